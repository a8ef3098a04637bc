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
use crate::ir::{Arithmetic, Relation, Ty};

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
            // A loop that fills the buffer has dealt with the slots before the one that it stores in.
            let filled = match self.terms.last_edit(contents) {
                Some((Edit::Stored, operands)) if self.counter_of(way, operands[1]).is_some() => {
                    Some(operands[1])
                }
                _ => None,
            };
            let properties = Describer { terms: &mut self.terms, facts: &way.facts, landmarks: &landmarks }
                .properties(contents, ty);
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

    /// The unknown of a loop that a slot moves with, if that goes up by one on a way back.
    fn counter_of(&self, back: &Way, slot: Value) -> Option<Value> {
        let slot = self.terms.linear(slot);
        let counts = |&&(unknown, next): &&(Value, Value)| {
            slot.factor(unknown) == 1 && self.terms.difference(next, unknown) == Some(Linear::constant(1))
        };
        back.bindings.iter().find(counts).map(|binding| binding.0)
    }

    /// Guesses that what an iteration has found of one element holds of all those that came before it. This
    /// is how a `for all` becomes known.
    pub fn suggest_visited(&mut self, entry: &Way, back: &Way, horizon: Value) -> Vec<Value> {
        let mut claims = Vec::new();
        for condition in back.facts.conditions_beyond(&mut self.terms, &entry.facts) {
            for element in self.terms.closure([condition]) {
                let (Term::Apply(Operator::Element, operands), Sort::Object(ty)) =
                    (self.terms.term(element), self.terms.sort(element))
                else {
                    continue;
                };
                let (contents, slot) = (operands[0], operands[1]);
                let is_fixed = self.terms.predates(contents, horizon) && !self.shapes().nests(ty);
                let Some(counter) = self.counter_of(back, slot).filter(|_| is_fixed) else { continue };
                let first = self.terms.substitute(slot, &entry.bindings);
                if self.terms.as_number(first).is_none() {
                    continue;
                }
                let (item, any_slot) = self.terms.placeholders(ty);
                let offset = self.terms.exact(Arithmetic::Subtract, counter, slot);
                let any_counter = self.terms.exact(Arithmetic::Add, any_slot, offset);
                let mut property =
                    self.terms.substitute(condition, &[(element, item), (counter, any_counter)]);
                if self.terms.as_number(first) != Some(0) {
                    let is_visited = self.terms.test(any_slot, Relation::GreaterOrEqual, first);
                    property = self.terms.implies(is_visited, property);
                }
                let is_known =
                    entry.facts.universals(&self.terms, contents).iter().any(|it| it.property == property);
                if !is_known && self.terms.predates(property, horizon) {
                    claims.push(self.terms.all(Universal { ty, contents, count: slot, property }));
                }
            }
        }
        claims
    }
}

/// A sum with one atom of `value` expressed through `unknown`, which equals that value.
fn rewrite(sum: &Linear, unknown: Value, value: &Linear) -> Option<Linear> {
    let shared = value.terms.iter().rev().find(|term| term.1.abs() == 1 && sum.factor(term.0) != 0)?;
    let times = sum.factor(shared.0) * i128::from(shared.1);
    sum.combine(1, value, -times)?.combine(1, &Linear::atom(unknown), times)
}
