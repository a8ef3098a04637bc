//! Where paths meet: one state that holds on each of them.
//!
//! Each part that differs gets a new unknown. Facts about it are [guessed](super::guess) from what each way
//! in knows, and a guess is kept only if every way proves it.

use super::bounds::Bounds;
use super::facts::Facts;
use super::guess::{Guesses, Sequence};
use super::interpreter::{Interpreter, State};
use super::linear::Linear;
use super::shapes::{CONTENTS, LENGTH, Sort};
use super::term::{Root, Terms, Value};
use crate::ir::Ty;

/// A guess that holds on every way is known on each, so a few ways suggest enough.
const MOST_SUGGESTING: usize = 3;

/// Each flag costs two more joins, and each of its consequences a search at every later branch.
const MOST_FLAGS: usize = 2;
const MOST_CONSEQUENCES: usize = 6;

/// A part without parts of its own, by its root and the indices that lead to it.
pub type Path = (Root, Vec<usize>);

/// Each new unknown, with the value that it takes on one way.
pub type Bindings = [(Value, Value)];

/// One way into a join, or to the header of a loop.
pub struct Way {
    pub facts: Facts,
    pub bindings: Vec<(Value, Value)>,
}

impl Way {
    /// What a sum over the unknowns comes to.
    pub fn bind(&self, terms: &Terms, sum: &Linear) -> Option<Linear> {
        sum.substitute(|atom| {
            let binding = self.bindings.iter().find(|binding| binding.0 == atom);
            terms.linear(binding.map_or(atom, |binding| binding.1))
        })
    }

    pub fn upholds(&self, terms: &Terms, guess: &Linear) -> bool {
        self.bind(terms, guess).is_some_and(|sum| self.facts.proves(terms, &sum))
    }

    pub fn establishes(&self, terms: &mut Terms, claim: Value) -> bool {
        let claim = terms.substitute(claim, &self.bindings);
        self.facts.establishes(terms, claim)
    }
}

/// The bounds of the unknown at a position, on any of some ways.
pub fn bounds_on(terms: &Terms, ways: &[Way], at: usize) -> Bounds {
    ways.iter().map(|way| way.facts.tight(terms, way.bindings[at].1)).fold(Bounds::NONE, Bounds::hull)
}

