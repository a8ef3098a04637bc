//! The instructions that change a buffer, or reach one of its elements.

use super::bounds::Bounds;
use super::elements::Universal;
use super::facts::{Assumed, Impossible};
use super::interpreter::Interpreter;
use super::properties::Describer;
use super::shapes::{CONTENTS, LENGTH, Sort};
use super::term::{Edit, Operator, Term, Value};
use crate::ir::{Arithmetic, Change, Op, Place, Ty};

pub fn copies_elements(op: &Op) -> bool {
    matches!(
        op,
        Op::Buffer { change: Change::Fill { .. } | Change::Append { .. } | Change::Window { .. }, .. }
    )
}

impl Interpreter<'_> {
    pub fn change(&mut self, buffer: &Place, change: &Change) -> Assumed {
        let old = self.read(buffer);
        let (length, one) = (self.terms.part(old, LENGTH), self.terms.number(1));
        let length = match change {
            Change::Reserve(_) | Change::Rotate { .. } => length,
            Change::Push(_) => self.terms.exact(Arithmetic::Add, length, one),
            Change::PushIf { .. } => unreachable!("the last pass makes these"),
            Change::Pop(_) => self.terms.exact(Arithmetic::Subtract, length, one),
            Change::Truncate(kept) => self.operand(kept),
            Change::Narrow(window) => self.part_of(window, LENGTH),
            Change::Fill { count, .. } | Change::Append { count, .. } | Change::Window { count, .. } => {
                let count = self.operand(count);
                self.state.facts.confine(&self.terms, count, Bounds::LENGTH)?;
                self.terms.exact(Arithmetic::Add, length, count)
            }
        };
        self.state.facts.confine(&self.terms, length, Bounds::LENGTH)?;
        let contents =
            self.contents_after(old, change, length).unwrap_or_else(|| self.terms.fresh(Sort::Token));
        let new = self.terms.with_part(old, LENGTH, length);
        let new = self.terms.with_part(new, CONTENTS, contents);
        let new = self.revived(new);
        self.write(buffer, new);
        match change {
            Change::Pop(target) if self.manner.thorough => {
                let last = self.reach_element(old, length, self.place_type(target))?;
                self.write(target, last);
            }
            Change::Pop(target) => self.forget(target),
            _ => {}
        }
        Ok(())
    }

    fn part_of(&mut self, buffer: &Place, part: usize) -> Value {
        let buffer = self.read(buffer);
        self.terms.part(buffer, part)
    }

    /// None if nothing is known of them.
    fn contents_after(&mut self, old: Value, change: &Change, new_length: Value) -> Option<Value> {
        let (older, end) = (self.remembered_contents(old), self.terms.part(old, LENGTH));
        let ty = self.terms.element_type(old).filter(|_| self.manner.thorough);
        // A copy of a box is another box.
        let copies_are_equal = ty.is_some_and(|ty| !self.shapes().points(ty));
        let (edit, operands) = match change {
            Change::Push(element) => (Edit::Stored, vec![older, end, self.operand(element)]),
            Change::Reserve(_) => return Some(older),
            Change::Narrow(window) => return Some(self.part_of(window, CONTENTS)),
            Change::Pop(_) | Change::Truncate(_) => {
                (Edit::Filled, vec![older, new_length, self.terms.fresh(Sort::Object(ty?))])
            }
            Change::Fill { element, .. } if copies_are_equal => {
                (Edit::Filled, vec![older, end, self.read(element)])
            }
            Change::Append { from, .. } | Change::Window { from, .. } if copies_are_equal => {
                (Edit::Appended, vec![older, end, self.part_of(from, CONTENTS), self.part_of(from, LENGTH)])
            }
            Change::Fill { .. }
            | Change::Append { .. }
            | Change::Window { .. }
            | Change::Rotate { .. }
            | Change::PushIf { .. } => {
                return None;
            }
        };
        Some(self.terms.changed(edit, operands))
    }

    /// The element of a buffer in a slot that it has.
    pub fn reach_element(&mut self, buffer: Value, slot: Value, ty: Ty) -> Result<Value, Impossible> {
        let contents = self.terms.part(buffer, CONTENTS);
        if !self.shapes().nests(ty) {
            self.learn_of_element(contents, ty, slot)?;
        }
        Ok(self.terms.element(contents, slot, Sort::Object(ty)))
    }

    /// Takes on what holds of the element in a slot because it holds of all of them.
    pub fn learn_of_element(&mut self, contents: Value, ty: Ty, slot: Value) -> Assumed {
        self.state.facts.recall(&mut self.terms, contents, slot)?;
        let is_telling = |older: Value| match self.terms.term(older) {
            Term::Apply(Operator::Text(_) | Operator::Changed(Edit::Filled), _) => true,
            _ => !self.state.facts.universals(&self.terms, older).is_empty(),
        };
        if self.terms.last_edit(contents).is_none() || !self.terms.history(contents).any(is_telling) {
            return Ok(());
        }
        let facts = self.state.facts.clone();
        let properties =
            Describer { terms: &mut self.terms, facts: &facts, landmarks: &[] }.properties(contents, ty);
        for property in properties {
            let universal = Universal { ty, contents, count: slot, property };
            if facts.establishes_at(&mut self.terms, universal, slot) {
                self.state.facts.assume_at(&mut self.terms, universal, slot)?;
            }
        }
        Ok(())
    }
}
