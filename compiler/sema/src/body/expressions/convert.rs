//! Conversions, implicit and explicit.

use parasail_syntax::{Diagnostic, Span};

use super::node::{Argument, Cost, Node, cost};
use crate::body::Checker;
use crate::codes;
use crate::database::{Sema, op};
use crate::make;
use crate::operations::Func;
use crate::typed::{CheckKind, Expr, ExprKind, FuncId, Intrinsic, TypeId, Value};
use crate::types::Core;

#[derive(Clone, Copy)]
pub enum Conversion {
    Same,
    FromUniv(FuncId),
    /// `"to_univ"`, `"to_bool"` or `"ref"`.
    Outward(FuncId),
    /// Between two ranges of `Integer`, neither of them `new`.
    Rerange,
    /// From `T` to `Root+`.
    Wrap,
    /// From `T+` to `Root+`.
    Widen,
    /// From `T+` to `T`.
    Root,
    /// Between an extension that adds no components and its parent.
    Retype,
}

impl Conversion {
    pub fn cost(self) -> Cost {
        match self {
            Conversion::Same => 0,
            Conversion::FromUniv(_) => cost::FROM_UNIV,
            Conversion::Outward(_) => cost::TO_UNIV,
            Conversion::Rerange => cost::FROM_UNIV + cost::TO_UNIV,
            Conversion::Wrap | Conversion::Widen => cost::POLYMORPHIC,
            Conversion::Root | Conversion::Retype => cost::UNLIKELY,
        }
    }

    pub fn keeps_place(self) -> bool {
        matches!(
            self,
            Conversion::Same | Conversion::Wrap | Conversion::Widen | Conversion::Root | Conversion::Retype
        )
    }
}

impl Sema<'_> {
    /// How a `from` implicitly becomes a `to`.
    pub fn conversion(&self, from: TypeId, to: TypeId) -> Option<Conversion> {
        let (from, to) = (self.erase(from), self.erase(to));
        if from == to || self.is_error(from) || self.is_error(to) {
            return Some(Conversion::Same);
        }
        let unsettled = |ty| self.module_of(ty).is_some_and(|module| self.ancestry(module).is_none());
        if unsettled(from) || unsettled(to) {
            return None;
        }
        self.operations.conversions.get_or((from, to), || {
            if let Some(func) = self.universal_converter(from, to) {
                let inward = self.is_universal(from);
                return Some(if inward { Conversion::FromUniv(func) } else { Conversion::Outward(func) });
            }
            if let Some(func) = (to == self.core(Core::Boolean))
                .then(|| self.converter(op!("to_bool"), from, from, to))
                .flatten()
                .or_else(|| self.converter(op!("ref"), from, from, to))
            {
                return Some(Conversion::Outward(func));
            }
            match (self.root(from), self.root(to)) {
                (None, Some(root)) => {
                    (from != self.nothing() && self.conforms(from, root)).then_some(Conversion::Wrap)
                }
                (Some(from), Some(root)) => self.conforms(from, root).then_some(Conversion::Widen),
                (Some(root), None) => {
                    (self.descends_from(root, to) && !self.is_abstract_type(to)).then_some(Conversion::Root)
                }
                (None, None)
                    if self.extends_without_components(from, to)
                        || self.extends_without_components(to, from) =>
                {
                    Some(Conversion::Retype)
                }
                (None, None) => [from, to]
                    .iter()
                    .all(|&ty| self.is_library_type(ty, "Integer"))
                    .then_some(Conversion::Rerange),
            }
        })
    }

    fn extends_without_components(&self, extension: TypeId, parent: TypeId) -> bool {
        let is_abstract =
            |ty| self.module_of(ty).is_none_or(|module| self.names.modules[module].is_abstract());
        !is_abstract(extension)
            && !is_abstract(parent)
            && self.descends_from(extension, parent)
            && self.same_type(self.represented(extension), self.represented(parent))
    }

    /// The type that `"to_univ"` makes of a `ty`.
    pub fn universal_type(&self, ty: TypeId) -> Option<TypeId> {
        let to_univ =
            self.operation_named(ty, op!("to_univ"), 1).map(|func| self.bare(self.profile(func).result));
        to_univ
            .or(Some(self.represented(ty)).filter(|&base| self.is_universal(base) && !self.is_universal(ty)))
    }
}

