//! What a loop finds of the elements that it visits one after another. This is how a `for all` becomes known.
//!
//! What one iteration knows of its element is guessed to hold of all the earlier ones, and is proved like any
//! other part of the invariant.

use super::elements::Universal;
use super::interpreter::Interpreter;
use super::join::Way;
use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Operator, Term, Value};
use crate::ir::{Arithmetic, Relation, Ty};

impl Interpreter<'_> {
    /// The unknown of a loop that a slot moves with, if that goes up by one on a way back.
    pub fn counter_of(&self, back: &Way, slot: Value) -> Option<Value> {
        let slot = self.terms.linear(slot);
        let counts = |&&(unknown, next): &&(Value, Value)| {
            slot.factor(unknown) == 1 && self.terms.difference(next, unknown) == Some(Linear::constant(1))
        };
        back.bindings.iter().find(counts).map(|binding| binding.0)
    }

    /// What the counter was in the iteration for the slot that a property is about.
    pub fn counter_at_any_slot(&mut self, counter: Value, slot: Value, ty: Ty) -> Value {
        let (_, any_slot) = self.terms.placeholders(ty);
        let offset = self.terms.exact(Arithmetic::Subtract, counter, slot);
        self.terms.exact(Arithmetic::Add, any_slot, offset)
    }

    pub fn suggest_visited(&mut self, entry: &Way, back: &Way) -> Vec<Value> {
        let mut claims = Vec::new();
        for condition in back.facts.conditions_beyond(&mut self.terms, &entry.facts) {
            for element in self.terms.closure([condition]) {
                claims.extend(self.of_all_before(element, condition, entry, back));
            }
        }
        claims
    }

    /// The claim that a condition on an element holds of those before it, if the loop visits them from a fixed one.
    fn of_all_before(&mut self, element: Value, condition: Value, entry: &Way, back: &Way) -> Option<Value> {
        let (Term::Apply(Operator::Element, operands), Sort::Object(ty)) =
            (self.terms.term(element), self.terms.sort(element))
        else {
            return None;
        };
        let (contents, slot) = (operands[0], operands[1]);
        let counter = self.counter_of(back, slot).filter(|_| !self.shapes().nests(ty))?;
        let first = self.terms.substitute(slot, &entry.bindings);
        let starts_later = self.terms.as_number(first)? != 0;
        let ((item, any_slot), any_counter) =
            (self.terms.placeholders(ty), self.counter_at_any_slot(counter, slot, ty));
        let mut property = self.terms.substitute(condition, &[(element, item), (counter, any_counter)]);
        if starts_later {
            let is_visited = self.terms.test(any_slot, Relation::GreaterOrEqual, first);
            property = self.terms.implies(is_visited, property);
        }
        let is_known = entry.facts.universals(&self.terms, contents).iter().any(|it| it.property == property);
        (!is_known).then(|| self.terms.all(Universal { ty, contents, count: slot, property }))
    }

    /// Restates a claim on a way out of the loop, by the bound that ended it: the counter will be gone.
    pub fn conclude(&mut self, exit: &mut Way, claim: Value, horizon: Value) {
        let terms = &mut self.terms;
        let Some(Universal { count, .. }) = terms.as_universal(claim) else { return };
        let at_exit = terms.substitute(claim, &exit.bindings);
        let Some(universal) = terms.as_universal(at_exit).filter(|it| it.count == count) else { return };
        if terms.predates(count, horizon) {
            return;
        }
        let before = terms.linear(count);
        let holds_for = |visited: &Linear| {
            let count = terms.sum(visited.clone());
            exit.facts.establishes_all(terms, Universal { count, ..universal })
        };
        // A counted loop ends after its last element, before it steps.
        let Some(visited) = [before.clone().offset(1), before].into_iter().find(holds_for) else { return };
        let bounds = exit.facts.relations.iter().filter_map(|&it| visited.minus(&terms.linear(it)));
        let fixed = exit.facts.range(terms, &visited).single().map(Linear::constant);
        let mut counts: Vec<Linear> = bounds.chain(fixed).collect();
        counts.retain(|count| count.atoms().all(|atom| terms.predates(atom, horizon)));
        for count in counts {
            let count = terms.sum(count);
            let claim = terms.all(Universal { count, ..universal });
            _ = exit.facts.assume(terms, claim, true);
        }
    }
}
