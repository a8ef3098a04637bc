//! Guesses at what holds of the new unknowns of a join or a loop. Each must be proved before it is used.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::elements::Universal;
use super::facts::Facts;
use super::interpreter::Interpreter;
use super::join::{Bindings, Way};
use super::keys::EVERY_KEY;
use super::linear::Linear;
use super::properties::Describer;
use super::shapes::Sort;
use super::term::{Edit, Operator, Term, Value};
use crate::ir::{Arithmetic, Ty};

/// Pairs of unknowns are related only among this many, since their number is quadratic.
pub const MOST_PAIRED: usize = 6;

/// How many rewritings of one inequality are tried.
const MOST_REWRITINGS: usize = 4;

/// Each costs two searches for each number in an element.
const MOST_LANDMARKS: usize = 6;

/// Sums that may be natural.
pub type Guesses = IndexSet<Linear, FxBuildHasher>;

/// A buffer whose contents are the unknown at a position of the bindings.
pub struct Sequence {
    pub at: usize,
    /// Of its elements.
    pub ty: Ty,
    pub length: Value,
}

pub fn distinct(values: impl IntoIterator<Item = Value>) -> Vec<Value> {
    IndexSet::<Value, FxBuildHasher>::from_iter(values).into_iter().collect()
}

impl Interpreter<'_> {
    /// For each unknown that is a quantity, the sum that is 0 on one path because of its value there.
    pub fn equations(&self, bindings: &Bindings) -> Vec<Linear> {
        let quantities = bindings.iter().filter(|binding| self.terms.is_quantity(binding.0));
        quantities.filter_map(|&(unknown, value)| self.terms.difference(unknown, value)).collect()
    }

    /// Guesses that each unknown lies to one side of its value, and stands where that does in inequalities.
    pub fn suggest(&self, facts: &Facts, bindings: &Bindings, guesses: &mut Guesses) {
        for equation in self.equations(bindings).into_iter().filter(|it| it.terms.len() > 1) {
            guesses.extend([equation.clone().negated(), equation]);
        }
        let quantities = bindings.iter().filter(|binding| self.terms.is_quantity(binding.0));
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
    pub fn suggest_pairs(&self, bindings: &Bindings, guesses: &mut Guesses) {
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

    /// A way whose inequalities no longer go through values that will be gone.
    pub fn focused(&mut self, way: &Way, live: &[Value]) -> Way {
        let mut facts = way.facts.clone();
        facts.keep(&mut self.terms, live.iter().copied().chain(way.bindings.iter().map(|binding| binding.1)));
        Way { facts, bindings: way.bindings.clone() }
    }

    /// Guesses at what no inequality over the unknowns can say.
    pub fn suggest_claims(&mut self, way: &Way, live: &[Value], sequences: &[Sequence]) -> Vec<Value> {
        let mut claims = self.restated(way);
        let mut landmarks =
            if sequences.is_empty() { Vec::new() } else { way.facts.related_atoms(&self.terms, live) };
        landmarks.truncate(MOST_LANDMARKS);
        for &Sequence { at, mut ty, mut length } in sequences {
            let (unknown, contents) = way.bindings[at];
            if let Some((Edit::KeyAdded(keys) | Edit::KeysDropped(keys), _)) = self.terms.last_edit(contents)
                && keys != ty
            {
                (ty, length) = (keys, self.terms.number(EVERY_KEY));
            }
            for key in self.terms.added_keys(contents) {
                claims.push(self.terms.has_key(unknown, key));
            }
            let mut describer =
                Describer { terms: &mut self.terms, facts: &way.facts, landmarks: &landmarks };
            let mut properties = describer.properties(contents, ty);
            // A loop that fills the buffer has dealt with the slots before the one that it stores in.
            let mut filled = None;
            if let Some((Edit::Stored, &[_, slot, _])) = self.terms.last_edit(contents)
                && let Some(counter) = self.counter_of(way, slot)
            {
                filled = Some(slot);
                let by_slot = [(counter, self.counter_at_any_slot(counter, slot, ty))];
                let moving: Vec<Value> =
                    properties.iter().map(|&it| self.terms.substitute(it, &by_slot)).collect();
                properties = distinct(properties.into_iter().chain(moving));
            }
            for count in [length].into_iter().chain(filled) {
                let all = |&property| self.terms.all(Universal { ty, contents: unknown, count, property });
                claims.extend(properties.iter().map(all));
            }
        }
        claims
    }

    /// The facts about keys, products and all elements, with each unknown in place of its value.
    fn restated(&mut self, way: &Way) -> Vec<Value> {
        let (terms, mut pairs) = (&self.terms, Vec::new());
        for &(unknown, value) in &way.bindings {
            if terms.sort(unknown) == Sort::Token {
                pairs.extend(terms.history(value).map(|older| (older, unknown)));
            } else if self.terms.is_quantity(unknown)
                && terms.as_number(value).is_none()
                && terms.as_condition(value).is_none()
            {
                pairs.push((value, unknown));
            }
        }
        let mut restated = Vec::new();
        for condition in way.facts.conditions(&mut self.terms) {
            let is_opaque = |&it: &Value| {
                matches!(
                    self.terms.term(it),
                    Term::Apply(
                        Operator::HasKey | Operator::All(_) | Operator::Exact(Arithmetic::Multiply),
                        _
                    )
                )
            };
            if self.terms.atoms_of(condition).iter().any(is_opaque) {
                restated.extend(Some(self.terms.substitute(condition, &pairs)).filter(|&it| it != condition));
            }
        }
        restated
    }
}

/// A sum with one atom of `value` expressed through `unknown`, which equals that value.
fn rewrite(sum: &Linear, unknown: Value, value: &Linear) -> Option<Linear> {
    let shared = value.terms.iter().rev().find(|term| term.1.abs() == 1 && sum.factor(term.0) != 0)?;
    let times = sum.factor(shared.0) * i128::from(shared.1);
    sum.combine(1, value, -times)?.combine(1, &Linear::atom(unknown), times)
}
