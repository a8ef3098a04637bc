//! Functions that no source declares: dispatchers on polymorphic values, and small adapters.

use std::rc::Rc;

use parasail_syntax::Span;

use crate::database::{Sema, op};
use crate::make;
use crate::operations::Func;
use crate::typed::{
    Arg, Block, Body, CheckKind, Expr, ExprKind, FuncId, Function, Local, LocalId, Mode, Output, Param, Stmt,
    StmtKind, TypeId, Value,
};
use crate::types::Core;

/// The position of `#unordered` in `Ordering`.
const UNORDERED: u8 = 3;

impl Sema<'_> {
    /// A function with the signature of `func`. It counts as library code, so its faults are the caller's.
    pub(super) fn generated(&self, func: FuncId, body: Body) -> Function {
        let (signature, span) = (self.signature(func), self.func_span(func));
        let local = |&(mode, ty): &(Mode, _)| Local {
            name: String::new(),
            span,
            ty: self.erase(ty),
            optional: true,
            variable: mode.updates(),
        };
        Function {
            name: self.qualified_name(func),
            span,
            in_library: true,
            params: signature
                .inputs
                .iter()
                .enumerate()
                .map(|(index, input)| Param { local: LocalId::from_usize(index), mode: input.0 })
                .collect(),
            output: signature.output.map(|output| Output { ty: self.erase(output.ty), ..output }),
            locals: signature.inputs.iter().map(local).collect(),
            preconditions: vec![],
            lock: None,
            body,
        }
    }

    /// The inputs of a generated function.
    fn inputs(&self, func: FuncId) -> Vec<Arg> {
        let span = self.func_span(func);
        let arg = |(index, (mode, ty))| Arg {
            mode,
            value: make::local(LocalId::from_usize(index), self.erase(ty), span),
        };
        self.signature(func).inputs.into_iter().enumerate().map(arg).collect()
    }

    fn give(&self, result: Expr) -> Block {
        let span = result.span;
        match result.ty == self.nothing() {
            true => vec![make::evaluate(result), make::stmt(StmtKind::Return(None), span)],
            false => vec![make::stmt(StmtKind::Return(Some(result)), span)],
        }
    }

    pub(super) fn thunk(&self, thunk: FuncId, inner: FuncId) -> Function {
        let result = self.erase(self.profile(thunk).result);
        let call = self.direct_call(inner, self.inputs(thunk), result, self.func_span(inner));
        let function = self.generated(thunk, Body::Statements(self.give(call)));
        let Some(contract) = self.abstract_contract(inner) else { return function };
        let Function { locals, preconditions, .. } = self.instantiate_function(inner, &contract);
        Function { locals, preconditions, ..function }
    }

    /// The user's abstract operation, if it has preconditions and `func` calls it for a type that implements it.
    /// A dispatching call comes to such a call for each type.
    pub(super) fn abstract_contract(&self, func: FuncId) -> Option<Rc<Function>> {
        let Func::Declared { op, owner: Some(_), .. } = self.operations.funcs[func] else { return None };
        let operation = &self.operations.ops[self.definition(op)];
        let is_abstract = !operation.in_library && operation.declared()?.body.is_none();
        let is_implemented = || !self.dispatches(func) && self.body_of(func).is_some();
        (is_abstract && is_implemented())
            .then(|| self.template(op))?
            .filter(|contract| !contract.preconditions.is_empty())
    }

    /// A function that answers whether the preconditions of `inner` hold.
    pub(super) fn acceptance(&self, func: FuncId, inner: FuncId) -> Option<Function> {
        let inner = self.function(self.body_of(inner)?)?;
        let answer = |truth| self.give(self.truth(truth, inner.span));
        let test = |stmt: Stmt| match stmt.kind {
            StmtKind::Check(check) => make::branch(check.condition, vec![], answer(false)),
            _ => stmt,
        };
        let body = inner.preconditions.iter().cloned().map(test).chain(answer(true)).collect();
        Some(Function { locals: inner.locals.clone(), ..self.generated(func, Body::Statements(body)) })
    }

    /// A function that only faults.
    pub(super) fn unavailable(&self, func: FuncId, message: &str) -> Function {
        self.generated(
            func,
            Body::Statements(vec![self.fault(CheckKind::Precondition, message, self.func_span(func))]),
        )
    }

    /// The polymorphic type whose members the body of `func` goes through.
    pub(super) fn dispatched_type(&self, func: FuncId) -> Option<TypeId> {
        match self.operations.funcs[func] {
            Func::Holds { polymorphic, .. } | Func::Part { polymorphic, .. } => Some(polymorphic),
            Func::Declared { owner: Some(owner), .. } if self.dispatches(func) => Some(owner.actual),
            _ => self.streamed_polymorphic(func),
        }
    }

    pub(super) fn holds_member(&self, value: &Expr, member: TypeId) -> Expr {
        Expr {
            kind: ExprKind::Holds { value: Box::new(value.clone()), member },
            ty: self.core(Core::Boolean),
            span: value.span,
        }
    }

    /// Tests for each type that the polymorphic input may hold.
    pub(super) fn dispatcher(&self, func: FuncId, members: &[TypeId]) -> Function {
        if self.streamed_polymorphic(func).is_some() {
            return self.polymorphic_streamer(func, members);
        }
        let (inputs, span) = (self.inputs(func), self.func_span(func));
        let controlling = self.controlling_inputs(func);
        let value = &inputs[controlling.first().copied().unwrap_or(0)].value;
        let arm = |&member: &TypeId| {
            let body = match self.operations.funcs[func] {
                Func::Holds { ty, .. } => self
                    .root(ty)
                    .filter(|&root| self.conforms(member, root))
                    .map(|_| self.give(self.truth(true, span)))?,
                Func::Part { ty, .. } => {
                    let payload = make::around(ExprKind::Payload, value.clone(), member);
                    self.descends_from(member, ty).then(|| self.give(self.adapt(payload, ty)))?
                }
                _ => self.dispatch_to(func, member, &inputs, &controlling, span),
            };
            Some(make::branch(self.holds_member(value, member), body, vec![]))
        };
        let otherwise = match self.operations.funcs[func] {
            Func::Holds { .. } => self.give(self.truth(false, span)),
            Func::Part { ty, .. } => {
                vec![self.fault(CheckKind::Range, &format!("the value is no `{}`", self.show(ty)), span)]
            }
            _ => vec![self.fault(
                CheckKind::Null,
                &format!("`{}` is called on a null value", self.func_name(func).trim_matches('"')),
                span,
            )],
        };
        self.generated(func, Body::Statements(members.iter().filter_map(arm).chain(otherwise).collect()))
    }

    fn dispatch_to(
        &self,
        func: FuncId,
        member: TypeId,
        inputs: &[Arg],
        controlling: &[usize],
        span: Span,
    ) -> Block {
        let (name, target) = (self.func_name(func), self.inherit(func, member, member));
        let (result, mut body, mut args) = (self.erase(self.profile(func).result), vec![], inputs.to_vec());
        let wanted = self.erase(self.profile(target).result);
        if self
            .body_of(target)
            .is_none_or(|found| !self.can_adapt(self.erase(self.profile(found).result), wanted))
        {
            return vec![self.fault(
                CheckKind::Precondition,
                &format!("`{}` has no body for `{name}`", self.show(member)),
                span,
            )];
        }
        for &index in controlling {
            let value = &inputs[index].value;
            if index != controlling[0] {
                let otherwise = match name {
                    op!("=?") => self.give(make::value(Value::integer(UNORDERED), result, span)),
                    _ => vec![self.fault(
                        CheckKind::Precondition,
                        &format!("the operands of `{name}` hold different types"),
                        span,
                    )],
                };
                body.push(make::branch(self.holds_member(value, member), vec![], otherwise));
            }
            args[index].value = make::around(ExprKind::Payload, value.clone(), member);
        }
        body.extend(self.give(self.adapt(self.concrete_call(target, args, wanted, span), result)));
        body
    }
}
