//! The checks of a generic body that depend on its actuals.

use parasail_syntax::Diagnostic;
use rustc_hash::FxHashSet;

use crate::codes;
use crate::database::Sema;
use crate::make;
use crate::typed::visit::{Visit, walk_stmt};
use crate::typed::{
    Arg, Body, CheckKind, Expr, ExprKind, FuncId, Function, Intrinsic, LocalId, Mode, Stmt, StmtKind, Value,
};

/// The value that a statement made by [`Sema::deferred_range_check`] is about.
pub(super) fn deferred_range(stmt: &Stmt) -> Option<&Expr> {
    match &stmt.kind {
        StmtKind::Check(check) if check.kind == CheckKind::Range && check.message.is_empty() => {
            check.values.first()
        }
        _ => None,
    }
}

impl Sema<'_> {
    /// Stands for the range check of a value of a formal type: it has no message, and holds until
    /// instantiation replaces it.
    pub fn deferred_range_check(&self, value: &Expr) -> Stmt {
        make::check(CheckKind::Range, self.truth(true, value.span), String::new(), vec![value.clone()])
    }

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
