//! Sums of multiples of values, in which integers and their relations are expressed.

use smallvec::SmallVec;

use super::term::Value;

/// Longer sums are seldom of use in a proof, and slow to search with.
const MOST_TERMS: usize = 6;

/// These keep every sum of bounds within an `i128`.
const GREATEST_FACTOR: i128 = 1 << 32;
const GREATEST_CONSTANT: i128 = 1 << 100;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    /// Atoms in ascending order, each with a factor other than 0.
    pub terms: SmallVec<[(Value, i64); 3]>,
    pub constant: i128,
}

impl Linear {
    pub fn constant(constant: i128) -> Linear {
        Linear { terms: SmallVec::new(), constant }
    }

    pub fn atom(atom: Value) -> Linear {
        Linear { terms: smallvec::smallvec![(atom, 1)], constant: 0 }
    }

    pub fn factor(&self, atom: Value) -> i128 {
        self.terms.iter().find(|term| term.0 == atom).map_or(0, |term| term.1.into())
    }

    pub fn atoms(&self) -> impl Iterator<Item = Value> {
        self.terms.iter().map(|term| term.0)
    }

    pub fn offset(mut self, by: i128) -> Linear {
        self.constant += by;
        self
    }

    pub fn negated(mut self) -> Linear {
        self.terms.iter_mut().for_each(|term| term.1 = -term.1);
        self.constant = -self.constant;
        self
    }

    /// `self * own + other * theirs`, unless that is too large.
    pub fn combine(&self, own: i128, other: &Linear, theirs: i128) -> Option<Linear> {
        let constant = self.constant.checked_mul(own)?.checked_add(other.constant.checked_mul(theirs)?)?;
        let mut sum = Linear::constant(constant);
        let (mut left, mut right) = (self.terms.iter().peekable(), other.terms.iter().peekable());
        while let Some(atom) = [left.peek(), right.peek()].into_iter().flatten().map(|term| term.0).min() {
            let factor_of = |term: Option<&(Value, i64)>| term.map_or(0, |term| i128::from(term.1));
            let ours = factor_of(left.next_if(|term| term.0 == atom)).checked_mul(own)?;
            let factor =
                ours.checked_add(factor_of(right.next_if(|term| term.0 == atom)).checked_mul(theirs)?)?;
            if !(-GREATEST_FACTOR..=GREATEST_FACTOR).contains(&factor) {
                return None;
            }
            sum.terms.extend((factor != 0).then_some((atom, factor as i64)));
        }
        let modest = (-GREATEST_CONSTANT..=GREATEST_CONSTANT).contains(&constant);
        (modest && sum.terms.len() <= MOST_TERMS).then_some(sum)
    }

    pub fn plus(&self, other: &Linear) -> Option<Linear> {
        self.combine(1, other, 1)
    }

    pub fn minus(&self, other: &Linear) -> Option<Linear> {
        self.combine(1, other, -1)
    }

    pub fn times(&self, factor: i128) -> Option<Linear> {
        self.combine(factor, &Linear::default(), 0)
    }

    /// The sum with the least factors that is natural exactly when this one is.
    pub fn reduced(mut self) -> Linear {
        let common = self.terms.iter().fold(0, |common, term| num_integer::gcd(common, term.1)).max(1);
        self.terms.iter_mut().for_each(|term| term.1 /= common);
        self.constant = self.constant.div_euclid(common.into());
        self
    }

    /// Replaces all the atoms at once.
    pub fn substitute(&self, mut replacement: impl FnMut(Value) -> Linear) -> Option<Linear> {
        let start = Linear::constant(self.constant);
        self.terms
            .iter()
            .try_fold(start, |sum, &(atom, factor)| sum.combine(1, &replacement(atom), factor.into()))
    }
}
