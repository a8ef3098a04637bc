//! Small rewrites of the typed tree that come before the rest of planning.

use parasail_sema::typed::visit::{Visit, VisitMut, walk_expr, walk_stmt_mut};
use parasail_sema::typed::{Body, Expr, ExprKind, Function, LocalId, Stmt, StmtKind};
use rustc_hash::FxHashSet;

use super::build;
use super::traits::TraitTable;

/// Applies a function to every statement, outermost first.
pub struct EachStmt<F>(pub F);

impl<F: FnMut(&mut Stmt)> VisitMut for EachStmt<F> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        self.0(stmt);
        walk_stmt_mut(self, stmt);
    }
}

#[derive(Default)]
struct Mentioned(FxHashSet<LocalId>);

impl Visit for Mentioned {
    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Local(local) = expr.kind {
            self.0.insert(local);
        }
        walk_expr(self, expr);
    }
}

/// Turns `const Ignored := F(X)` into `F(X)`, which shows that nothing depends on the result.
pub fn drop_unused_objects(function: &mut Function, traits: &TraitTable) {
    let Body::Statements(body) = &mut function.body else { return };
    let mut mentioned = Mentioned::default();
    mentioned.block(body);
    EachStmt(|stmt: &mut Stmt| {
        if let StmtKind::Declare { local, value: Some(value), region_of: None } = &mut stmt.kind
            && !mentioned.0.contains(local)
            && matches!(value.kind, ExprKind::Call { .. })
            && traits[value.ty].finaliser.is_none()
        {
            stmt.kind = StmtKind::Evaluate(build::take(value));
        }
    })
    .block(body);
}

/// Reverses the spawns for `then A || B`. A bag runs its newest item next, and that should be `A`.
pub fn spawn_first_value_last(function: &mut Function) {
    struct Reverse;
    impl VisitMut for Reverse {
        fn block(&mut self, block: &mut [Stmt]) {
            let is_spawn = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Spawn { .. });
            block.chunk_by_mut(|one, next| is_spawn(one) && is_spawn(next)).for_each(<[Stmt]>::reverse);
            block.iter_mut().for_each(|stmt| self.stmt(stmt));
        }
    }
    if let Body::Statements(body) = &mut function.body {
        Reverse.block(body);
    }
}
