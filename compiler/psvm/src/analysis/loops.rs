//! Loop invariants.
//!
//! The first run of a loop assumes nothing of what the loop changes, and shows how each such value moves.
//! That suggests an invariant which holds on entry. Further runs assume it, and widen its bounds and drop its
//! other facts until the back edges prove what is left.

use std::ops::Range;

use super::bounds::{Bounds, NO_HIGH, NO_LOW};
use super::elements::Universal;
use super::facts::{Facts, SHALLOW};
use super::guess::{Guesses, MOST_PAIRED, Sequence, distinct};
use super::interpreter::{Edge, Interpreter, State};
use super::is_fault;
use super::join::{Path, Way, bounds_on};
use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Root, Term, Value};
use crate::ir::Access;

/// Where a bound that fails is tried next: around the first index, beyond any sum of a few lengths, and at
/// the end of the small integers.
const LOW_STOPS: [i128; 4] = [0, -1, -4 * Bounds::LENGTH.high, Bounds::SMALL.low];
const HIGH_STOPS: [i128; 3] = [1, 4 * Bounds::LENGTH.high, Bounds::SMALL.high];

/// Each inequality and claim costs a proof for each back edge and run.
const MOST_INEQUALITIES: usize = 16;
const MOST_CLAIMS: usize = 16;

/// Each run of a loop runs those within it several times. So a loop with this many levels inside it tries
/// only what its first run has shown to hold, and the last of this many first runs within each other is the only one.
const COSTLY_DEPTH: usize = 3;

struct Invariant {
    /// For each unknown, the bounds that are being tried, and those that the first run found. Those limit
    /// widening, but prove nothing: in a speculation, that run may have had other guards.
    bounds: Vec<(Bounds, Bounds)>,
    inequalities: Vec<Linear>,
    claims: Vec<Value>,
    /// The first time that bounds fail, they grow only to what was found.
    widens: bool,
}

/// What the guesses at an invariant start from.
struct Head {
    entry: Way,
    /// Values from before this do not change in the loop.
    horizon: Value,
    live: Vec<Value>,
    sequences: Vec<Sequence>,
}

