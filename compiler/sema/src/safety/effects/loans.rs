//! What the value of an expression borrows: the objects that its views and operations refer to.

use super::path::{Path, Step};
use super::places::bounded;
use super::scope::Scope;
use crate::tree::{as_call, as_local};
use crate::typed::{Arg, Expr, ExprKind, FuncId, Mode, TypeId};

impl Scope<'_> {
    /// The parts of other objects that the value of an expression may refer to.
    pub fn loans(&self, expr: &Expr) -> Vec<Path> {
        if !self.oracle.may_borrow(expr.ty) {
            return vec![];
        }
        if self.oracle.is_slice(expr.ty) {
            return self.places(expr);
        }
        match &expr.kind {
            ExprKind::Call { func, args } if self.oracle.is_view(expr.ty) => {
                self.view_loans(expr, *func, args)
            }
            ExprKind::Wrap(operand) => self.loans(operand),
            _ if self.is_path(expr) => self.variables(expr).into_iter().map(Path::referents).collect(),
            _ => self.computed_loans(expr),
        }
    }

    fn view_loans(&self, call: &Expr, func: FuncId, args: &[Arg]) -> Vec<Path> {
        let mut loans = self.chosen(call, func, args);
        match args {
            // A view that is made from a view refers to what that one does, and may outlive it.
            [first, ..]
                if self.oracle.is_view(first.value.ty)
                    && self.oracle.base(first.value.ty) == self.oracle.base(call.ty) =>
            {
                loans
                    .into_iter()
                    .map(|loan| if loan.is_borrowed() { loan } else { loan.referents() })
                    .collect()
            }
            _ => {
                let values = args.iter().filter(|arg| arg.mode == Mode::Value);
                loans.extend(values.flat_map(|arg| self.loans(&arg.value)));
                loans
            }
        }
    }

    pub fn computed_loans(&self, expr: &Expr) -> Vec<Path> {
        let loans: Vec<Path> = match &expr.kind {
            ExprKind::Move(operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand)
            | ExprKind::Block { value: operand, .. } => self.loans(operand),
            ExprKind::If { then, otherwise, .. } => [self.loans(then), self.loans(otherwise)].concat(),
            ExprKind::Record(values) => {
                let lent = |(value, is_ref)| if is_ref { self.places(value) } else { self.loans(value) };
                values
                    .iter()
                    .zip(self.oracle.fields(expr.ty).map(|field| field.is_ref))
                    .flat_map(lent)
                    .collect()
            }
            ExprKind::Operation { captured, .. } => {
                captured.iter().flat_map(|arg| self.places(&arg.value)).collect()
            }
            ExprKind::Call { func, args } if self.oracle.is_view(expr.ty) => self.chosen(expr, *func, args),
            ExprKind::CallValue { args, .. } if self.oracle.is_view(expr.ty) => {
                self.parts_of_inputs(args, &[Step::Within(None)])
            }
            ExprKind::Call { .. } | ExprKind::CallValue { .. } => {
                self.kept(expr, expr.ty).into_iter().flat_map(|value| self.loans(value)).collect()
            }
            ExprKind::Value(_)
            | ExprKind::Constant(_)
            | ExprKind::Local(_)
            | ExprKind::IsNull(_)
            | ExprKind::Compare { .. }
            | ExprKind::Holds { .. } => vec![],
        };
        bounded(loans)
    }

    /// The arguments whose loans a call could leave in an object of type `keeper`.
    fn kept<'e>(&self, call: &'e Expr, keeper: TypeId) -> Vec<&'e Expr> {
        let Some((func, args)) = as_call(call) else { return vec![] };
        let is_kept = |&(position, arg): &(usize, &Arg)| {
            let ty = arg.value.ty;
            if !self.oracle.is_operation(ty) && !self.oracle.is_view(ty) {
                return self.oracle.may_borrow(ty);
            }
            self.oracle.base(ty) == self.oracle.base(keeper)
                || self.oracle.declares_part(keeper, ty)
                || func
                    .and_then(|func| self.oracle.summary(func))
                    .is_some_and(|summary| summary.keeps(position))
        };
        args.iter().enumerate().filter(is_kept).map(|(_, arg)| &arg.value).collect()
    }

    /// Each pair of a `var` argument and another argument whose loans a call could leave in it.
    pub fn possible_stores<'e>(&self, call: &'e Expr) -> Vec<(&'e Expr, &'e Expr)> {
        let Some((_, args)) = as_call(call) else { return vec![] };
        let targets = args.iter().filter(|arg| arg.mode.updates()).map(|arg| &arg.value);
        // A view that is handed off goes on referring to what it did.
        let targets =
            targets.filter(|target| self.oracle.may_borrow(target.ty) && !self.oracle.is_view(target.ty));
        let pairs = targets
            .flat_map(|target| self.kept(call, target.ty).into_iter().map(move |value| (target, value)));
        pairs.filter(|&(target, value)| !std::ptr::eq(target, value)).collect()
    }

    /// Whether a value is an operation, or holds one that updates. A copy of it still reaches the same objects.
    pub fn is_callable(&self, value: &Expr) -> bool {
        self.oracle.is_operation(value.ty)
            || (!self.oracle.is_view(value.ty) && self.updates_when_used(value))
    }

    /// The operation that a constant is defined as, which says more than the constant's origins do.
    pub fn as_written<'e>(&'e self, value: &'e Expr) -> &'e Expr {
        let constant =
            as_local(value).filter(|&local| self.local(local).is_some_and(|local| !local.variable));
        let definition = constant.and_then(|local| self.definitions.get(&local));
        definition
            .filter(|definition| matches!(definition.kind, ExprKind::Operation { .. }))
            .map_or(value, |definition| definition)
    }

    /// Whether the value holds an operation that updates an outer object.
    pub fn updates_when_used(&self, expr: &Expr) -> bool {
        if !self.oracle.may_borrow(expr.ty) {
            return false;
        }
        match &expr.kind {
            ExprKind::Operation { captured, .. } => captured.iter().any(|arg| {
                arg.mode.updates() && !self.oracle.is_concurrent(arg.value.ty)
                    || self.updates_when_used(&arg.value)
            }),
            ExprKind::Move(operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand)
            | ExprKind::Block { value: operand, .. } => self.updates_when_used(operand),
            ExprKind::If { then, otherwise, .. } => {
                self.updates_when_used(then) || self.updates_when_used(otherwise)
            }
            ExprKind::Record(values) => values.iter().any(|value| self.updates_when_used(value)),
            ExprKind::Call { .. } | ExprKind::CallValue { .. } => {
                self.kept(expr, expr.ty).into_iter().any(|value| self.updates_when_used(value))
            }
            ExprKind::Local(_) => {
                let mut roots = self.variables(expr).into_iter().filter_map(|path| path.local());
                roots.any(|root| self.holders.get(&root).is_some_and(|holder| holder.updates))
            }
            ExprKind::Value(_)
            | ExprKind::Constant(_)
            | ExprKind::IsNull(_)
            | ExprKind::Compare { .. }
            | ExprKind::Holds { .. } => false,
        }
    }
}
