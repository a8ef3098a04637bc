//! Takes the lock of an object that is declared `concurrent` around each use of it.

use crate::body::Checker;
use crate::body::operation::nested::{rewrite_function, visit_function};
use crate::database::Sema;
use crate::make;
use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_stmt_mut};
use crate::typed::{Block, Expr, ExprKind, Function, Mode, Stmt, StmtKind, Value};
use crate::types::TypeKind;

/// The objects whose locks some code needs, in order of use.
struct Guards<'s, 'a> {
    sema: &'s Sema<'a>,
    found: Vec<Expr>,
}

impl Visit for Guards<'_, '_> {
    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Field { record, .. } if matches!(self.sema.kind(record.ty), TypeKind::Guarded(_)) => {
                let is_known = |other: &Expr| matches!((&other.kind, &record.kind), (ExprKind::Local(a), ExprKind::Local(b)) if a == b);
                if !self.found.iter().any(is_known) {
                    self.found.push((**record).clone());
                }
            }
            _ => walk_expr(self, expr),
        }
    }
}

pub fn first_guard(sema: &Sema, expr: &Expr) -> Option<Expr> {
    let mut guards = Guards { sema, found: vec![] };
    guards.expr(expr);
    guards.found.into_iter().next()
}

impl Checker<'_, '_> {
    pub fn lock_guarded(&mut self, function: &mut Function) {
        let mut guards = Guards { sema: self.sema, found: vec![] };
        visit_function(&mut guards, function);
        if !guards.found.is_empty() {
            rewrite_function(&mut Locker { checker: self }, function);
        }
    }
}

struct Locker<'c, 's, 'a> {
    checker: &'c mut Checker<'s, 'a>,
}

impl Locker<'_, '_, '_> {
    /// Computes an operand before the lock is taken, unless it needs the lock itself.
    fn precompute(&mut self, operand: &mut Expr, out: &mut Block) {
        let sema = self.checker.sema;
        if !sema.is_place(operand) && first_guard(sema, operand).is_none() {
            *operand = self.checker.hold(operand.clone(), out);
        }
    }

    fn locked(&self, stmt: Stmt) -> Stmt {
        let mut guards = Guards { sema: self.checker.sema, found: vec![] };
        guards.stmt(&stmt);
        let span = stmt.span;
        guards
            .found
            .into_iter()
            .rev()
            .fold(stmt, |inner, object| make::stmt(StmtKind::Locked { object, body: vec![inner] }, span))
    }
}

impl VisitMut for Locker<'_, '_, '_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        let mut guards = Guards { sema: self.checker.sema, found: vec![] };
        let mut body = vec![];
        match &stmt.kind {
            StmtKind::Assign { .. } | StmtKind::Swap { .. } | StmtKind::Evaluate(_) => guards.stmt(stmt),
            // A reference outlives any lock. The race rule judges what is done through it.
            StmtKind::Bind { .. } | StmtKind::Rebind { .. } => return,
            StmtKind::Exit { .. } => {}
            _ => return walk_stmt_mut(self, stmt),
        }
        match &mut stmt.kind {
            StmtKind::Exit { assignments, .. } => {
                return assignments.iter_mut().for_each(|assignment| self.expr(&mut assignment.value));
            }
            _ if guards.found.is_empty() => return,
            StmtKind::Assign { value, .. } => self.precompute(value, &mut body),
            StmtKind::Evaluate(Expr { kind: ExprKind::Call { args, .. }, .. }) => {
                args.iter_mut()
                    .filter(|arg| arg.mode == Mode::Value)
                    .for_each(|arg| self.precompute(&mut arg.value, &mut body));
            }
            _ => {}
        }
        body.push(self.locked(stmt.clone()));
        stmt.kind = StmtKind::Block { label: None, body };
    }

    fn expr(&mut self, expr: &mut Expr) {
        if first_guard(self.checker.sema, expr).is_some() {
            let (span, mut body) = (expr.span, vec![]);
            let result = self.checker.copy(make::value(Value::Null, expr.ty, span), &mut body);
            body.push(self.locked(make::assign(result.clone(), expr.clone(), span)));
            *expr = make::after(body, result, span);
        }
    }
}
