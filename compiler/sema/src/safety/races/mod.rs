//! The race rule for threads and loops, and the paper's rule on early exit.
//!
//! The accesses of the threads are compared in pairs, and each [`conflict`] leads to an error, a test or a
//! warning. A loop whose iterations start one another is a [`bag`].

mod actuals;
mod bag;
pub mod conflict;
mod handed;
mod in_order;
pub mod operation_values;
mod stepped;

use parasail_syntax::{Diagnostic, Span};

use super::effects::footprint::{Access, Action, Footprint};
use super::effects::path::Selector;
use super::effects::scope::Scope;
use super::overlap::Overlap;
use super::overlap::comparator::Comparator;
use super::report::{self, Report};
use super::rewrite::Builder;
use crate::tree::Declared;
use crate::typed::visit::{VisitMut, walk_stmt_mut};
use crate::typed::{Block, Count, Order, Schedule, Stmt, StmtKind};
use bag::OpenBag;
use conflict::{Conflict, Construct};

pub struct Races<'a> {
    pub scope: &'a Scope<'a>,
    pub builder: Builder<'a>,
    pub report: &'a mut Report,
    /// The bags around the statement being checked, innermost last.
    pub bags: Vec<OpenBag>,
}

impl VisitMut for Races<'_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        let span = stmt.span;
        match &mut stmt.kind {
            StmtKind::Threads { threads, schedule: schedule @ Schedule::Parallel } => {
                *schedule = self.threads(threads, span);
            }
            StmtKind::Count(count) => match count.order {
                Order::Concurrent(Schedule::Parallel) => {
                    count.order = Order::Concurrent(self.concurrent(count, span))
                }
                Order::Any => return self.unordered(stmt),
                _ => {}
            },
            StmtKind::Bag(bag) => return self.bag(bag, span),
            _ => {}
        }
        walk_stmt_mut(self, stmt);
    }
}

impl Races<'_> {
    /// A footprint in which each new iteration of an enclosing bag says whether it updates.
    pub fn footprint(&self, block: &[Stmt]) -> Footprint {
        let mut footprint = Footprint::of_block(self.scope, block);
        for access in &mut footprint.accesses {
            if let Action::Spawn { param, updates, .. } = &mut access.action {
                *updates = self.bags.iter().any(|bag| bag.updated.contains(param));
            }
        }
        footprint
    }

    /// The accesses to objects that are declared outside the code, and so are shared by its iterations.
    pub fn shared(&self, footprint: &Footprint) -> Vec<Access> {
        let inside = |local| footprint.declared.contains(&local);
        footprint.accesses.iter().flat_map(|access| self.scope.beyond(access.clone(), &inside)).collect()
    }

    fn threads(&mut self, threads: &[Block], span: Span) -> Schedule {
        let footprints: Vec<Footprint> = threads.iter().map(|thread| self.footprint(thread)).collect();
        let comparator = Comparator::new(self.scope, &footprints);
        let shared: Vec<Vec<Access>> = footprints.iter().map(|footprint| self.shared(footprint)).collect();
        let mut conflicts = vec![];
        for (position, thread) in shared.iter().enumerate() {
            conflicts
                .extend(shared[position + 1..].iter().flat_map(|later| comparator.conflicts(thread, later)));
        }
        let schedule = conflict::schedule(&self.builder, self.report, &conflicts, Construct::Threads, span);
        let guard = matches!(schedule, Schedule::ParallelIf(_)).then_some(span);
        self.restrain_bags(&conflicts, guard);
        schedule
    }

    fn iteration(&self, count: &Count) -> Footprint {
        let mut footprint = self.footprint(&count.body);
        footprint.declared.insert(count.counter);
        footprint
    }

    fn concurrent(&mut self, count: &Count, span: Span) -> Schedule {
        let footprint = self.iteration(count);
        let comparator = Comparator::new(self.scope, [&footprint]).counted_by(Some(count.counter));
        let shared = self.shared(&footprint);
        let conflicts: Vec<Conflict> = comparator.conflicts_among(&shared).collect();
        self.loop_schedule(&conflicts, &footprint, &shared, span)
    }

    pub fn loop_schedule(
        &mut self,
        conflicts: &[Conflict],
        iteration: &Footprint,
        shared: &[Access],
        span: Span,
    ) -> Schedule {
        self.restrain_bags(conflicts, None);
        if !conflicts.iter().any(Conflict::is_certain) && self.exit_interrupts_update(iteration, shared) {
            return Schedule::InOrder;
        }
        conflict::schedule(&self.builder, self.report, conflicts, Construct::Loop, span)
    }

    /// Marks a loop without a direction as independent if it is. If that takes a test, the loop is made twice.
    fn unordered(&mut self, stmt: &mut Stmt) {
        let StmtKind::Count(count) = &mut stmt.kind else { return };
        let conflicts = self.computed_conflicts(count);
        let test =
            conflicts.as_ref().and_then(|all| conflict::disjointness_test(&self.builder, all, stmt.span));
        self.block(&mut count.body);
        let in_order =
            test.is_some().then(|| self.builder.duplicate(&vec![stmt.clone()], Declared::default()).0);
        if let StmtKind::Count(count) = &mut stmt.kind {
            if test.is_some() || conflicts.is_some_and(|all| all.is_empty()) {
                count.order = Order::Independent;
            }
            self.expr(&mut count.low);
            self.expr(&mut count.high);
        }
        if let Some((condition, otherwise)) = test.zip(in_order) {
            stmt.kind = StmtKind::If { condition, then: vec![stmt.clone()], otherwise };
        }
    }

    /// The conflicts between iterations, if nothing else could tell a parallel run from one in some order, and
    /// if all are between keys that a user's operation computes. Others do not repay a second copy of the loop.
    fn computed_conflicts(&self, count: &Count) -> Option<Vec<Conflict>> {
        let footprint = self.iteration(count);
        if !footprint.exits.is_empty()
            || footprint.calls_value
            || footprint.continued.iter().any(|&label| label != count.label)
        {
            return None;
        }
        let shared = self.shared(&footprint);
        let waits_or_signals = |access: &Access| {
            access.action == Action::Synchronise || self.scope.oracle.is_concurrent(access.ty)
        };
        if shared.iter().any(waits_or_signals) {
            return None;
        }
        let is_computed = |conflict: &Conflict| {
            matches!(conflict.overlap, Overlap::Unless(_))
                && conflict.update.path.selections().any(|selection| selection.selector == Selector::Computed)
        };
        let comparator = Comparator::new(self.scope, [&footprint]).counted_by(Some(count.counter));
        comparator.conflicts_among(&shared).map(|conflict| Some(conflict).filter(is_computed)).collect()
    }

    /// A parallel loop that can end early may not update an outer object, which it could leave half done.
    pub fn exit_interrupts_update(&mut self, iteration: &Footprint, shared: &[Access]) -> bool {
        let mut updates = shared.iter().filter(|access| access.can_be_interrupted());
        let (Some(&exit), Some(update)) = (iteration.exits.first(), updates.next()) else { return false };
        if let Some(name) = self.scope.object_name(&update.path) {
            let message = format!("a parallel loop that can end early may not update {name}");
            let error = Diagnostic::error(report::EXIT_INTERRUPTS_UPDATE, update.span, message);
            let error = self.scope.label(error, "this", update)
                .with_label(exit, "this stops the other iterations wherever they are")
                .with_note("assign it with `exit loop with`, make it a concurrent object, or make the loop `forward`");
            self.report.add_tolerable(error, "the iterations run in order");
        }
        true
    }
}
