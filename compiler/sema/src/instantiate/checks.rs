//! What is wrong with an instance, or must change in it, for its actuals alone.

use parasail_syntax::Diagnostic;
use rustc_hash::FxHashSet;

use crate::codes;
use crate::database::{Sema, op};
use crate::make;
use crate::typed::visit::{Visit, walk_stmt};
use crate::typed::{
    Arg, Body, Expr, ExprKind, FuncId, Function, Intrinsic, LocalId, Mode, Repr, Stmt, StmtKind, TypeId,
    Value,
};

impl Sema<'_> {
    /// A fault in a generic module of the library shows a value only if its actual is a number or a text.
    pub(super) fn hide_unshowable(&self, func: FuncId, args: &mut [Arg]) {
        let [Arg { value: message @ Expr { kind: ExprKind::Value(Value::Text(_)), .. }, .. }, shown] = args
        else {
            return;
        };
        let is_fault = || {
            self.is_library_func(func)
                && self.profile(func).result == self.nothing()
                && self
                    .op_of(func)
                    .and_then(|op| self.template(self.definition(op)))
                    .is_some_and(|template| matches!(template.body, Body::Intrinsic(Intrinsic::Fault(_))))
        };
        if !self.shows_plainly(shown.value.ty) && is_fault() {
            shown.value = make::value(Value::Text("given".into()), message.ty, message.span);
        }
    }

    /// An actual may compute a result where its formal promises a place, and no `ref` output can designate that.
    pub(super) fn check_returned_places(&self, function: &Function) {
        if let (Body::Statements(body), Some(output)) = (&function.body, function.output)
            && output.is_ref
        {
            ReturnedPlaces { sema: self, computed: FxHashSet::default() }.block(body);
        }
    }

    /// `"end"` runs only for an object that stands alone, so a type that has one loses it as a part of another.
    pub(super) fn warn_of_unfinalised_parts(&self, whole: &Repr) {
        let parts = match whole {
            Repr::Buffer(element) => vec![*element],
            Repr::Record(record) => {
                record.fields.iter().filter(|field| !field.is_ref).map(|field| field.ty).collect()
            }
            Repr::Scalar(_) | Repr::Text | Repr::Polymorphic { .. } | Repr::Operation(_) | Repr::Same(_) => {
                vec![]
            }
        };
        parts.into_iter().for_each(|part| self.warn_if_finalised(part));
    }

    pub(super) fn warn_if_finalised(&self, part: TypeId) {
        let module =
            self.module_of(self.represented(part)).filter(|&module| !self.names.modules[module].in_library);
        if let Some(finaliser) =
            module.and_then(|module| self.declared_operations(module, op!("end")).first().copied())
        {
            let message = format!(
                "\"end\" does not run for a `{}` that is held within another object",
                self.show(part)
            );
            let note = "it runs only for stand-alone objects: call an ordinary operation on each component or element";
            self.report(
                Diagnostic::warning(codes::UNSUPPORTED, self.operations.ops[finaliser].span, message)
                    .with_note(note),
            );
        }
    }
}

struct ReturnedPlaces<'s, 'a> {
    sema: &'s Sema<'a>,
    /// The references to computed values.
    computed: FxHashSet<LocalId>,
}

impl ReturnedPlaces<'_, '_> {
    fn is_computed(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Local(local) => self.computed.contains(local),
            ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand) => self.is_computed(operand),
            ExprKind::Call { args, .. } if self.sema.is_place(expr) || self.sema.is_view(expr.ty) => args
                .iter()
                .any(|arg| matches!(arg.mode, Mode::Ref | Mode::RefVar) && self.is_computed(&arg.value)),
            ExprKind::Call { .. } => true,
            _ => false,
        }
    }
}

impl Visit for ReturnedPlaces<'_, '_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Bind { local, place } | StmtKind::Rebind { local, place }
                if self.is_computed(place) =>
            {
                self.computed.insert(*local);
            }
            StmtKind::Return(Some(place)) if self.is_computed(place) => {
                let message = format!(
                    "with these actuals `{}` is a computed value, so a `ref` output cannot designate it",
                    self.sema.excerpt(place.span)
                );
                let note = "give the actual's operation a `ref` output, as its formal has";
                self.sema.report(Diagnostic::error(codes::OUTPUTS, place.span, message).with_note(note));
            }
            _ => walk_stmt(self, stmt),
        }
    }
}
