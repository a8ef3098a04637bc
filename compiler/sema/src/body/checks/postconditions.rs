//! Postconditions, and the old values of inputs that they need to have remembered on entry.

use std::cell::RefCell;

use parasail_syntax::{Diagnostic, Span, ast};
use rustc_hash::FxHashSet;

use super::assumptions::assume;
use super::contracts::{before, has_prime};
use crate::body::locals::{Renumber, Used};
use crate::body::objects::places::ReadOnly;
use crate::body::{Checker, Epilogue};
use crate::codes;
use crate::database::op;
use crate::make;
use crate::operations::OpId;
use crate::typed::visit::{Visit, VisitMut, walk_expr_mut};
use crate::typed::{Block, CheckKind, Expr, ExprKind, LocalId, StmtKind};
use crate::types::Component;

fn after(signature: &ast::Signature) -> impl Iterator<Item = &ast::Annotation> {
    let trailing = signature.postconditions.iter().filter(|_| !signature.outputs.is_empty());
    signature.outputs.iter().flat_map(|output| &output.annotations).chain(trailing)
}

impl<'a> Checker<'_, 'a> {
    /// What to remember on entry, and what to check on return. Sets up the epilogue if there is any.
    pub fn postconditions(&mut self, op: OpId, inputs: &[LocalId]) -> (Block, Block) {
        let sema = self.sema;
        if self.in_library() && !sema.options.whole_library && !sema.options.assumptions {
            return (vec![], vec![]);
        }
        let (span, was_named) = (sema.operations.ops[op].span, self.frame.outputs.clone());
        let (mut checks, mut bindings) = (vec![], vec![]);
        let (result, outputs) = match (&was_named[..], self.frame.result) {
            ([_, _, ..], Some((ty, _))) => {
                let result = self.temporary(ty, span);
                let part = |(index, field): (usize, &Component)| {
                    let local = self.temporary(field.ty, span);
                    bindings.push(make::bind(local, make::field(self.local(result, span), index, field.ty)));
                    local
                };
                (Some(result), sema.fields(ty).iter().enumerate().map(part).collect())
            }
            _ => (was_named.first().copied(), was_named.clone()),
        };
        let old = self.stated_postconditions(op, inputs, &outputs, &mut checks);
        let stated = checks.len();
        self.invariants(op, inputs, result, &mut checks);
        if sema.options.assumptions {
            // A call in a postcondition assumes the invariants, which must be proved before that.
            checks.rotate_left(stated);
        }
        was_named.iter().for_each(|&output| self.objects[output].named = false);
        let returns_place = self.frame.result.is_some_and(|(ty, access)| sema.returns_place(ty, access));
        if checks.is_empty() || returns_place || (self.in_library() && !self.trusts_library(op)) {
            return (vec![], vec![]);
        }
        self.frame.epilogue = Some(Epilogue { label: self.label(), result });
        let entry = self.remember(&old, inputs, &mut checks);
        if self.in_library() {
            assume(&mut checks);
        }
        bindings.append(&mut checks);
        (entry, bindings)
    }

    /// Returns a place, after checking the postconditions and invariants with the output standing for it.
    pub fn return_checked_place(&mut self, mut place: Expr, span: Span, out: &mut Block) {
        let (sema, op, inputs) = (self.sema, self.frame.op, self.frame.inputs.clone());
        let mut checks = vec![];
        if !self.in_library() {
            let result = self.temporary(place.ty, place.span);
            let old = self.stated_postconditions(op, &inputs, &[result], &mut checks);
            // The element that "var_indexing" adds has no value until its caller assigns one.
            if sema.operations.ops[op].name != op!("var_indexing") {
                self.invariants(op, &inputs, None, &mut checks);
            }
            if !checks.is_empty() {
                let entry = self.remember(&old, &inputs, &mut checks);
                self.frame.remembered.extend(entry);
                self.bind(result, place.clone(), out);
                if sema.is_place(&place) {
                    place = self.local(result, place.span);
                }
            }
        }
        out.append(&mut checks);
        out.push(make::stmt(StmtKind::Return(Some(place)), span));
    }

    /// Gives each object that stands for the old value of an input, with that input.
    fn stated_postconditions(
        &mut self,
        op: OpId,
        inputs: &[LocalId],
        outputs: &[LocalId],
        out: &mut Block,
    ) -> Vec<(LocalId, LocalId)> {
        let (sema, seen) = (self.sema, RefCell::new(FxHashSet::default()));
        let signatures = self.signatures(op);
        if signatures.iter().all(|signature| after(signature.1).chain(before(signature.1)).next().is_none()) {
            return vec![];
        }
        let old_value = |&input: &LocalId| match self.objects[input].local.clone() {
            local if local.variable && !sema.is_concurrent(local.ty) => {
                self.new_object("", local.span, local.ty, Some(ReadOnly::Input))
            }
            _ => input,
        };
        let olds: Vec<_> = inputs.iter().map(old_value).collect();
        self.frame.old_values = Some(olds.iter().copied().zip(inputs.iter().copied()).collect());
        let fresh = |condition: &ast::Expr| seen.borrow_mut().insert(sema.text(condition.span));
        for (op, signature) in signatures {
            let heading = sema.heading(op);
            self.within(sema.local_scope(heading.scope), |checker| {
                checker.name_parameters(&heading, &olds, outputs, true);
                let primed = |condition: &ast::Expr| has_prime(condition) && fresh(condition);
                before(signature).for_each(|annotation| {
                    checker.annotation(annotation, CheckKind::Postcondition, "postcondition", &primed, out)
                });
                after(signature).for_each(|annotation| {
                    checker.annotation(annotation, CheckKind::Postcondition, "postcondition", &fresh, out)
                });
            });
        }
        self.frame
            .old_values
            .take()
            .unwrap_or_default()
            .into_iter()
            .filter(|(old, input)| old != input)
            .collect()
    }

    /// `X'`
    pub fn final_value(&mut self, object: &'a ast::Expr, span: Span) -> Expr {
        let mut object = self.expression(object);
        let Some(old_values) = &self.frame.old_values else {
            return self.error(
                codes::MISPLACED,
                span,
                "`'` names the final value of an input, so it belongs in a postcondition",
            );
        };
        if let ExprKind::Local(local) = object.kind
            && self.frame.inputs.contains(&local)
            && !self.objects[local].local.variable
        {
            let message = format!(
                "`{}` is not a `var` input, so it has no final value",
                self.sema.excerpt(object.span)
            );
            self.sema.report_strict(Diagnostic::error(codes::MISPLACED, span, message));
        }
        Renumber(|local| old_values.iter().find(|old| old.0 == local).map_or(local, |old| old.1))
            .expr(&mut object);
        object
    }

    /// Computes on entry what the postconditions say of old values, and copies only the inputs that remain.
    fn remember(&mut self, old: &[(LocalId, LocalId)], inputs: &[LocalId], checks: &mut Block) -> Block {
        let unchanging =
            inputs.iter().copied().filter(|&input| !self.objects[input].local.variable).collect();
        let mut hoist = Hoist { checker: self, old, unchanging, entry: vec![] };
        for check in checks.iter_mut() {
            if let StmtKind::Check(check) = &mut check.kind {
                hoist.expr(&mut check.condition);
                check.values.iter_mut().for_each(|value| hoist.expr(value));
            }
        }
        let (mut entry, mut used) = (hoist.entry, Used::default());
        used.block(checks);
        let copies = old.iter().filter(|old| used.0.contains(&old.0));
        entry.extend(
            copies.map(|&(old, input)| make::declare(old, self.local(input, self.objects[input].local.span))),
        );
        entry
    }
}

struct Hoist<'c, 's, 'a> {
    checker: &'c mut Checker<'s, 'a>,
    old: &'c [(LocalId, LocalId)],
    unchanging: Vec<LocalId>,
    entry: Block,
}

impl VisitMut for Hoist<'_, '_, '_> {
    fn expr(&mut self, expr: &mut Expr) {
        let mut used = Used::default();
        used.expr(expr);
        let input_for = |local| self.old.iter().find(|old| old.0 == local).map(|old| old.1);
        if !used.0.iter().any(|&local| input_for(local).is_some()) {
            return;
        }
        if self.checker.sema.is_simple(expr.ty)
            && used.0.iter().all(|local| input_for(*local).is_some() || self.unchanging.contains(local))
        {
            Renumber(|local| input_for(local).unwrap_or(local)).expr(expr);
            *expr = self.checker.copy(expr.clone(), &mut self.entry);
            return;
        }
        match &mut expr.kind {
            // What is evaluated only under a condition might fault if it were evaluated on entry.
            ExprKind::If { condition, .. } => self.expr(condition),
            ExprKind::Block { .. } => {}
            _ => walk_expr_mut(self, expr),
        }
    }
}
