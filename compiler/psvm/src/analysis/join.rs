//! Where paths meet: one state that holds on each of them.
//!
//! Each part that differs gets a new unknown. The inequalities about it are guessed from what each path
//! knows, and a guess is kept only if every path proves it.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::bounds::Bounds;
use super::facts::Facts;
use super::interpreter::{Interpreter, State};
use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Root, Value};
use crate::ir::Ty;

/// Pairs of unknowns are related only among this many, since their number is quadratic.
pub const MOST_PAIRED: usize = 6;

/// A guess that holds on every path is known on each, so a few paths suggest enough.
const MOST_SUGGESTING: usize = 3;

/// How many rewritings of one inequality are tried.
const MOST_REWRITINGS: usize = 4;

/// A part without parts of its own, by its root and the indices that lead to it.
pub type Path = (Root, Vec<usize>);

/// Sums that may be natural.
pub type Guesses = IndexSet<Linear, FxBuildHasher>;

/// Each new unknown, with the value that it takes on one path.
pub type Bindings = [(Value, Value)];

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
        let bindings: Vec<_> = states.iter().map(|state| self.bindings(state, &paths, &unknowns)).collect();

        for (&value, &first) in &states[0].facts.bounds {
            let others = states[1..].iter().map(|state| state.facts.bounds(&self.terms, value));
            let hull = others.fold(first, Bounds::hull);
            if hull != self.terms.bounds_of_sort(self.terms.sort(value)) {
                joined.facts.bounds.insert(value, hull);
            }
        }
        for (at, &unknown) in
            unknowns.iter().enumerate().filter(|(_, it)| self.terms.sort(**it) != Sort::Token)
        {
            let each = states
                .iter()
                .zip(&bindings)
                .map(|(state, bound)| state.facts.tight(&self.terms, bound[at].1));
            let possible = self.terms.bounds_of_sort(self.terms.sort(unknown));
            joined.facts.bounds.insert(unknown, each.fold(Bounds::NONE, Bounds::hull).meet(possible));
        }

        let is_common = |it: &Value| states.iter().all(|state| state.facts.relations.contains(it));
        joined.facts.relations = states[0].facts.relations.iter().copied().filter(is_common).collect();
        let mut guesses = Guesses::default();
        for (state, bound) in states.iter().zip(&bindings).take(MOST_SUGGESTING) {
            guesses.extend(
                state.facts.relations.iter().filter(|it| !is_common(it)).map(|&it| self.terms.linear(it)),
            );
            self.suggest(&state.facts, bound, &mut guesses);
            self.suggest_pairs(bound, &mut guesses);
        }
        guesses.sort_by_key(|guess| guess.terms.len());
        for guess in guesses {
            let mut paths = states.iter().zip(&bindings);
            // What one step gives from the guesses so far would only slow the later searches.
            if joined.facts.least(&self.terms, &guess, 1, Some(0)) < 0
                && paths.all(|(state, bound)| self.upholds(&state.facts, bound, &guess))
            {
                // A contradiction would only mean that no path is feasible.
                _ = joined.facts.assume_natural(&mut self.terms, guess);
            }
        }
        joined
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

    pub fn bindings(&mut self, state: &State, paths: &[Path], unknowns: &[Value]) -> Vec<(Value, Value)> {
        let bind = |((root, indices), &unknown): (&Path, &Value)| {
            let whole =
                state.objects.get(root).copied().unwrap_or_else(|| self.terms.fresh(self.sort_of(*root)));
            (unknown, indices.iter().fold(whole, |value, &index| self.terms.part(value, index)))
        };
        paths.iter().zip(unknowns).map(bind).collect()
    }

    /// Whether an unknown is worth relating to other values.
    pub fn is_quantity(&self, unknown: Value) -> bool {
        let sort = self.terms.sort(unknown);
        self.shapes().is_integer(sort) && ![Sort::Truth, Sort::Object(Ty::BYTE)].contains(&sort)
    }

    /// For each unknown that is a quantity, the sum that is 0 on one path because of its value there.
    pub fn equations(&self, bindings: &Bindings) -> Vec<Linear> {
        let quantities = bindings.iter().filter(|binding| self.is_quantity(binding.0));
        quantities.filter_map(|&(unknown, value)| self.terms.difference(unknown, value)).collect()
    }

    /// Guesses that each unknown lies to one side of its value, and stands where that does in inequalities.
    pub fn suggest(&self, facts: &Facts, bindings: &Bindings, guesses: &mut Guesses) {
        for equation in self.equations(bindings).into_iter().filter(|it| it.terms.len() > 1) {
            guesses.extend([equation.clone().negated(), equation]);
        }
        let quantities = bindings.iter().filter(|binding| self.is_quantity(binding.0));
        let values: Vec<_> =
            quantities.map(|&(unknown, value)| (unknown, self.terms.linear(value))).collect();
        for &relation in &facts.relations {
            let mut forms = vec![self.terms.linear(relation)];
            for (unknown, value) in &values {
                let rewritten: Vec<_> =
                    forms.iter().filter_map(|form| rewrite(form, *unknown, value)).collect();
                forms.extend(rewritten);
                forms.truncate(MOST_REWRITINGS + 1);
            }
            guesses.extend(forms.into_iter().skip(1));
        }
    }

    /// Guesses that two unknowns move together, or against each other.
    fn suggest_pairs(&self, bindings: &Bindings, guesses: &mut Guesses) {
        let equations = self.equations(bindings);
        let equations = &equations[..equations.len().min(MOST_PAIRED)];
        for (at, first) in equations.iter().enumerate() {
            for second in &equations[..at] {
                // Only if something cancels is the pair more than its members.
                let shorter = |it: &Linear| {
                    it.terms.len() < first.terms.len() + second.terms.len() || it.terms.len() == 2
                };
                for pair in [first.minus(second), first.plus(second)].into_iter().flatten().filter(shorter) {
                    guesses.extend([pair.clone().negated(), pair]);
                }
            }
        }
    }

    /// What a sum over the unknowns comes to on one path.
    pub fn bound_to(&self, bindings: &Bindings, sum: &Linear) -> Option<Linear> {
        sum.substitute(|atom| {
            let binding = bindings.iter().find(|binding| binding.0 == atom);
            self.terms.linear(binding.map_or(atom, |binding| binding.1))
        })
    }

    pub fn upholds(&self, facts: &Facts, bindings: &Bindings, guess: &Linear) -> bool {
        self.bound_to(bindings, guess).is_some_and(|sum| facts.proves(&self.terms, &sum))
    }
}

/// A sum with one atom of `value` expressed through `unknown`, which equals that value.
fn rewrite(sum: &Linear, unknown: Value, value: &Linear) -> Option<Linear> {
    let shared = value.terms.iter().rev().find(|term| term.1.abs() == 1 && sum.factor(term.0) != 0)?;
    let times = sum.factor(shared.0) * i128::from(shared.1);
    sum.combine(1, value, -times)?.combine(1, &Linear::atom(unknown), times)
}
