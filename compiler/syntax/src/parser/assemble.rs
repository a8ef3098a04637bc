//! Puts phrases together into the tree, once their nesting is known.

use std::iter::{Peekable, Zip};
use std::vec::IntoIter;

use super::nest::Place;
use super::phrase::{End, EndWord, Heading, Phrase, PhraseKind};
use crate::ast::{
    Block, CaseArm, Compound, CompoundKind, Decl, DeclKind, Expr, FileItem, Group, Ident, Module, ModuleKind,
    Operation, OperationBody, Section, SectionKind, Stmt, StmtKind, Thread, WithValues, qualified_name,
};
use crate::{Diagnostic, Span, codes};

pub fn assemble(
    phrases: Vec<Phrase>,
    places: Vec<Place>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<FileItem> {
    let Some(first) = phrases.first() else { return vec![] };
    let (count, last) = (phrases.len(), first.span);
    let phrases = phrases.into_iter().zip(places).peekable();
    let mut assembler = Assembler { phrases, next: 0, last, diagnostics };
    let mut items = vec![];
    while let Some((phrase, limit)) = assembler.take(count) {
        match phrase.kind {
            PhraseKind::Import(import) => items.push(FileItem::Import(import)),
            _ => items.extend(assembler.unit(phrase, limit).map(FileItem::Unit)),
        }
    }
    items
}

struct Assembler<'a> {
    phrases: Peekable<Zip<IntoIter<Phrase>, IntoIter<Place>>>,
    /// The index of the next phrase.
    next: usize,
    /// The span of the phrase that was taken last.
    last: Span,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Assembler<'_> {
    /// The next phrase before `limit` if it passes the test, and the limit of the construct that it opens.
    fn take_if(&mut self, limit: usize, test: impl Fn(&PhraseKind) -> bool) -> Option<(Phrase, usize)> {
        while self.next < limit && self.phrases.next_if(|(_, place)| *place == Place::Stray).is_some() {
            self.next += 1;
        }
        let (phrase, place) = self.phrases.next_if(|(phrase, _)| self.next < limit && test(&phrase.kind))?;
        self.next += 1;
        self.last = phrase.span;
        Some((phrase, if let Place::Opens { limit } = place { limit } else { self.next }))
    }

    fn take(&mut self, limit: usize) -> Option<(Phrase, usize)> {
        self.take_if(limit, |_| true)
    }

    fn skip_to(&mut self, limit: usize) {
        while self.take(limit).is_some() {}
    }

    fn misplaced(&mut self, span: Span, message: &str) {
        self.diagnostics.push(Diagnostic::error(codes::MISPLACED, span, message));
    }

    fn unit(&mut self, phrase: Phrase, limit: usize) -> Option<Decl> {
        let span = phrase.span;
        // Only objects come several at a time, and they are no units.
        let decl = self.declarations(phrase, limit).pop()?;
        let message = match decl.kind {
            DeclKind::Module(_) | DeclKind::Operation(_) => return Some(decl),
            DeclKind::Object(_) => "ParaSail has no global objects; declare this in an operation or a module",
            DeclKind::Type(_) => "a type must be declared in an operation or a module",
            DeclKind::Invariant(_) => "an annotation must be in an operation or a module",
        };
        self.misplaced(span, message);
        None
    }

    /// Reports and skips anything that is not a declaration.
    fn declarations(&mut self, phrase: Phrase, limit: usize) -> Vec<Decl> {
        let kind = match phrase.kind {
            PhraseKind::Decls(decls) => return decls,
            PhraseKind::Annotation(annotation) => DeclKind::Invariant(annotation),
            PhraseKind::Heading { heading: Heading::Module(module), .. } => {
                self.module(module, phrase.span, limit)
            }
            PhraseKind::Heading { heading: Heading::Operation(operation), .. } => {
                self.operation(operation, phrase.span, limit)
            }
            other => {
                let message = match other {
                    PhraseKind::Broken | PhraseKind::Heading { heading: Heading::Broken, .. } => None,
                    PhraseKind::Import(_) => Some("`import` must come before a unit, not inside one"),
                    PhraseKind::Section(_) => Some("this word belongs directly in an interface or a class"),
                    PhraseKind::Dequeue(_) => Some("a dequeue condition must come first in its operation"),
                    _ => Some("a statement must be inside a `func` or an `op`"),
                };
                if let Some(message) = message {
                    self.misplaced(phrase.span, message);
                }
                self.skip_to(limit);
                return vec![];
            }
        };
        vec![Decl { kind, span: phrase.span.to(self.last) }]
    }

    fn module(&mut self, mut module: Box<Module>, heading: Span, limit: usize) -> DeclKind {
        while let Some((phrase, inner)) = self.take_if(limit, |kind| !matches!(kind, PhraseKind::End(_))) {
            if let PhraseKind::Section(kind) = phrase.kind {
                if kind == SectionKind::Exports && module.kind == ModuleKind::Interface {
                    self.misplaced(phrase.span, "only a class has an `exports` part");
                }
                module.sections.push(Section { kind, items: vec![] });
            } else if let Some(section) = module.sections.last_mut() {
                section.items.extend(self.declarations(phrase, inner));
            }
        }
        self.end_of_declaration(limit, heading, EndWord::Module(module.kind), &module.name);
        DeclKind::Module(module)
    }

    fn operation(&mut self, mut operation: Box<Operation>, heading: Span, limit: usize) -> DeclKind {
        let dequeue = match self.take_if(limit, |kind| matches!(kind, PhraseKind::Dequeue(_))) {
            Some((Phrase { kind: PhraseKind::Dequeue(guard), .. }, _)) => Some(guard),
            _ => None,
        };
        operation.body = Some(OperationBody::Statements { dequeue, block: self.block(limit) });
        let word = EndWord::of(&operation);
        let name: Vec<Ident> = operation.prefix.iter().chain([&operation.name]).cloned().collect();
        self.end_of_declaration(limit, heading, word, &name);
        DeclKind::Operation(operation)
    }

    fn end_of_declaration(&mut self, limit: usize, heading: Span, word: EndWord, name: &[Ident]) {
        if let Some(with) = self.end(limit, heading, word, name) {
            self.misplaced(
                with.span,
                "only `end if`, `end case`, `end block` and `end loop` can have `with`",
            );
        }
    }

    /// Takes the construct's `end`, if it has one, and checks that it repeats the name or the label.
    fn end(&mut self, limit: usize, heading: Span, word: EndWord, name: &[Ident]) -> Option<WithValues> {
        let PhraseKind::End(End { word: found_word, name: found, with, span }) = self.take(limit)?.0.kind
        else {
            return None;
        };
        // A qualified name may be repeated in part.
        let same_parts = name.iter().rev().zip(found.iter().rev()).all(|(a, b)| a.text == b.text);
        let same_name = same_parts && name.is_empty() == found.is_empty();
        // The wrong word has been reported already.
        if found_word.is_none_or(|found_word| found_word == word && !same_name) {
            let spell = |word: Option<EndWord>, name: &[Ident]| {
                let name = qualified_name(name);
                let words = ["end", word.map_or("", EndWord::keyword), &name];
                words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
            };
            let expected = spell(Some(word), name);
            let message = format!("expected `{expected}`, found `{}`", spell(found_word, &found));
            let start = name.last().map_or(heading, |name| name.span);
            let error = Diagnostic::error(codes::END_NAME, span, message).with_label(start, "it closes this");
            self.diagnostics.push(error.with_fix(format!("write `{expected}`"), span, expected));
        }
        with
    }

    /// The statements up to the construct's next part or its end.
    fn block(&mut self, limit: usize) -> Block {
        let start = Span { start: self.last.end, ..self.last };
        let (mut groups, mut threads, mut statements) = (vec![], vec![], Vec::<Stmt>::new());
        let mut open_parallel = None;
        loop {
            let next = self.take_if(limit, |kind| {
                !matches!(
                    kind,
                    PhraseKind::End(_) | PhraseKind::Else | PhraseKind::Elsif(_) | PhraseKind::Choice(_)
                )
            });
            let is_last = next.is_none();
            let parallel = match next {
                Some((Phrase { kind: PhraseKind::Parallel, span, .. }, _)) => Some(span),
                Some((Phrase { kind: PhraseKind::Then, .. }, _)) | None => None,
                Some((phrase, inner)) => {
                    open_parallel = None;
                    statements.extend(self.statements(phrase, inner, limit));
                    continue;
                }
            };
            if let Some(span) = std::mem::replace(&mut open_parallel, parallel) {
                self.misplaced(span, "a statement must follow `||`");
            }
            if let (Some(first), Some(last)) = (statements.first(), statements.last()) {
                threads.push(Thread {
                    span: first.span.to(last.span),
                    statements: std::mem::take(&mut statements),
                });
            }
            if parallel.is_none() && !threads.is_empty() {
                groups.push(Group { threads: std::mem::take(&mut threads) });
            }
            if is_last {
                break;
            }
        }
        let span = groups.first().map_or(start, |group| group.threads[0].span.to(self.last));
        Block { groups, span }
    }

    /// What begins with `phrase` and has the given `limit`, in a block that ends at `outer`.
    fn statements(&mut self, phrase: Phrase, limit: usize, outer: usize) -> Vec<Stmt> {
        let span = phrase.span;
        let kind = match phrase.kind {
            PhraseKind::Statement(kind) => Some(kind),
            PhraseKind::Annotation(annotation) => Some(StmtKind::Assert(annotation)),
            PhraseKind::Label(label) => self.labelled(label, span, outer),
            PhraseKind::Heading { heading, .. } if !heading.declares() => {
                self.compound(None, heading, span, limit)
            }
            _ => {
                let statement = |decl: Decl| Stmt { span: decl.span, kind: StmtKind::Decl(decl) };
                return self.declarations(phrase, limit).into_iter().map(statement).collect();
            }
        };
        Vec::from_iter(kind.map(|kind| Stmt { kind, span: span.to(self.last) }))
    }

    fn labelled(&mut self, label: Ident, span: Span, outer: usize) -> Option<StmtKind> {
        let is_compound =
            |kind: &PhraseKind| matches!(kind, PhraseKind::Heading { heading, .. } if !heading.declares());
        let Some((Phrase { kind: PhraseKind::Heading { heading, .. }, span, .. }, limit)) =
            self.take_if(outer, is_compound)
        else {
            self.misplaced(span, "a label must be followed by `if`, `case`, `block` or a loop");
            return None;
        };
        self.compound(Some(label), heading, span, limit)
    }

    fn compound(
        &mut self,
        label: Option<Ident>,
        heading: Heading,
        span: Span,
        limit: usize,
    ) -> Option<StmtKind> {
        let kind = match heading {
            Heading::If(condition) => self.if_statement(condition, limit),
            Heading::Case(selector) => self.case_statement(selector, span, limit),
            Heading::Block => CompoundKind::Block(self.block(limit)),
            Heading::Loop(guard) => CompoundKind::Loop { guard, body: self.block(limit) },
            Heading::For(header) => CompoundKind::For { header, body: self.block(limit) },
            Heading::Module(_) | Heading::Operation(_) | Heading::Broken => {
                self.skip_to(limit);
                return None;
            }
        };
        let end_with = self.end(limit, span, EndWord::Statement(kind.construct()), label.as_slice());
        Some(StmtKind::Compound(Box::new(Compound { label, kind, end_with })))
    }

    fn if_statement(&mut self, condition: Expr, limit: usize) -> CompoundKind {
        let mut arms = vec![(condition, self.block(limit))];
        let mut otherwise = None;
        while let Some((phrase, _)) = self.take_if(limit, |kind| !matches!(kind, PhraseKind::End(_))) {
            if otherwise.is_some() {
                self.misplaced(phrase.span, "the `else` part must be the last part of its `if`");
            }
            match phrase.kind {
                PhraseKind::Elsif(condition) => arms.push((condition, self.block(limit))),
                _ => otherwise = Some(self.block(limit)),
            }
        }
        CompoundKind::If { arms, otherwise }
    }

    fn case_statement(&mut self, selector: Expr, heading: Span, limit: usize) -> CompoundKind {
        let first = self.next;
        let before_choices = self.block(limit);
        let has_only_choices = self.next == first;
        let mut arms = vec![];
        while let Some((Phrase { kind: PhraseKind::Choice(arm), .. }, _)) =
            self.take_if(limit, |kind| matches!(kind, PhraseKind::Choice(_)))
        {
            let CaseArm { binding, choice, choice_span, body: () } = arm;
            arms.push(CaseArm { binding, choice, choice_span, body: self.block(limit) });
        }
        if !before_choices.groups.is_empty() {
            self.misplaced(before_choices.span, "a choice such as `[1] =>` must come before this");
        } else if arms.is_empty() && has_only_choices {
            self.misplaced(heading, "this `case` needs at least one choice, such as `[1] =>`");
        }
        CompoundKind::Case { selector, arms }
    }
}
