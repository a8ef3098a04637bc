//! Follows an argument into the operations that receive it, where their signatures say too little.

use rustc_hash::FxHashSet;

use super::oracle::Oracle;
use crate::tree::{as_local, statements};
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Arg, Expr, ExprKind, FuncId, LocalId, Stmt, StmtKind};

/// An input of an operation, by its position.
pub type Input = (FuncId, usize);

/// The arguments of a call, or the outer objects of an operation value.
pub fn passed(expr: &Expr) -> &[Arg] {
    match &expr.kind {
        ExprKind::Call { args, .. }
        | ExprKind::CallValue { args, .. }
        | ExprKind::Operation { captured: args, .. } => args,
        _ => &[],
    }
}

impl Oracle<'_> {
    /// The operations that a call may run. Without `func`, it is a call of an operation value.
    fn callees(&self, func: Option<FuncId>, args: &[Arg]) -> Vec<FuncId> {
        self.queries.possible_callees(func, args).unwrap_or_else(|| Vec::from_iter(func))
    }

    /// Each input that may receive the first of what an expression has [`passed`].
    pub fn receivers(&self, expr: &Expr) -> Vec<Input> {
        let callees = match &expr.kind {
            ExprKind::Call { func, args } => self.callees(Some(*func), args),
            ExprKind::CallValue { args, .. } => self.callees(None, args),
            ExprKind::Operation { func, captured } => {
                return vec![(*func, self.queries.signature(*func).inputs.len() - captured.len())];
            }
            _ => vec![],
        };
        callees.into_iter().map(|func| (func, 0)).collect()
    }

    /// Whether a call may give a whole new value to a concurrent object without holding its lock.
    pub fn replaces(&self, func: Option<FuncId>, args: &[Arg], position: usize) -> bool {
        self.callees(func, args).into_iter().any(|func| self.replaces_input((func, position)))
    }

    fn replaces_input(&self, input: Input) -> bool {
        let (mut seen, mut waiting) = (FxHashSet::from_iter([input]), vec![input]);
        while let Some((func, position)) = waiting.pop().filter(|_| seen.len() < Self::MOST_CALLEES) {
            let declaration = self.callee(func).declaration.clone();
            if declaration.locked == Some(position)
                || self.never_replaced.borrow().contains(&(func, position))
            {
                continue;
            } else if declaration.in_library && declaration.name == "<|=" && position == 1 {
                return true;
            }
            let Some(body) = self.queries.body(func) else { continue };
            let names = Vec::from_iter(body.params.get(position).map(|param| param.local));
            let mut uses = Uses { oracle: self, names, is_replaced: false, passed_on: vec![] };
            uses.block(statements(&body));
            if uses.is_replaced {
                return true;
            }
            waiting.extend(uses.passed_on.into_iter().filter(|&input| seen.insert(input)));
        }
        self.never_replaced.borrow_mut().extend(seen);
        false
    }
}

/// What a body does with the whole of one object.
struct Uses<'a> {
    oracle: &'a Oracle<'a>,
    /// The object, and the references to it.
    names: Vec<LocalId>,
    is_replaced: bool,
    passed_on: Vec<Input>,
}

impl Uses<'_> {
    fn is_object(&self, place: &Expr) -> bool {
        as_local(place).is_some_and(|local| self.names.contains(&local))
    }
}

impl Visit for Uses<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Bind { local, place } | StmtKind::Rebind { local, place } if self.is_object(place) => {
                self.names.push(*local)
            }
            _ => self.is_replaced |= stmt.targets().into_iter().any(|target| self.is_object(target)),
        }
        walk_stmt(self, stmt);
    }

    fn expr(&mut self, expr: &Expr) {
        self.is_replaced |= matches!(&expr.kind, ExprKind::Move(source) if self.is_object(source));
        for (position, arg) in passed(expr).iter().enumerate() {
            if arg.mode.updates() && self.is_object(&arg.value) {
                let receivers = self.oracle.receivers(expr).into_iter();
                self.passed_on.extend(receivers.map(|(func, first)| (func, first + position)));
            }
        }
        walk_expr(self, expr);
    }
}
