//! The checks that keep an object within its type after arithmetic, a swap or a call has changed it.

use parasail_syntax::Span;

use crate::body::Checker;
use crate::database::{Sema, op};
use crate::make;
use crate::typed::{Block, CheckKind, Expr, ExprKind, Intrinsic, Relation, Scalar, Stmt, TypeId, Value};
use crate::types::{Core, Range};

/// Where the values of a type end, if its arithmetic can go further.
pub enum Bounds {
    Integer(Range),
    Enumeration,
    /// The range and constraints of the actual for a formal, which only instantiation knows.
    OfActual,
}

/// Whether naming a place again costs nothing and has no effect.
pub fn is_direct(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Value(_) | ExprKind::Constant(_) | ExprKind::Local(_) => true,
        ExprKind::Field { record: operand, .. } | ExprKind::Retype(operand) => is_direct(operand),
        _ => false,
    }
}

impl Checker<'_, '_> {
    /// The bounds that stores into a `ty` must respect.
    pub fn bounds(&self, ty: TypeId) -> Option<Bounds> {
        let sema = self.sema;
        if sema.options.lenient || self.in_library() {
            None
        } else if sema.is_formal(ty) {
            Some(Bounds::OfActual)
        } else if sema.is_library_type(sema.represented(ty), "Enum") {
            Some(Bounds::Enumeration)
        } else {
            sema.range(ty).map(Bounds::Integer)
        }
    }

    /// Whether an expression steps from one value of an enumeration to another.
    pub fn steps_enumeration(&self, expr: &Expr) -> bool {
        matches!(&expr.kind, ExprKind::Call { func, .. }
            if matches!(self.sema.func_name(*func), op!("+") | op!("-")) && self.sema.is_library_func(*func))
            && matches!(self.bounds(expr.ty), Some(Bounds::Enumeration))
    }

    pub fn bounds_check(&self, value: &Expr, ty: TypeId) -> Option<Stmt> {
        match self.bounds(ty)? {
            Bounds::Integer(range) => Some(self.sema.range_check(value, &range)),
            Bounds::OfActual => Some(self.sema.deferred_check(value)),
            Bounds::Enumeration => self.position_check(value),
        }
    }

    fn position_check(&self, value: &Expr) -> Option<Stmt> {
        let (sema, span, word) = (self.sema, value.span, self.sema.core(Core::Word));
        let last = sema.operation_named(sema.represented(value.ty), "Last", 0)?;
        let [position, last] = [value.clone(), sema.plain_call(last, vec![], span)]
            .map(|value| sema.intrinsic(Intrinsic::Convert, vec![value], word, span));
        let first = make::value(Value::integer(0), word, span);
        let within = make::and_then(
            sema.compare_scalars(position.clone(), Relation::GreaterOrEqual, first),
            sema.compare_scalars(position.clone(), Relation::LessOrEqual, last.clone()),
        );
        let name = make::escape(&sema.show(sema.bare(value.ty)));
        let message = format!("position {{}} is outside 0 .. {{}}, the positions of `{name}`");
        Some(make::check(CheckKind::Range, within, message, vec![position, last]))
    }

    /// Checks the bounds and constraints of an object that has been changed in place.
    pub fn still_within_type(&mut self, object: &Expr) -> Block {
        let mut checks = Block::from_iter(self.bounds_check(object, object.ty));
        checks.extend(self.constraint_checks(object, object.ty));
        self.unless_null(object, checks)
    }

    /// Checks an object that was updated as a `seen_as`, which may allow more than its own type does.
    pub fn after_update_as(&mut self, object: &Expr, seen_as: TypeId) -> Block {
        let (sema, mut out) = (self.sema, vec![]);
        if sema.options.lenient || self.in_library() || !is_direct(object) {
            return out;
        }
        // Anything larger may have been moved out on purpose.
        if sema.is_optional(seen_as) && !sema.is_optional(object.ty) && sema.scalar(object.ty).is_some() {
            let message = make::escape(&format!("`{}` is left null", sema.excerpt(object.span)));
            let has_value = sema.not(sema.is_null(Expr { ty: sema.optional(object.ty), ..object.clone() }));
            out.push(make::check(CheckKind::Null, has_value, message, vec![]));
        }
        if sema.constraints(object.ty).iter().any(|own| !sema.constraints(seen_as).contains(own)) {
            let checks = self.constraint_checks(object, object.ty);
            out.extend(self.unless_null(object, checks));
        }
        out
    }

    pub fn with_related_components_checked(&mut self, record: Expr) -> Expr {
        let (held, span) = (self.temporary(record.ty, record.span), record.span);
        let mut checks = self.related_components(&self.local(held, span), None, span);
        if checks.is_empty() {
            return record;
        }
        checks.insert(0, make::declare(held, record));
        make::after(checks, self.local(held, span), span)
    }

    /// Checks the constraints that relate components of `record` (just one, if it is named), for code
    /// outside its module. Within the module they hold whenever a visible operation returns.
    pub fn related_components(&mut self, record: &Expr, only: Option<&str>, span: Span) -> Block {
        let sema = self.sema;
        let module = sema.module_of(record.ty).filter(|&module| {
            !sema.names.modules[module].in_library
                && !sema.options.lenient
                && sema.module_params(module).is_empty()
                && !sema.sees_private(self.scope, module)
        });
        let Some(module) = module else { return vec![] };
        let mut checks = self.constraints_of_whole(module, record.clone(), &|name| {
            name.is_some_and(|name| only.is_none_or(|only| only == name))
        });
        checks.iter_mut().for_each(|check| check.span = span);
        checks
    }
}

impl Sema<'_> {
    /// Whether a fault can show a value of a type as it is held.
    pub fn shows_plainly(&self, ty: TypeId) -> bool {
        let ty = self.represented(ty);
        self.is_universal(ty)
            || self.is_text(ty)
            || self.range_actual(ty).is_some()
            || ty == self.core(Core::Word)
            || matches!(self.scalar(ty), Some(Scalar::Float | Scalar::Unsigned))
    }

    /// Whether `value`, of an integer type, lies in a range, and the values to show if it does not.
    pub fn within_range(&self, value: &Expr, range: &Range) -> (Expr, Vec<Expr>) {
        let span = value.span;
        let [low, high] = match range {
            Range::Known(low, high) => {
                [low, high].map(|bound| make::value(Value::Integer(bound.clone()), self.bare(value.ty), span))
            }
            Range::Formal(range) => [0, 1]
                .map(|index| make::field(self.const_expr(*range, span), index, self.core(Core::UnivInteger))),
        };
        let compared = match self.same_type(value.ty, low.ty) {
            true => value.clone(),
            false => self.intrinsic(Intrinsic::Convert, vec![value.clone()], low.ty, span),
        };
        let above = self.compare_scalars(compared.clone(), Relation::GreaterOrEqual, low.clone());
        (
            make::and_then(above, self.compare_scalars(compared, Relation::LessOrEqual, high.clone())),
            vec![value.clone(), low, high],
        )
    }

    pub fn range_check(&self, value: &Expr, range: &Range) -> Stmt {
        let (condition, values) = self.within_range(value, range);
        make::check(CheckKind::Range, condition, "{} is outside {} .. {}".into(), values)
    }
}
