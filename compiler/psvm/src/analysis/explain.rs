//! Puts into the user's terms what an unproved check needs and what is known there.

use rustc_hash::FxHashSet;

use super::bounds::Bounds;
use super::facts::{Facts, SHALLOW};
use super::interpreter::{Interpreter, State};
use super::linear::Linear;
use super::notation::Names;
use super::term::{Operator, Term, Value};
use super::{is_fault, is_taken_for_granted};
use crate::ir::{BlockId, CheckKind};

/// More facts than this hide the one that matters.
const MOST_FACTS: usize = 5;

/// Two values are shown as related only if they are at most this far apart.
const NEAR: i128 = 16;

/// A bound beyond this follows from the size of a word or of memory, and tells the user nothing.
const GREATEST_SHOWN: i128 = 1 << 48;

/// How many inequalities may be used to take the locals out of a condition.
const MOST_ELIMINATIONS: usize = 5;

/// How many of the shortest conditions are pursued after each of those steps.
const MOST_CANDIDATES: usize = 12;

/// Conditions in ParaSail's notation. Whatever has no name in the source is left out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Explanation {
    pub needed: Vec<String>,
    pub known: Vec<String>,
    /// Conditions on the inputs that together would prove the check.
    pub precondition: Option<Vec<String>>,
}

impl Explanation {
    /// For a check that may fail in two ways.
    fn and(self, other: Explanation) -> Explanation {
        let union = |mut first: Vec<String>, second: Vec<String>| {
            second.into_iter().for_each(|it| first.extend((!first.contains(&it)).then_some(it)));
            first
        };
        let precondition =
            self.precondition.zip(other.precondition).map(|(first, second)| union(first, second));
        let known = self.known.into_iter().filter(|fact| other.known.contains(fact)).collect();
        Explanation { needed: union(self.needed, other.needed), known, precondition }
    }
}

/// A check that was not proved on one path. Most are met again in a later run of their loop, so they are put
/// into words only at the end.
pub struct Doubt {
    /// The instruction and the kind of its check, or none for the branch that ends the block.
    pub check: Option<(usize, CheckKind)>,
    pub state: State,
    pub needed: Vec<Value>,
}