impl Interpreter<'_> {
    /// Gives the edges that leave the loop at these positions.
    pub fn run_loop(&mut self, positions: Range<usize>, mut entry: State) -> Vec<Edge> {
        let live = self.live_in(&entry);
        entry.facts.keep(&mut self.terms, live);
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
        let (live, sequences) = (self.live_in(&general), self.sequences(&general, paths));
        let head = Head { entry: self.way(entry.clone(), paths, &unknowns), horizon, live, sequences };
        let mut invariant: Option<Invariant> = None;
        loop {
            let mut start = general.clone();
            invariant.iter().for_each(|invariant| self.assume_invariant(&mut start, invariant, &unknowns));
            self.recording = recording && invariant.is_some();
            let is_first = usize::from(invariant.is_none());
            self.first_runs += is_first;
            let edges = self.run_blocks(positions.clone(), start, true);
            self.first_runs -= is_first;
            let (backs, mut exits): (Vec<_>, Vec<_>) =
                edges.into_iter().partition(|it| it.target == Some(header));
            backs.iter().for_each(|back| self.differences(&general, &back.state, paths));
            if paths.len() > unknowns.len() {
                return None;
            }
            let backs: Vec<Way> =
                backs.into_iter().map(|back| self.way(back.state, paths, &unknowns)).collect();
            match &mut invariant {
                _ if self.fuel == 0 || self.first_runs + 1 >= COSTLY_DEPTH => return Some(exits),
                None => {
                    let proposed = invariant.insert(Invariant {
                        bounds: self.propose_bounds(&head.entry, &backs),
                        inequalities: self.propose_inequalities(&head.entry, &backs, horizon),
                        claims: self.propose_claims(&head, &backs),
                        widens: false,
                    });
                    if self.levels_within(positions.clone()) >= COSTLY_DEPTH {
                        self.make_sure(proposed, &unknowns, &backs);
                    }
                }
                Some(invariant) => {
                    // Only the second run knows the bounds of what is stored.
                    let mut further = Vec::new();
                    if !invariant.widens && !head.sequences.is_empty() {
                        further = self.propose_claims(&head, &backs);
                        further.retain(|claim| !invariant.claims.contains(claim));
                    }
                    let is_settled = !self.weaken(invariant, &backs) && further.is_empty();
                    invariant.claims.extend(further);
                    if is_settled {
                        let goes_on =
                            |it: &&mut Edge| !it.target.is_some_and(|it| is_fault(&self.function.blocks[it]));
                        for exit in exits.iter_mut().filter(goes_on).collect::<Vec<_>>() {
                            self.conclude(&mut exit.state.facts, &invariant.claims, horizon);
                        }
                        return Some(exits);
                    }
                }
            }
        }
    }

    /// Says how many elements a loop has visited by the bound that ended it, since its counter will be gone.
    fn conclude(&mut self, facts: &mut Facts, claims: &[Value], horizon: Value) {
        for &claim in claims {
            let Some(universal) = self.terms.as_universal(claim) else { continue };
            if !self.terms.predates(universal.contents, horizon)
                || self.terms.predates(universal.count, horizon)
            {
                continue;
            }
            // A counted loop ends after its last element, before it steps.
            let mut visited = self.terms.linear(universal.count);
            if facts.establishes_at(&mut self.terms, universal, universal.count) {
                visited = visited.offset(1);
            }
            let bounds = facts.relations.iter().filter_map(|&it| visited.minus(&self.terms.linear(it)));
            let fixed = facts.range(&self.terms, &visited).single().map(Linear::constant);
            let mut counts: Vec<Linear> = bounds.chain(fixed).collect();
            counts.retain(|count| count.atoms().all(|atom| self.terms.predates(atom, horizon)));
            for count in counts {
                let count = self.terms.sum(count);
                let claim = self.terms.all(Universal { count, ..universal });
                _ = facts.assume(&mut self.terms, claim, true);
            }
        }
    }

    fn levels_within(&self, positions: Range<usize>) -> usize {
        let depth = |&block| self.graph.loops_around(block).count();
        let blocks = &self.graph.order[positions];
        blocks.iter().map(depth).max().unwrap_or(0) - depth(&blocks[0])
    }

    /// Keeps of an invariant what the first run proves without assuming it.
    fn make_sure(&self, invariant: &mut Invariant, unknowns: &[Value], backs: &[Way]) {
        let holds = |sum: &Linear| backs.iter().all(|back| back.upholds(&self.terms, sum));
        invariant.inequalities.retain(|sum| holds(sum) || self.step_of(backs, sum).low >= 0);
        for ((tried, sure), &unknown) in invariant.bounds.iter_mut().zip(unknowns) {
            let rises =
                self.terms.is_quantity(unknown) && self.step_of(backs, &Linear::atom(unknown)).low >= 0;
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
        for &claim in &invariant.claims {
            _ = state.facts.assume(&mut self.terms, claim, true);
        }
    }

    /// By how much an iteration changes a sum over the unknowns.
    fn step_of(&self, backs: &[Way], sum: &Linear) -> Bounds {
        let step = |back: &Way| {
            let change = back.bind(&self.terms, sum).and_then(|after| after.minus(sum));
            change.map_or(Bounds::NUMBER, |change| back.facts.range(&self.terms, &change))
        };
        backs.iter().map(step).fold(Bounds::NONE, Bounds::hull)
    }

    fn propose_bounds(&self, entry: &Way, backs: &[Way]) -> Vec<(Bounds, Bounds)> {
        let mut bounds = Vec::new();
        for (at, &(unknown, value)) in entry.bindings.iter().enumerate() {
            let first = entry.facts.tight(&self.terms, value);
            let sure = first.hull(bounds_on(&self.terms, backs, at));
            let mut tried = first;
            if self.terms.is_quantity(unknown) && first.has_numbers() {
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
        bounds
    }

    fn propose_inequalities(&self, entry: &Way, backs: &[Way], horizon: Value) -> Vec<Linear> {
        let mut guesses = Guesses::default();
        for back in backs {
            guesses.extend(back.facts.relations.iter().map(|&relation| self.terms.linear(relation)));
            self.suggest(&back.facts, &back.bindings, &mut guesses);
        }
        self.suggest(&entry.facts, &entry.bindings, &mut guesses);
        self.suggest_steps(entry, backs, &mut guesses);
        let is_unknown = |atom: Value| entry.bindings.iter().any(|binding| binding.0 == atom);
        let mut inequalities: Vec<Linear> = Vec::new();
        for guess in guesses {
            let in_scope = guess.atoms().all(|atom| is_unknown(atom) || self.terms.predates(atom, horizon));
            if !in_scope || guess.terms.len() < 2 || !guess.atoms().any(is_unknown) {
                continue;
            }
            let Some(on_entry) = entry.bind(&self.terms, &guess) else { continue };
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
        inequalities
    }

    fn propose_claims(&mut self, head: &Head, backs: &[Way]) -> Vec<Value> {
        let &Head { ref entry, horizon, ref live, ref sequences } = head;
        if !self.manner.thorough {
            return Vec::new();
        }
        let mut claims = self.suggest_claims(entry, live, sequences);
        for back in backs {
            claims.extend(self.suggest_visited(entry, back, horizon));
            claims.extend(self.suggest_claims(back, live, sequences));
        }
        let holds_on_entry = |&claim: &Value| {
            let on_entry = self.terms.substitute(claim, &entry.bindings);
            let is_new = |&it: &Value| {
                matches!(self.terms.term(it), Term::Unknown(_))
                    && it >= horizon
                    && entry.bindings.iter().all(|binding| binding.0 != it)
            };
            let in_scope = !self.terms.closure([claim]).iter().any(is_new);
            in_scope && on_entry != claim && entry.facts.establishes(&mut self.terms, on_entry)
        };
        distinct(claims).into_iter().filter(holds_on_entry).take(MOST_CLAIMS).collect()
    }

    /// Whether a sum only ever falls, with no test to keep it natural. Trying it would cost a run.
    fn must_fail(&self, backs: &[Way], sum: &Linear) -> bool {
        let step = self.step_of(backs, sum);
        let stays = |back: &Way| back.upholds(&self.terms, sum);
        step.high < 0 && step.has_numbers() && !backs.iter().all(stays)
    }

    /// Guesses that values which move in step keep their distance.
    fn suggest_steps(&self, entry: &Way, backs: &[Way], guesses: &mut Guesses) {
        let moved = self.equations(&entry.bindings).into_iter().take(MOST_PAIRED);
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
        if self.manner.thorough {
            self.suggest_shares(&moved, backs, guesses);
        }
    }

    /// Guesses that each step of one value is a step of either of two others, as in a merge.
    fn suggest_shares(&self, moved: &[(Bounds, Linear)], backs: &[Way], guesses: &mut Guesses) {
        let (steady, shares): (Vec<_>, Vec<_>) = moved.iter().partition(|it| it.0.single().is_some());
        for (at, (_, first)) in shares.iter().enumerate() {
            for both in shares[..at].iter().filter_map(|(_, second)| first.plus(second)) {
                let rests = steady.iter().filter_map(|(_, total)| both.minus(total));
                for rest in rests.filter(|rest| self.step_of(backs, rest).single() == Some(0)) {
                    guesses.extend([rest.clone().negated(), rest]);
                }
            }
        }
    }

    /// Whether anything had to be given up.
    fn weaken(&mut self, invariant: &mut Invariant, backs: &[Way]) -> bool {
        let before = invariant.inequalities.len() + invariant.claims.len();
        invariant.inequalities.retain(|it| backs.iter().all(|back| back.upholds(&self.terms, it)));
        invariant.claims.retain(|&it| backs.iter().all(|back| back.establishes(&mut self.terms, it)));
        let mut changed = invariant.inequalities.len() + invariant.claims.len() < before;
        for (at, (tried, sure)) in invariant.bounds.iter_mut().enumerate() {
            let found = bounds_on(&self.terms, backs, at);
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
