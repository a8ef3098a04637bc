//! The ways in which two runs of keys can lie apart, each as terms that must be positive.
//!
//! If the terms are positive constants, that is a proof. If they depend on values that are known before a
//! loop starts, they make its [run-time test](super::testing).

use super::bounds::{End, Limit, Over};
use super::comparator::{Atom, Comparator, Driver};
use super::keys::Run;
use super::term::{AtomId, Term};

/// Two runs share no key if each of these terms is positive.
pub struct Separation(pub Vec<Term>);

impl Separation {
    pub fn is_proved(&self) -> bool {
        self.0.iter().all(|term| term.as_constant().is_some_and(|value| value > 0))
    }

    fn and(&self, other: &Separation) -> Separation {
        Separation([&self.0[..], &other.0].concat())
    }
}

/// A key's dependence on the variable of the loop: `factor * driver`, and a rest without it.
pub struct Motion {
    pub driver: AtomId,
    factor: Term,
    /// How far the key moves from one iteration to the next, at the least.
    pub stride: Term,
}

impl Comparator<'_> {
    pub fn separations(&self, left: &Run, right: &Run) -> Vec<Separation> {
        let mut all = self.in_bands(left, right).unwrap_or_default();
        all.extend(self.in_columns(left, right));
        if left != right {
            all.extend([(left, right), (right, left)].into_iter().flat_map(|(a, b)| self.one_before(a, b)));
        }
        all
    }

    /// `V[I]` and `V[N + I]`: all the keys of one lie below all those of the other.
    fn one_before(&self, first: &Run, second: &Run) -> Vec<Separation> {
        let highs = self.limits(&first.high, End::High, Over::AllIterations);
        within(&highs, &self.limits(&second.low, End::Low, Over::AllIterations), &Term::default())
    }

    /// `V[I * N + J]` over `I`: each iteration keeps to a band that is no wider than the stride.
    fn in_bands(&self, left: &Run, right: &Run) -> Option<Vec<Separation>> {
        let lows = self.limits(&left.low, End::Low, Over::OneIteration);
        let Motion { driver, factor, stride } = lows.iter().find_map(|low| self.motion(&low.term))?;
        let offsets = |key: &Term, end| -> Vec<Limit> {
            let offset = |limit: Limit| {
                let (own, term) = limit.term.split(driver)?;
                (own == factor && self.is_fixed(&term)).then_some(Limit { term, ..limit })
            };
            self.limits(key, end, Over::OneIteration).into_iter().filter_map(offset).collect()
        };
        let width = stride.magnitude()?;
        let [up, down] = [(left, right), (right, left)]
            .map(|(a, b)| within(&offsets(&a.high, End::High), &offsets(&b.low, End::Low), &width));
        Some(up.iter().flat_map(|up| down.iter().map(|down| up.and(down))).collect())
    }

    /// `V[I * N + J]` over `J`: the rest of each key is a multiple of `N`, which `J` does not span.
    fn in_columns(&self, left: &Run, right: &Run) -> Option<Separation> {
        let (a, b) = (left.point()?, right.point()?);
        let Motion { driver, factor, .. } = self.motion(a)?;
        let rest = |key: &Term| key.split(driver).filter(|(own, _)| *own == factor).map(|(_, rest)| rest);
        let (a, b) = (rest(a)?, rest(b)?);
        let row_length = |key: &Term| key.split(key.atoms().find(|&atom| !self.is_fixed(&Term::atom(atom)))?);
        let modulus =
            row_length(&a).or_else(|| row_length(&b))?.0.magnitude().filter(|term| self.is_fixed(term))?;
        let (column, other_column) = (a.remainder(&modulus)?, b.remainder(&modulus)?);
        if !self.is_fixed(&column)
            || column.minus(&other_column)?.remainder(&modulus)? != Term::default()
            || !self.is_fixed(&other_column)
        {
            return None;
        }
        let [first, last] = self.range(driver)?;
        let span = last.minus(&first)?.times(&Term::constant(factor.as_constant()?.checked_abs()?))?;
        Some(Separation(vec![modulus.minus(&span)?]))
    }

    /// `V[I]` and `V[I + 1]` where `I` goes up by two: the keys differ by no whole number of strides.
    pub fn interleave(&self, left: &Run, right: &Run) -> bool {
        self.offset(left, right)
            .is_some_and(|(_, offset, stride)| offset.checked_rem(stride).is_some_and(|rest| rest != 0))
    }

    /// The driver of two keys, by how much the left exceeds the right, and their stride, if those are numbers.
    pub fn offset(&self, left: &Run, right: &Run) -> Option<(AtomId, i128, i128)> {
        let (a, b) = (left.point()?, right.point()?);
        let Motion { driver, stride, .. } = self.motion(a)?;
        a.split(driver).filter(|(_, rest)| self.is_fixed(rest))?;
        Some((driver, a.excess_over(b)?, stride.as_constant()?))
    }

    pub fn motion(&self, key: &Term) -> Option<Motion> {
        let driver = key.atoms().find(|&atom| matches!(self.atom(atom), Atom::Driver(_)))?;
        let (factor, _) = key.split(driver)?;
        let stride = match self.atom(driver) {
            Atom::Driver(Driver::Counter { step, .. }) => factor.times(&step)?,
            _ => factor.clone(),
        };
        self.is_fixed(&stride).then_some(Motion { driver, factor, stride })
    }
}

/// The ways to show that a key with one of the `highs` exceeds one with one of the `lows` by less than `width`.
fn within(highs: &[Limit], lows: &[Limit], width: &Term) -> Vec<Separation> {
    let room = |high: &Limit, low: &Limit| {
        let room = width.plus(&low.term)?.minus(&high.term)?;
        Some(Separation([&high.given[..], &low.given, &[room]].concat()))
    };
    highs.iter().flat_map(|high| lows.iter().filter_map(move |low| room(high, low))).collect()
}