impl Interpreter<'_> {
    pub fn explain_doubts(&mut self) {
        for (block, doubts) in std::mem::take(&mut self.doubts).into_iter_enumerated() {
            for Doubt { check, state, needed } in doubts {
                self.state = state;
                let mut new = self.explain(&needed);
                let notes = &mut self.notes[block];
                let known = match check {
                    None => &mut notes.explanation,
                    Some((at, kind)) => {
                        let check = notes.instructions[at].checks.iter_mut().find(|it| it.kind == kind);
                        &mut check.expect("a doubt is about a check that was noted").explanation
                    }
                };
                if known.is_some() && check.is_some() {
                    // Each path needs the same, in its own words.
                    new.needed.clear();
                }
                *known = Some(known.take().map_or(new.clone(), |earlier| earlier.and(new)));
            }
        }
    }

    fn explain(&mut self, conditions: &[Value]) -> Explanation {
        let (current, inputs) = (self.current_names(), self.input_names());
        let mut names = inputs.clone();
        names.retain(|value, name| !current.iter().any(|other| other.1 == name && other.0 != value));
        names.extend(current);
        let conditions: Vec<Value> = conditions.iter().flat_map(|&it| self.conjuncts(it)).collect();
        let sufficient: Option<Vec<String>> =
            conditions.iter().map(|&it| self.sufficient(it, &inputs)).collect();
        Explanation {
            needed: conditions.iter().filter_map(|&it| self.show_condition(it, &names)).collect(),
            known: self.relevant_facts(&conditions, &names),
            precondition: sufficient.filter(|it| !it.is_empty()),
        }
    }

    /// Notes what it would take to keep a branch from going to a fault.
    pub fn doubt_branch(
        &mut self,
        id: BlockId,
        condition: Value,
        decided: Option<bool>,
        targets: [BlockId; 2],
    ) {
        let faults = targets.map(|target| is_fault(&self.function.blocks[target]));
        let is_granted = targets.iter().any(|&target| is_taken_for_granted(&self.function.blocks[target]));
        if faults[0] == faults[1] || decided == Some(faults[1]) || is_granted {
            return;
        }
        let mut needed = if faults[1] { condition } else { self.terms.not(condition) };
        let mut state = self.state.clone();
        // After `and then` or `or else`, an earlier branch has already settled it.
        if let Some((other_way, facts)) = &self.state.last_fork
            && self.terms.as_number(condition).is_some()
        {
            (needed, state.facts) = (*other_way, Facts::clone(facts));
        }
        self.doubts[id].push(Doubt { check: None, state, needed: vec![needed] });
    }

    /// The parts of a condition that are not proved.
    fn conjuncts(&self, condition: Value) -> Vec<Value> {
        match self.terms.term(condition) {
            _ if self.state.facts.decide(&self.terms, condition) == Some(true) => Vec::new(),
            Term::Apply(Operator::Both, both) => both.iter().flat_map(|&it| self.conjuncts(it)).collect(),
            _ => vec![condition],
        }
    }

    /// A condition on the inputs from which this one follows.
    fn sufficient(&self, condition: Value, inputs: &Names) -> Option<String> {
        match self.terms.as_inequality(condition) {
            Some(sum) => self.eliminate(sum, inputs),
            None if self.state.facts.decide(&self.terms, condition).is_some() => None,
            None => self.show_condition(condition, inputs),
        }
    }

    /// The shortest inequality over the inputs that the facts turn into a proof that a sum is natural.
    fn eliminate(&self, sum: Linear, inputs: &Names) -> Option<String> {
        let facts = &self.state.facts;
        let (mut open, mut closed) = (vec![sum], Vec::new());
        for _ in 0..=MOST_ELIMINATIONS {
            let mut next = Vec::new();
            for sum in open {
                let Some(&(atom, factor)) =
                    sum.terms.iter().rev().find(|it| self.show(it.0, inputs).is_none())
                else {
                    closed.push(sum);
                    continue;
                };
                let relations = facts.relations.iter().rev().map(|&relation| self.terms.linear(relation));
                for fact in relations.chain(self.bounding(facts, atom)) {
                    if fact.factor(atom).signum() == factor.signum().into() {
                        let rest = sum.combine(fact.factor(atom).abs(), &fact, (-factor.abs()).into());
                        // An integer is natural if its multiple is above minus the factor.
                        let rest = rest.map(|rest| rest.offset(fact.factor(atom).abs() - 1));
                        next.extend(rest.map(Linear::reduced).filter(|rest| !next.contains(rest)));
                    }
                }
            }
            next.sort_by_key(|sum: &Linear| sum.terms.len());
            next.truncate(MOST_CANDIDATES);
            open = next;
        }
        closed.retain(|sum| {
            !sum.terms.is_empty() && !facts.proves(&self.terms, &sum.clone().negated().offset(-1))
        });
        self.show_inequality(closed.iter().min_by_key(|sum| (sum.terms.len(), -sum.constant))?, inputs)
    }

    /// The bounds of an atom that are worth showing, as sums that are natural.
    fn bounding(&self, facts: &Facts, atom: Value) -> Vec<Linear> {
        let Bounds { low, high, .. } = facts.bounds(&self.terms, atom);
        let ends = [(low, Linear::atom(atom)), (-high, Linear::atom(atom).negated())];
        ends.into_iter()
            .filter(|end| end.0.abs() < GREATEST_SHOWN)
            .map(|(end, sum)| sum.offset(-end))
            .collect()
    }

    fn relevant_facts(&self, conditions: &[Value], names: &Names) -> Vec<String> {
        let facts = &self.state.facts;
        let tested = conditions.iter().filter_map(|&it| self.terms.as_condition(it));
        let tested = tested.flat_map(|(atom, _)| self.terms.operands(atom));
        let mut atoms: Vec<Value> =
            tested.flat_map(|it| self.terms.linear(it).terms).map(|term| term.0).collect();
        atoms.retain(|&atom| self.shapes().is_integer(self.terms.sort(atom)));
        atoms.sort_unstable();
        atoms.dedup();
        let mut known = Vec::new();
        for &atom in &atoms {
            let (bounds, ends) = (facts.bounds(&self.terms, atom), self.bounding(facts, atom));
            match bounds.single() {
                Some(only) => {
                    known.extend(self.show_comparison(&Linear::atom(atom).offset(-only), ["=="; 2], names))
                }
                None if bounds == self.terms.bounds_of_sort(self.terms.sort(atom))
                    || !bounds.has_numbers() => {}
                None => known.extend(ends.iter().filter_map(|end| self.show_inequality(end, names))),
            }
        }
        let mut others = facts.atoms(&self.terms);
        others.reverse();
        others.retain(|&other| self.show_atom(other, names).is_some());
        others.truncate(MOST_FACTS + 1);
        atoms.retain(|&atom| self.show_atom(atom, names).is_some());
        for (&atom, &other) in atoms.iter().flat_map(|atom| others.iter().map(move |other| (atom, other))) {
            let Some(excess) = self.terms.difference(atom, other).filter(|_| atom != other) else { continue };
            for sum in [excess.clone(), excess.negated()] {
                // Only what the bounds of the two do not say already.
                let least = facts.least(&self.terms, &sum, SHALLOW, Some(NEAR));
                if least > facts.floor(&self.terms, &sum, 1) && least.abs() <= NEAR {
                    known.extend(self.show_inequality(&sum.offset(-least), names));
                }
            }
        }
        // A clamped bound shows as the bound itself, so a fact may come twice, or say nothing.
        let mut seen = FxHashSet::default();
        known.retain(|fact| {
            fact.split_once(" <= ").is_none_or(|(left, right)| left != right) && seen.insert(fact.clone())
        });
        known.truncate(MOST_FACTS);
        known
    }
}
