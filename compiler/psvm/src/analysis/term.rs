//! Abstract values: interned terms, so that the same computation gives the same value.
//!
//! A term never changes its meaning. An integer stands for its mathematical value, whichever kind of
//! scalar holds it, and an aggregate for all that it holds, as in ParaSail itself.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::linear::Linear;
use super::shapes::{Shapes, Sort};
use crate::ir::{Arithmetic, FuncId, GlobalId, LocalId, Relation, Ty};

index_vec::define_index_type! {
    pub struct Value = u32;
}

/// A whole object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Root {
    Local(LocalId),
    Global(GlobalId),
    /// What an address, box or polymorphic value points to.
    Pointee(Value, Ty),
    /// A token that changes whenever anything does that a pointer may lead to.
    Heap,
    /// What the function returns.
    Result,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Field(u32),
    Element(Value),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub root: Root,
    pub path: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// A value that nothing else is known to equal.
    Unknown(usize),
    Null,
    /// Never a lone atom. Any other integer term is an atom.
    Sum(Linear),
    /// An aggregate, by the parts that [`Shapes::parts`] lists.
    Parts(Vec<Value>),
    Part(Value, usize),
    Address(Location),
    Apply(Operator, Vec<Value>),
}

/// A function of values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Exact(Arithmetic),
    Absolute,
    /// The nearest small integer.
    Clamp,
    /// The low 64 bits of an integer.
    Bits,
    /// The `Ordering` of two integers.
    Compare,
    IsNatural,
    IsZero,
    IsNull,
    IsSmall,
    Both,
    /// `(contents, slot)`.
    Element,
    /// `(contents, slot, element)`: contents of which one element is known.
    Stored,
    Text(Rc<str>),
    Float(i64),
    /// The arguments of a call of a function without effects.
    Call(FuncId),
    Runtime(&'static str),
    /// `(call)`: what such a call gives for one of the unknowns in the summary with this number.
    Outcome(usize, Value),
}

#[derive(Clone)]
pub struct Terms {
    pub shapes: Rc<Shapes>,
    /// With each term, the newest unknown that it depends on.
    table: IndexMap<(Term, Sort), Option<Value>, FxBuildHasher>,
}

impl Terms {
    pub fn new(shapes: Rc<Shapes>) -> Terms {
        Terms { shapes, table: IndexMap::default() }
    }

    pub fn intern(&mut self, term: Term, sort: Sort) -> Value {
        let key = (term, sort);
        if let Some(index) = self.table.get_index_of(&key) {
            return Value::new(index);
        }
        let own = matches!(key.0, Term::Unknown(_)).then(|| self.horizon());
        let value = Value::new(self.table.insert_full(key, own).0);
        let inherited = self.operands(value).into_iter().filter_map(|it| self.table[it.index()]).max();
        self.table[value.index()] = own.or(inherited);
        value
    }

    /// Whether a value depends only on unknowns from before a horizon.
    pub fn predates(&self, value: Value, horizon: Value) -> bool {
        self.table[value.index()] < Some(horizon)
    }

    pub fn term(&self, value: Value) -> &Term {
        &self.table.get_index(value.index()).expect("a value is in its table").0.0
    }

    pub fn sort(&self, value: Value) -> Sort {
        self.table.get_index(value.index()).expect("a value is in its table").0.1
    }

    /// Every value made so far is less than this.
    pub fn horizon(&self) -> Value {
        Value::new(self.table.len())
    }

    pub fn fresh(&mut self, sort: Sort) -> Value {
        self.intern(Term::Unknown(self.table.len()), sort)
    }

    /// The values that a term is made from.
    pub fn operands(&self, value: Value) -> Vec<Value> {
        match self.term(value) {
            Term::Unknown(_) | Term::Null => Vec::new(),
            Term::Sum(sum) => sum.atoms().collect(),
            Term::Parts(values) | Term::Apply(_, values) => values.clone(),
            Term::Part(whole, _) => vec![*whole],
            Term::Address(Location { root, path }) => {
                let pointer = if let Root::Pointee(pointer, _) = root { Some(*pointer) } else { None };
                let slot = |step: &Step| if let Step::Element(slot) = step { Some(*slot) } else { None };
                path.iter().filter_map(slot).chain(pointer).collect()
            }
        }
    }

