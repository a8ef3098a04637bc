//! Guesses at what holds of all the elements of a buffer, from the values that were put in it.

use super::bounds::Bounds;
use super::elements::Universal;
use super::facts::{Facts, SHALLOW};
use super::guess::distinct;
use super::linear::Linear;
use super::shapes::{CONTENTS, LENGTH};
use super::term::{Edit, Terms, Value};
use crate::ir::Ty;

/// Each property costs a proof by cases, and a record of many numbers would have dozens.
const MOST_PROPERTIES: usize = 20;

/// How far into an element its properties go: to the numbers in the rows of a component.
const DEPTH: usize = 3;

/// A number is taken to be bounded by another only if it comes this near to it.
const NEAR: i128 = 2;

pub struct Describer<'a> {
    pub terms: &'a mut Terms,
    pub facts: &'a Facts,
    /// The atoms that a number in an element is compared with.
    pub landmarks: &'a [Value],
}

impl Describer<'_> {
    /// Conditions on the [placeholders](Terms::placeholders) for the type of the elements.
    pub fn properties(&mut self, contents: Value, ty: Ty) -> Vec<Value> {
        let mut properties = distinct(self.of_elements(contents, ty, DEPTH));
        properties.truncate(MOST_PROPERTIES);
        properties
    }

    fn of_elements(&mut self, contents: Value, ty: Ty, depth: usize) -> Vec<Value> {
        let (mut sources, mut stored) = (Vec::from_iter(self.terms.history(contents)), Vec::new());
        for (edit, operands) in self.terms.edits(contents) {
            match edit {
                Edit::Stored | Edit::Filled => stored.push(operands[2]),
                Edit::Appended => sources.extend(self.terms.history(operands[2])),
                Edit::KeyAdded(keys) => stored.extend((keys == ty).then_some(operands[3])),
                Edit::KeysDropped(_) => {}
            }
        }
        let known = sources.into_iter().flat_map(|source| self.facts.universals(self.terms, source));
        let mut properties: Vec<Value> = known.filter(|it| it.ty == ty).map(|it| it.property).collect();
        if !stored.is_empty() {
            let (item, _) = self.terms.placeholders(ty);
            properties.extend(self.of_part(item, &stored, depth));
        }
        properties
    }

    /// Conditions on a part of the item that all of some values for that part may meet.
    fn of_part(&mut self, part: Value, values: &[Value], depth: usize) -> Vec<Value> {
        let (parts, mut conditions) = (self.terms.parts(part), Vec::new());
        if parts.is_empty() {
            return self.of_scalar(part, values);
        }
        for (index, &inner) in parts.iter().enumerate().filter(|_| depth > 0) {
            let values: Vec<Value> = values.iter().map(|&it| self.terms.part(it, index)).collect();
            let Some(ty) = self.terms.element_type(part).filter(|_| index == CONTENTS) else {
                conditions.extend(self.of_part(inner, &values, depth - 1));
                continue;
            };
            for property in self.of_elements(values[0], ty, depth - 1) {
                conditions.push(self.terms.all(Universal {
                    ty,
                    contents: inner,
                    count: parts[LENGTH],
                    property,
                }));
            }
        }
        conditions
    }

    fn of_scalar(&mut self, part: Value, values: &[Value]) -> Vec<Value> {
        let bounds =
            values.iter().map(|&it| self.facts.tight(self.terms, it)).fold(Bounds::NONE, Bounds::hull);
        let mut conditions = self.terms.conditions_for(part, bounds);
        if !self.terms.is_quantity(part) {
            return conditions;
        }
        let mut sums = Vec::new();
        for value in distinct([values[0], values[values.len() - 1]]) {
            sums.extend(self.landmarks.iter().flat_map(|&landmark| self.comparisons(part, value, landmark)));
            let equation = self.terms.difference(part, value).filter(|it| it.terms.len() > 1);
            sums.extend(equation.into_iter().flat_map(|it| [it.clone().negated(), it]));
        }
        conditions.extend(sums.into_iter().map(|sum| self.terms.is_natural(sum)));
        conditions
    }

    /// The sums that are natural if the part lies to a landmark as the value does.
    fn comparisons(&self, part: Value, value: Value, landmark: Value) -> Vec<Linear> {
        let mut sums = Vec::new();
        let differences = self.terms.difference(value, landmark).zip(self.terms.difference(part, landmark));
        for (known, wanted) in
            differences.into_iter().flat_map(|it| [(it.0.clone().negated(), it.1.clone().negated()), it])
        {
            let least = self.facts.least(self.terms, &known, SHALLOW + 1, None);
            if least.abs() <= NEAR && least > self.facts.floor(self.terms, &known, 1) {
                // The last iteration of a loop, which takes no way back, may go one further.
                sums.extend((least > 0).then(|| wanted.clone().offset(1 - least)));
                sums.push(wanted.offset(-least));
            }
        }
        sums
    }
}
