//! The checks on a value that is stored, passed or returned: null, range and value constraints.

use parasail_syntax::{Diagnostic, Span};

use super::bounds::Bounds;
use crate::body::Checker;
use crate::codes;
use crate::database::{Sema, op};
use crate::make;
use crate::typed::{Block, CheckKind, Expr, ExprKind, FuncId, Stmt, TypeId, Value};
use crate::types::{Actual, TypeKind};

impl Checker<'_, '_> {
    /// Checks that a value may be stored where `ty` is declared.
    pub fn admit(&mut self, expr: Expr, ty: TypeId) -> Expr {
        self.warn_of_null_elements(&expr, ty);
        let expr = self.admit_null(expr, ty);
        let expr = self.admit_range(expr, ty);
        let expr = self.admit_constraints(expr, ty);
        self.still_not_null(expr, ty)
    }

    /// `Vector<optional T>` and `Vector<T>` are one type, so nothing tests the elements on the way.
    fn warn_of_null_elements(&self, expr: &Expr, ty: TypeId) {
        let sema = self.sema;
        let (TypeKind::Instance { args: given, .. }, TypeKind::Instance { args: wanted, .. }) =
            (sema.kind(expr.ty), sema.kind(ty))
        else {
            return;
        };
        let loses_optional = |pair: (&Actual, &Actual)| {
            matches!(pair, (&Actual::Type(given), &Actual::Type(wanted))
                if sema.is_optional(given) && !sema.is_optional(wanted) && !sema.is_formal(wanted))
        };
        if given.iter().zip(wanted.iter()).any(loses_optional) && sema.is_place(expr) && !self.in_library() {
            let message =
                format!("`{}` may hold nulls, which a `{}` may not", sema.excerpt(expr.span), sema.show(ty));
            sema.report(Diagnostic::warning(codes::NULL, expr.span, message));
        }
    }

    pub fn admit_null(&self, expr: Expr, ty: TypeId) -> Expr {
        let sema = self.sema;
        if sema.is_optional(ty) || sema.is_error(ty) || sema.is_error(expr.ty) {
            expr
        } else if matches!(expr.kind, ExprKind::Value(Value::Null)) {
            self.report_null(expr.span, ty, sema.is_formal(ty));
            expr
        } else if sema.is_formal(ty) || (sema.options.lenient && !self.in_library()) {
            expr
        } else {
            self.not_null(expr)
        }
    }

    /// The actual for a formal may be optional, so there null is only suspect.
    pub fn report_null(&self, span: Span, ty: TypeId, is_formal: bool) {
        let message = format!("null is not a value of `{}`", self.sema.show(ty));
        let note = "only an object that is declared `optional` can be null";
        if !is_formal {
            self.sema.report_strict(Diagnostic::error(codes::NULL, span, message).with_note(note));
        } else if !self.in_library() {
            self.sema.report(Diagnostic::warning(codes::NULL, span, message).with_note(note));
        }
    }

    /// Only the arithmetic of a type itself leaves its range: every object but a loop counter is within it.
    pub fn may_leave_range(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Local(local) => self.objects[*local].may_leave_range,
            // Any operation of a formal may break a constraint of its actual.
            ExprKind::Call { func, .. } if self.sema.is_formal(expr.ty) => {
                !self.sema.is_place(expr) && self.sema.is_operation_of_formal(*func)
            }
            ExprKind::Call { func, args } => {
                (self.is_integer_operation(*func) || self.steps_enumeration(expr))
                    && !args.is_empty()
                    && self.sema.func_name(*func) != op!("from_univ")
            }
            ExprKind::If { then, otherwise, .. } => {
                self.may_leave_range(then) || self.may_leave_range(otherwise)
            }
            ExprKind::Block { value, .. } => {
                !matches!(self.bounds(expr.ty), Some(Bounds::Enumeration)) || self.may_leave_range(value)
            }
            ExprKind::Retype(operand) | ExprKind::NotNull(operand) => self.may_leave_range(operand),
            _ => false,
        }
    }

    pub fn is_integer_operation(&self, func: FuncId) -> bool {
        let header = self.sema.operation_of(func).and_then(|operation| self.sema.header(operation.module?));
        header.is_some_and(|header| self.sema.range_actual(header.this).is_some())
    }

    pub fn admit_range(&mut self, expr: Expr, ty: TypeId) -> Expr {
        if self.bounds(ty).is_some() && self.may_leave_range(&expr) {
            self.force_range(expr, ty)
        } else {
            expr
        }
    }

    pub fn force_range(&mut self, expr: Expr, ty: TypeId) -> Expr {
        match self.bounds(ty) {
            Some(_) => self.checked(expr, |checker, value| Block::from_iter(checker.bounds_check(value, ty))),
            None => expr,
        }
    }

    fn admit_constraints(&mut self, expr: Expr, ty: TypeId) -> Expr {
        let sema = self.sema;
        let met = |constraint| sema.constraints(expr.ty).contains(constraint) && sema.is_place(&expr);
        if sema.options.lenient
            || sema.constraints(ty).iter().all(met)
            || matches!(expr.kind, ExprKind::Value(Value::Null))
        {
            return expr;
        }
        self.checked(expr, |checker, value| checker.constraint_checks(value, ty))
    }

    /// `expr`, after some checks on its value, which a null need not pass.
    fn checked(&mut self, expr: Expr, checks: impl FnOnce(&mut Self, &Expr) -> Block) -> Expr {
        let (mut setup, span) = (vec![], expr.span);
        let value = self.refer(expr, &mut setup);
        let checks = checks(self, &value);
        setup.extend(self.unless_null(&value, checks));
        make::after(setup, value, span)
    }

    pub fn unless_null(&self, value: &Expr, checks: Block) -> Block {
        match self.sema.is_optional(value.ty) && !checks.is_empty() {
            true => vec![make::branch(self.sema.is_null(value.clone()), vec![], checks)],
            false => checks,
        }
    }

    pub fn constraint_checks(&mut self, value: &Expr, ty: TypeId) -> Block {
        let check = |&constraint: &FuncId| self.sema.constraint_check(value, constraint, self.shown(value));
        self.sema.constraints(ty).iter().filter(|_| !self.sema.options.lenient).map(check).collect()
    }
}

impl Sema<'_> {
    /// Whether `value` meets one constraint of its type.
    pub fn meets(&self, value: &Expr, constraint: FuncId) -> Expr {
        let input = self.profile(constraint).inputs[0];
        let operand = if self.same_type(value.ty, input) {
            value.clone()
        } else {
            make::around(ExprKind::Retype, value.clone(), input)
        };
        self.plain_call(constraint, vec![operand], value.span)
    }

    /// Faults unless `value` meets a constraint. `shown` is the value as the message can show it.
    pub fn constraint_check(&self, value: &Expr, constraint: FuncId, shown: Option<Expr>) -> Stmt {
        let subject = if shown.is_some() { "{}" } else { "the value" };
        let written = make::escape(&self.excerpt(self.func_span(constraint)));
        let message = format!("{subject} breaks the constraint `{written}`");
        make::check(CheckKind::Range, self.meets(value, constraint), message, shown.into_iter().collect())
    }
}
