//! Polynomials with integer coefficients, in which indices are compared.
//!
//! Products are needed for the flattened matrix, `(I - 1) * Columns + J`.

use std::collections::BTreeMap;

index_vec::define_index_type! {
    /// A value that the index analysis does not look into.
    pub struct AtomId = u32;
}

/// Real indices have a handful of monomials, and repeated squaring must not take exponential time.
const MOST_FACTORS: usize = 32;

/// A sum of products of atoms. No coefficient is zero. Operations give `None` if the result is too large.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Term(BTreeMap<Vec<AtomId>, i128>);

impl Term {
    pub fn constant(value: i128) -> Term {
        Term((value != 0).then_some((vec![], value)).into_iter().collect())
    }

    pub fn atom(atom: AtomId) -> Term {
        Term([(vec![atom], 1)].into())
    }

    fn add_monomial(&mut self, factors: Vec<AtomId>, coefficient: i128) -> Option<()> {
        let sum = self.0.remove(&factors).unwrap_or(0).checked_add(coefficient)?;
        if sum != 0 {
            self.0.insert(factors, sum);
        }
        (self.atoms().count() <= MOST_FACTORS).then_some(())
    }

    pub fn plus(&self, other: &Term) -> Option<Term> {
        let mut sum = self.clone();
        other
            .0
            .iter()
            .try_for_each(|(factors, &coefficient)| sum.add_monomial(factors.clone(), coefficient))?;
        Some(sum)
    }

    pub fn minus(&self, other: &Term) -> Option<Term> {
        self.plus(&other.times(&Term::constant(-1))?)
    }

    pub fn times(&self, other: &Term) -> Option<Term> {
        let mut product = Term::default();
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                let mut factors = [&left[..], right].concat();
                factors.sort();
                product.add_monomial(factors, a.checked_mul(*b)?)?;
            }
        }
        Some(product)
    }

    /// Every occurrence of an atom.
    pub fn atoms(&self) -> impl Iterator<Item = AtomId> {
        self.0.keys().flatten().copied()
    }

    pub fn as_constant(&self) -> Option<i128> {
        self.atoms().next().is_none().then(|| self.constant_part())
    }

    pub fn as_atom(&self) -> Option<AtomId> {
        self.atoms().next().filter(|&atom| *self == Term::atom(atom))
    }

    pub fn constant_part(&self) -> i128 {
        self.0.get(&vec![]).copied().unwrap_or(0)
    }

    /// The greatest number that divides all but the constant part; zero for a constant.
    pub fn stride(&self) -> u128 {
        let varying = self.0.iter().filter(|(factors, _)| !factors.is_empty());
        varying.fold(0, |divisor, (_, coefficient)| num_integer::gcd(divisor, coefficient.unsigned_abs()))
    }

    /// `(a, b)` such that this is `a * atom + b` and neither mentions the atom, if it is linear in it.
    pub fn split(&self, atom: AtomId) -> Option<(Term, Term)> {
        let (mut coefficient, mut rest) = (Term::default(), Term::default());
        for (factors, &value) in &self.0 {
            let others: Vec<AtomId> = factors.iter().copied().filter(|&factor| factor != atom).collect();
            match factors.len() - others.len() {
                0 => rest.add_monomial(others, value)?,
                1 => coefficient.add_monomial(others, value)?,
                _ => return None,
            }
        }
        Some((coefficient, rest))
    }

    /// By how much this exceeds another, if that is the same for all values of the atoms.
    pub fn excess_over(&self, other: &Term) -> Option<i128> {
        self.minus(other)?.as_constant()
    }

    pub fn negated(&self) -> Option<Term> {
        Term::default().minus(self)
    }

    /// This with `value` in place of an atom in which it is linear.
    pub fn with(&self, atom: AtomId, value: &Term) -> Option<Term> {
        let (factor, rest) = self.split(atom)?;
        factor.times(value)?.plus(&rest)
    }

    /// What is left once multiples of `modulus` have taken away all that its highest product divides.
    pub fn remainder(&self, modulus: &Term) -> Option<Term> {
        let (divisors, coefficient) = modulus.monomials().max_by_key(|(factors, _)| factors.len())?;
        let quotient = |(factors, value): (&[AtomId], i128)| {
            let mut others = factors.to_vec();
            for divisor in divisors {
                others.remove(others.iter().position(|factor| factor == divisor)?);
            }
            (value.checked_rem(coefficient)? == 0).then(|| Term([(others, value / coefficient)].into()))
        };
        let mut rest = self.clone();
        for _ in 0..MOST_FACTORS {
            let Some(quotient) = rest.monomials().find_map(quotient) else { return Some(rest) };
            rest = rest.minus(&quotient.times(modulus)?)?;
        }
        None
    }

    /// Whether it is negative once its atoms are large, whichever of them is largest.
    pub fn tends_negative(&self) -> bool {
        let degree = self.0.keys().map(Vec::len).max();
        degree.is_some() && self.0.iter().all(|(factors, &value)| Some(factors.len()) < degree || value < 0)
    }

    /// This or its negation, whichever is more likely to be positive.
    pub fn magnitude(&self) -> Option<Term> {
        if self.tends_negative() { self.negated() } else { Some(self.clone()) }
    }

    /// The atoms and the coefficient of each product.
    pub fn monomials(&self) -> impl Iterator<Item = (&[AtomId], i128)> {
        self.0.iter().map(|(factors, &coefficient)| (&factors[..], coefficient))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn atom(index: usize) -> Term {
        Term::atom(AtomId::new(index))
    }

    #[test]
    fn a_flattened_index_splits_into_row_length_and_column() {
        let (row, length, column) = (atom(0), atom(1), atom(2));
        let index = row.minus(&Term::constant(1)).unwrap().times(&length).unwrap().plus(&column).unwrap();
        assert_eq!(index.split(AtomId::new(0)), Some((length.clone(), column.minus(&length).unwrap())));
        assert_eq!(index.times(&row).unwrap().split(AtomId::new(0)), None);
    }

    #[test]
    fn a_flattened_index_leaves_its_column_as_the_remainder() {
        let (row, length, column) = (atom(0), atom(1), atom(2));
        let index = row.minus(&Term::constant(1)).unwrap().times(&length).unwrap().plus(&column).unwrap();
        assert_eq!(index.remainder(&length), Some(column.clone()));
        assert_eq!(index.remainder(&length.times(&length).unwrap()), Some(index.clone()));
        let padded = length.plus(&Term::constant(1)).unwrap();
        assert_eq!(row.times(&padded).unwrap().plus(&column).unwrap().remainder(&padded), Some(column));
    }

    #[test]
    fn repeated_squaring_gives_up() {
        let squares = std::iter::successors(atom(0).plus(&atom(1)), |term| term.times(term));
        assert!(squares.take(100).count() < 5);
    }
}
