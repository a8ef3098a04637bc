//! Loop invariants.
//!
//! The first run of a loop assumes nothing of what the loop changes, and shows how each such value moves.
//! That suggests an invariant which holds on entry. Further runs assume it, and widen its bounds and drop its
//! inequalities until the back edges prove what is left.

use std::ops::Range;

use super::bounds::{Bounds, NO_HIGH, NO_LOW};
use super::facts::SHALLOW;
use super::interpreter::{Edge, Interpreter, State};
use super::join::{Bindings, Guesses, MOST_PAIRED, Path};
use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Root, Value};
use crate::ir::Access;

/// Where a bound that fails is tried next: around the first index, beyond any sum of a few lengths, and at
/// the end of the small integers.
const LOW_STOPS: [i128; 4] = [0, -1, -4 * Bounds::LENGTH.high, Bounds::SMALL.low];
const HIGH_STOPS: [i128; 3] = [1, 4 * Bounds::LENGTH.high, Bounds::SMALL.high];

/// Each inequality costs a proof for each back edge and run.
const MOST_INEQUALITIES: usize = 16;

/// Each run of a loop runs those within it several times. So a loop with this many levels inside it tries
/// only what its first run has shown to hold, and the last of this many first runs within each other is the only one.
const COSTLY_DEPTH: usize = 3;

struct Invariant {
    /// For each unknown, the bounds that are being tried, and those that the first run found. Those limit
    /// widening, but prove nothing: in a speculation, that run may have had other guards.
    bounds: Vec<(Bounds, Bounds)>,
    inequalities: Vec<Linear>,
    /// The first time that bounds fail, they grow only to what was found.
    widens: bool,
}

/// A way back to the header.
struct Back {
    state: State,
    bindings: Vec<(Value, Value)>,
}

