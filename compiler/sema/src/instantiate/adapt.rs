//! Makes a call fit the operation that it turns out to run, whose types and modes may differ.

use parasail_syntax::{Diagnostic, Span};

use crate::codes;
use crate::database::Sema;
use crate::make;
use crate::operations::Func;
use crate::typed::{Arg, Expr, ExprKind, FuncId, TypeId, Value};

impl Sema<'_> {
    /// A call whose operands have the types of the inputs already.
    pub fn plain_call(&self, func: FuncId, operands: Vec<Expr>, span: Span) -> Expr {
        let profile = self.profile(func);
        let arg = |(value, &access)| Arg { mode: crate::operations::mode_of(access), value };
        Expr {
            kind: ExprKind::Call { func, args: operands.into_iter().zip(&profile.access).map(arg).collect() },
            ty: profile.result,
            span,
        }
    }

    /// A call of the body that `func` leads to, as an expression of type `ty`.
    pub(super) fn concrete_call(&self, func: FuncId, mut args: Vec<Arg>, ty: TypeId, span: Span) -> Expr {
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
            *arg =
                Arg { mode: crate::operations::mode_of(access), value: self.adapt(value, self.erase(input)) };
        }
        let call = Expr { kind: ExprKind::Call { func: target, args }, ty: result, span };
        let call = self.folded_call(&call).map_or(call, |value| make::value(value, result, span));
        self.adapt(call, ty)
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
            let ExprKind::Call { args, .. } = self.plain_call(func, vec![expr], span).kind else {
                unreachable!("it is a call")
            };
            return self.concrete_call(func, args, to, span);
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
        let has_code = || {
            let operation = self.op_of(func).map(|op| &self.operations.ops[self.definition(op)]);
            !matches!(
                operation.and_then(|operation| operation.body()),
                Some(parasail_syntax::ast::OperationBody::Import(_))
            )
        };
        if self.body_of(func) == Some(func) && has_code() { func } else { self.func(Func::Thunk(func)) }
    }
}
