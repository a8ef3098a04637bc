//! Membership tests, and the choices of a case. Intervals and lists of values become comparisons.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, BinaryOp, ExprKind as Syntax};

use super::convert::Conversion;
use super::node::{Node, NodeKind};
use crate::body::Checker;
use crate::body::loops::sets::open_ends;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::operations::Func;
use crate::typed::{Expr, ExprKind, Intrinsic, Relation, TypeId, Value};
use crate::types::{Core, Range};

/// The parts of `A | B | C`.
pub fn choices(mut list: &ast::Expr) -> Vec<&ast::Expr> {
    let mut choices = vec![];
    while let Syntax::Binary { op: BinaryOp::Combine, left, right, .. } = &list.kind {
        choices.push(&**right);
        list = left;
    }
    choices.push(list);
    choices.reverse();
    choices
}

/// The values that one choice stands for, if they are known: the lowest and the highest.
pub type Covered = Option<(Value, Value)>;

impl<'a> Checker<'_, 'a> {
    pub fn membership(&mut self, value: &'a ast::Expr, set: &'a ast::Expr, span: Span) -> Expr {
        let value = self.gather(value);
        let list = match &set.without_parens().kind {
            Syntax::Binary { op, .. } if *op == BinaryOp::Combine || open_ends(*op).is_some() => {
                choices(set.without_parens())
            }
            Syntax::Container(elements) if !elements.is_empty() => {
                let positional = elements.iter().map(|element| {
                    if let ast::Element::Positional(value) = element { Some(value) } else { None }
                });
                positional.collect::<Option<_>>().unwrap_or_default()
            }
            _ => vec![],
        };
        if let Some(ty) = self.as_type(set) {
            return self.in_type(value, ty, span);
        } else if list.is_empty() || value.natural.is_empty() {
            let set = self.gather(set);
            return self.in_set(value, set, span);
        }
        let mut setup = vec![];
        let value = self.build_free(value);
        let value = self.refer(value, &mut setup);
        let test = list.into_iter().map(|choice| self.in_choice(&value, choice).0).reduce(make::or_else);
        make::after(setup, test.unwrap_or_else(|| self.sema.truth(false, span)), span)
    }

    pub fn in_set(&mut self, value: Node<'a>, set: Node<'a>, span: Span) -> Expr {
        let test = self.operator(op!("in"), vec![value, set], span);
        self.build_value(test, self.sema.core(Core::Boolean))
    }

    /// Whether `value`, which may be evaluated repeatedly, is among those of a choice.
    pub fn in_choice(&mut self, value: &Expr, choice: &'a ast::Expr) -> (Expr, Covered) {
        let span = choice.span;
        if let Some(ty) = self.as_type(choice) {
            return (self.in_type(self.node(value.clone()), ty, span), None);
        }
        if let Syntax::Binary { op, left, right, .. } = &choice.kind
            && let Some((open_low, open_high)) = open_ends(*op)
        {
            let (low, high) = (self.gather(left), self.gather(right));
            let above = self.compare(
                self.node(value.clone()),
                if open_low { Relation::Greater } else { Relation::GreaterOrEqual },
                low,
                span,
            );
            let below = self.compare(
                self.node(value.clone()),
                if open_high { Relation::Less } else { Relation::LessOrEqual },
                high,
                span,
            );
            let closed = |bound, is_open, step: i32| match bound {
                Value::Integer(bound) if is_open => Some(Value::Integer(bound + step)),
                bound => (!is_open).then_some(bound),
            };
            let bounds = || {
                Some((
                    closed(self.compared_with(&above, value.ty)?, open_low, 1)?,
                    closed(self.compared_with(&below, value.ty)?, open_high, -1)?,
                ))
            };
            let covered = bounds();
            return (make::and_then(above, below), covered);
        }
        let choice = self.gather(choice);
        let is_set = self.fit(&choice, value.ty).is_none()
            && choice.natural_type().is_some_and(|ty| {
                !self.sema.operations_of(ty, op!("in")).is_empty() && !self.sema.is_simple(ty)
            });
        if is_set {
            return (self.in_set(self.node(value.clone()), choice, span), None);
        } else if matches!(self.literal_conversion(&choice, value.ty), Some(Err(_)))
            && self.sema.range(value.ty).is_none()
        {
            return (self.explain(choice, Some(value.ty)), None);
        }
        let is_null = matches!(choice.kind, NodeKind::Null);
        let test = self.compare(self.node(value.clone()), Relation::Equal, choice, span);
        let covered = if is_null { Some(Value::Null) } else { self.compared_with(&test, value.ty) };
        (test, covered.map(|value| (value.clone(), value)))
    }

    /// The known value of type `ty` on the right of a comparison.
    fn compared_with(&self, comparison: &Expr, ty: TypeId) -> Option<Value> {
        let ExprKind::Compare { ordering, .. } = &comparison.kind else { return None };
        let ExprKind::Call { func, args } = &ordering.kind else { return None };
        let right = &args.get(1)?.value;
        let is_comparable = self.sema.is_library_func(*func)
            && (self.sema.same_type(right.ty, ty) || self.sema.range_actual(ty).is_some());
        if let (ExprKind::Value(value), true) = (&right.kind, is_comparable) {
            Some(value.clone())
        } else {
            None
        }
    }

    /// Whether a value could be converted to a type, and would meet its constraints.
    pub fn in_type(&mut self, node: Node<'a>, ty: TypeId, span: Span) -> Expr {
        let (sema, mut setup) = (self.sema, vec![]);
        if matches!(self.literal_conversion(&node, ty), Some(Err(_))) {
            return sema.truth(false, span);
        }
        let value = if node.natural.is_empty() || node.known.is_some() {
            self.build(node, ty)
        } else {
            self.build_free(node)
        };
        if sema.is_error(value.ty) || sema.is_error(ty) {
            return self.poison(span);
        }
        let mut value = self.refer(value, &mut setup);
        let mut tests: Vec<_> =
            sema.is_optional(value.ty).then(|| sema.not(sema.is_null(value.clone()))).into_iter().collect();
        value.ty = sema.bare(value.ty);

        if sema.root(value.ty).is_some() {
            tests.push(self.holds(value.clone(), ty));
            value = self.payload(value, ty);
        } else if let Some(root) = sema.root(ty) {
            return sema.truth(sema.conforms(value.ty, root), span);
        } else if sema.is_integer(value.ty)
            && let Some(range) = sema.range_actual(ty)
        {
            let universal = self.convert(value.clone(), sema.core(Core::UnivInteger));
            tests.push(sema.within_range(&universal, &Range::Formal(range)).0);
            value = sema.intrinsic(Intrinsic::Convert, vec![value], sema.bare(ty), span);
        } else if let Some(Conversion::FromUniv(from_univ)) = sema.conversion(value.ty, ty) {
            let accepts = sema.func(Func::Accepts(from_univ));
            tests.push(sema.plain_call(accepts, vec![value.clone()], span));
            value = sema.plain_call(from_univ, vec![value], span);
        } else if !sema.same_type(sema.represented(value.ty), sema.represented(ty)) {
            return self.error(
                codes::CONVERSION,
                span,
                format!("a `{}` can never be a `{}`", sema.show(value.ty), sema.show(ty)),
            );
        }
        tests.extend(sema.constraints(ty).iter().map(|&constraint| self.sema.meets(&value, constraint)));
        make::after(
            setup,
            tests.into_iter().reduce(make::and_then).unwrap_or_else(|| sema.truth(true, span)),
            span,
        )
    }
}
