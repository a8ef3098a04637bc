//! What an iteration of a bag hands to a new one, it may not touch afterwards.

use super::Races;
use super::conflict::Conflict;
use crate::safety::effects::footprint::{Access, Footprint};
use crate::safety::overlap::comparator::Comparator;
use crate::tree::{ends_iteration, spawns};
use crate::typed::{LabelId, LocalId, Order, Stmt, StmtKind};

/// What has been handed to new iterations so far, or `None` before the first has started.
type Pending = Option<Vec<Access>>;

/// Compares each hand-off with what its own thread goes on to do.
pub struct Handed<'b, 'a> {
    pub races: &'b Races<'a>,
    pub comparator: Comparator<'a>,
    pub bag: LabelId,
    pub conflicts: &'b mut Vec<Conflict>,
    /// What else is going on once an iteration has started.
    pub rivals: &'b [Access],
}

impl Handed<'_, '_> {
    /// Returns what is pending afterwards.
    pub fn block(&mut self, block: &[Stmt], mut pending: Pending) -> Pending {
        for stmt in block {
            pending = self.stmt(stmt, pending);
        }
        pending
    }

    fn stmt(&mut self, stmt: &Stmt, pending: Pending) -> Pending {
        let merge = |all: Vec<Pending>| {
            all.into_iter().flatten().reduce(|mut a, b| {
                a.extend(
                    b.into_iter().filter(|new| !a.iter().any(|old| old.span == new.span)).collect::<Vec<_>>(),
                );
                a
            })
        };
        match &stmt.kind {
            StmtKind::If { condition, then, otherwise } => {
                self.compare(&pending, &Footprint::of_value(self.races.scope, condition));
                merge(vec![self.block(then, pending.clone()), self.block(otherwise, pending)])
            }
            StmtKind::Block { label: None, body } => self.block(body, pending),
            StmtKind::Continue { label } | StmtKind::Exit { label, .. } if *label == self.bag => None,
            _ => {
                let footprint = self.races.footprint(std::slice::from_ref(stmt));
                if !spawns(stmt, self.bag) {
                    self.compare(&pending, &footprint);
                    return pending;
                }
                let shared = self.races.shared(&footprint);
                let started =
                    shared.iter().filter(|access| access.spawned_bag() == Some(self.bag)).cloned().collect();
                if !self.within(stmt, &pending, &footprint) {
                    return None;
                }
                merge(vec![pending, Some(started)])
            }
        }
    }

    /// Checks a statement that starts iterations, and says whether anything can follow it.
    fn within(&mut self, stmt: &Stmt, pending: &Pending, footprint: &Footprint) -> bool {
        match &stmt.kind {
            // The rule for threads and for concurrent loops compares one with another.
            StmtKind::Threads { threads, .. } => {
                threads.iter().for_each(|thread| drop(self.block(thread, pending.clone())));
                !threads.iter().all(|thread| ends_iteration(thread, self.bag))
            }
            StmtKind::Count(count) => {
                let goes_on = self.block(&count.body, pending.clone()).is_some();
                if goes_on && !matches!(count.order, Order::Concurrent(_)) {
                    self.repeated(&count.body, Some(count.counter));
                }
                true
            }
            StmtKind::Loop { body, .. } => {
                if self.block(body, pending.clone()).is_some() {
                    self.repeated(body, None);
                }
                true
            }
            StmtKind::Block { body, .. } | StmtKind::Locked { body, .. } => {
                self.block(body, pending.clone());
                true
            }
            _ => {
                self.compare(pending, footprint);
                true
            }
        }
    }

    /// Compares what one round of a sequential loop hands off with what later rounds do.
    fn repeated(&mut self, body: &[Stmt], counter: Option<LocalId>) {
        let mut footprint = self.races.footprint(body);
        footprint.declared.extend(counter);
        let comparator = Comparator::new(self.races.scope, [&footprint]).counted_by(counter);
        let shared = self.races.shared(&footprint);
        let started: Vec<Access> =
            shared.iter().filter(|access| access.spawned_bag() == Some(self.bag)).cloned().collect();
        // The loop's own references move between rounds, so one name need not be one part.
        self.conflicts.extend(comparator.conflicts(&started, &shared).into_iter().map(Conflict::in_doubt));
        self.compare(&Some(vec![]), &footprint);
    }

    fn compare(&mut self, pending: &Pending, later: &Footprint) {
        let Some(pending) = pending else { return };
        let later = self.races.shared(later);
        self.conflicts.extend(self.comparator.conflicts(pending, &later));
        let own: Vec<Access> =
            later.into_iter().filter(|access| access.spawned_bag() != Some(self.bag)).collect();
        self.conflicts.extend(self.comparator.conflicts(self.rivals, &own));
    }
}
