//! Finds and renumbers the objects that a piece of the typed tree mentions.

use rustc_hash::FxHashSet;

use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_expr_mut, walk_stmt_mut};
use crate::typed::{Expr, ExprKind, LocalId, Stmt, StmtKind};

/// The objects that a tree uses.
#[derive(Default)]
pub struct Used(pub FxHashSet<LocalId>);

impl Visit for Used {
    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Local(local) = expr.kind {
            self.0.insert(local);
        }
        walk_expr(self, expr);
    }
}

/// Maps each object that a tree declares or uses.
pub struct Renumber<F>(pub F);

impl<F: FnMut(LocalId) -> LocalId> VisitMut for Renumber<F> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Declare { local, .. }
            | StmtKind::Bind { local, .. }
            | StmtKind::Rebind { local, .. } => *local = self.0(*local),
            StmtKind::Count(count) => count.counter = self.0(count.counter),
            StmtKind::Bag(bag) => bag.params.iter_mut().for_each(|param| param.local = self.0(param.local)),
            _ => {}
        }
        walk_stmt_mut(self, stmt);
    }

    fn expr(&mut self, expr: &mut Expr) {
        if let ExprKind::Local(local) = &mut expr.kind {
            *local = self.0(*local);
        }
        walk_expr_mut(self, expr);
    }
}

pub fn as_local(expr: &Expr) -> Option<LocalId> {
    if let ExprKind::Local(local) = expr.kind { Some(local) } else { None }
}
