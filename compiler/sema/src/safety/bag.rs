//! The race rule for a loop whose iterations start one another.
//!
//! An iteration owns what its reference and slice parameters designate. Starting another hands part of
//! that on for as long as the bag runs, so it counts as an access that conflicts with its siblings and
//! with whatever the parent does afterwards. If every such hand-off is exclusive, no two iterations
//! meet through their parameters, and only the outer objects that they all see are left to compare.

use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::access::{Access, Action, Footprint};
use super::conflict::{self, Conflict, Construct};
use super::in_order;
use super::overlap::Threat;
use super::path::Root;
use super::race::Races;
use super::region::{Driver, Region};
use super::report;
use crate::typed::visit::{Visit, VisitMut, walk_stmt};
use crate::typed::{Bag, Expr, LabelId, LocalId, Order, Schedule, Stmt, StmtKind};

/// A bag whose iteration is being checked.
pub(super) struct OpenBag {
    label: LabelId,
    /// The parameters through which an iteration updates.
    pub updated: FxHashSet<LocalId>,
    /// The threads whose new iterations are disjoint only if their run-time test holds.
    guarded: Vec<Span>,
    /// Two iterations that may be given overlapping parts.
    overlapping: Option<Conflict>,
    must_be_in_order: bool,
}

impl<'s, 'a, 'q> Races<'_, 's, 'a, 'q> {
    /// Running a construct in order does not order the iterations that it starts, so their bag must know.
    pub fn restrain_bags(&mut self, conflicts: &[Conflict], guard: Option<Span>) {
        for conflict in conflicts {
            let labels = [conflict.update.spawned_bag(), conflict.other.spawned_bag()];
            for bag in self.bags.iter_mut().filter(|bag| labels.contains(&Some(bag.label))) {
                bag.overlapping.get_or_insert_with(|| conflict.clone());
                match guard {
                    Some(guard) if !bag.guarded.contains(&guard) => bag.guarded.push(guard),
                    Some(_) => {}
                    None => bag.must_be_in_order = true,
                }
            }
        }
    }

    pub fn bag(&mut self, bag: &mut Bag, span: Span) {
        let updated = self.updated_params(bag);
        self.bags.push(OpenBag {
            label: bag.label,
            updated,
            guarded: vec![],
            overlapping: None,
            must_be_in_order: false,
        });
        let (seed, iteration) = (self.footprint(&bag.seed), self.bag_iteration(bag));
        if let Schedule::Parallel = bag.schedule {
            bag.schedule = self.bag_schedule(bag, &seed, &iteration, span);
        }
        self.block(&mut bag.seed);
        self.block(&mut bag.iteration);
        let Some(open) = self.bags.pop() else { return };
        self.check_waiting_references(bag, [&seed, &iteration], open.overlapping.is_some());
        if !open.must_be_in_order && !matches!(bag.schedule, Schedule::InOrder) {
            if in_order::fall_back(&mut self.builder, bag, &open.guarded) {
                return;
            }
            open.overlapping
                .iter()
                .for_each(|each| conflict::report_in_order(self.scope, self.report, each, Construct::Bag));
        }
        in_order::serialise(bag);
    }

    /// Whether an iteration has what a parameter designates to itself.
    pub fn is_handed_off(&self, bag: &Bag, local: LocalId) -> bool {
        let is_view = self.scope.local(local).is_some_and(|local| self.scope.oracle.is_view(local.ty));
        bag.params.iter().any(|param| param.local == local && (param.is_ref || is_view))
    }

    fn bag_iteration(&self, bag: &Bag) -> Footprint {
        let mut footprint = self.footprint(&bag.iteration);
        let params = bag.params.iter().map(|param| param.local);
        footprint.declared.extend(params.filter(|&local| !self.is_handed_off(bag, local)));
        footprint
    }

    fn updated_params(&self, bag: &Bag) -> FxHashSet<LocalId> {
        let shared = self.shared(&self.bag_iteration(bag));
        let mut updated = FxHashSet::default();
        // Each round follows one more hand-off from parameter to parameter.
        for _ in &bag.params {
            for access in &shared {
                if access.updates()
                    || matches!(access.action, Action::Spawn { param, .. } if updated.contains(&param))
                {
                    updated.extend(access.path.local().filter(|&local| self.is_handed_off(bag, local)));
                }
            }
        }
        updated
    }

    fn bag_schedule(&mut self, bag: &Bag, seed: &Footprint, iteration: &Footprint, span: Span) -> Schedule {
        let shared = self.shared(iteration);
        if let Some(conflicts) = self.stepped_conflicts(bag, iteration) {
            if let Some(open) = self.bags.last_mut() {
                open.overlapping = conflicts.first().cloned();
            }
            return self.loop_schedule(&conflicts, iteration, &shared, span);
        }
        let region = self.bag_region(bag, iteration);
        let through_one_param = |conflict: &Conflict| {
            conflict.update.path.root == conflict.other.path.root
                && conflict.update.path.local().is_some_and(|local| self.is_handed_off(bag, local))
        };
        let mut conflicts: Vec<Conflict> =
            region.conflicts_among(&shared).filter(|each| !through_one_param(each)).collect();

        let mut handed = vec![];
        let mut seeding = Handed {
            races: self,
            region: Region::new(self.scope, [seed, iteration]),
            bag: bag.label,
            conflicts: &mut handed,
            rivals: &shared,
        };
        seeding.block(&bag.seed, None);
        seeding.rivals = &[];
        seeding.block(&bag.iteration, None);
        let (with_outer, handed): (Vec<_>, Vec<_>) = handed
            .into_iter()
            .partition(|each| each.update.spawned_bag().or(each.other.spawned_bag()).is_none());
        conflicts.extend(with_outer);
        self.restrain_bags(&conflicts, None);
        self.restrain_bags(&handed, None);

        if !conflicts.iter().any(Conflict::is_certain) && self.exit_interrupts_update(iteration, &shared) {
            return Schedule::InOrder;
        }
        if let Some(first) = handed.first() {
            if !conflict::report_races(
                self.scope,
                self.report,
                &[conflicts, handed.clone()].concat(),
                Construct::Bag,
            ) {
                conflict::report_in_order(self.scope, self.report, first, Construct::Bag);
            }
            return Schedule::InOrder;
        }
        conflict::schedule(&self.builder, self.report, &conflicts, Construct::Bag, span)
    }

    /// The iteration as a region, in which a parameter that advances by a fixed step is a driver.
    fn bag_region(&self, bag: &Bag, iteration: &Footprint) -> Region<'s, 'a, 'q> {
        let mut region = Region::new(self.scope, [iteration]);
        region.declared.extend(bag.params.iter().map(|param| param.local));
        let next = only_spawn(&bag.seed, bag.label).and(only_spawn(&bag.iteration, bag.label));
        for (param, next) in bag.params.iter().zip(next.iter().flatten()).filter(|(param, _)| !param.is_ref) {
            let is_constant = iteration.updates().all(|update| update.path.local() != Some(param.local));
            if let Some(step) = region.step(param.local, next).filter(|_| is_constant) {
                region.drive(param.local, Driver::Counter { variable: param.local, step });
            }
        }
        region
    }

    /// An iteration that waits its turn holds references, which the others must leave standing.
    fn check_waiting_references(&mut self, bag: &Bag, footprints: [&Footprint; 2], overlapping: bool) {
        let region = Region::new(self.scope, footprints);
        let [seed, iteration] = footprints.map(|footprint| self.shared(footprint));
        let updates = seed.iter().chain(&iteration).filter(|access| access.updates());
        let updates = updates.filter(|update| {
            overlapping || !update.path.local().is_some_and(|local| self.is_handed_off(bag, local))
        });
        for update in updates.flat_map(|update| self.scope.oracle.in_detail(update.clone())) {
            for (param, local) in
                bag.params.iter().filter_map(|param| Some((param, self.scope.local(param.local)?)))
            {
                let mut origins = self.scope.origins(Root::Local(param.local)).iter();
                if origins.any(|origin| {
                    region.threat(&update, origin, self.scope.oracle.referent(local.ty, param.is_ref))
                        != Threat::None
                }) {
                    let message = format!(
                        "this may remove what `{}` designates in an iteration that has yet to run",
                        local.name
                    );
                    let error = Diagnostic::error(report::STALE_REFERENCE, update.span, message);
                    let error = self
                        .scope
                        .label(error, "this", &update)
                        .with_label(local.span, "each iteration has its own reference");
                    return self.report.add(
                        error.with_note("iterate over indices or copies, or make the update after the loop"),
                    );
                }
            }
        }
    }
}

