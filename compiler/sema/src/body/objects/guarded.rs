//! Takes the lock of an object that is declared `concurrent` around each use of it.
//!
//! A statement holds the lock of the object that it updates, so `V[1] += V[2]` is one step. What it reads of
//! other such objects is computed beforehand, since two threads that each hold two locks may deadlock.

use crate::body::Checker;
use crate::body::checks::bounds::is_direct;
use crate::database::Sema;
use crate::make;
use crate::tree::{alike, fingerprint};
use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_expr_mut, walk_stmt_mut};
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
                if !self.found.iter().any(|other| alike(other, record)) {
                    self.found.push((**record).clone());
                }
            }
            _ => walk_expr(self, expr),
        }
    }
}

fn guards_in(sema: &Sema, visit: impl FnOnce(&mut Guards)) -> Vec<Expr> {
    let mut guards = Guards { sema, found: vec![] };
    visit(&mut guards);
    guards.found
}

/// The objects whose locks an expression needs.
pub fn guards(sema: &Sema, expr: &Expr) -> Vec<Expr> {
    guards_in(sema, |guards| guards.expr(expr))
}

/// Whether an expression may skip or repeat its parts.
fn has_control_flow(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::If { .. } | ExprKind::Block { .. })
}

impl Checker<'_, '_> {
    pub fn lock_guarded(&mut self, function: &mut Function) {
        if !guards_in(self.sema, |guards| guards.function(function)).is_empty() {
            Locker { checker: self }.function(function);
        }
    }
}

struct Locker<'c, 's, 'a> {
    checker: &'c mut Checker<'s, 'a>,
}

impl Locker<'_, '_, '_> {
    /// Computes an operand in `out`, under any locks of its own.
    fn precompute(&mut self, operand: &mut Expr, out: &mut Block) {
        self.expr(operand);
        *operand = self.checker.hold(operand.clone(), out);
    }

    /// Computes in `out` the values within `expr` that need another lock than that of `held`. With `is_value`,
    /// that may be the whole of it.
    fn separate(&mut self, expr: &mut Expr, is_value: bool, held: &Expr, out: &mut Block) {
        let (sema, needed) = (self.checker.sema, guards(self.checker.sema, expr));
        let is_held = |guard: &Expr| alike(guard, held);
        let is_apart = match has_control_flow(expr) {
            // To find an object that it might not have used could fault.
            true => needed.iter().any(|guard| !is_held(guard) || !is_direct(guard)),
            false => !needed.iter().any(is_held) && (!sema.is_place(expr) || sema.is_simple(expr.ty)),
        };
        match &mut expr.kind {
            _ if needed.is_empty() => {}
            _ if is_value && is_apart => self.precompute(expr, out),
            ExprKind::Call { args, .. } | ExprKind::CallValue { args, .. } => {
                args.iter_mut()
                    .for_each(|arg| self.separate(&mut arg.value, arg.mode == Mode::Value, held, out));
            }
            ExprKind::Record(values) => {
                for (value, field) in values.iter_mut().zip(sema.fields(expr.ty).iter()) {
                    self.separate(value, !field.is_ref(), held, out);
                }
            }
            ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::IsNull(operand)
            | ExprKind::Move(operand)
            | ExprKind::Compare { ordering: operand, .. }
            | ExprKind::Wrap(operand)
            | ExprKind::Holds { value: operand, .. }
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand) => self.separate(operand, has_control_flow(operand), held, out),
            _ => {}
        }
    }

    /// Several locks are taken in an order that is the same throughout the operation.
    fn locked(&self, stmt: Stmt) -> Stmt {
        let (mut needed, span) = (guards_in(self.checker.sema, |guards| guards.stmt(&stmt)), stmt.span);
        needed.sort_by_cached_key(fingerprint);
        let lock = |inner, object| make::stmt(StmtKind::Locked { object, body: vec![inner] }, span);
        needed.into_iter().fold(stmt, lock)
    }
}

impl VisitMut for Locker<'_, '_, '_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        let (sema, mut body) = (self.checker.sema, vec![]);
        let needed = match &mut stmt.kind {
            StmtKind::Assign { target: first, value: second }
            | StmtKind::Swap { left: first, right: second } => {
                [guards(sema, first), guards(sema, second)].concat()
            }
            StmtKind::Evaluate(call) => guards(sema, call),
            // A reference outlives any lock. The race rule judges what is done through it.
            StmtKind::Bind { .. } | StmtKind::Rebind { .. } => return,
            StmtKind::Exit { assignments, .. } => {
                return assignments.iter_mut().for_each(|assignment| self.expr(&mut assignment.value));
            }
            _ => return walk_stmt_mut(self, stmt),
        };
        let Some(held) = needed.first() else { return };
        // What needs no lock is computed outside it too, so that others wait less.
        let is_unguarded = |value: &Expr| !sema.is_place(value) && guards(sema, value).is_empty();
        match &mut stmt.kind {
            StmtKind::Assign { target, value } => {
                let needed = guards(sema, value);
                if is_unguarded(value)
                    || (!needed.is_empty() && !needed.iter().any(|guard| alike(guard, held)))
                {
                    self.precompute(value, &mut body);
                }
                self.separate(value, true, held, &mut body);
                self.separate(target, false, held, &mut body);
            }
            StmtKind::Swap { left, right } => {
                [left, right].into_iter().for_each(|side| self.separate(side, false, held, &mut body));
            }
            StmtKind::Evaluate(call) => {
                self.separate(call, false, held, &mut body);
                if let ExprKind::Call { args, .. } = &mut call.kind {
                    for arg in
                        args.iter_mut().filter(|arg| arg.mode == Mode::Value && is_unguarded(&arg.value))
                    {
                        self.precompute(&mut arg.value, &mut body);
                    }
                }
            }
            _ => {}
        }
        body.push(self.locked(stmt.clone()));
        stmt.kind = StmtKind::Block { label: None, body };
    }

    fn expr(&mut self, expr: &mut Expr) {
        let (needed, span, mut body) = (guards(self.checker.sema, expr), expr.span, vec![]);
        let Some(held) = needed.first() else { return };
        if has_control_flow(expr) && (needed.len() > 1 || !is_direct(held)) {
            return walk_expr_mut(self, expr);
        }
        self.separate(expr, false, held, &mut body);
        let result = self.checker.copy(make::value(Value::Null, expr.ty, span), &mut body);
        body.push(self.locked(make::assign(result.clone(), expr.clone(), span)));
        *expr = make::after(body, result, span);
    }
}