impl<'a> Checker<'_, 'a> {
    /// The literals of the two types whose positions the typed tree fixes. Their own modules use them.
    pub fn boolean_or_ordering(&self, literal: &Value, ty: TypeId) -> Option<Value> {
        let Value::Enumeration(name) = literal else { return None };
        let literals: &[&str] = match self.sema.bare(ty) {
            ty if self.sema.is_library_type(ty, "Boolean") => &["#false", "#true"],
            ty if self.sema.is_library_type(ty, "Ordering") => &["#less", "#equal", "#greater", "#unordered"],
            _ => return None,
        };
        literals.iter().position(|literal| **literal == **name).map(Value::integer)
    }

    pub fn apply(&mut self, conversion: Conversion, expr: Expr, to: TypeId) -> Expr {
        let (sema, span) = (self.sema, expr.span);
        let converted = sema.subtype(sema.bare(to), sema.is_optional(expr.ty), &[]);
        match conversion {
            Conversion::Same => expr,
            Conversion::FromUniv(func) | Conversion::Outward(func) => self.convert_by(func, expr, to),
            Conversion::Rerange => {
                let value = sema.intrinsic(Intrinsic::Convert, vec![expr], converted, span);
                self.force_range(value, to)
            }
            Conversion::Wrap => {
                let member = self.admit_range(expr.clone(), expr.ty);
                make::around(ExprKind::Wrap, member, converted)
            }
            Conversion::Widen | Conversion::Retype => make::around(ExprKind::Retype, expr, converted),
            Conversion::Root => self.part(self.not_null(expr), to),
        }
    }

    /// Calls a conversion operator. A null that the target allows passes it by.
    fn convert_by(&mut self, func: FuncId, expr: Expr, to: TypeId) -> Expr {
        let (sema, span) = (self.sema, expr.span);
        let profile = sema.profile(func);
        if let ExprKind::Value(value) = &expr.kind {
            let folded = || {
                (sema.is_simple(to) && !sema.is_generic_func(func))
                    .then(|| sema.fold(func, std::slice::from_ref(value)))
                    .flatten()
            };
            if let Some(value) = self.boolean_or_ordering(value, to).or_else(folded) {
                return make::value(value, sema.bare(to), span);
            }
        }
        if !sema.is_optional(expr.ty) {
            return Expr { ty: sema.non_optional(profile.result), ..sema.plain_call(func, vec![expr], span) };
        } else if sema.is_optional(profile.inputs[0]) {
            return sema.plain_call(func, vec![expr], span);
        } else if !sema.is_optional(to) && !sema.options.lenient {
            return sema.plain_call(func, vec![self.not_null(expr)], span);
        }
        let (mut setup, ty) = (vec![], sema.optional(profile.result));
        let held = self.refer(expr, &mut setup);
        let null = make::value(Value::Null, ty, span);
        make::after(
            setup,
            make::choose(sema.is_null(held.clone()), null, sema.plain_call(func, vec![held], span), ty, span),
            span,
        )
    }

    /// `T(X)`
    pub fn conversion_call(&mut self, ty: TypeId, mut args: Vec<Argument<'a>>, span: Span) -> Node<'a> {
        let converted = match (args.pop(), args.is_empty()) {
            (Some(Argument { name: None, node }), true) => self.explicit(node, ty, span),
            _ => self.error(codes::CONVERSION, span, "a conversion takes exactly one value"),
        };
        self.node(Expr { span, ..converted })
    }

    fn explicit(&mut self, node: Node<'a>, ty: TypeId, span: Span) -> Expr {
        let sema = self.sema;
        let Some(from) =
            node.natural_type().filter(|_| node.known.is_none() || self.fit(&node, ty).is_none())
        else {
            return self.build_value(node, ty);
        };
        let (keeps_null, value) = (sema.subtype(ty, sema.is_optional(from), &[]), self.build_free(node));
        let by_operator =
            [from, ty].into_iter().find_map(|owner| sema.converter(op!("convert"), owner, from, ty));
        let through_univ = || {
            let univ = sema.universal_type(from)?;
            Some((univ, sema.conversion(from, univ)?, sema.conversion(univ, ty)?))
        };
        let converted = if let Some(func) = by_operator {
            self.convert_by(func, value, keeps_null)
        } else if sema.root(from).is_some()
            && !matches!(
                sema.conversion(from, ty),
                Some(Conversion::Same | Conversion::Widen | Conversion::Outward(_))
            )
        {
            self.narrow(value, ty)
        } else if let Some(conversion) = sema.conversion(from, ty) {
            self.apply(conversion, value, keeps_null)
        } else if sema.same_type(sema.represented(from), sema.represented(ty)) {
            make::around(ExprKind::Retype, value, sema.unconstrained(keeps_null))
        } else if let Some((univ, outward, inward)) = through_univ() {
            let universal = self.apply(outward, value, sema.subtype(univ, sema.is_optional(from), &[]));
            self.apply(inward, universal, keeps_null)
        } else if sema.descends_from(from, ty) {
            self.part(self.not_null(value), ty)
        } else {
            let message =
                format!("`{}` cannot be converted to `{}`", sema.show(sema.bare(from)), sema.show(ty));
            let error = Diagnostic::error(codes::CONVERSION, span, message);
            return self.fail(self.numeric_hint(from, ty).into_iter().fold(error, Diagnostic::with_note));
        };
        self.admit(converted, keeps_null)
    }

    /// Whether a polymorphic value holds a `ty`.
    pub fn holds(&self, value: Expr, ty: TypeId) -> Expr {
        let (sema, span, member) = (self.sema, value.span, self.sema.bare(ty));
        if sema.root(ty).is_some() {
            return sema.plain_call(
                sema.func(Func::Holds { polymorphic: sema.bare(value.ty), ty: member }),
                vec![value],
                span,
            );
        }
        Expr { kind: ExprKind::Holds { value: Box::new(value), member }, ty: sema.core(Core::Boolean), span }
    }

    /// The `ty` that a polymorphic value is known to hold.
    pub fn payload(&self, value: Expr, ty: TypeId) -> Expr {
        make::around(
            if self.sema.root(ty).is_some() { ExprKind::Retype } else { ExprKind::Payload },
            value,
            self.sema.bare(ty),
        )
    }

    fn narrow(&mut self, value: Expr, ty: TypeId) -> Expr {
        let (sema, span) = (self.sema, value.span);
        if sema.root(ty).is_none() {
            let part = sema.func(Func::Part { polymorphic: sema.bare(value.ty), ty: sema.bare(ty) });
            return sema.plain_call(part, vec![value], span);
        }
        let mut setup = vec![];
        let value = self.refer(value, &mut setup);
        let message = make::escape(&format!("the value is no `{}`", sema.show(ty)));
        setup.push(make::check(CheckKind::Range, self.holds(value.clone(), ty), message, vec![]));
        make::after(setup, self.payload(value, ty), span)
    }
}