/// The arguments of a block's only spawn, if it can run at most once.
pub(super) fn only_spawn(block: &[Stmt], bag: LabelId) -> Option<Vec<Expr>> {
    struct Search {
        bag: LabelId,
        loops: usize,
        found: Vec<Option<Vec<Expr>>>,
    }
    impl Visit for Search {
        fn stmt(&mut self, stmt: &Stmt) {
            let repeats = usize::from(matches!(
                stmt.kind,
                StmtKind::Loop { .. } | StmtKind::Count(_) | StmtKind::Bag(_)
            ));
            if let StmtKind::Spawn { bag, args } = &stmt.kind
                && *bag == self.bag
            {
                self.found.push((self.loops == 0).then(|| args.clone()));
            }
            self.loops += repeats;
            walk_stmt(self, stmt);
            self.loops -= repeats;
        }
    }
    let mut search = Search { bag, loops: 0, found: vec![] };
    search.block(block);
    search.found.pop().filter(|_| search.found.is_empty())?
}

/// What has been handed to new iterations so far, or `None` before the first has started.
type Pending = Option<Vec<Access>>;

/// Compares each hand-off with what its own thread goes on to do.
struct Handed<'h, 'r, 's, 'a, 'q> {
    races: &'h Races<'r, 's, 'a, 'q>,
    region: Region<'s, 'a, 'q>,
    bag: LabelId,
    conflicts: &'h mut Vec<Conflict>,
    /// What else is going on once an iteration has started.
    rivals: &'h [Access],
}

