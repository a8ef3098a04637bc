//! Abstract values: interned terms, so that the same computation gives the same value.
//!
//! A term never changes its meaning. An integer stands for its mathematical value, whichever kind of
//! scalar holds it, and an aggregate for all that it holds, as in ParaSail itself.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::elements::Universal;
use super::linear::Linear;
use super::shapes::{Shapes, Sort};
use crate::ir::{Arithmetic, FuncId, GlobalId, LocalId, Ty};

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
    /// `(older contents, ...)`: contents after a change.
    Changed(Edit),
    /// `(contents, count, property)`: the property holds of the first `count` elements, which are of this type.
    All(Ty),
    /// In a property: the element, and `(item)` its slot.
    Item,
    Slot,
    /// `(keys, key)`: whether a table holds a key, and where. The position is null if it does not.
    HasKey,
    KeyPosition,
    /// `(key, key)`: whether a table takes one for the other.
    SameKey,
    /// `(box, heap)`: what the box holds.
    Pointee,
    Text(Rc<str>),
    Float(i64),
    /// The arguments of a call of a function without effects.
    Call(FuncId),
    Runtime(&'static str),
    /// `(call)`: what such a call gives for one of the unknowns in the summary with this number.
    Outcome(usize, Value),
}

/// How some contents differ from older ones, by the further operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edit {
    /// `(slot, element)`.
    Stored,
    /// `(slot, element)`: the element is in each slot from this one on.
    Filled,
    /// `(slot, source, length)`: each slot from this one on has one of the elements of the source.
    Appended,
    /// `(older count, unknown, key)`: a table with keys of this type has one more, and all may have moved.
    KeyAdded(Ty),
    /// `(older count, unknown)`: it has only some of the keys that it had.
    KeysDropped(Ty),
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

    /// Whether a value is worth relating to other values.
    pub fn is_quantity(&self, value: Value) -> bool {
        let sort = self.sort(value);
        self.shapes.is_integer(sort) && ![Sort::Truth, Sort::Object(Ty::BYTE)].contains(&sort)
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

    /// The value that an operator gives, simplified now that its operands are known.
    pub fn apply(&mut self, operator: Operator, operands: Vec<Value>, sort: Sort) -> Value {
        match (&operator, &operands[..]) {
            (&Operator::Exact(op), &[left, right]) => self.exact(op, left, right),
            (Operator::IsNatural, &[sum]) => self.is_natural(self.linear(sum)),
            (Operator::IsZero, &[sum]) => self.is_zero(self.linear(sum)),
            (Operator::IsNull, &[value]) => self.is_null(value),
            (Operator::Both, &[left, right]) => self.both(left, right),
            (Operator::Element, &[contents, slot]) => self.element(contents, slot, sort),
            (&Operator::Changed(edit), _) => self.changed(edit, operands),
            (&Operator::All(ty), &[contents, count, property]) => {
                self.all(Universal { ty, contents, count, property })
            }
            (Operator::HasKey, &[keys, key]) => self.has_key(keys, key),
            (Operator::SameKey, &[left, right]) if left == right => self.truth(true),
            _ => self.intern(Term::Apply(operator, operands), sort),
        }
    }

    /// A term over other operands. None for an unknown, an address, or a sum that grows too large.
    pub fn rebuild(
        &mut self,
        term: Term,
        sort: Sort,
        mut operand: impl FnMut(&mut Terms, Value) -> Value,
    ) -> Option<Value> {
        match term {
            Term::Null => Some(self.intern(Term::Null, sort)),
            Term::Parts(parts) => {
                let parts = parts.into_iter().map(|it| operand(self, it)).collect();
                Some(self.intern(Term::Parts(parts), sort))
            }
            Term::Apply(operator, operands) => {
                let operands = operands.into_iter().map(|it| operand(self, it)).collect();
                Some(self.apply(operator, operands, sort))
            }
            Term::Part(whole, index) => {
                let whole = operand(self, whole);
                Some(self.part(whole, index))
            }
            Term::Sum(sum) => {
                let sum = sum.substitute(|atom| {
                    let value = operand(self, atom);
                    self.linear(value)
                })?;
                Some(self.sum(sum))
            }
            Term::Unknown(_) | Term::Address(_) => None,
        }
    }

    /// A value with the second of each pair in place of the first, at any depth.
    pub fn substitute(&mut self, value: Value, pairs: &[(Value, Value)]) -> Value {
        let Some(oldest) = pairs.iter().map(|pair| pair.0).min() else { return value };
        self.substitute_from(value, oldest, &mut pairs.iter().copied().collect())
    }

    /// A term is newer than its operands, so those before `oldest` stay as they are.
    fn substitute_from(&mut self, value: Value, oldest: Value, done: &mut FxHashMap<Value, Value>) -> Value {
        if let Some(known) = done.get(&value).copied().or((value < oldest).then_some(value)) {
            return known;
        }
        let mut new = value;
        if self.operands(value).into_iter().any(|it| self.substitute_from(it, oldest, done) != it) {
            let (term, sort) = (self.term(value).clone(), self.sort(value));
            let rebuilt = self.rebuild(term, sort, |terms, it| terms.substitute_from(it, oldest, done));
            new = rebuilt.unwrap_or_else(|| self.fresh(sort));
        }
        done.insert(value, new);
        new
    }

    /// Some values, and all that they are made from, oldest first.
    pub fn closure(&self, values: impl IntoIterator<Item = Value>) -> Vec<Value> {
        let (mut pending, mut reached) = (Vec::from_iter(values), FxHashSet::default());
        while let Some(value) = pending.pop() {
            if reached.insert(value) {
                pending.extend(self.operands(value));
            }
        }
        let mut reached = Vec::from_iter(reached);
        reached.sort_unstable();
        reached
    }
}
