//! Makes a call fit the operation that it turns out to run, whose types and modes may differ.

use parasail_syntax::{Diagnostic, Span};

use crate::codes;
use crate::database::Sema;
use crate::make;
use crate::operations::{Func, mode_of};
use crate::typed::{Arg, Expr, ExprKind, FuncId, TypeId, Value};

impl Sema<'_> {
    /// A call whose operands have the types of the inputs already.
    pub fn plain_call(&self, func: FuncId, operands: Vec<Expr>, span: Span) -> Expr {
        let kind = ExprKind::Call { func, args: self.arguments_for(func, operands) };
        Expr { kind, ty: self.profile(func).result, span }
    }

    /// The same, resolved to the body that it runs.
    pub(super) fn resolved_call(&self, func: FuncId, operands: Vec<Expr>, span: Span) -> Expr {
        let func = self.erase_func(func);
        self.concrete_call(
            func,
            self.arguments_for(func, operands),
            self.erase(self.profile(func).result),
            span,
        )
    }

    fn arguments_for(&self, func: FuncId, operands: Vec<Expr>) -> Vec<Arg> {
        let arg = |(value, &access)| Arg { mode: mode_of(access), value };
        operands.into_iter().zip(&self.profile(func).access).map(arg).collect()
    }

    /// A call of the body that `func` leads to, as an expression of type `ty`.
    pub(super) fn concrete_call(&self, func: FuncId, args: Vec<Arg>, ty: TypeId, span: Span) -> Expr {
        match self.abstract_contract(func) {
            Some(_) => Expr { kind: ExprKind::Call { func: self.func(Func::Thunk(func)), args }, ty, span },
            None => self.direct_call(func, args, ty, span),
        }
    }

    /// The same, without the preconditions of an abstract operation.
    pub(super) fn direct_call(&self, func: FuncId, mut args: Vec<Arg>, ty: TypeId, span: Span) -> Expr {
        let Some(target) = self.body_of(func) else {
            return Expr { kind: ExprKind::Call { func, args }, ty, span };
        };
        let profile = self.profile(target);
        let result = self.erase(profile.result);
        let captures =
            self.op_of(target).and_then(|op| self.operations.ops[self.definition(op)].captures.get());
        if args.len() < profile.inputs.len() + captures.map_or(0, Vec::len) {
            let message = format!(
                "`{}` uses objects of the operation around it, so it can only be called directly",
                self.func_name(target)
            );
            self.report(Diagnostic::error(codes::UNSUPPORTED, self.func_span(target), message));
        }
        if !self.can_adapt(result, ty) {
            // Left as it is, so that the walk over the program reports it.
            return Expr { kind: ExprKind::Call { func, args }, ty, span };
        }
        for ((arg, &input), &access) in
            args.iter_mut().zip(&profile.inputs).zip(&profile.access).filter(|_| target != func)
        {
            let value = std::mem::replace(&mut arg.value, make::value(Value::Null, ty, span));
            *arg = Arg { mode: mode_of(access), value: self.adapt(value, self.erase(input)) };
        }
        let call = Expr { kind: ExprKind::Call { func: target, args }, ty: result, span };
        let call = self.folded_call(&call).map_or(call, |value| make::value(value, result, span));
        self.adapt(self.with_c_result(call), ty)
    }

    /// An inherited operation cannot make an extension that has components of its own.
    pub(super) fn can_adapt(&self, from: TypeId, to: TypeId) -> bool {
        from == to
            || !self.descends_from(to, from)
            || self.same_type(self.represented(to), self.represented(from))
    }

    /// `expr` as a `to`, by whichever relation the two types have.
    pub fn adapt(&self, expr: Expr, to: TypeId) -> Expr {
        let (from, span) = (self.erase(expr.ty), expr.span);
        if self.same_type(from, to) {
            return expr;
        }
        if self.same_type(self.represented(from), self.represented(to)) {
            return match expr.kind {
                ExprKind::Value(value) => make::value(value, to, span),
                ExprKind::Retype(inner) if self.root(inner.ty).is_none() => self.adapt(*inner, to),
                kind => make::around(ExprKind::Retype, Expr { kind, ..expr }, to),
            };
        }
        if let Some(func) = self.universal_converter(from, to).map(|func| self.erase_func(func)) {
            return self.concrete_call(func, self.arguments_for(func, vec![expr]), to, span);
        }
        match (self.root(from), self.root(to)) {
            (None, Some(_)) => make::around(ExprKind::Wrap, expr, to),
            (Some(_), None) => Expr {
                ty: to,
                ..self.plain_call(self.func(Func::Part { polymorphic: from, ty: to }), vec![expr], span)
            },
            (None, None) if self.descends_from(from, to) => match self.parent_part(expr) {
                Ok(part) => self.adapt(Expr { ty: self.erase(part.ty), ..part }, to),
                Err(expr) => expr,
            },
            // Two polymorphic types, or containers of a `new` type and of its base.
            _ => make::around(ExprKind::Retype, expr, to),
        }
    }

    /// An operation that has code of its own and the signature of `func`.
    pub(super) fn callable(&self, func: FuncId) -> FuncId {
        let has_code = self.body_of(func) == Some(func) && !self.is_imported(func);
        if has_code { func } else { self.func(Func::Thunk(func)) }
    }
}
