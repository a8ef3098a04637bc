//! Conflicts between the accesses of two threads, and the verdict that a construct's conflicts lead to.

use parasail_syntax::{Diagnostic, Span};

use crate::safety::effects::facts::Comparison;
use crate::safety::effects::footprint::{Access, Action};
use crate::safety::effects::path::{Root, Step};
use crate::safety::effects::scope::Scope;
use crate::safety::overlap::comparator::Comparator;
use crate::safety::overlap::testing::can_test_early;
use crate::safety::overlap::{Doubt, Overlap};
use crate::safety::report::{self, Report};
use crate::safety::rewrite::Builder;
use crate::typed::{Expr, Schedule};

/// A construct that needs more tests than this is unlikely to repay them.
const MOST_TESTS: usize = 24;

/// Two accesses that may overlap. The first is an update.
#[derive(Clone)]
pub struct Conflict {
    pub update: Access,
    pub other: Access,
    pub overlap: Overlap,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Construct {
    Threads,
    Loop,
    /// A loop whose `continue` statements or next values start iterations in parallel.
    Bag,
    Operands,
}

impl Comparator<'_> {
    pub fn conflict(&self, left: &Access, right: &Access) -> Option<Conflict> {
        let (update, other) = if left.updates() { (left, right) } else { (right, left) };
        if self.lock_keeps_apart(update, other) || self.lock_keeps_apart(other, update) {
            return None;
        }
        let overlap = match update.updates().then(|| self.overlap(update, other))? {
            Overlap::None => return None,
            // A new iteration need not touch all that it is given.
            Overlap::Certain if update.spawned_bag().is_some() != other.spawned_bag().is_some() => {
                Overlap::Unknown(Doubt::Reference)
            }
            overlap => overlap,
        };
        Some(Conflict { update: update.clone(), other: other.clone(), overlap })
    }

    /// Calls on a locked object take turns, but nothing orders one with a direct use of a variable component.
    fn lock_keeps_apart(&self, call: &Access, other: &Access) -> bool {
        call.action == Action::Reenter
            && match (other.action, other.path.steps.first()) {
                (Action::Reenter | Action::Synchronise, _) => true,
                (Action::Read, Some(&Step::Field { is_constant, .. })) => {
                    is_constant || self.scope.oracle.is_concurrent(other.ty)
                }
                (action, _) => action == Action::Read,
            }
    }

    pub fn conflicts(&self, left: &[Access], right: &[Access]) -> Vec<Conflict> {
        let right_updates: Vec<&Access> = right.iter().filter(|access| access.updates()).collect();
        let mut conflicts = vec![];
        for access in left {
            match access.updates() {
                true => conflicts.extend(right.iter().filter_map(|other| self.conflict(access, other))),
                false => {
                    conflicts.extend(right_updates.iter().filter_map(|other| self.conflict(access, other)))
                }
            }
        }
        conflicts
    }

    /// The conflicts between two iterations that both make `accesses`, found as they are asked for.
    pub fn conflicts_among<'c>(&'c self, accesses: &'c [Access]) -> impl Iterator<Item = Conflict> {
        let updates = accesses.iter().enumerate().filter(|(_, access)| access.updates());
        updates.flat_map(move |(position, update)| {
            let earlier_reads = accesses[..position].iter().filter(|access| !access.updates());
            accesses[position..]
                .iter()
                .chain(earlier_reads)
                .filter_map(move |other| self.conflict(update, other))
        })
    }
}

impl Conflict {
    pub fn is_certain(&self) -> bool {
        matches!(self.overlap, Overlap::Certain)
    }

    /// A conflict between two accesses that have not been compared.
    pub fn between(update: &Access, other: &Access) -> Conflict {
        Conflict { update: update.clone(), other: other.clone(), overlap: Overlap::Unknown(Doubt::Reference) }
    }

    /// The same conflict, for accesses through a reference that may have moved between them.
    pub fn in_doubt(self) -> Conflict {
        Conflict::between(&self.update, &self.other)
    }

    /// Whether the user could see the object in the source.
    fn is_named(&self, scope: &Scope) -> bool {
        scope.object_name(&self.update.path).is_some()
    }

    fn labelled(&self, scope: &Scope, diagnostic: Diagnostic, construct: Construct) -> Diagnostic {
        let (one, another) = match construct {
            Construct::Threads => ("this thread", "this thread"),
            Construct::Loop | Construct::Bag => ("one iteration", "another"),
            Construct::Operands => ("this operand", "this operand"),
        };
        if self.update.span == self.other.span && matches!(construct, Construct::Loop | Construct::Bag) {
            return scope.label(diagnostic, "each iteration", &self.update);
        }
        scope.label(scope.label(diagnostic, one, &self.update), another, &self.other)
    }