    pub fn linear(&self, value: Value) -> Linear {
        match self.term(value) {
            Term::Sum(sum) => sum.clone(),
            _ => Linear::atom(value),
        }
    }

    pub fn sum(&mut self, sum: Linear) -> Value {
        match sum.terms[..] {
            [(atom, 1)] if sum.constant == 0 => atom,
            _ => self.intern(Term::Sum(sum), Sort::Number),
        }
    }

    pub fn number(&mut self, number: i128) -> Value {
        self.sum(Linear::constant(number))
    }

    pub fn as_number(&self, value: Value) -> Option<i128> {
        match self.term(value) {
            Term::Sum(sum) if sum.terms.is_empty() => Some(sum.constant),
            _ => None,
        }
    }

    pub fn difference(&self, left: Value, right: Value) -> Option<Linear> {
        self.linear(left).minus(&self.linear(right))
    }

    /// An operation on integers, which is an atom unless it is linear.
    pub fn exact(&mut self, op: Arithmetic, left: Value, right: Value) -> Value {
        let (first, second) = (self.linear(left), self.linear(right));
        let sum = match (op, self.as_number(left), self.as_number(right)) {
            (_, Some(left), Some(right)) => {
                super::bounds::evaluate(op, left, right).and_then(|it| Linear::constant(it).times(1))
            }
            (Arithmetic::Add, ..) => first.plus(&second),
            (Arithmetic::Subtract, ..) => first.minus(&second),
            (Arithmetic::Multiply, Some(factor), _) => second.times(factor),
            (Arithmetic::Multiply, _, Some(factor)) => first.times(factor),
            (Arithmetic::ShiftLeft, _, Some(places @ 0..32)) => first.times(1 << places),
            (Arithmetic::Power, _, Some(2)) => return self.exact(Arithmetic::Multiply, left, left),
            _ => None,
        };
        let swap = op == Arithmetic::Multiply && left > right;
        let operands = if swap { vec![right, left] } else { vec![left, right] };
        match sum {
            Some(sum) => self.sum(sum),
            None => self.intern(Term::Apply(Operator::Exact(op), operands), Sort::Number),
        }
    }

    pub fn part(&mut self, whole: Value, index: usize) -> Value {
        match self.term(whole) {
            Term::Parts(parts) => parts[index],
            _ => self.intern(Term::Part(whole, index), self.shapes.parts(self.sort(whole))[index]),
        }
    }

    pub fn count_parts(&self, whole: Value) -> usize {
        self.shapes.parts(self.sort(whole)).len()
    }

    pub fn parts(&mut self, whole: Value) -> Vec<Value> {
        (0..self.count_parts(whole)).map(|index| self.part(whole, index)).collect()
    }

    pub fn with_part(&mut self, whole: Value, index: usize, part: Value) -> Value {
        let mut parts = self.parts(whole);
        if std::mem::replace(&mut parts[index], part) == part {
            return whole;
        }
        self.intern(Term::Parts(parts), self.sort(whole))
    }

    pub fn element(&mut self, contents: Value, slot: Value, sort: Sort) -> Value {
        match self.term(contents) {
            Term::Apply(Operator::Stored, known) if known[1] == slot => known[2],
            _ => self.intern(Term::Apply(Operator::Element, vec![contents, slot]), sort),
        }
    }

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
            (_, 0) => self.condition(Operator::IsNull, vec![value]),
            (_, count) => self.part(value, count - 1),
        }
    }

    /// The value that an operator gives, simplified now that its operands are known.
    pub fn apply(&mut self, operator: Operator, operands: Vec<Value>, sort: Sort) -> Value {
        match (&operator, &operands[..]) {
            (&Operator::Exact(op), &[left, right]) => self.exact(op, left, right),
            (Operator::IsNatural, &[sum]) => self.is_natural(self.linear(sum)),
            (Operator::IsZero, &[sum]) => self.is_zero(self.linear(sum)),
            (Operator::IsNull, &[value]) => self.is_null(value),
            (Operator::Both, &[left, right]) => self.both(left, right),
            (Operator::Element, &[contents, slot]) => self.element(contents, slot, sort),
            _ => self.intern(Term::Apply(operator, operands), sort),
        }
    }
}
