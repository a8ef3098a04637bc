//! `import(#name)` of a built-in of the reference implementation that is no intrinsic here.
//!
//! Most are operations of `PSL::Internal::Built_In` with the same name. The importer may use its own types
//! for them, so its body is a call that converts each input and the result.

use parasail_syntax::{Diagnostic, ast};

use super::inputs_of;
use crate::codes;
use crate::database::{Sema, op};
use crate::make;
use crate::names::ModuleId;
use crate::typed::{Body, Expr, ExprKind, FuncId, Function, Intrinsic, Repr, StmtKind, TypeId};
use crate::types::Actual;

/// The built-ins on a module whose objects are arrays, and the operation of `Basic_Array` that each is.
const ARRAY_OPERATIONS: [(&str, &str); 3] = [
    ("basic_array_create", "Create"),
    ("basic_array_indexing", op!("indexing")),
    ("basic_array_length", "Length"),
];

impl Sema<'_> {
    /// Gives an instance the body of the built-in that it imports. Until then, that body is
    /// `Body::Foreign("#name")`; one that stays so is reported if the program reaches it.
    pub(super) fn bind_builtin(&self, function: &mut Function) {
        let Body::Foreign(name) = &function.body else { return };
        let Some(name) = name.strip_prefix('#').map(|name| self.keep(name.to_owned())) else { return };
        if self.bind_streaming(name, function) {
            return;
        }
        // The reference passes its clock to the built-ins that read or wait for the time, which ignore it.
        let mut inputs = inputs_of(function);
        inputs.retain(|input| !self.is_concurrent(input.ty));
        let Some(target) = self.builtin_target(name, function) else { return };
        let span = function.span;
        let body = match self.builtin_call(target, inputs, function) {
            Some(call) if function.output.is_some() => make::stmt(StmtKind::Return(Some(call)), span),
            Some(call) => make::evaluate(call),
            None => {
                let message = format!("the inputs and output do not fit the built-in `#{name}`");
                let note = format!("it is `{}`", self.show_signature(target));
                self.report(Diagnostic::error(codes::UNKNOWN_BUILTIN, span, message).with_note(note));
                return function.body = Body::Statements(vec![]);
            }
        };
        (function.body, function.lock, function.in_library) = (Body::Statements(vec![body]), None, true);
    }

    /// Whether a module says that its objects are arrays, by importing the built-in that makes one.
    pub fn imports_array(&self, module: ModuleId) -> bool {
        let creates = |(item, _): (&ast::Decl, _)| {
            let ast::DeclKind::Operation(operation) = &item.kind else { return false };
            let Some(ast::OperationBody::Import(arguments)) = &operation.body else { return false };
            arguments.iter().any(|argument| {
                matches!(&argument.value.kind, ast::ExprKind::Literal(ast::Literal::Enum(name))
                    if name == ARRAY_OPERATIONS[0].0)
            })
        };
        self.names.modules[module].parts.borrow().iter().flat_map(|part| part.items()).any(creates)
    }

    fn builtin_target(&self, name: &str, function: &Function) -> Option<FuncId> {
        let (owner, name) = match ARRAY_OPERATIONS.iter().find(|(builtin, _)| *builtin == name) {
            Some(&(_, operation)) => {
                let inputs = inputs_of(function).into_iter().map(|input| input.ty);
                let mut types =
                    function.output.filter(|_| operation == "Create").map(|o| o.ty).into_iter().chain(inputs);
                let element = self.buffer_element(types.next()?)?;
                (self.library_type("PSL::Containers::Basic_Array", &[Actual::Type(element)]), operation)
            }
            None => (self.library_type("PSL::Internal::Built_In", &[]), name),
        };
        Some(self.operations_of(owner, self.keep(name.to_owned())).first()?.func)
    }

    fn builtin_call(&self, target: FuncId, inputs: Vec<Expr>, function: &Function) -> Option<Expr> {
        let profile = self.profile(target);
        if inputs.len() != profile.inputs.len() {
            return None;
        }
        let convert = |(input, &wanted)| self.reinterpret(input, self.erase(wanted));
        let operands = inputs.into_iter().zip(&profile.inputs).map(convert).collect::<Option<_>>()?;
        let call = self.resolved_call(target, operands, function.span);
        match function.output {
            Some(output) if output.is_ref && !(self.is_place(&call) && call.ty == output.ty) => None,
            Some(output) => self.reinterpret(call, output.ty),
            None => Some(call),
        }
    }

    fn buffer_element(&self, ty: TypeId) -> Option<TypeId> {
        if let Some(Repr::Buffer(element)) = self.repr(self.represented(ty)) { Some(element) } else { None }
    }

    /// The same number, text or elements as another type. A record of one component stands for that.
    pub(super) fn reinterpret(&self, value: Expr, to: TypeId) -> Option<Expr> {
        use crate::typed::Scalar::Enumeration;
        let (from, span) = (value.ty, value.span);
        let only_field = |ty| match &*self.fields(ty) {
            [field] if !field.is_ref() && !self.is_optional(field.ty) => Some(self.erase(field.ty)),
            _ => None,
        };
        let same_elements =
            self.buffer_element(from).is_some_and(|element| self.buffer_element(to) == Some(element));
        if self.same_type(from, to) {
            Some(value)
        } else if let (Some(from), Some(wanted)) = (self.scalar(from), self.scalar(to)) {
            ((from == Enumeration) == (wanted == Enumeration))
                .then(|| self.intrinsic(Intrinsic::Convert, vec![value], to, span))
        } else if same_elements || (self.is_text(from) && self.is_text(to)) {
            Some(make::around(ExprKind::Retype, value, to))
        } else if let Some(inner) = only_field(from) {
            self.reinterpret(make::field(value, 0, inner), to)
        } else {
            Some(make::record(vec![self.reinterpret(value, only_field(to)?)?], to, span))
        }
    }
}