    fn race(&self, scope: &Scope, construct: Construct) -> Diagnostic {
        let longer = [&self.other.path, &self.update.path].into_iter().filter(|path| !path.is_opaque());
        let part = scope.describe(longer.max_by_key(|path| path.steps.len()).unwrap_or(&self.update.path));

        let (code, both, one, another) = match construct {
            Construct::Threads => (report::THREADS_RACE, "both threads", "one thread", "another"),
            Construct::Loop | Construct::Bag => {
                (report::ITERATIONS_RACE, "parallel iterations", "one iteration", "a parallel one")
            }
            Construct::Operands => (report::OPERANDS_RACE, "both operands", "one operand", "another"),
        };
        let message = match self.other.updates() {
            true if part.starts_with('`') => format!("{both} update {part}"),
            true => {
                format!("{both} update the same {}", part.trim_start_matches("an ").trim_start_matches("a "))
            }
            false => format!("{one} updates {part} while {another} reads it"),
        };
        let advice = match construct {
            Construct::Threads => {
                "separate the threads with `then` instead of `||`, or give each an object of its own"
            }
            Construct::Loop => {
                "use a map-reduce expression or a concurrent object such as Atomic, or make the loop `forward`"
            }
            Construct::Bag => "the loop's iterations run in parallel: use a concurrent object such as Atomic",
            Construct::Operands => {
                "operands are evaluated in parallel: compute one of them first, in a `const` of its own"
            }
        };
        self.labelled(scope, Diagnostic::error(code, self.update.span, message), construct).with_note(advice)
    }

    fn in_order(&self, scope: &Scope, construct: Construct) -> Diagnostic {
        let name = scope.object_name(&self.update.path).unwrap_or_else(|| "an object".into());
        let who =
            if construct == Construct::Threads { "these threads" } else { "the iterations of this loop" };
        let (reason, advice) = match self.overlap {
            Overlap::Unknown(Doubt::Growth) => (
                format!("they may add elements to {name}"),
                "create the elements first, and update them through a `ref` or with `for each`",
            ),
            Overlap::Unknown(Doubt::Reference) => (
                format!("they may reach the same part of {name} through a reference"),
                "give each a different component or element",
            ),
            Overlap::Unknown(Doubt::Operator) => (
                format!("two keys may select the same element of {name}"),
                "an \"indexing\" is known to keep keys apart if it returns one element of a library container",
            ),
            Overlap::Unknown(Doubt::Call) => (
                format!("they may touch the same part of {name} through a call"),
                "name the components or elements directly, and pass each as a `var` input",
            ),
            Overlap::Unknown(Doubt::Index) | Overlap::Unless(_) | Overlap::None | Overlap::Certain => (
                format!("they may touch the same element of {name}"),
                match construct {
                    Construct::Threads => {
                        "compute the indices before the threads start, so that they can be compared"
                    }
                    _ => {
                        "iterations run in parallel when each index is a multiple of the loop's variable plus an offset"
                    }
                },
            ),
        };
        let warning = Diagnostic::warning(
            report::RUNS_IN_ORDER,
            self.update.span,
            format!("{who} run in order, because {reason}"),
        );
        self.labelled(scope, warning, construct).with_note(advice)
    }
}

/// Reports a certain race once for each object, and says whether there was any.
pub fn report_races(
    scope: &Scope,
    report: &mut Report,
    conflicts: &[Conflict],
    construct: Construct,
) -> bool {
    let mut reported: Vec<Root> = vec![];
    for conflict in conflicts.iter().filter(|conflict| conflict.is_certain() && conflict.is_named(scope)) {
        if !reported.contains(&conflict.update.path.root) {
            reported.push(conflict.update.path.root);
            report.add_tolerable(conflict.race(scope, construct), "they run in order");
        }
    }
    !reported.is_empty()
}

pub fn report_in_order(scope: &Scope, report: &mut Report, conflict: &Conflict, construct: Construct) {
    if conflict.is_named(scope) {
        report.add(conflict.in_order(scope, construct));
    }
}

/// The race rule: how a construct with these conflicts may run.
pub fn schedule(
    builder: &Builder,
    report: &mut Report,
    conflicts: &[Conflict],
    construct: Construct,
    span: Span,
) -> Schedule {
    let scope = builder.scope;
    let Some(first) = conflicts.first() else { return Schedule::Parallel };
    if report_races(scope, report, conflicts, construct) {
        return Schedule::InOrder;
    }
    let test = disjointness_test(builder, conflicts, span);
    if test.is_none() {
        let untestable = conflicts.iter().find(|conflict| !matches!(conflict.overlap, Overlap::Unless(_)));
        report_in_order(scope, report, untestable.unwrap_or(first), construct);
    }
    test.map_or(Schedule::InOrder, |test| Schedule::ParallelIf(Box::new(test)))
}

/// A condition that can be evaluated before the threads start, and rules out all the conflicts.
pub fn disjointness_test(builder: &Builder, conflicts: &[Conflict], span: Span) -> Option<Expr> {
    let mut groups: Vec<Vec<Comparison>> = vec![];
    for conflict in conflicts {
        let Overlap::Unless(comparisons) = &conflict.overlap else { return None };
        let guarded = conflict.update.conditional || conflict.other.conditional;
        let is_safe = |each: &&Comparison| {
            [&each.left, &each.right].iter().all(|key| can_test_early(builder.scope, key, guarded))
        };
        let group: Vec<Comparison> = comparisons.iter().filter(is_safe).cloned().collect();
        let repeats = |known: &Vec<Comparison>| {
            known.len() == group.len() && known.iter().zip(&group).all(|(a, b)| a.repeats(b))
        };
        if !groups.iter().any(repeats) {
            groups.push(group);
        }
    }
    (groups.len() <= MOST_TESTS).then(|| builder.test(&groups, span)).flatten()
}
