//! The lifetime rule: no reference, view or operation value outlives an object that it refers to.

use parasail_syntax::{Diagnostic, Span};

use crate::safety::effects::path::{Path, Root, Step};
use crate::safety::effects::scope::{Owner, Scope};
use crate::safety::report::{self, Report};
use crate::tree::statements;
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Expr, ExprKind, LocalId, Mode, Stmt, StmtKind};

pub fn check(scope: &Scope, report: &mut Report) {
    let mut escapes = Escapes { scope, report };
    escapes.block(statements(scope.function));
    escapes.check_views_of_constants();
}

struct Escapes<'a> {
    scope: &'a Scope<'a>,
    report: &'a mut Report,
}

impl Visit for Escapes<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare { local, value: Some(value), .. } => {
                self.keep(*local, &self.scope.loans(value), value.span)
            }
            StmtKind::Rebind { local, place } => self.keep(*local, &self.scope.places(place), place.span),
            StmtKind::Assign { target, value } => self.store(target, value),
            StmtKind::Swap { left, right } => {
                self.store(left, right);
                self.store(right, left);
            }
            StmtKind::Exit { assignments, .. } => {
                assignments.iter().for_each(|each| self.store(&each.target, &each.value))
            }
            StmtKind::Spawn { bag, args } => {
                for (param, arg) in self.scope.bags.get(bag).into_iter().flatten().zip(args) {
                    let lent = if param.is_ref { self.scope.places(arg) } else { self.scope.loans(arg) };
                    self.keep(param.local, &lent, arg.span);
                }
            }
            StmtKind::Return(Some(result)) => self.result(result),
            _ => {}
        }
        walk_stmt(self, stmt);
    }

    fn expr(&mut self, expr: &Expr) {
        for (target, value) in self.scope.possible_stores(expr) {
            self.store(target, value);
        }
        walk_expr(self, expr);
    }
}

impl Escapes<'_> {
    /// The roots within this function whose storage some paths may designate.
    fn storage(&self, paths: &[Path]) -> impl Iterator<Item = Root> {
        let owners = paths.iter().flat_map(|path| self.scope.owners(path));
        owners.filter_map(|owner| if let Owner::Storage(path) = owner { Some(path.root) } else { None })
    }

    fn store(&mut self, target: &Expr, value: &Expr) {
        let loans = self.scope.loans(value);
        if loans.is_empty() {
            return;
        }
        let keepers = match self.scope.variables(target) {
            paths if paths.iter().all(|path| path.slice().is_some()) => vec![],
            _ => self.scope.storage(target),
        };
        keepers.iter().filter_map(Path::local).for_each(|keeper| self.keep(keeper, &loans, value.span));
    }

    /// Checks that `keeper` may refer to `lent` for as long as it lives.
    fn keep(&mut self, keeper: LocalId, lent: &[Path], span: Span) {
        let is_input = self.scope.mode(keeper).is_some_and(|mode| mode != Mode::Value);
        let ends_first = |root: &Root| match *root {
            Root::Local(owner) => is_input || !self.scope.outlives(owner, keeper),
            Root::Constant => false,
            // A loop keeps its first object alive, but no later one.
            Root::Temporary => lent.iter().any(|path| path.root == Root::Temporary && !path.is_borrowed()),
        };
        let Some(root) = self.storage(lent).find(ends_first) else { return };
        let holder =
            self.scope.name(keeper).map_or("the object that keeps this".into(), |name| format!("`{name}`"));
        let error = self.outlived(root, span, &holder);
        self.report.add(
            error.with_note(
                "declare the object so that it lives at least as long, or keep a copy of its value",
            ),
        );
    }

    fn result(&mut self, result: &Expr) {
        let Some(output) = self.scope.function.output else { return };
        let designates = output.is_ref || self.scope.oracle.is_view(output.ty);
        let lent = match result.kind {
            ExprKind::Value(_) => return,
            _ if output.is_ref => self.scope.variables(result),
            _ => self.scope.loans(result),
        };
        let is_shared =
            |local| self.scope.local(local).is_some_and(|local| self.scope.oracle.is_concurrent(local.ty));
        let ends_here = |root: &Root| match *root {
            Root::Local(local) => {
                !designates
                    || self.scope.mode(local).is_none_or(|mode| mode == Mode::Value && !is_shared(local))
            }
            Root::Constant => false,
            Root::Temporary => true,
        };
        let Some(root) = self.storage(&lent).find(ends_here) else { return };
        let is_input = matches!(root, Root::Local(local) if self.scope.mode(local).is_some());
        let advice = match designates {
            true if is_input => "declare the input `ref`, so that the result may designate a part of it",
            true => "a `ref` result must be a part of a `ref` input: remove `ref` to return a copy",
            false => "an operation or view that uses outer objects can be passed to a call, but not returned",
        };
        self.report.add(self.outlived(root, result.span, "the result").with_note(advice));
    }

    fn outlived(&self, root: Root, span: Span, holder: &str) -> Diagnostic {
        let named = Path::new(root).local().filter(|&local| self.scope.name(local).is_some());
        let Some(owner) = named.and_then(|local| self.scope.local(local)) else {
            return Diagnostic::error(
                report::OUTLIVES_OBJECT,
                span,
                format!("{holder} would refer to a value that no longer exists"),
            )
            .with_label(span, "this refers to a computed value, which ends with the statement");
        };
        let name = &owner.name;
        Diagnostic::error(
            report::OUTLIVES_OBJECT,
            span,
            format!("{holder} would refer to `{name}`, and outlive it"),
        )
        .with_label(span, format!("this refers to `{name}`"))
        .with_label(owner.span, format!("`{name}` lasts only to the end of its scope"))
    }

    /// A variable that holds a slice of a constant gives no right to update the elements.
    fn check_views_of_constants(&mut self) {
        let scope = self.scope;
        let is_slice = |local| scope.local(local).is_some_and(|local| scope.oracle.is_slice(local.ty));
        if !scope.function.locals.indices().any(is_slice) {
            return;
        }
        let is_moving_slice = |local| is_slice(local) && scope.mode(local).is_none();
        for update in scope.updates().iter().flat_map(|update| scope.beyond(update.clone(), &is_moving_slice))
        {
            let Some((root, local)) = update.path.local().and_then(|root| Some((root, scope.local(root)?)))
            else {
                continue;
            };
            let is_constant = scope
                .mode(root)
                .map_or(!local.variable && !scope.holders.contains_key(&root), |mode| !mode.updates());
            let selects = update.path.steps.iter().any(|step| matches!(step, Step::Select(_)));
            if is_constant && selects && !local.name.is_empty() && !scope.oracle.is_concurrent(local.ty) {
                let message = format!("this updates `{}`, which is constant, through a slice", local.name);
                let error = scope.label(
                    Diagnostic::error(report::VIEW_OF_CONSTANT, update.span, message),
                    "this",
                    &update,
                );
                let error = error.with_label(local.span, "declared without `var` here");
                self.report.add(
                    error.with_note("a slice is no copy: declare the container `var`, or slice a copy of it"),
                );
            }
        }
    }
}
