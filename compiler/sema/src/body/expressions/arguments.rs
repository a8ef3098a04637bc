//! Makes the tree for a call whose operation has been chosen, with an argument for each input.

use parasail_syntax::diagnostic::Code;
use parasail_syntax::{Diagnostic, Span, ast};

use super::node::{Argument, Call, Choice, Node, Wanted};
use crate::body::Checker;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::names::{ScopeId, Visibility};
use crate::operations::{Candidate, mode_of, returned};
use crate::typed::{Arg, Expr, ExprKind, FuncId, Mode, TypeId, Value};
use crate::types::TypeKind;

/// Operations of the library that show or compare a null, though their inputs are not declared optional.
const TOLERATE_NULL: [&str; 4] = [op!("=?"), "Print", "Println", "To_String"];

impl<'a> Checker<'_, 'a> {
    pub fn build_call(&mut self, call: Call<'a>, wanted: Wanted, span: Span) -> Expr {
        let Some(selection) = self.select_choice(&call, wanted) else { return self.poison(span) };
        if let Some(rival) = selection.rival {
            return self.report_ambiguous_call(&call, selection.choice.func, rival);
        }
        let sema = self.sema;
        self.check_named_last(&call.args, codes::NO_MATCHING_OPERATION);
        self.check_unrestricted(&call, selection.choice.func);
        sema.record_use(
            call.name_span,
            sema.func_span(selection.choice.func),
            Some(sema.profile(selection.choice.func).result),
        );
        for (input, arg) in selection.choice.order.iter().enumerate() {
            let func = selection.choice.func;
            if let Some(name) = arg.and_then(|arg| call.args[arg].name)
                && let Some(heading) = sema.heading_of(func)
            {
                sema.record_use(
                    name.span,
                    heading.inputs[input].span,
                    Some(sema.profile(func).inputs[input]),
                );
            }
        }
        self.build_choice(selection.choice, call.args, span)
    }

    pub fn check_named_last(&self, args: &[Argument<'a>], code: Code) {
        if let Some(late) = args.iter().skip_while(|arg| arg.name.is_none()).find(|arg| arg.name.is_none()) {
            let message = "a value without a name cannot follow one that has a name";
            self.sema.report_strict(Diagnostic::error(code, late.node.span, message));
        }
    }

    /// What follows `implements` in a user's interface serves only where another module is expected.
    fn check_unrestricted(&self, call: &Call<'a>, func: FuncId) {
        let sema = self.sema;
        let is_restricted =
            |candidate: &Candidate| candidate.func == func && candidate.visibility == Visibility::Restricted;
        if let Some(operation) = sema.operation_of(func).filter(|operation| !operation.in_library)
            && operation.module.is_some_and(|module| !sema.sees_private(self.scope, module))
            && call.candidates.iter().any(is_restricted)
        {
            let message =
                format!("`{}` only implements another interface, and cannot be called directly", call.name);
            let error = Diagnostic::error(codes::PRIVATE, call.name_span, message);
            sema.report_strict(error.with_label(operation.span, "declared after `implements`"));
        }
    }

    pub fn build_choice(
        &mut self,
        Choice { func, order, .. }: Choice,
        args: Vec<Argument<'a>>,
        span: Span,
    ) -> Expr {
        let mut nodes: Vec<_> = args.into_iter().map(|arg| Some(arg.node)).collect();
        let operand = |(input, arg): (usize, Option<usize>)| match arg.and_then(|arg| nodes[arg].take()) {
            Some(node) => self.argument(func, input, node),
            None => self.default_argument(func, input, span),
        };
        let operands: Vec<_> = order.into_iter().enumerate().map(operand).collect();
        self.note_lock_passing(func, Some(&operands), span);
        self.note_call(func);
        self.sema.plain_call(func, operands, span)
    }

    /// The argument for an input of `func`.
    pub fn argument(&mut self, func: FuncId, input: usize, node: Node<'a>) -> Expr {
        let sema = self.sema;
        let profile = sema.profile(func);
        let (ty, mode) = (profile.inputs[input], mode_of(profile.access[input]));
        let mut arg = self.build_as(node, Wanted { ty, variable: mode.updates() });
        if mode.updates() {
            arg = self.var_argument(arg);
        }
        let in_library = sema.is_library_func(func);
        let is_formal =
            || sema.heading_of(func).is_some_and(|heading| sema.is_formal(heading.inputs[input].ty));
        if matches!(arg.kind, ExprKind::Value(Value::Null)) && !sema.is_optional(ty) && is_formal() {
            self.report_null(arg.span, ty, true);
            return arg;
        } else if in_library
            && TOLERATE_NULL.contains(&sema.func_name(func))
            && (sema.is_simple(ty) || sema.is_formal(ty))
        {
            return arg;
        } else if in_library
            && sema.options.lenient
            && !sema.is_simple(ty)
            && !sema.is_optional(ty)
            && !is_formal()
        {
            // The library relies on its declarations, however lax the user's code may be.
            arg = self.not_null(arg);
        }
        // An intermediate result may leave the range, so long as what is stored does not.
        match mode != Mode::Value
            || self.is_integer_operation(func)
            || (in_library && sema.func_name(func).contains(".."))
        {
            true => self.admit_null(arg, ty),
            false => self.admit(arg, ty),
        }
    }

    fn default_argument(&mut self, func: FuncId, input: usize, span: Span) -> Expr {
        let sema = self.sema;
        let (Some(operation), Some(heading)) = (sema.operation_of(func), sema.heading_of(func)) else {
            return self.poison(span);
        };
        let ty = sema.profile(func).inputs[input];
        if let Some(name) = heading.inputs[input].global {
            let object = self.named_object(&ast::Ident { text: name.text.clone(), span });
            return self.argument(func, input, self.node(object));
        }
        if let (Some(_), Some(default)) = (operation.family, heading.inputs[input].default) {
            return self.default_in_place(default, ty, heading.scope);
        }
        let Some(default) = sema.default_input(func, input) else { return self.poison(span) };
        sema.adapt(self.default_value(default, span), ty)
    }

    /// A default that may use the objects of this operation, and so is checked anew at each call.
    fn default_in_place(&mut self, default: &'a ast::Expr, ty: TypeId, scope: ScopeId) -> Expr {
        if self.defaults.contains(&default.span) {
            return self.error(codes::CYCLE, default.span, "this default depends on itself");
        }
        self.defaults.push(default.span);
        let value = self.within(scope, |checker| checker.value(default, ty));
        self.defaults.pop();
        value
    }

    /// The result of an operation without inputs; just its value, if it is no more than that.
    pub fn default_value(&self, func: FuncId, span: Span) -> Expr {
        let sema = self.sema;
        let template = sema.op_of(func).and_then(|op| sema.template(op));
        match template.as_deref().and_then(returned).map(|result| &result.kind) {
            Some(ExprKind::Value(value)) => make::value(value.clone(), sema.profile(func).result, span),
            _ => sema.plain_call(func, vec![], span),
        }
    }

    /// A call of an object of an operation type.
    pub fn call_value(&mut self, operation: Expr, args: Vec<Argument<'a>>, span: Span) -> Expr {
        let sema = self.sema;
        let Some(signature) = sema.operation_type(operation.ty) else {
            let message = format!(
                "`{}` is a `{}`, which cannot be called",
                sema.excerpt(operation.span),
                sema.show(operation.ty)
            );
            return if sema.is_error(operation.ty) {
                self.poison(span)
            } else {
                self.error(codes::WRONG_KIND, operation.span, message)
            };
        };
        let Some(args) = self.arrange_for_value(&operation, args, span) else { return self.poison(span) };
        let pass = |(arg, &(mode, ty)): (Node<'a>, &(Mode, TypeId))| {
            let value = self.build_as(arg, Wanted { ty, variable: mode.updates() });
            let value = if mode.updates() { self.var_argument(value) } else { value };
            Arg {
                mode,
                value: if mode == Mode::Value { self.admit(value, ty) } else { self.admit_null(value, ty) },
            }
        };
        let args = args.into_iter().zip(&signature.inputs).map(pass).collect();
        // A variable may be given an operation that comes later in the source.
        if self.obstacle(&operation).is_none() {
            self.note_unknown_updates(None);
        }
        let kind = ExprKind::CallValue { operation: Box::new(self.not_null(operation)), args };
        Expr { kind, ty: signature.output.map_or(sema.nothing(), |output| output.ty), span }
    }

    /// One argument for each input of an operation type, by the names and defaults that it is written with.
    fn arrange_for_value(
        &mut self,
        operation: &Expr,
        args: Vec<Argument<'a>>,
        span: Span,
    ) -> Option<Vec<Node<'a>>> {
        let sema = self.sema;
        let TypeKind::Operation(signature, written) = sema.kind(operation.ty) else { return None };
        let written = written.map(|written| sema.types.written[written]);
        let (inputs, count) = (written.map_or(&[][..], |written| &written.0.inputs), args.len());
        let mut nodes: Vec<_> = signature.inputs.iter().map(|_| None).collect();
        let report = |checker: &Self, span, problem| {
            checker.error(
                codes::NO_MATCHING_OPERATION,
                span,
                format!("`{}` {problem}", sema.excerpt(operation.span)),
            );
        };
        let wrong_count = format!("takes {}, not {count}", crate::counted(nodes.len(), "argument"));
        for (position, Argument { name, node }) in args.into_iter().enumerate() {
            let named = |name: &ast::Ident| {
                inputs.iter().position(|input| input.name.as_ref().is_some_and(|own| own.text == name.text))
            };
            let Some(slot @ None) = name.map_or(Some(position), named).and_then(|index| nodes.get_mut(index))
            else {
                report(
                    self,
                    node.span,
                    name.map_or(wrong_count, |name| format!("has no further input `{}`", name.text)),
                );
                return None;
            };
            *slot = Some(node);
        }
        let complete = |(index, node): (usize, Option<Node<'a>>)| {
            node.or_else(|| {
                let (default, scope) = (inputs.get(index)?.default.as_ref()?, written?.1);
                let default = self.default_in_place(default, signature.inputs[index].1, scope);
                Some(self.node(default))
            })
        };
        let nodes: Option<Vec<_>> = nodes.into_iter().enumerate().map(complete).collect();
        if nodes.is_none() {
            report(self, span, wrong_count);
        }
        nodes
    }
}
