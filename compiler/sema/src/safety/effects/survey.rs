//! One walk over a function that notes, for its [`Scope`], when each local lives and what it is given.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::path::{Path, Root};
use super::scope::{Holder, Scope};
use crate::tree::{as_local, statements};
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Expr, ExprKind, LabelId, LocalId, Stmt, StmtKind};

pub fn survey(scope: &mut Scope) {
    let (body, mut changes) = (statements(scope.function), Changes::default());
    changes.block(body);
    Survey { scope, changes, time: 0, open: vec![] }.block(body);
}

/// The locals that are given a whole new value, and the references that are given a new place.
#[derive(Default)]
struct Changes {
    reassigned: FxHashSet<LocalId>,
    rebound: FxHashSet<LocalId>,
}

impl Visit for Changes {
    fn stmt(&mut self, stmt: &Stmt) {
        if let StmtKind::Rebind { local, .. } = stmt.kind {
            self.rebound.insert(local);
        }
        self.reassigned.extend(stmt.targets().into_iter().filter_map(as_local));
        walk_stmt(self, stmt);
    }
}

struct Survey<'b, 'a> {
    scope: &'b mut Scope<'a>,
    changes: Changes,
    time: u32,
    /// The locals of the blocks that have not ended.
    open: Vec<LocalId>,
}

impl Survey<'_, '_> {
    fn within(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.open.len();
        visit(self);
        self.time += 1;
        for local in self.open.drain(outer..) {
            self.scope.lives[local].end = self.time;
        }
    }

    fn declare(&mut self, local: LocalId) {
        self.time += 1;
        self.scope.lives[local].start = self.time;
        self.open.push(local);
    }

    fn give(&mut self, local: LocalId, sources: Vec<Path>) -> &mut Holder {
        let holder = self.scope.holders.entry(local).or_default();
        holder.sources.extend(sources);
        holder
    }

    /// Records that the object at `target` may come to hold what `value` borrows.
    fn store(&mut self, target: &Expr, value: &Expr) {
        let loans = self.scope.loans(value);
        if loans.is_empty() {
            return;
        }
        let (time, updates) = (self.time, self.scope.updates_when_used(value));
        for local in self.scope.storage(target).iter().filter_map(Path::local) {
            let holder = self.give(local, loans.clone());
            holder.updates |= updates;
            holder.moves.push(time);
        }
    }

    fn initialise(&mut self, local: LocalId, value: &Expr) {
        self.scope.definitions.insert(local, Rc::new(value.clone()));
        let loans = self.scope.loans(value);
        if self.scope.oracle.is_slice(value.ty)
            && !self.changes.reassigned.contains(&local)
            && !loans.is_empty()
        {
            self.alias(local, loans);
        } else if !loans.is_empty() {
            let updates = self.scope.updates_when_used(value);
            self.give(local, loans).updates |= updates;
        }
    }

    fn alias(&mut self, local: LocalId, paths: Vec<Path>) {
        self.scope.aliases.insert(local, paths.into_iter().map(|path| path.fixed_by(local)).collect());
    }

    fn bind(&mut self, local: LocalId, place: &Expr) {
        let paths = self.scope.places(place);
        if self.changes.rebound.contains(&local) {
            self.give(local, paths).is_ref = true;
        } else if paths.iter().all(|path| path.root == Root::Temporary) {
            // The reference is the only name of the computed value, so it can stand for the object.
            self.initialise(local, place);
        } else {
            self.scope.definitions.insert(local, Rc::new(place.clone()));
            self.alias(local, paths);
        }
    }

    fn spawn(&mut self, bag: LabelId, args: &[Expr]) {
        for (param, arg) in self.scope.bags.get(&bag).cloned().into_iter().flatten().zip(args) {
            let sources = if param.is_ref { self.scope.places(arg) } else { self.scope.loans(arg) };
            if !sources.is_empty() {
                let updates = self.scope.updates_when_used(arg);
                self.give(param.local, sources).updates |= updates;
            }
        }
    }
}

impl Visit for Survey<'_, '_> {
    fn block(&mut self, block: &[Stmt]) {
        self.within(|survey| block.iter().for_each(|stmt| survey.stmt(stmt)));
    }

    fn stmt(&mut self, stmt: &Stmt) {
        self.time += 1;
        match &stmt.kind {
            StmtKind::Count(count) => {
                self.expr(&count.low);
                self.expr(&count.high);
                self.scope.counters.insert(count.counter, Rc::new([count.low.clone(), count.high.clone()]));
                return self.within(|survey| {
                    survey.declare(count.counter);
                    survey.block(&count.body);
                });
            }
            StmtKind::Bag(bag) => {
                self.scope.bags.insert(bag.label, bag.params.clone());
                return self.within(|survey| {
                    bag.params.iter().for_each(|param| survey.declare(param.local));
                    let time = survey.time;
                    for param in &bag.params {
                        let holder = survey.give(param.local, vec![]);
                        holder.is_ref = param.is_ref;
                        holder.moves.push(time);
                    }
                    survey.block(&bag.seed);
                    survey.block(&bag.iteration);
                });
            }
            _ => walk_stmt(self, stmt),
        }
        match &stmt.kind {
            StmtKind::Declare { local, value, .. } => {
                self.declare(*local);
                value.iter().for_each(|value| self.initialise(*local, value));
            }
            StmtKind::Bind { local, place } => {
                self.declare(*local);
                self.bind(*local, place);
            }
            StmtKind::Rebind { local, place } => {
                let (time, paths) = (self.time, self.scope.places(place));
                self.give(*local, paths).moves.push(time);
            }
            StmtKind::Assign { target, value } => self.store(target, value),
            StmtKind::Swap { left, right } => {
                self.store(left, right);
                self.store(right, left);
            }
            StmtKind::Exit { assignments, .. } => {
                assignments.iter().for_each(|each| self.store(&each.target, &each.value));
            }
            StmtKind::Spawn { bag, args } => self.spawn(*bag, args),
            _ => {}
        }
    }

    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Block { body, value } = &expr.kind {
            return self.within(|survey| {
                body.iter().for_each(|stmt| survey.stmt(stmt));
                survey.expr(value);
            });
        }
        walk_expr(self, expr);
        for (target, value) in self.scope.possible_stores(expr) {
            self.store(target, value);
        }
    }
}
