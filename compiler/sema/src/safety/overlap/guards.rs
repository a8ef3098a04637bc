//! How the tests that guard two accesses keep them apart.

use super::comparator::{Atom, Comparator, Driver};
use super::keys::Run;
use super::term::{AtomId, Term};
use crate::safety::effects::facts::Comparison;
use crate::safety::effects::footprint::Access;
use crate::safety::effects::path::Selection;
use crate::typed::{Arithmetic, Intrinsic, Relation};

impl Comparator<'_> {
    /// Whether one and the same iteration is the only one to make either access, as under `if I == 1`.
    pub fn belong_to_one_iteration(&self, left: &Access, right: &Access) -> bool {
        let tested = left.facts.iter().filter_map(|fact| self.difference(fact)).collect::<Vec<_>>();
        let mut drivers = self.drivers().chain(tested.iter().flat_map(Term::atoms));
        drivers.any(|driver| {
            let never_repeats = match self.atom(driver) {
                Atom::Driver(Driver::Counter { step, .. }) => step.as_constant().is_some(),
                atom => matches!(atom, Atom::Driver(Driver::Member)),
            };
            never_repeats
                && self
                    .only_value(driver, left)
                    .is_some_and(|value| Some(value) == self.only_value(driver, right))
        })
    }

    /// The one value that a driver can have when an access is made.
    fn only_value(&self, driver: AtomId, access: &Access) -> Option<Term> {
        let facts: Vec<_> = access.facts.iter().filter_map(|fact| self.solved_for(driver, fact)).collect();
        if let Some((_, value)) = facts.iter().find(|(relation, _)| *relation == Relation::Equal) {
            return Some(value.clone());
        }
        let [mut low, mut high] = self.range(driver)?;
        // Each round may shave off one more value that a test has excluded.
        for (relation, value) in facts.iter().cycle().take(facts.len() * facts.len()) {
            let allows = |other: Relation| relation.mask() & other.mask() != 0;
            let step = i128::from(!allows(Relation::Equal));
            let cuts = |excess: Option<i128>, beyond| {
                excess.is_some_and(|excess| excess == 0 || excess > 0 && !allows(beyond))
            };
            if cuts(value.excess_over(&low), Relation::Less) {
                low = value.plus(&Term::constant(step))?;
            }
            if cuts(high.excess_over(value), Relation::Greater) {
                high = value.minus(&Term::constant(step))?;
            }
        }
        (low == high).then_some(low)
    }

    /// A fact as a relation of an atom to a fixed value.
    pub fn solved_for(&self, atom: AtomId, fact: &Comparison) -> Option<(Relation, Term)> {
        let (factor, rest) = self.difference(fact)?.split(atom).filter(|(_, rest)| self.is_fixed(rest))?;
        match factor.as_constant()? {
            1 => Some((fact.relation, rest.negated()?)),
            -1 => Some((fact.relation.converse(), rest)),
            _ => None,
        }
    }

    fn difference(&self, fact: &Comparison) -> Option<Term> {
        self.term(&fact.left).minus(&self.term(&fact.right))
    }

    /// Whether the tests around two accesses keep their selections from one container apart.
    pub fn are_guarded_apart(&self, [left, right]: [&Access; 2], [a, b]: [&Selection; 2]) -> bool {
        let dimensions = a.extents.iter().zip(&b.extents).filter(|(a, b)| a.dimension == b.dimension);
        let mut runs = dimensions.filter_map(|(a, b)| self.run(&a.keys).zip(self.run(&b.keys)));
        (!left.facts.is_empty() || !right.facts.is_empty())
            && runs.any(|(a, b)| {
                self.is_tested_against(left, &a, &b)
                    || self.is_tested_against(right, &b, &a)
                    || self
                        .by_remainder(left, &a)
                        .zip(self.by_remainder(right, &b))
                        .is_some_and(|(a, b)| self.are_apart(&a, &b, &self.separations(&a, &b)))
            })
    }

    /// Whether an access selects `own` only after finding it to differ from the fixed key `other`.
    fn is_tested_against(&self, access: &Access, own: &Run, other: &Run) -> bool {
        let (Some(own), Some(other)) = (own.point(), other.point().filter(|key| self.is_fixed(key))) else {
            return false;
        };
        let unequal = access.facts.iter().filter(|fact| fact.relation.mask() & Relation::Equal.mask() == 0);
        let gaps = [own.minus(other), other.minus(own)];
        unequal.map(|fact| self.difference(fact)).any(|gap| gap.is_some() && gaps.contains(&gap))
    }

    /// A key under `I mod 2 == P`, in which `I` is replaced by `2 * K + P` for a new variable `K`.
    fn by_remainder(&self, access: &Access, key: &Run) -> Option<Run> {
        let (atom, modulus, remainder) = access.facts.iter().find_map(|fact| self.congruence(fact))?;
        let quotient = match self.atom(atom) {
            Atom::Driver(Driver::Counter { step, .. }) if step.as_constant().is_none() => self.unknown(),
            Atom::Driver(_) => {
                self.named(format!("({atom:?} - {remainder:?}) / {modulus}"), || Atom::Driver(Driver::Member))
            }
            _ => self.unknown(),
        };
        let value = quotient.times(&Term::constant(modulus))?.plus(&remainder)?;
        Some(Run { low: key.low.with(atom, &value)?, high: key.high.with(atom, &value)? })
    }

    /// The atom, the modulus and the fixed remainder that a fact such as `(I + 1) mod 2 == 0` relates.
    fn congruence(&self, fact: &Comparison) -> Option<(AtomId, i128, Term)> {
        let (Intrinsic::Arithmetic(Arithmetic::Mod | Arithmetic::Rem), [value, modulus]) =
            self.scope.intrinsic_call(&fact.left)?
        else {
            return None;
        };
        let (value, modulus) = (self.term(&value.value), self.term(&modulus.value).as_constant()?);
        let remainder = match (fact.relation, self.term(&fact.right)) {
            (Relation::Equal, remainder) => remainder,
            (Relation::NotEqual, zero) if modulus == 2 && zero == Term::default() => Term::constant(1),
            _ => return None,
        };
        let atom = value.atoms().find(|&atom| !self.is_fixed(&Term::atom(atom)))?;
        let remainder = remainder.minus(&value.minus(&Term::atom(atom))?)?;
        (modulus > 1 && self.is_fixed(&remainder)).then_some((atom, modulus, remainder))
    }
}