impl Interpreter<'_> {
    pub fn join(&mut self, mut states: Vec<State>) -> State {
        if states.len() == 1 {
            return states.remove(0);
        }
        let mut joined = State { objects: states[0].objects.clone(), ..State::default() };
        joined.objects.retain(|root, _| states.iter().all(|state| state.objects.contains_key(root)));
        let mut paths = Vec::new();
        states[1..].iter().for_each(|state| self.differences(&joined, state, &mut paths));
        let unknowns = self.generalise(&mut joined, &paths);
        let ways: Vec<Way> = states.into_iter().map(|state| self.way(state, &paths, &unknowns)).collect();
        let (live, sequences) = (self.live_in(&joined), self.sequences(&joined, &paths));
        joined.facts = self.common_facts(&ways, &live, &sequences);
        if self.tells_paths_apart() {
            for guard in self.guards(&paths, &ways) {
                self.add_consequences(&mut joined.facts, guard, &ways, &live, &sequences);
            }
        }
        joined
    }

    // In what follows, a contradiction would only mean that no way is feasible.
    fn common_facts(&mut self, ways: &[Way], live: &[Value], sequences: &[Sequence]) -> Facts {
        let mut common = self.common_bounds(ways);
        let is_common = |it: &Value| ways.iter().all(|way| way.facts.relations.contains(it));
        common.relations = ways[0].facts.relations.iter().copied().filter(is_common).collect();
        let (mut guesses, mut claims) = (Guesses::default(), Vec::new());
        for way in ways.iter().take(MOST_SUGGESTING) {
            let focused = self.manner.thorough.then(|| self.focused(way, live));
            for way in [way].into_iter().chain(&focused) {
                guesses.extend(
                    way.facts.relations.iter().filter(|it| !is_common(it)).map(|&it| self.terms.linear(it)),
                );
                self.suggest(&way.facts, &way.bindings, &mut guesses);
            }
            self.suggest_pairs(&way.bindings, &mut guesses);
            if let Some(focused) = &focused {
                claims.extend(&focused.facts.claims);
                claims.extend(self.suggest_claims(focused, live, sequences));
            }
        }
        guesses.sort_by_key(|guess| guess.terms.len());
        for guess in guesses {
            // What one step gives from the guesses so far would only slow the later searches.
            if common.least(&self.terms, &guess, 1, Some(0)) < 0
                && ways.iter().all(|way| way.upholds(&self.terms, &guess))
            {
                _ = common.assume_natural(&mut self.terms, guess);
            }
        }
        for claim in super::guess::distinct(claims) {
            if ways.iter().all(|way| way.establishes(&mut self.terms, claim)) {
                _ = common.assume(&mut self.terms, claim, true);
            }
        }
        common
    }

    fn common_bounds(&self, ways: &[Way]) -> Facts {
        let (terms, mut common) = (&self.terms, Facts::default());
        for (&value, &first) in &ways[0].facts.bounds {
            let hull = ways[1..].iter().map(|way| way.facts.bounds(terms, value)).fold(first, Bounds::hull);
            if hull != terms.bounds_of_sort(terms.sort(value)) {
                common.bounds.insert(value, hull);
            }
        }
        for (at, &(unknown, _)) in ways[0].bindings.iter().enumerate() {
            if terms.sort(unknown) != Sort::Token {
                let possible = terms.bounds_of_sort(terms.sort(unknown));
                common.bounds.insert(unknown, bounds_on(terms, ways, at).meet(possible));
            }
        }
        common
    }

    /// The conditions that tell the ways apart: that a new unknown is true or false, or is null or not.
    fn guards(&mut self, paths: &[Path], ways: &[Way]) -> Vec<Value> {
        let mut flags = Vec::new();
        for (&(root, _), &(unknown, _)) in paths.iter().zip(&ways[0].bindings) {
            let flag = match self.terms.sort(unknown) {
                Sort::Object(Ty::BYTE) => self.terms.is_true(unknown),
                // A temporary is null only until it is set.
                _ if matches!(root, Root::Local(local) if self.function.locals[local].name.is_none()) => {
                    continue;
                }
                Sort::Truth => unknown,
                Sort::Object(_) => self.terms.is_null(unknown),
                Sort::Number | Sort::Length | Sort::Token => continue,
            };
            let mut truth_on = |way: &Way| {
                let flag = self.terms.substitute(flag, &way.bindings);
                way.facts.decide(&self.terms, flag)
            };
            let truths: Vec<_> = ways.iter().map(&mut truth_on).collect();
            let is_boolean = self.terms.sort(unknown) == Sort::Object(Ty::BYTE);
            let tells = truths.contains(&Some(true)) || (is_boolean && truths.contains(&Some(false)));
            flags.extend((tells && truths.iter().any(|&it| it != truths[0])).then_some(flag));
        }
        flags.into_iter().take(MOST_FLAGS).flat_map(|flag| [flag, self.terms.not(flag)]).collect()
    }

    /// Claims that a guard implies what holds on all the ways that allow it.
    fn add_consequences(
        &mut self,
        facts: &mut Facts,
        guard: Value,
        ways: &[Way],
        live: &[Value],
        sequences: &[Sequence],
    ) {
        let mut narrow = |way: &Way| {
            let guard = self.terms.substitute(guard, &way.bindings);
            Some(Way { facts: way.facts.given(&mut self.terms, guard)?, bindings: way.bindings.clone() })
        };
        let allowed: Vec<Way> = ways.iter().filter_map(&mut narrow).collect();
        let Some(known) = facts.given(&mut self.terms, guard).filter(|_| !allowed.is_empty()) else { return };
        let mut further = self.common_facts(&allowed, live, sequences);
        further.keep(&mut self.terms, live.iter().copied());
        let mut consequences = further.conditions_beyond(&mut self.terms, &known);
        consequences.retain(|&it| known.decide(&self.terms, it) != Some(true));
        for consequence in consequences.into_iter().take(MOST_CONSEQUENCES) {
            let implication = self.terms.implies(guard, consequence);
            _ = facts.assume(&mut self.terms, implication, true);
        }
    }

    /// Adds the paths at which the objects of `first` differ in `second`.
    pub fn differences(&mut self, first: &State, second: &State, paths: &mut Vec<Path>) {
        for (&root, &value) in &first.objects {
            let other = second.objects.get(&root).copied();
            if other != Some(value) {
                let other = other.unwrap_or_else(|| self.terms.fresh(self.sort_of(root)));
                self.compare_parts([value, other], &mut (root, Vec::new()), paths);
            }
        }
    }

    fn compare_parts(&mut self, values: [Value; 2], path: &mut Path, paths: &mut Vec<Path>) {
        match self.terms.count_parts(values[0]) {
            _ if values[0] == values[1] => {}
            0 if paths.contains(path) => {}
            0 => paths.push(path.clone()),
            count => {
                for index in 0..count {
                    path.1.push(index);
                    let parts = values.map(|value| self.terms.part(value, index));
                    self.compare_parts(parts, path, paths);
                    path.1.pop();
                }
            }
        }
    }

    /// Puts a new unknown at each path.
    pub fn generalise(&mut self, state: &mut State, paths: &[Path]) -> Vec<Value> {
        let mut unknowns = Vec::new();
        for (root, indices) in paths {
            let sort = indices.iter().fold(self.sort_of(*root), |sort, &at| self.shapes().parts(sort)[at]);
            let unknown = self.terms.fresh(sort);
            let whole = self.replaced(state.objects[root], indices, unknown);
            state.objects.insert(*root, whole);
            unknowns.push(unknown);
        }
        unknowns
    }

    fn replaced(&mut self, whole: Value, indices: &[usize], new: Value) -> Value {
        let Some((&index, rest)) = indices.split_first() else { return new };
        let old = self.terms.part(whole, index);
        let part = self.replaced(old, rest, new);
        self.terms.with_part(whole, index, part)
    }

    pub fn way(&mut self, state: State, paths: &[Path], unknowns: &[Value]) -> Way {
        let bind =
            |((root, indices), &unknown): (&Path, &Value)| (unknown, self.part_at(&state, *root, indices));
        Way { bindings: paths.iter().zip(unknowns).map(bind).collect(), facts: state.facts }
    }

    fn part_at(&mut self, state: &State, root: Root, indices: &[usize]) -> Value {
        let whole = state.objects.get(&root).copied().unwrap_or_else(|| self.terms.fresh(self.sort_of(root)));
        indices.iter().fold(whole, |value, &index| self.terms.part(value, index))
    }

    /// The buffers whose contents are among the paths, if their elements are of interest.
    pub fn sequences(&mut self, general: &State, paths: &[Path]) -> Vec<Sequence> {
        let mut sequences = Vec::new();
        let thorough = self.manner.thorough;
        for (at, (root, indices)) in paths.iter().enumerate().filter(|_| thorough) {
            let Some((&CONTENTS, outer)) = indices.split_last() else { continue };
            let buffer = self.part_at(general, *root, outer);
            if let Some(ty) = self.terms.element_type(buffer) {
                sequences.push(Sequence { at, ty, length: self.terms.part(buffer, LENGTH) });
            }
        }
        sequences
    }
}
