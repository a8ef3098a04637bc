//! Quantified and map-reduce expressions.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, Quantifier};

use super::node::{Node, NodeKind, Reduction, Wanted};
use crate::body::Checker;
use crate::body::locals::Used;
use crate::body::loops::assemble::Shape;
use crate::body::loops::header::Iteration;
use crate::codes;
use crate::make;
use crate::typed::visit::Visit;
use crate::typed::{Assignment, Block, Expr, LocalId, StmtKind, TypeId};

impl<'a> Checker<'_, 'a> {
    /// The loop within an expression, whose iterations never run in parallel as they are written.
    pub fn inner_loop(&mut self, mut iteration: Iteration, body: Block) -> Block {
        let walks = self.walks(&mut iteration);
        self.assemble(iteration, walks, body, Shape { in_order: true, ..Shape::default() })
    }

    pub fn quantified(
        &mut self,
        quantifier: Quantifier,
        header: &'a ast::ForHeader,
        condition: &'a ast::Expr,
        span: Span,
    ) -> Expr {
        let (iteration, condition) =
            self.scoped(|checker| (checker.iteration(header, None), checker.condition(condition)));
        let (all, label, mut setup) = (quantifier == Quantifier::All, self.label(), vec![]);
        let result = self.copy(self.sema.truth(all, span), &mut setup);
        let assignments = vec![Assignment { target: result.clone(), value: self.sema.truth(!all, span) }];
        let decided = vec![make::stmt(StmtKind::Exit { label, assignments }, span)];
        let test = if all {
            make::branch(condition, vec![], decided)
        } else {
            make::branch(condition, decided, vec![])
        };
        let body = self.inner_loop(iteration, vec![test]);
        setup.push(make::stmt(StmtKind::Block { label: Some(label), body }, span));
        make::after(setup, result, span)
    }

    pub fn gather_reduction(
        &mut self,
        header: &'a ast::ForHeader,
        body: &'a ast::Expr,
        span: Span,
    ) -> Node<'a> {
        let accumulator = self.temporary(self.sema.nothing(), span);
        let (iteration, body, unused) = self.scoped(|checker| {
            let iteration = checker.iteration(header, None);
            let outer = checker.frame.accumulator.replace(accumulator);
            (iteration, checker.gather(body), std::mem::replace(&mut checker.frame.accumulator, outer))
        });
        if body.is_error() {
            return body;
        } else if unused.is_some() {
            let message = "a map-reduce expression needs an initial value in angle brackets, as in `<0> + X`";
            return self.node(self.error(codes::MISPLACED, body.span, message));
        }
        Node {
            natural: body.natural.clone(),
            ..Node::new(NodeKind::Reduction(Box::new(Reduction { iteration, accumulator, body })), span)
        }
    }

    pub fn gather_initial(&mut self, value: &'a ast::Expr, span: Span) -> Node<'a> {
        let Some(accumulator) = self.frame.accumulator.take() else {
            return self.node(self.error(
                codes::MISPLACED,
                span,
                "an initial value belongs in a map-reduce expression, and only once",
            ));
        };
        let value = self.gather(value);
        if value.is_error() {
            return value;
        }
        Node {
            natural: value.natural.clone(),
            ..Node::new(NodeKind::Initial(accumulator, Box::new(value)), span)
        }
    }

    /// The result so far has the type that the initial value is used as.
    pub fn build_initial(&mut self, accumulator: LocalId, value: Node<'a>, ty: TypeId, span: Span) -> Expr {
        let value = self.build(value, ty);
        let optional = self.sema.is_optional(value.ty);
        let local = &mut self.objects[accumulator].local;
        (local.ty, local.optional) = (self.sema.subtype(self.sema.bare(ty), optional, &[]), optional);
        self.frame.initial_values.push((accumulator, value));
        self.local(accumulator, span)
    }

    pub fn build_reduction(
        &mut self,
        Reduction { iteration, accumulator, body }: Reduction<'a>,
        ty: TypeId,
        span: Span,
    ) -> Expr {
        // A conversion to the wanted type belongs after the loop, not in it.
        let chosen = body.call().and_then(|call| self.select_choice(call, Wanted { ty, variable: false }));
        let step =
            self.build(body, chosen.map_or(ty, |selection| self.sema.profile(selection.choice.func).result));
        let Some(position) = self.frame.initial_values.iter().position(|initial| initial.0 == accumulator)
        else {
            return self.poison(span);
        };
        let (_, initial) = self.frame.initial_values.swap_remove(position);
        let mut used = Used::default();
        used.expr(&initial);
        if iteration.variables().any(|variable| used.0.contains(&variable)) {
            let message =
                "the initial value is computed before the loop, so it cannot use the loop's variable";
            return self.error(codes::MISPLACED, initial.span, message);
        }
        let result = self.local(accumulator, span);
        let step = self.convert(step, result.ty);
        let body = vec![make::assign(result.clone(), step, span)];
        let setup = std::iter::once(make::declare(accumulator, initial))
            .chain(self.inner_loop(iteration, body))
            .collect();
        self.convert(make::after(setup, result, span), ty)
    }
}
