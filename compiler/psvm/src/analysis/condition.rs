//! Conditions: terms that are 1 when they hold and 0 otherwise, each in one normal form.

use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Operator, Term, Terms, Value};
use crate::ir::Relation;

impl Terms {
    pub fn condition(&mut self, operator: Operator, operands: Vec<Value>) -> Value {
        self.intern(Term::Apply(operator, operands), Sort::Truth)
    }

    pub fn truth(&mut self, holds: bool) -> Value {
        self.number(holds.into())
    }

    /// The negation of a condition is 1 less it.
    pub fn not(&mut self, condition: Value) -> Value {
        self.sum(self.linear(condition).negated().offset(1))
    }

    /// The atom of a condition, and whether the condition holds when that does.
    pub fn as_condition(&self, value: Value) -> Option<(Value, bool)> {
        let (atom, positive) = match self.term(value) {
            Term::Sum(Linear { terms, constant: 1 }) if matches!(terms[..], [(_, -1)]) => (terms[0].0, false),
            _ => (value, true),
        };
        (self.sort(atom) == Sort::Truth).then_some((atom, positive))
    }

    pub fn both(&mut self, left: Value, right: Value) -> Value {
        match (self.as_number(left), self.as_number(right)) {
            (Some(0), _) | (_, Some(1)) => left,
            (_, Some(0)) | (Some(1), _) => right,
            _ => self.condition(Operator::Both, vec![left, right]),
        }
    }

    pub fn either(&mut self, left: Value, right: Value) -> Value {
        let (left, right) = (self.not(left), self.not(right));
        let neither = self.both(left, right);
        self.not(neither)
    }

    pub fn implies(&mut self, guard: Value, consequence: Value) -> Value {
        let unless = self.not(guard);
        self.either(unless, consequence)
    }

    /// The two conditions that do not both hold, if that is what a condition says.
    pub fn as_exclusion(&self, condition: Value) -> Option<[Value; 2]> {
        match self.as_condition(condition).map(|(atom, positive)| (self.term(atom), positive))? {
            (Term::Apply(Operator::Both, both), false) => Some([both[0], both[1]]),
            _ => None,
        }
    }

    /// The condition `sum >= 0`. Of it and its negation, only one is an atom.
    pub fn is_natural(&mut self, sum: Linear) -> Value {
        match sum.terms.first() {
            None => self.truth(sum.constant >= 0),
            Some(&(_, factor)) if factor < 0 => {
                let opposite = self.is_natural(sum.negated().offset(-1));
                self.not(opposite)
            }
            Some(_) => {
                let sum = self.sum(sum);
                self.condition(Operator::IsNatural, vec![sum])
            }
        }
    }

    /// The sum that is natural if a condition holds, where it is such a comparison.
    pub fn as_inequality(&self, condition: Value) -> Option<Linear> {
        let (atom, positive) = self.as_condition(condition)?;
        let Term::Apply(Operator::IsNatural, operands) = self.term(atom) else { return None };
        let sum = self.linear(operands[0]);
        Some(if positive { sum } else { sum.negated().offset(-1) })
    }

    pub fn is_zero(&mut self, sum: Linear) -> Value {
        match sum.terms[..] {
            [] => self.truth(sum.constant == 0),
            [(_, factor), ..] if factor < 0 => self.is_zero(sum.negated()),
            [(atom, 1)] if self.sort(atom) == Sort::Truth && sum.constant == -1 => atom,
            [(atom, 1)] if self.sort(atom) == Sort::Truth && sum.constant == 0 => self.not(atom),
            _ => {
                if let [(atom, 1)] = sum.terms[..]
                    && let Term::Apply(Operator::Compare, operands) = self.term(atom)
                    && let Ok(position @ 0..3) = usize::try_from(-sum.constant)
                {
                    let relation = [Relation::Less, Relation::Equal, Relation::Greater][position];
                    return self.test(operands[0], relation, operands[1]);
                }
                let sum = self.sum(sum);
                self.condition(Operator::IsZero, vec![sum])
            }
        }
    }

    /// The condition that a relation holds between two integers.
    pub fn test(&mut self, left: Value, relation: Relation, right: Value) -> Value {
        let Some(excess) = self.difference(left, right) else { return self.fresh(Sort::Truth) };
        match relation {
            Relation::Less => self.is_natural(excess.negated().offset(-1)),
            Relation::LessOrEqual => self.is_natural(excess.negated()),
            Relation::GreaterOrEqual => self.is_natural(excess),
            Relation::Greater => self.is_natural(excess.offset(-1)),
            Relation::Equal => self.is_zero(excess),
            Relation::NotEqual => {
                let equal = self.is_zero(excess);
                self.not(equal)
            }
        }
    }

    /// The condition that a branch on a byte tests.
    pub fn is_true(&mut self, byte: Value) -> Value {
        let is_false = self.is_zero(self.linear(byte));
        self.not(is_false)
    }

    pub fn is_null(&mut self, value: Value) -> Value {
        match (self.term(value), self.count_parts(value)) {
            (Term::Null, _) => self.truth(true),
            (Term::Sum(_) | Term::Address(_), _) => self.truth(false),
            (Term::Apply(Operator::KeyPosition, operands), _) => {
                let is_present = self.has_key(operands[0], operands[1]);
                self.not(is_present)
            }
            (_, 0) => self.condition(Operator::IsNull, vec![value]),
            (_, count) => self.part(value, count - 1),
        }
    }
}
