//! Puts into the user's terms what an unproved check needs and what is known there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bounds::Bounds;
use super::facts::{Facts, SHALLOW};
use super::interpreter::Interpreter;
use super::linear::Linear;
use super::shapes::{CONTENTS, LENGTH, Sort};
use super::summary::Input;
use super::term::{Operator, Root, Term, Value};
use crate::ir::Type;

/// More facts than this hide the one that matters.
const MOST_FACTS: usize = 5;

/// Two values are shown as related only if they are at most this far apart.
const NEAR: i128 = 16;

/// How far into records the search for names goes.
const NAME_DEPTH: usize = 3;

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
    pub fn and(self, other: Explanation) -> Explanation {
        let union = |mut first: Vec<String>, second: Vec<String>| {
            second.into_iter().for_each(|it| first.extend((!first.contains(&it)).then_some(it)));
            first
        };
        let precondition =
            self.precondition.zip(other.precondition).map(|(first, second)| union(first, second));
        // The second way also knows that the first did not fail.
        Explanation { needed: union(self.needed, other.needed), known: self.known, precondition }
    }
}

type Names = FxHashMap<Value, String>;

impl Interpreter<'_> {
    pub fn explain(&mut self, conditions: &[Value]) -> Explanation {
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

    /// The parts of a condition that are not proved.
    fn conjuncts(&self, condition: Value) -> Vec<Value> {
        match self.terms.term(condition) {
            _ if self.state.facts.decide(&self.terms, condition) == Some(true) => Vec::new(),
            Term::Apply(Operator::Both, both) => both.iter().flat_map(|&it| self.conjuncts(it)).collect(),
            _ => vec![condition],
        }
    }

    fn current_names(&mut self) -> Names {
        let mut named: Vec<_> = (self.state.objects.iter())
            .filter_map(|(root, &value)| match *root {
                Root::Local(local) => {
                    Some((local, self.function.locals[local].name.as_ref()?.0.clone(), value))
                }
                _ => None,
            })
            .collect();
        named.sort_unstable();
        let mut names = Names::default();
        for (_, name, value) in named {
            let value = match self.terms.term(value).clone() {
                Term::Address(location) if self.state.objects.contains_key(&location.root) => {
                    self.load(&location)
                }
                _ => value,
            };
            self.name(value, name, NAME_DEPTH, &mut names);
        }
        names
    }

    fn input_names(&mut self) -> Names {
        let mut names = Names::default();
        for (value, input) in self.inputs.clone() {
            let (Input::Param(at) | Input::Object(at)) = input else { continue };
            let local = &self.function.locals[self.function.params[at].local];
            let by_address = matches!(self.program.types[local.ty], Type::Address(_));
            if let Some((name, _)) =
                local.name.as_ref().filter(|_| by_address == (input == Input::Object(at)))
            {
                // Preconditions are about the inputs as they were, so no pointer is followed.
                self.name_parts(value, name.clone(), NAME_DEPTH, &mut names);
            }
        }
        names
    }

    /// Names a value, its parts, and what it points to.
    fn name(&mut self, value: Value, name: String, depth: usize, names: &mut Names) {
        let pointee = |(root, &held): (&Root, &Value)| {
            matches!(*root, Root::Pointee(it, _) if it == value).then_some(held)
        };
        if let Some(held) = self.state.objects.iter().find_map(pointee) {
            self.name_parts(held, name.clone(), depth, names);
        }
        self.name_parts(value, name, depth, names);
    }

    fn name_parts(&mut self, value: Value, name: String, depth: usize, names: &mut Names) {
        if let (Sort::Object(ty), 1..) = (self.terms.sort(value), depth) {
            let parts = self.terms.parts(value);
            match &self.program.types[ty] {
                Type::Record(record) => (parts.iter().zip(&record.fields)).for_each(|(&part, field)| {
                    self.name_parts(part, format!("{name}.{}", field.name), depth - 1, names)
                }),
                Type::Text | Type::Buffer(_) => {
                    self.name_parts(parts[LENGTH], format!("|{name}|"), 0, names);
                    self.name_parts(parts[CONTENTS], name.clone(), 0, names);
                }
                _ => {}
            }
            parts
                .last()
                .into_iter()
                .for_each(|&is_null| self.name_parts(is_null, format!("{name} is null"), 0, names));
        }
        if self.terms.as_number(value).is_none() {
            names.entry(value).or_insert(name);
        }
    }

    fn show(&self, value: Value, names: &Names) -> Option<String> {
        let operand = |value: Value| {
            let text = self.show(value, names)?;
            Some(if text.contains(' ') && !text.ends_with([']', '|']) { format!("({text})") } else { text })
        };
        match self.terms.term(value) {
            _ if names.contains_key(&value) => Some(names[&value].clone()),
            Term::Null => Some("null".into()),
            Term::Sum(sum) => self.show_sum(sum, names),
            Term::Part(whole, index) => {
                let (Sort::Object(ty), name) = (self.terms.sort(*whole), self.show(*whole, names)?) else {
                    return None;
                };
                Some(match (&self.program.types[ty], self.terms.sort(value)) {
                    (_, Sort::Truth) => format!("{name} is null"),
                    (_, Sort::Length) => format!("|{name}|"),
                    (Type::Record(record), _) => format!("{name}.{}", record.fields[*index].name),
                    _ => name,
                })
            }
            Term::Apply(Operator::Element, operands) => {
                let index = self.show_sum(&self.terms.linear(operands[1]).offset(1), names)?;
                // Other containers hold their elements in a component, and start at any index.
                let name = self.show(operands[0], names).filter(|name| !name.ends_with(".Items"))?;
                Some(format!("{name}[{index}]"))
            }
            Term::Apply(Operator::Exact(op), operands) => {
                Some(format!("{} {} {}", operand(operands[0])?, op.symbol(), operand(operands[1])?))
            }
            Term::Apply(Operator::Clamp, operands) => self.show(operands[0], names),
            Term::Apply(Operator::Absolute, operands) => Some(format!("abs {}", operand(operands[0])?)),
            _ => None,
        }
    }

    fn show_sum(&self, sum: &Linear, names: &Names) -> Option<String> {
        let mut pieces = Vec::new();
        for &(atom, factor) in &sum.terms {
            let atom = self.show_atom(atom, names)?;
            pieces.push((
                factor < 0,
                if factor.abs() == 1 { atom } else { format!("{} * {atom}", factor.abs()) },
            ));
        }
        pieces.extend(
            (sum.constant != 0 || pieces.is_empty()).then(|| (sum.constant < 0, number(sum.constant.abs()))),
        );
        pieces.sort_by_key(|piece| piece.0);
        let mut text = String::new();
        for (negative, piece) in pieces {
            let signs = if text.is_empty() { ["", "-"] } else { [" + ", " - "] };
            text = text + signs[usize::from(negative)] + &piece;
        }
        Some(text)
    }

    /// An atom by its own name, or by that of an object which lies a constant away from it.
    fn show_atom(&self, atom: Value, names: &Names) -> Option<String> {
        self.show(atom, names).or_else(|| {
            let (name, offset) = self.neighbour(atom, names)?;
            Some(format!("({name} {} {})", if offset < 0 { "+" } else { "-" }, offset.abs()))
        })
    }

    fn neighbour<'n>(&self, atom: Value, names: &'n Names) -> Option<(&'n str, i128)> {
        let near = names.iter().filter_map(|(&value, name)| match self.terms.term(value) {
            Term::Sum(sum) if sum.terms[..] == [(atom, 1)] => Some((name.as_str(), sum.constant)),
            _ => None,
        });
        near.min()
    }

    /// `sum >= 0` or the like, with what is subtracted on the other side.
    fn show_comparison(&self, sum: &Linear, [upward, downward]: [&str; 2], names: &Names) -> Option<String> {
        let (mut names, mut sum) = (names.clone(), sum.clone());
        for (atom, factor) in sum.terms.clone() {
            if let (None, Some((name, offset))) = (self.show(atom, &names), self.neighbour(atom, &names)) {
                sum.constant -= offset * i128::from(factor);
                names.insert(atom, name.to_owned());
            }
        }
        let side = |sign: i64| Linear {
            terms: sum.terms.iter().filter(|it| it.1.signum() == sign).map(|it| (it.0, it.1.abs())).collect(),
            constant: 0,
        };
        let (greater, lesser) = (side(1), side(-1));
        let (left, relation, right) = match lesser.terms[..] {
            [] => (greater, upward, Linear::constant(-sum.constant)),
            _ if sum.constant == -1 && downward == "<=" && !greater.terms.is_empty() => {
                (lesser, "<", greater)
            }
            _ if sum.constant < 0 && !greater.terms.is_empty() => {
                (lesser.offset(-sum.constant), downward, greater)
            }
            _ => (lesser, downward, greater.offset(sum.constant)),
        };
        Some(format!("{} {relation} {}", self.show_sum(&left, &names)?, self.show_sum(&right, &names)?))
    }

    fn show_inequality(&self, sum: &Linear, names: &Names) -> Option<String> {
        self.show_comparison(sum, [">=", "<="], names)
    }

    /// The sum that is natural if a condition holds, where it is such a comparison.
    fn as_inequality(&self, condition: Value) -> Option<Linear> {
        let (atom, positive) = self.terms.as_condition(condition)?;
        let Term::Apply(Operator::IsNatural, operands) = self.terms.term(atom) else { return None };
        let sum = self.terms.linear(operands[0]);
        Some(if positive { sum } else { sum.negated().offset(-1) })
    }

    fn show_condition(&self, condition: Value, names: &Names) -> Option<String> {
        if let Some(sum) = self.as_inequality(condition) {
            return self.show_inequality(&sum, names);
        }
        let (atom, positive) = self.terms.as_condition(condition)?;
        let text = match self.terms.term(atom) {
            Term::Apply(Operator::IsZero, operands) => {
                let relation = if positive { "==" } else { "!=" };
                return self.show_comparison(&self.terms.linear(operands[0]), [relation; 2], names);
            }
            Term::Apply(Operator::IsNull, operands) => format!("{} is null", self.show(operands[0], names)?),
            _ => self.show(atom, names).filter(|text| text.ends_with(" is null"))?,
        };
        Some(if positive { text } else { text.replace(" is null", " not null") })
    }

    /// A condition on the inputs from which this one follows.
    fn sufficient(&self, condition: Value, inputs: &Names) -> Option<String> {
        match self.as_inequality(condition) {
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
        let mut others: Vec<Value> = facts.relations.iter().flat_map(|&it| self.terms.operands(it)).collect();
        others.sort_unstable_by(|first, second| second.cmp(first));
        others.dedup();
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

fn number(magnitude: i128) -> String {
    if magnitude == i64::MAX.into() { "Integer::Last()".into() } else { magnitude.to_string() }
}
