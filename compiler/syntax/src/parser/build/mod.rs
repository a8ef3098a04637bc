//! Turns what the grammar matched for one phrase into nodes of the tree.

mod declaration;
mod expression;
mod literal;
mod operators;
mod statement;
mod types;

use super::grammar::{Children, Node, Rule, is_heading};
use super::phrase::{Heading, PhraseKind};
use crate::ast::{Ident, Import, SectionKind, StmtKind};
use crate::{Diagnostic, FileId, Span, codes, limits};

pub struct Builder<'a> {
    file: FileId,
    /// The offset in the file of the text that the grammar was given.
    base: usize,
    /// The levels of the tree above the node that is being built.
    depth: usize,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'a> Builder<'a> {
    pub fn new(file: FileId, base: usize, diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        Builder { file, base, depth: 0, diagnostics }
    }

    pub fn phrase(&mut self, node: Node) -> PhraseKind {
        let by_colon = node.has(Rule::block_colon);
        let opens = |heading| PhraseKind::Heading { heading, by_colon };
        match node.as_rule() {
            Rule::import => {
                PhraseKind::Import(Import { names: self.import_names(&node), span: self.span(&node) })
            }
            Rule::module if is_heading(&node) => opens(Heading::Module(self.module(&node))),
            Rule::operation if is_heading(&node) => opens(Heading::Operation(self.operation(&node))),
            Rule::module | Rule::operation | Rule::object | Rule::type_declaration => {
                PhraseKind::Decls(self.declarations(&node))
            }
            Rule::bare_object => {
                let start = self.span(&node.first());
                let error = Diagnostic::error(
                    codes::UNEXPECTED,
                    start,
                    "a declaration starts with `var`, `const` or `ref`",
                );
                self.report(error.with_fix("add `var`", Span { end: start.start, ..start }, "var "));
                PhraseKind::Decls(self.declarations(&node))
            }
            Rule::annotation => PhraseKind::Annotation(self.annotation(&node)),
            Rule::kw_exports => PhraseKind::Section(SectionKind::Exports),
            Rule::kw_new => PhraseKind::Section(SectionKind::New),
            Rule::implements_heading => PhraseKind::Section(SectionKind::Implements(self.paths(&node))),
            Rule::dequeue => PhraseKind::Dequeue(self.guard(&node.get(Rule::guard))),
            Rule::label => PhraseKind::Label(self.ident(&node.first())),
            Rule::if_heading => opens(Heading::If(self.expression(&node.get(Rule::expression)))),
            Rule::elsif_heading => {
                self.check_elsif(&node.first());
                PhraseKind::Elsif(self.expression(&node.get(Rule::expression)))
            }
            Rule::else_heading => PhraseKind::Else,
            Rule::case_heading => opens(Heading::Case(self.selector(&node))),
            Rule::choice => PhraseKind::Choice(self.choice(&node, ())),
            Rule::block_heading => opens(Heading::Block),
            Rule::loop_heading => {
                opens(Heading::Loop(node.child(Rule::guard).map(|guard| self.guard(&guard))))
            }
            Rule::for_heading => opens(Heading::For(self.loop_header(&node.get(Rule::for_header)))),
            Rule::kw_then => PhraseKind::Then,
            Rule::parallel => PhraseKind::Parallel,
            Rule::end => PhraseKind::End(self.end(&node)),
            Rule::kw_begin => {
                let span = self.span(&node);
                let message = "ParaSail has no `begin`: statements follow declarations directly";
                self.report(Diagnostic::error(codes::WRONG_SPELLING, span, message).with_fix(
                    "remove it",
                    span,
                    "",
                ));
                PhraseKind::Then
            }
            Rule::kw_null => PhraseKind::Statement(StmtKind::Null),
            _ => PhraseKind::Statement(self.simple_statement(&node)),
        }
    }

    /// pest counts the spaces before an absent optional part as part of a node; this does not.
    fn span(&self, node: &Node) -> Span {
        let start = node.as_span().start();
        self.span_at(start, start + node.as_str().trim_end_matches(' ').len())
    }

    /// The span between two offsets in the phrase.
    fn span_at(&self, start: usize, end: usize) -> Span {
        Span::new(self.file, self.base + start..self.base + end)
    }

    fn ident(&self, node: &Node) -> Ident {
        Ident { text: node.as_str().to_owned(), span: self.span(node) }
    }

    /// The identifiers and quoted operators among the children.
    fn idents(&self, node: &Node) -> Vec<Ident> {
        let names =
            node.children().filter(|child| matches!(child.as_rule(), Rule::identifier | Rule::operator_name));
        names.map(|name| self.ident(&name)).collect()
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    /// Reports a token that is not spelt `right`. The message begins with `purpose`.
    fn require_spelling(&mut self, node: &Node, right: &str, purpose: &str) {
        let (span, wrong) = (self.span(node), node.as_str());
        if wrong != right {
            let error =
                Diagnostic::error(codes::WRONG_SPELLING, span, format!("{purpose} `{right}`, not `{wrong}`"));
            self.report(error.with_fix(format!("use `{right}`"), span, right));
        }
    }

    fn check_separators(&mut self, node: &Node, things: &str) {
        for separator in node.all(Rule::separator) {
            self.require_spelling(&separator, ";", &format!("{things} are separated by"));
        }
    }

    fn check_becomes(&mut self, node: &Node) {
        if let Some(becomes) = node.child(Rule::becomes) {
            self.require_spelling(&becomes, ":=", "a value is given with");
        }
    }

    /// Builds something that is `levels` further down the tree, unless that passes the limit.
    fn descend<T>(&mut self, node: &Node, levels: usize, build: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.depth + levels > limits::EXPRESSION_DEPTH {
            let message =
                format!("this expression is more than {} operations deep", limits::EXPRESSION_DEPTH);
            let start = self.span(node);
            let error = Diagnostic::error(codes::SOURCE_LIMIT, Span { end: start.start, ..start }, message);
            self.report(error.with_note("compute it in several statements"));
            return None;
        }
        self.depth += levels;
        let built = build(self);
        self.depth -= levels;
        Some(built)
    }
}
