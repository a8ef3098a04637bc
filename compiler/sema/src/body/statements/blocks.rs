//! Statement lists, and compound statements with the jumps that leave them.

use parasail_syntax::ast::{self, CompoundKind, StmtKind as Syntax};
use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use crate::body::expressions::node::{Argument, Arm};
use crate::body::{Checker, Construct};
use crate::codes;
use crate::make;
use crate::typed::{Assignment, Block, CheckKind, ExprKind, Schedule, StmtKind};

/// One `if` for each arm, in turn.
fn chain(arms: Vec<Arm<Block>>, otherwise: Block) -> Block {
    arms.into_iter().rev().fold(otherwise, |rest, Arm { condition, mut bindings, mut body }| {
        bindings.append(&mut body);
        match condition {
            Some(condition) => vec![make::branch(condition, bindings, rest)],
            None => bindings,
        }
    })
}

impl<'a> Checker<'_, 'a> {
    pub fn block(&mut self, block: &'a ast::Block) -> Block {
        self.scoped(|checker| {
            let mut out = vec![];
            for (index, group) in block.groups.iter().enumerate() {
                if index > 0 {
                    out.push(make::stmt(
                        StmtKind::Then,
                        group.threads.first().map_or(block.span, |thread| thread.span),
                    ));
                }
                match &group.threads[..] {
                    [] => {}
                    [only] => checker.statements(&only.statements, &mut out),
                    [first, .., last] => checker.threads(&group.threads, first.span.to(last.span), &mut out),
                }
            }
            checker.check_local_definitions();
            out
        })
    }

    fn threads(&mut self, threads: &'a [ast::Thread], span: Span, out: &mut Block) {
        self.frame.parallel += 1;
        let thread = |thread: &'a ast::Thread| {
            let mut body = vec![];
            let scope = self.sema.local_scope(self.scope);
            self.within(scope, |checker| checker.statements(&thread.statements, &mut body));
            self.frame.threads.push(scope);
            body
        };
        let threads = threads.iter().map(thread).collect();
        self.frame.parallel -= 1;
        out.push(make::stmt(StmtKind::Threads { threads, schedule: Schedule::Parallel }, span));
    }

    pub fn statements(&mut self, statements: &'a [ast::Stmt], out: &mut Block) {
        for ast::Stmt { kind, span } in statements {
            parasail_syntax::progress::working_on(*span);
            match kind {
                Syntax::Null => {}
                Syntax::Decl(decl) => self.declaration(decl, out),
                Syntax::Assert(annotation) => {
                    self.annotation(annotation, CheckKind::Assertion, "assertion", &|_| true, out)
                }
                Syntax::Assign { target, op, op_span, value } => {
                    self.assignment(target, *op, *op_span, value, *span, out)
                }
                Syntax::Expr(call) => self.call_statement(call, out),
                Syntax::Return { value, with } => {
                    self.return_statement(value.as_ref(), with.as_ref(), *span, out)
                }
                Syntax::Continue { label, with } => {
                    self.continue_loop(label.as_ref(), with.as_ref(), *span, out)
                }
                Syntax::Exit { kind, label, with } => {
                    self.exit(*kind, label.as_ref(), with.as_ref(), *span, out)
                }
                Syntax::Compound(compound) => self.compound(compound, *span, out),
            }
        }
    }

    pub fn call_statement(&mut self, call: &'a ast::Expr, out: &mut Block) {
        let (sema, node) = (self.sema, self.gather(call));
        let has_no_result = node.natural.iter().any(|natural| natural.0 == sema.nothing());
        let call = if has_no_result { self.build(node, sema.nothing()) } else { self.build_free(node) };
        if !has_no_result && !sema.is_error(call.ty) && !self.in_library() {
            let message = format!("the result of `{}` is not used", sema.excerpt(call.span));
            sema.report(Diagnostic::warning(codes::UNUSED_RESULT, call.span, message));
        }
        let mut checks = vec![];
        if let ExprKind::Call { func, args } = &call.kind {
            for (arg, &input) in
                args.iter().zip(&sema.profile(*func).inputs).filter(|pair| pair.0.mode.updates())
            {
                checks.extend(self.after_update_as(&arg.value, input));
            }
        }
        out.push(make::evaluate(call));
        out.append(&mut checks);
    }

    fn compound(&mut self, compound: &'a ast::Compound, span: Span, out: &mut Block) {
        let (exit, name) = (self.label(), compound.label.as_ref().map(|label| label.text.as_str()));
        self.frame.constructs.push(Construct {
            kind: compound.kind.construct(),
            name,
            exit,
            is_exited: false,
            iterations: None,
        });
        let mut body = self.scoped(|checker| match &compound.kind {
            CompoundKind::If { arms, otherwise } => {
                let arm = |(condition, body): &'a (ast::Expr, ast::Block)| Arm {
                    condition: Some(checker.condition(condition)),
                    bindings: vec![],
                    body: checker.block(body),
                };
                let arms = arms.iter().map(arm).collect();
                chain(arms, otherwise.as_ref().map_or_else(Vec::new, |otherwise| checker.block(otherwise)))
            }
            CompoundKind::Case { selector, arms } => {
                let (setup, arms, otherwise) = checker.case(selector, arms, span, Self::block);
                setup.into_iter().chain(chain(arms, otherwise)).collect()
            }
            CompoundKind::Block(body) => checker.block(body),
            CompoundKind::Loop { guard, body } => checker.while_loop(guard.as_ref(), body, span),
            CompoundKind::For { header, body } => checker.for_loop(header, body, span),
        });
        let label = self
            .frame
            .constructs
            .pop()
            .filter(|construct| construct.is_exited)
            .map(|construct| construct.exit);
        if let Some(with) = &compound.end_with {
            let assignments = self.with_assignments(with);
            self.assign_all(assignments, with.span, &mut body);
        }
        match &mut body[..] {
            [only]
                if label.is_none()
                    && !matches!(compound.kind, CompoundKind::Block(_))
                    && !matches!(only.kind, StmtKind::Declare { .. } | StmtKind::Bind { .. }) =>
            {
                only.span = span;
                out.append(&mut body);
            }
            _ => out.push(make::stmt(StmtKind::Block { label, body }, span)),
        }
    }

    /// The construct that an `exit` or `continue` refers to.
    pub fn find_construct(
        &self,
        kind: Option<ast::Construct>,
        name: Option<&ast::Ident>,
        word: &str,
        span: Span,
    ) -> Option<usize> {
        let kind = kind.or(name.is_none().then_some(ast::Construct::Loop));
        let matches = |construct: &Construct| {
            kind.is_none_or(|kind| kind == construct.kind)
                && name.is_none_or(|name| construct.name == Some(&name.text))
        };
        let found = self.frame.constructs.iter().rposition(matches);
        if found.is_none() {
            let what = kind.map_or("statement".into(), |kind| format!("`{}`", kind.keyword()));
            let labelled = name.map_or(String::new(), |name| format!(" with the label `{}`", name.text));
            self.error(
                codes::MISPLACED,
                name.map_or(span, |name| name.span),
                format!("this `{word}` is not within any {what}{labelled}"),
            );
        }
        found
    }

    fn exit(
        &mut self,
        kind: Option<ast::Construct>,
        name: Option<&ast::Ident>,
        with: Option<&'a ast::WithValues>,
        span: Span,
        out: &mut Block,
    ) {
        let Some(index) = self.find_construct(kind, name, "exit", span) else { return };
        self.frame.constructs[index].is_exited = true;
        let assignments = with.map_or_else(Vec::new, |with| self.with_assignments(with));
        out.push(make::stmt(StmtKind::Exit { label: self.frame.constructs[index].exit, assignments }, span));
    }

    fn with_assignments(&mut self, with: &'a ast::WithValues) -> Vec<Assignment> {
        let mut seen = FxHashSet::default();
        let mut names = with.values.iter().filter_map(|value| value.name.as_ref());
        if let Some(twice) = names.find(|name| !seen.insert(&name.text)) {
            self.error(codes::LOOP_VALUES, twice.span, format!("`{}` is given twice", twice.text));
        }
        let assignment = |checker: &mut Self, Argument { name, node }: Argument<'a>| {
            let target = match name {
                Some(name) => checker.named_object(name),
                None => checker.error(
                    codes::LOOP_VALUES,
                    node.span,
                    "say which object takes this value: `with Name => Value`",
                ),
            };
            let target = checker.target(target);
            Assignment { value: checker.build_copy(node, target.ty), target }
        };
        self.arguments(&with.values).into_iter().map(|arg| assignment(self, arg)).collect()
    }
}
