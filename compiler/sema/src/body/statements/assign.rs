//! Assignment, move, swap, and the operate-and-assign statements.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, AssignOp};

use super::slices::Transfer;
use crate::body::Checker;
use crate::body::checks::bounds::is_direct;
use crate::body::expressions::convert::Conversion;
use crate::body::expressions::node::{Node, NodeKind, Wanted, has_default};
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{Assignment, Block, Expr, ExprKind, StmtKind};

impl<'a> Checker<'_, 'a> {
    pub fn assignment(
        &mut self,
        target: &'a ast::Expr,
        op: AssignOp,
        op_span: Span,
        value: &'a ast::Expr,
        span: Span,
        out: &mut Block,
    ) {
        // Whatever the statement declares for itself must not outlive it: a reference would pin its container.
        let mut body = vec![];
        match (op, &target.kind) {
            (AssignOp::Assign, ast::ExprKind::Aggregate(targets)) => {
                self.assign_several(targets, value, span, &mut body)
            }
            (AssignOp::Assign | AssignOp::Move, _) => {
                self.assign(target, value, op == AssignOp::Move, span, &mut body)
            }
            (AssignOp::Swap, _) => self.swap(target, value, span, &mut body),
            (AssignOp::CombineMove | AssignOp::Operate(_), _) => {
                self.operate(target, op, op_span, value, span, &mut body)
            }
        }
        if body.len() > 1 {
            out.push(make::stmt(StmtKind::Block { label: None, body }, span))
        } else {
            out.append(&mut body)
        }
    }

    fn assign(
        &mut self,
        target: &'a ast::Expr,
        value: &'a ast::Expr,
        is_move: bool,
        span: Span,
        out: &mut Block,
    ) {
        let (target, value) = (self.gather(target), self.operand(value, is_move));
        if let Some(slice) = self.as_slice(&target) {
            let target = self.build(target, slice);
            let source = match self.as_slice(&value).or(value.natural_type()) {
                Some(_) => self.build_free(value),
                None => self.build(value, self.sema.vector_of(self.element_type(slice))),
            };
            return self.pairwise(target, source, Transfer::Assign, span, out);
        }
        let target = self.build_free(target);
        let target = self.target(target);
        let value = match value.kind {
            NodeKind::Container(elements) if has_default(&elements) && !self.sema.is_error(target.ty) => {
                self.build_container(elements, target.ty, Some(target.clone()), value.span)
            }
            _ => self.build_copy(value, target.ty),
        };
        let checks = self.component_relations(&target, span);
        out.push(make::assign(target, value, span));
        out.extend(checks);
    }

    /// Other threads may be updating the components that the checks would read.
    fn component_relations(&mut self, target: &Expr, span: Span) -> Block {
        match &target.kind {
            ExprKind::Field { record, index } if is_direct(record) && self.frame.parallel == 0 => {
                let name = self.sema.fields(record.ty)[*index].name;
                self.related_components(record, Some(name), span)
            }
            _ => vec![],
        }
    }

    /// `(X, Y) := (Y, X)`, or the same with a call that has several outputs.
    fn assign_several(
        &mut self,
        targets: &'a [ast::Argument],
        value: &'a ast::Expr,
        span: Span,
        out: &mut Block,
    ) {
        let values = match self.gather(value) {
            Node { kind: NodeKind::Record(args), .. } if args.iter().all(|arg| arg.name.is_none()) => {
                args.into_iter().map(|arg| arg.node).collect()
            }
            node => match self.parts_of(node, targets, out) {
                Some(parts) => parts,
                None => return,
            },
        };
        if values.len() != targets.len() {
            let message = format!(
                "this has {} for {}",
                crate::counted(values.len(), "value"),
                crate::counted(targets.len(), "target")
            );
            self.error(codes::AGGREGATE, value.span, message);
            return;
        }
        let assignment = |(target, value): (&'a ast::Argument, Node<'a>)| {
            let target = self.expression(&target.value);
            let target = self.target(target);
            Assignment { value: self.build_copy(value, target.ty), target }
        };
        let assignments = targets.iter().zip(values).map(assignment).collect();
        self.assign_all(assignments, span, out);
    }

    /// The components of one value that `targets` name, or else all of them. `None` after an error.
    fn parts_of(
        &mut self,
        whole: Node<'a>,
        targets: &[ast::Argument],
        out: &mut Block,
    ) -> Option<Vec<Node<'a>>> {
        let (span, whole) = (whole.span, self.build_free(whole));
        if self.sema.is_error(whole.ty) {
            return None;
        }
        let (fields, whole) = (self.sema.fields(whole.ty), self.copy(whole, out));
        let count =
            if targets.iter().any(|target| target.name.is_some()) { targets.len() } else { fields.len() };
        let name = |index: usize| {
            let written = targets.get(index).and_then(|target| target.name.clone());
            written.or_else(|| Some(ast::Ident { text: fields.get(index)?.name.into(), span }))
        };
        let part = |name| {
            let part = self.select(whole.clone(), &name, span);
            self.node(part)
        };
        Some((0..count).filter_map(name).map(part).collect())
    }

    /// Computes all the values before it updates any target.
    pub fn assign_all(&mut self, assignments: Vec<Assignment>, span: Span, out: &mut Block) {
        let several = assignments.len() > 1;
        let hold =
            |Assignment { target, value }| (target, if several { self.hold(value, out) } else { value });
        let held: Vec<_> = assignments.into_iter().map(hold).collect();
        out.extend(held.into_iter().map(|(target, value)| make::assign(target, value, span)));
    }

    fn swap(&mut self, left: &'a ast::Expr, right: &'a ast::Expr, span: Span, out: &mut Block) {
        let (left, right) = (self.gather(left), self.gather(right));
        if let (Some(left_type), Some(right_type)) = (self.as_slice(&left), self.as_slice(&right)) {
            let (left, right) = (self.build(left, left_type), self.build(right, right_type));
            return self.pairwise(left, right, Transfer::Swap, span, out);
        }
        let (left, right) = (self.build_free(left), self.build_free(right));
        self.swap_places(left, right, span, out);
    }

    pub fn swap_places(&mut self, left: Expr, right: Expr, span: Span, out: &mut Block) {
        if !matches!(self.sema.conversion(right.ty, left.ty), Some(Conversion::Same)) {
            self.report_mismatch(right.span, right.ty, left.ty);
        }
        let (left, right) = (self.variable(left), self.variable(right));
        let checks = [self.after_update_as(&left, right.ty), self.after_update_as(&right, left.ty)];
        out.push(make::stmt(StmtKind::Swap { left, right }, span));
        out.extend(checks.into_iter().flatten());
    }

    /// `X += Y` calls `"+="` if that fits, and is otherwise `X := X + Y`.
    fn operate(
        &mut self,
        target: &'a ast::Expr,
        op: AssignOp,
        op_span: Span,
        value: &'a ast::Expr,
        span: Span,
        out: &mut Block,
    ) {
        let sema = self.sema;
        let (mut target, value) = (self.expression(target), self.gather(value));
        let (ty, name) = (target.ty, sema.designator(&op.symbol()));
        if !sema.constraints(ty).is_empty() || sema.range(ty).is_some() || self.bounds(ty).is_some() {
            target = self.variable(target);
            target = self.refer(target, out);
        }
        let call =
            |checker: &Self, name, left, right| checker.infix(name, op_span, checker.node(left), right, span);
        let direct = call(self, name, target.clone(), value);
        let plain = match op {
            AssignOp::Operate(op) => sema.designator(op.symbol()),
            _ => op!("|="),
        };
        // The right operand of an integer type need not lie in the range; only the result must.
        let is_direct = !direct.natural.is_empty() && sema.range(ty).is_none();
        let lacks_plain =
            sema.operations_of(ty, plain).is_empty() && sema.visible_operations(self.scope, plain).is_empty();
        let mut arguments = match direct.kind {
            NodeKind::Call(call) if !is_direct && !lacks_plain => call.args,
            _ => {
                out.push(make::evaluate(self.build_free(direct)));
                out.extend(self.still_within_type(&target));
                return out.extend(self.component_relations(&target, span));
            }
        };
        let value = arguments.swap_remove(1).node;
        if op == AssignOp::CombineMove {
            let source = self.build_free(value);
            let value = self.moved(source);
            let combine = call(self, plain, target, value);
            return out.push(make::evaluate(self.build_free(combine)));
        }
        let target = self.variable(target);
        let target = self.refer(target, out);
        let result = call(self, plain, target.clone(), value);
        let result = match result.kind {
            // The error is best told in terms of the operator that was written.
            NodeKind::Call(mut failed)
                if self.select_choice(&failed, Wanted { ty, variable: false }).is_none()
                    && !sema.operations_of(ty, name).is_empty()
                    && sema.range(ty).is_none() =>
            {
                let written = call(self, name, target.clone(), failed.args.swap_remove(1).node);
                self.explain(written, None)
            }
            _ => self.build_value(result, ty),
        };
        let checks = self.component_relations(&target, span);
        out.push(make::assign(target, result, span));
        out.extend(checks);
    }
}
