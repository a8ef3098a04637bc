//! What is taken to hold at the header of a loop: how it is first proposed, and then weakened.

use super::bounds::{Bounds, NO_HIGH, NO_LOW};
use super::facts::SHALLOW;
use super::guess::{Guesses, MOST_PAIRED, Sequence, distinct};
use super::interpreter::{Interpreter, State};
use super::join::{Way, bounds_on};
use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Term, Value};

/// Where a bound that fails is tried next: around the first index, beyond any sum of a few lengths, and at
/// the end of the small integers.
const LOW_STOPS: [i128; 4] = [0, -1, -4 * Bounds::LENGTH.high, Bounds::SMALL.low];
const HIGH_STOPS: [i128; 3] = [1, 4 * Bounds::LENGTH.high, Bounds::SMALL.high];

/// Each inequality and claim costs a proof for each back edge and run.
const MOST_INEQUALITIES: usize = 16;
const MOST_CLAIMS: usize = 16;

pub struct Invariant {
    /// For each unknown, the bounds that are being tried, and those that the first run found. Those limit
    /// widening, but prove nothing: in a speculation, that run may have had other guards.
    bounds: Vec<(Bounds, Bounds)>,
    inequalities: Vec<Linear>,
    pub claims: Vec<Value>,
    /// The first time that bounds fail, they grow only to what was found.
    widens: bool,
}

/// What the guesses at an invariant start from.
pub struct Head {
    pub entry: Way,
    /// Values from before this do not change in the loop.
    pub horizon: Value,
    pub live: Vec<Value>,
    pub sequences: Vec<Sequence>,
}

impl Interpreter<'_> {
    pub fn propose(&mut self, head: &Head, backs: &[Way]) -> Invariant {
        Invariant {
            bounds: self.propose_bounds(&head.entry, backs),
            inequalities: self.propose_inequalities(&head.entry, backs, head.horizon),
            claims: self.propose_claims(head, backs),
            widens: false,
        }
    }

    /// Goes by a run that assumed the invariant. False if that run proved all of it, and nothing is new.
    pub fn revise(&mut self, invariant: &mut Invariant, head: &Head, backs: &[Way]) -> bool {
        // Only the second run knows the bounds of what is stored.
        let mut further = Vec::new();
        if !invariant.widens && !head.sequences.is_empty() {
            further = self.propose_claims(head, backs);
            further.retain(|claim| !invariant.claims.contains(claim));
        }
        let changed = self.weaken(invariant, backs) || !further.is_empty();
        invariant.claims.extend(further);
        changed
    }

    /// Keeps of an invariant what the first run proves without assuming it.
    pub fn make_sure(&self, invariant: &mut Invariant, unknowns: &[Value], backs: &[Way]) {
        let holds = |sum: &Linear| backs.iter().all(|back| back.upholds(&self.terms, sum));
        invariant.inequalities.retain(|sum| holds(sum) || self.step_of(backs, sum).low >= 0);
        for ((tried, sure), &unknown) in invariant.bounds.iter_mut().zip(unknowns) {
            let rises =
                self.terms.is_quantity(unknown) && self.step_of(backs, &Linear::atom(unknown)).low >= 0;
            *tried = if rises && tried.has_numbers() { Bounds { high: sure.high, ..*tried } } else { *sure };
        }
    }

    pub fn assume_invariant(&mut self, state: &mut State, invariant: &Invariant, unknowns: &[Value]) {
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
            claims.extend(self.suggest_visited(entry, back));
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
