//! The race rule for a loop whose iterations start one another.
//!
//! An iteration owns what its reference and slice parameters designate. Starting another hands part of
//! that on for as long as the bag runs, so it counts as an access that conflicts with its siblings and
//! with whatever the parent does afterwards. If every such hand-off is exclusive, no two iterations
//! meet through their parameters, and only the outer objects that they all see are left to compare.

use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::Races;
use super::conflict::{self, Conflict, Construct};
use super::handed::Handed;
use super::in_order;
use crate::safety::effects::footprint::{Action, Footprint};
use crate::safety::effects::path::Root;
use crate::safety::overlap::comparator::{Comparator, Driver};
use crate::safety::overlap::threat::Threat;
use crate::safety::report;
use crate::tree::only_spawn;
use crate::typed::visit::VisitMut;
use crate::typed::{Bag, LabelId, LocalId, Schedule};

/// A bag whose iteration is being checked.
pub struct OpenBag {
    label: LabelId,
    /// The parameters through which an iteration updates.
    pub updated: FxHashSet<LocalId>,
    /// The threads whose new iterations are disjoint only if their run-time test holds.
    guarded: Vec<Span>,
    /// Two iterations that may be given overlapping parts.
    overlapping: Option<Conflict>,
    must_be_in_order: bool,
}

impl<'a> Races<'a> {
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
    fn is_handed_off(&self, bag: &Bag, local: LocalId) -> bool {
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
        let comparator = self.bag_comparator(bag, iteration);
        let through_one_param = |conflict: &Conflict| {
            conflict.update.path.root == conflict.other.path.root
                && conflict.update.path.local().is_some_and(|local| self.is_handed_off(bag, local))
        };
        let mut conflicts: Vec<Conflict> =
            comparator.conflicts_among(&shared).filter(|each| !through_one_param(each)).collect();

        let mut handed = vec![];
        let mut seeding = Handed {
            races: self,
            comparator: Comparator::new(self.scope, [seed, iteration]),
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

    /// The iteration for comparison, in which a parameter that advances by a fixed step is a driver.
    fn bag_comparator(&self, bag: &Bag, iteration: &Footprint) -> Comparator<'a> {
        let mut comparator = Comparator::new(self.scope, [iteration]);
        comparator.declared.extend(bag.params.iter().map(|param| param.local));
        let next = only_spawn(&bag.seed, bag.label).and(only_spawn(&bag.iteration, bag.label));
        for (param, next) in bag.params.iter().zip(next.iter().flatten()).filter(|(param, _)| !param.is_ref) {
            let is_constant = iteration.updates().all(|update| update.path.local() != Some(param.local));
            if let Some(step) = comparator.step(param.local, next).filter(|_| is_constant) {
                comparator.drive(param.local, Driver::Counter { variable: param.local, step });
            }
        }
        comparator
    }

    /// An iteration that waits its turn holds references, which the others must leave standing.
    fn check_waiting_references(&mut self, bag: &Bag, footprints: [&Footprint; 2], overlapping: bool) {
        let comparator = Comparator::new(self.scope, footprints);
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
                    comparator.threat(&update, origin, self.scope.oracle.referent(local.ty, param.is_ref))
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
