//! The elements of buffers, and what holds of all of them.
//!
//! Contents are a term that records how they were made from older ones. A property is proved of an element
//! by cases over that history: the element is one that was stored, or it was there before.

use rustc_hash::FxHashMap;

use super::facts::{Assumed, Facts};
use super::shapes::Sort;
use super::term::{Edit, Operator, Term, Terms, Value};
use crate::ir::{Arithmetic, Relation, Ty, Type};

/// A history goes back this many changes, which covers a table that is written out in the source. Each
/// change is a case in every proof.
const MOST_EDITS: usize = 24;

/// The claim that the first `count` elements have a property.
#[derive(Clone, Copy)]
pub struct Universal {
    /// Of the elements.
    pub ty: Ty,
    pub contents: Value,
    pub count: Value,
    /// A condition on the [placeholders](Terms::placeholders) for the type.
    pub property: Value,
}

impl Terms {
    /// The type of the elements, if a value is a buffer about which claims can be made. They cannot if an
    /// element holds more of its kind, since one placeholder would then stand for two things.
    pub fn element_type(&self, buffer: Value) -> Option<Ty> {
        let Sort::Object(ty) = self.sort(buffer) else { return None };
        let Type::Buffer(element) = self.shapes.types[ty] else { return None };
        Some(element).filter(|&element| !self.shapes.nests(element))
    }

    /// What stands for an element and for its slot in a property.
    pub fn placeholders(&mut self, ty: Ty) -> (Value, Value) {
        let item = self.intern(Term::Apply(Operator::Item, Vec::new()), Sort::Object(ty));
        (item, self.intern(Term::Apply(Operator::Slot, vec![item]), Sort::Number))
    }

    pub fn all(&mut self, Universal { ty, contents, count, property }: Universal) -> Value {
        if self.is_empty(contents)
            || self.as_number(count).is_some_and(|count| count <= 0)
            || self.as_number(property) == Some(1)
        {
            return self.truth(true);
        }
        self.condition(Operator::All(ty), vec![contents, count, property])
    }

    /// Whether some contents are those of a new buffer.
    pub fn is_empty(&self, contents: Value) -> bool {
        matches!(self.term(contents), Term::Apply(Operator::Text(_), _))
    }

    pub fn as_universal(&self, condition: Value) -> Option<Universal> {
        let Term::Apply(Operator::All(ty), operands) = self.term(condition) else { return None };
        Some(Universal { ty: *ty, contents: operands[0], count: operands[1], property: operands[2] })
    }

    /// What a property says of one element.
    fn property_of(&mut self, universal: Universal, element: Value, slot: Value) -> Value {
        let (item, any_slot) = self.placeholders(universal.ty);
        self.substitute(universal.property, &[(item, element), (any_slot, slot)])
    }

    pub fn changed(&mut self, edit: Edit, mut operands: Vec<Value>) -> Value {
        if self.edits(operands[0]).count() >= MOST_EDITS {
            operands[0] = self.fresh(Sort::Token);
        }
        self.intern(Term::Apply(Operator::Changed(edit), operands), Sort::Token)
    }

    pub fn last_edit(&self, contents: Value) -> Option<(Edit, &[Value])> {
        let Term::Apply(Operator::Changed(edit), operands) = self.term(contents) else { return None };
        Some((*edit, operands))
    }

    /// The changes that made some contents, latest first.
    pub fn edits(&self, contents: Value) -> impl Iterator<Item = (Edit, &[Value])> {
        self.history(contents).filter_map(|it| self.last_edit(it))
    }

    /// Some contents, and then the older ones that they were made from.
    pub fn history(&self, contents: Value) -> impl Iterator<Item = Value> {
        std::iter::successors(Some(contents), |&it| Some(self.last_edit(it)?.1[0]))
    }

    pub fn element(&mut self, mut contents: Value, slot: Value, sort: Sort) -> Value {
        while let Some((edit, &[older, at, element])) = self.last_edit(contents) {
            let past = self.difference(slot, at).filter(|it| it.terms.is_empty()).map(|it| it.constant);
            match (edit, past) {
                (Edit::Stored, Some(0)) | (Edit::Filled, Some(0..)) => return element,
                (Edit::Stored | Edit::Filled, Some(_)) => contents = older,
                _ => break,
            }
        }
        self.intern(Term::Apply(Operator::Element, vec![contents, slot]), sort)
    }
}

impl Facts {
    /// The claims that are about just these contents.
    pub fn universals(&self, terms: &Terms, contents: Value) -> Vec<Universal> {
        let universals = self.claims.iter().filter_map(|&claim| terms.as_universal(claim));
        universals.filter(|it| it.contents == contents).collect()
    }