impl Handed<'_, '_, '_, '_, '_> {
    /// Returns what is pending afterwards.
    fn block(&mut self, block: &[Stmt], mut pending: Pending) -> Pending {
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
                !threads.iter().all(|thread| in_order::ends_iteration(thread, self.bag))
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
        let region = Region::new(self.races.scope, [&footprint]).counted_by(counter);
        let shared = self.races.shared(&footprint);
        let started: Vec<Access> =
            shared.iter().filter(|access| access.spawned_bag() == Some(self.bag)).cloned().collect();
        // The loop's own references move between rounds, so one name need not be one part.
        self.conflicts.extend(region.conflicts(&started, &shared).into_iter().map(Conflict::in_doubt));
        self.compare(&Some(vec![]), &footprint);
    }

    fn compare(&mut self, pending: &Pending, later: &Footprint) {
        let Some(pending) = pending else { return };
        let later = self.races.shared(later);
        self.conflicts.extend(self.region.conflicts(pending, &later));
        let own: Vec<Access> =
            later.into_iter().filter(|access| access.spawned_bag() != Some(self.bag)).collect();
        self.conflicts.extend(self.region.conflicts(self.rivals, &own));
    }
}

/// Whether a statement adds an iteration to a bag.
pub(super) fn spawns(stmt: &Stmt, bag: LabelId) -> bool {
    struct Search(LabelId, bool);
    impl Visit for Search {
        fn stmt(&mut self, stmt: &Stmt) {
            self.1 |= matches!(stmt.kind, StmtKind::Spawn { bag, .. } if bag == self.0);
            walk_stmt(self, stmt);
        }
    }
    let mut search = Search(bag, false);
    search.stmt(stmt);
    search.1
}
