//! Reasoning beyond bounds and inequalities: implications, and proofs by cases.
//!
//! A claim is a condition that is known to hold. An implication lies idle until one of its sides is settled,
//! and a fact about [all elements](super::elements) until an element is read.

use super::bounds::Bounds;
use super::facts::{Assumed, Facts};
use super::search::VAST;
use super::shapes::Sort;
use super::term::{Operator, Term, Terms, Value};

impl Facts {
    /// Replaces each implication of which one side is settled by what then follows.
    pub fn deduce(&mut self, terms: &mut Terms) -> Assumed {
        let mut at = 0;
        while at < self.claims.len() {
            let settled = terms.as_exclusion(self.claims[at]).and_then(|[first, second]| {
                [(first, second), (second, first)]
                    .into_iter()
                    .find_map(|(side, other)| Some((self.decide(terms, side)?, other)))
            });
            match settled {
                None => at += 1,
                Some((false, _)) => _ = self.claims.remove(at),
                Some((true, other)) => {
                    self.claims.remove(std::mem::take(&mut at));
                    self.assume(terms, other, false)?;
                }
            }
        }
        Ok(())
    }

    /// The facts in the case that a condition holds. None if it cannot.
    pub fn given(&self, terms: &mut Terms, condition: Value) -> Option<Facts> {
        if self.decide(terms, condition) == Some(false) {
            return None;
        }
        let mut facts = self.clone();
        facts.assume(terms, condition, true).and_then(|()| facts.deduce(terms)).ok()?;
        Some(facts)
    }

    /// Whether a condition is sure to hold. Unlike [`Facts::decide`], this goes by cases.
    pub fn establishes(&self, terms: &mut Terms, condition: Value) -> bool {
        if let Some(sum) = terms.as_inequality(condition) {
            return self.proves(terms, &sum);
        }
        if let Some(holds) = self.decide(terms, condition) {
            return holds;
        }
        if let Some(universal) = terms.as_universal(condition) {
            return self.establishes_all(terms, universal);
        }
        if let Some([first, second]) = terms.as_exclusion(condition) {
            let wanted = terms.not(second);
            return self.given(terms, first).is_none_or(|facts| facts.establishes(terms, wanted));
        }
        match terms.term(condition).clone() {
            Term::Apply(Operator::Both, both) => both.into_iter().all(|it| self.establishes(terms, it)),
            _ => false,
        }
    }

    /// The facts as conditions, less the bounds that come from a type or are on a value that may be null.
    pub fn conditions(&self, terms: &mut Terms) -> Vec<Value> {
        self.conditions_beyond(terms, &Facts::default())
    }

    /// The same, without those that other facts have in the same form.
    pub fn conditions_beyond(&self, terms: &mut Terms, others: &Facts) -> Vec<Value> {
        let is_new = |entry: &(Value, Bounds)| {
            !matches!(terms.term(entry.0), Term::Sum(_)) && others.bounds(terms, entry.0) != entry.1
        };
        let mut bounded: Vec<_> =
            self.bounds.iter().map(|(&value, &bounds)| (value, bounds)).filter(is_new).collect();
        bounded.sort_unstable_by_key(|entry| entry.0);
        let mut conditions = Vec::new();
        for (value, bounds) in bounded {
            conditions.extend(terms.conditions_for(value, bounds));
        }
        for &relation in self.relations.iter().filter(|it| !others.relations.contains(it)) {
            let sum = terms.linear(relation);
            conditions.extend((sum.constant.abs() < VAST).then(|| terms.is_natural(sum)));
        }
        conditions.extend(self.claims.iter().filter(|it| !others.claims.contains(it)));
        conditions
    }
}

impl Terms {
    /// What some bounds say of an atom, other than what its sort does.
    pub fn conditions_for(&mut self, atom: Value, bounds: Bounds) -> Vec<Value> {
        let (sort, sum) = (self.sort(atom), self.linear(atom));
        let (usual, mut conditions) = (self.bounds_of_sort(sort), Vec::new());
        // A bound from below rules out null.
        let is_bounded = self.shapes.is_integer(sort) && bounds.has_numbers() && bounds.low.abs() < VAST;
        if usual.nullable && !is_bounded && !bounds.is_empty() && bounds.nullable != bounds.has_numbers() {
            let is_null = self.is_null(atom);
            conditions.push(if bounds.nullable { is_null } else { self.not(is_null) });
        }
        if !self.shapes.is_integer(sort) || !bounds.has_numbers() || bounds.nullable {
            return conditions;
        }
        if let Some(only) = bounds.single().filter(|it| it.abs() < VAST && (sort == Sort::Truth || *it == 0))
        {
            conditions.push(self.is_zero(sum.clone().offset(-only)));
        }
        for (end, usual, sum) in
            [(bounds.low, usual.low, sum.clone()), (-bounds.high, -usual.high, sum.negated())]
        {
            if sort != Sort::Truth && end > usual && end.abs() < VAST {
                conditions.push(self.is_natural(sum.offset(-end)));
            }
        }
        conditions
    }

    /// The atoms of the sum that a condition tests, or else its own.
    pub fn atoms_of(&self, condition: Value) -> Vec<Value> {
        let Some((atom, _)) = self.as_condition(condition) else { return Vec::new() };
        match self.term(atom) {
            Term::Apply(Operator::IsNatural | Operator::IsZero, tested) => {
                self.linear(tested[0]).atoms().collect()
            }
            _ => vec![atom],
        }
    }
}