    /// Takes on what is claimed of the element in a slot, which is not negative.
    pub fn recall(&mut self, terms: &mut Terms, contents: Value, slot: Value) -> Assumed {
        let mut covers = FxHashMap::default();
        for universal in self.universals(terms, contents) {
            if *covers.entry(universal.count).or_insert_with(|| self.is_below(terms, slot, universal.count)) {
                self.assume_at(terms, universal, slot)?;
            }
        }
        Ok(())
    }

    fn is_below(&self, terms: &Terms, lesser: Value, greater: Value) -> bool {
        terms.difference(greater, lesser).is_some_and(|excess| self.proves(terms, &excess.offset(-1)))
    }

    pub fn assume_at(&mut self, terms: &mut Terms, universal: Universal, slot: Value) -> Assumed {
        let element = terms.element(universal.contents, slot, Sort::Object(universal.ty));
        let condition = terms.property_of(universal, element, slot);
        self.assume(terms, condition, true)
    }

    pub fn establishes_all(&self, terms: &mut Terms, universal: Universal) -> bool {
        let one = terms.number(1);
        let last = terms.exact(Arithmetic::Subtract, universal.count, one);
        if self.is_claimed_at(terms, universal, last) || self.is_below(terms, universal.count, one) {
            return true;
        }
        // The facts may speak of the last element by name, as they do at the end of an iteration.
        let element = terms.element(universal.contents, last, Sort::Object(universal.ty));
        let of_last = terms.property_of(universal, element, last);
        let count = if self.establishes(terms, of_last) { last } else { universal.count };

        let slot = terms.fresh(Sort::Length);
        let is_covered = terms.test(slot, Relation::Less, count);
        let mut facts = self.clone();
        facts.assume(terms, is_covered, true).is_err() || facts.establishes_at(terms, universal, slot)
    }

    /// Whether just this property is claimed of the elements up to a slot.
    fn is_claimed_at(&self, terms: &Terms, universal: Universal, slot: Value) -> bool {
        let known = self.universals(terms, universal.contents);
        known.iter().any(|it| it.property == universal.property && self.is_below(terms, slot, it.count))
    }

    /// Whether the element in a slot, which is not negative, has the property.
    pub fn establishes_at(&self, terms: &mut Terms, universal: Universal, slot: Value) -> bool {
        let Universal { contents, ty, .. } = universal;
        if terms.is_empty(contents) || self.is_claimed_at(terms, universal, slot) {
            return true;
        }
        if !self.universals(terms, contents).is_empty() || terms.last_edit(contents).is_none() {
            let element = terms.element(contents, slot, Sort::Object(ty));
            let (wanted, mut facts) = (terms.property_of(universal, element, slot), self.clone());
            if facts.recall(terms, contents, slot).is_err() || facts.establishes(terms, wanted) {
                return true;
            }
        }
        self.establishes_by_cases(terms, universal, slot)
    }

    /// The element was put in its slot by the last change, or else it was there before.
    fn establishes_by_cases(&self, terms: &mut Terms, universal: Universal, slot: Value) -> bool {
        let Universal { contents, ty, .. } = universal;
        // An element that came from another slot must have the property of this one.
        let (_, any_slot) = terms.placeholders(ty);
        let moved =
            Universal { property: terms.substitute(universal.property, &[(any_slot, slot)]), ..universal };
        let Some((edit, operands)) = terms.last_edit(contents).map(|it| (it.0, it.1.to_vec())) else {
            return false;
        };
        let is_new = match edit {
            Edit::Stored => terms.test(slot, Relation::Equal, operands[1]),
            Edit::Filled | Edit::Appended => terms.test(slot, Relation::GreaterOrEqual, operands[1]),
            Edit::KeyAdded(keys) | Edit::KeysDropped(keys) => {
                if keys != ty {
                    return false;
                }
                let of_older = terms.all(Universal { contents: operands[0], count: operands[1], ..moved });
                let of_added = operands.get(3).map(|&key| terms.property_of(universal, key, slot));
                return of_added.into_iter().chain([of_older]).all(|it| self.establishes(terms, it));
            }
        };
        let holds_if_new = self.given(terms, is_new).is_none_or(|facts| {
            let wanted = match edit {
                Edit::Appended => terms.all(Universal { contents: operands[2], count: operands[3], ..moved }),
                _ => terms.property_of(universal, operands[2], slot),
            };
            facts.establishes(terms, wanted)
        });
        let (is_old, older) = (terms.not(is_new), Universal { contents: operands[0], ..universal });
        holds_if_new && self.given(terms, is_old).is_none_or(|facts| facts.establishes_at(terms, older, slot))
    }
}