impl Interpreter<'_> {
    /// Gives the edges that leave the loop at these positions.
    pub fn run_loop(&mut self, positions: Range<usize>, mut entry: State) -> Vec<Edge> {
        entry.facts.keep(&mut self.terms, entry.objects.values().chain(self.inputs.keys()).copied());
        let (header, recording) = (self.graph.order[positions.start], self.recording);
        let mut paths = self.varying.remove(&header).unwrap_or_else(|| self.assigned_in(positions.clone()));
        paths.retain(|path| entry.objects.contains_key(&path.0));
        let exits = loop {
            if let Some(exits) = self.iterate(positions.clone(), &entry, &mut paths, recording) {
                break exits;
            }
        };
        self.varying.insert(header, paths);
        self.recording = recording;
        exits
    }

    /// The scalar locals that are assigned, which spares most loops a run to find out.
    fn assigned_in(&self, positions: Range<usize>) -> Vec<Path> {
        let mut locals = Vec::new();
        for instruction in
            self.graph.order[positions].iter().flat_map(|&it| &self.function.blocks[it].instructions)
        {
            instruction.op.parts(&mut |part| {
                if let Some((place, Access::Write | Access::Update)) = part.place() {
                    locals.extend(place.as_local());
                }
            });
        }
        locals.sort_unstable();
        locals.dedup();
        let roots = locals.into_iter().map(Root::Local);
        roots
            .filter(|&root| self.shapes().parts(self.sort_of(root)).is_empty())
            .map(|it| (it, Vec::new()))
            .collect()
    }

    /// None if the loop turned out to change more than `paths`, which then has grown.
    fn iterate(
        &mut self,
        positions: Range<usize>,
        entry: &State,
        paths: &mut Vec<Path>,
        recording: bool,
    ) -> Option<Vec<Edge>> {
        let (header, horizon) = (self.graph.order[positions.start], self.terms.horizon());
        let mut general = State { doubt: None, ..entry.clone() };
        let unknowns = self.generalise(&mut general, paths);
        let initial = self.bindings(entry, paths, &unknowns);
        let mut invariant: Option<Invariant> = None;
        loop {
            let mut start = general.clone();
            invariant.iter().for_each(|invariant| self.assume_invariant(&mut start, invariant, &unknowns));
            self.recording = recording && invariant.is_some();
            let is_first = usize::from(invariant.is_none());
            self.first_runs += is_first;
            let edges = self.run_blocks(positions.clone(), start, true);
            self.first_runs -= is_first;
            let (backs, exits): (Vec<_>, Vec<_>) =
                edges.into_iter().partition(|it| it.target == Some(header));
            backs.iter().for_each(|back| self.differences(&general, &back.state, paths));
            if paths.len() > unknowns.len() {
                return None;
            }
            let back = |Edge { state, .. }| Back { bindings: self.bindings(&state, paths, &unknowns), state };
            let backs: Vec<Back> = backs.into_iter().map(back).collect();
            match &mut invariant {
                _ if self.fuel == 0 || self.first_runs + 1 >= COSTLY_DEPTH => return Some(exits),
                None => {
                    let proposed = invariant.insert(self.propose(entry, &initial, &backs, horizon));
                    if self.levels_within(positions.clone()) >= COSTLY_DEPTH {
                        self.make_sure(proposed, &unknowns, &backs);
                    }
                }
                Some(invariant) => {
                    if !self.weaken(invariant, &backs) {
                        return Some(exits);
                    }
                }
            }
        }
    }

    fn levels_within(&self, positions: Range<usize>) -> usize {
        let depth = |&block| self.graph.loops_around(block).count();
        let blocks = &self.graph.order[positions];
        blocks.iter().map(depth).max().unwrap_or(0) - depth(&blocks[0])
    }

    /// Keeps of an invariant what the first run proves without assuming it.
    fn make_sure(&self, invariant: &mut Invariant, unknowns: &[Value], backs: &[Back]) {
        let holds =
            |sum: &Linear| backs.iter().all(|back| self.upholds(&back.state.facts, &back.bindings, sum));
        invariant.inequalities.retain(|sum| holds(sum) || self.step_of(backs, sum).low >= 0);
        for ((tried, sure), &unknown) in invariant.bounds.iter_mut().zip(unknowns) {
            let rises = self.is_quantity(unknown) && self.step_of(backs, &Linear::atom(unknown)).low >= 0;
            *tried = if rises && tried.has_numbers() { Bounds { high: sure.high, ..*tried } } else { *sure };
        }
    }

    fn assume_invariant(&mut self, state: &mut State, invariant: &Invariant, unknowns: &[Value]) {
        // It holds on entry, so it is contradictory only if the loop is never reached.
        for (&unknown, &(bounds, _)) in unknowns.iter().zip(&invariant.bounds) {
            _ = state.facts.record(&self.terms, unknown, bounds);
        }
        for inequality in &invariant.inequalities {
            _ = state.facts.assume_natural(&mut self.terms, inequality.clone());
        }
    }

    fn bounds_on_return(&self, backs: &[Back], at: usize) -> Bounds {
        backs
            .iter()
            .map(|it| it.state.facts.tight(&self.terms, it.bindings[at].1))
            .fold(Bounds::NONE, Bounds::hull)
    }

    /// By how much an iteration changes a sum over the unknowns.
    fn step_of(&self, backs: &[Back], sum: &Linear) -> Bounds {
        let step = |back: &Back| {
            let change = self.bound_to(&back.bindings, sum).and_then(|after| after.minus(sum));
            change.map_or(Bounds::NUMBER, |change| back.state.facts.range(&self.terms, &change))
        };
        backs.iter().map(step).fold(Bounds::NONE, Bounds::hull)
    }

    fn propose(&self, entry: &State, initial: &Bindings, backs: &[Back], horizon: Value) -> Invariant {
        let mut bounds = Vec::new();
        for (at, &(unknown, value)) in initial.iter().enumerate() {
            let first = entry.facts.tight(&self.terms, value);
            let sure = first.hull(self.bounds_on_return(backs, at));
            let mut tried = first;
            if self.is_quantity(unknown) && first.has_numbers() {
                let step = self.step_of(backs, &Linear::atom(unknown));
                let accumulates =
                    backs.iter().any(|it| self.terms.linear(it.bindings[at].1).factor(unknown) != 0);
                let resets = sure.within(Bounds::SMALL.or_null());
                let falls = step.low < 0 && (step.high <= 0 || accumulates || resets);
                let rises = step.high > 0 && (step.low >= 0 || accumulates || resets);
                tried.low = if falls && (step.high <= 0 || sure.low >= 0) { sure.low } else { tried.low };
                tried.high = if rises { sure.high } else { tried.high };
            } else if self.terms.sort(unknown) == Sort::Token || sure.within(Bounds::TRUTH) {
                tried = sure;
            }
            bounds.push((tried, sure));
        }

        let mut guesses = Guesses::default();
        for back in backs {
            guesses.extend(back.state.facts.relations.iter().map(|&relation| self.terms.linear(relation)));
            self.suggest(&back.state.facts, &back.bindings, &mut guesses);
        }
        self.suggest(&entry.facts, initial, &mut guesses);
        self.suggest_steps(initial, backs, &mut guesses);
        let is_unknown = |atom: Value| initial.iter().any(|binding| binding.0 == atom);
        let mut inequalities: Vec<Linear> = Vec::new();
        for guess in guesses {
            let in_scope = guess.atoms().all(|atom| is_unknown(atom) || self.terms.predates(atom, horizon));
            if !in_scope || guess.terms.len() < 2 || !guess.atoms().any(is_unknown) {
                continue;
            }
            let Some(on_entry) = self.bound_to(initial, &guess) else { continue };
            // A loop that does not run at all may start one beyond its bound.
            let guess = match entry.facts.least(&self.terms, &on_entry, SHALLOW + 1, Some(0)) {
                0.. => guess,
                -1 => guess.offset(1),
                _ => continue,
            };
            if !inequalities.contains(&guess) && !self.must_fail(backs, &guess) {
                inequalities.push(guess);
            }
        }
        inequalities.sort_by_key(|sum| sum.terms.len());
        inequalities.truncate(MOST_INEQUALITIES);
        Invariant { bounds, inequalities, widens: false }
    }

    /// Whether a sum only ever falls, with no test to keep it natural. Trying it would cost a run.
    fn must_fail(&self, backs: &[Back], sum: &Linear) -> bool {
        let step = self.step_of(backs, sum);
        let stays = |back: &Back| self.upholds(&back.state.facts, &back.bindings, sum);
        step.high < 0 && step.has_numbers() && !backs.iter().all(stays)
    }

    /// Guesses that values which move in step keep their distance.
    fn suggest_steps(&self, initial: &Bindings, backs: &[Back], guesses: &mut Guesses) {
        let moved = self.equations(initial).into_iter().take(MOST_PAIRED);
        let moved: Vec<_> = moved.map(|distance| (self.step_of(backs, &distance), distance)).collect();
        for (at, (first_step, first)) in moved.iter().enumerate() {
            for (second_step, second) in &moved[..at] {
                let pairs = match (first_step.single(), second_step.single()) {
                    (Some(own), Some(theirs)) => [first.combine(theirs, second, -own), None],
                    _ => [first.minus(second), first.plus(second)],
                };
                for pair in pairs.into_iter().flatten() {
                    let step = self.step_of(backs, &pair);
                    guesses.extend((step.low >= 0).then(|| pair.clone()));
                    guesses.extend((step.high <= 0).then(|| pair.negated()));
                }
            }
        }
    }

    /// Whether anything had to be given up.
    fn weaken(&self, invariant: &mut Invariant, backs: &[Back]) -> bool {
        let before = invariant.inequalities.len();
        let holds =
            |it: &Linear| backs.iter().all(|back| self.upholds(&back.state.facts, &back.bindings, it));
        invariant.inequalities.retain(holds);
        let mut changed = invariant.inequalities.len() < before;
        for (at, (tried, sure)) in invariant.bounds.iter_mut().enumerate() {
            let found = self.bounds_on_return(backs, at);
            if !found.within(*sure) {
                *sure = Bounds::ANY;
            }
            if !found.within(*tried) {
                let widens = invariant.widens && found.has_numbers() && tried.has_numbers();
                let mut wider = tried.hull(found);
                if widens && found.low < tried.low {
                    wider.low = LOW_STOPS.into_iter().find(|&stop| stop <= found.low).unwrap_or(NO_LOW);
                }
                if widens && found.high > tried.high {
                    wider.high = HIGH_STOPS.into_iter().find(|&stop| stop >= found.high).unwrap_or(NO_HIGH);
                }
                (*tried, changed) = (wider.meet(*sure), true);
            }
        }
        invariant.widens = true;
        changed
    }
}
