//! Decides whether two selections from one container share an element.

use super::comparator::{Atom, Comparator};
use super::meeting::Meeting;
use super::separation::Separation;
use super::term::Term;
use crate::safety::effects::facts::Comparison;
use crate::safety::effects::path::{Bound, Keys, Reach, Selection};

pub enum Sharing {
    None,
    /// For some values of the loop counters, or for all, if no test within the loops skips them.
    Meet(Meeting),
    /// None if any of the comparisons holds; with no comparisons, nothing is known.
    Unless(Vec<Comparison>),
}

/// The keys `low ..= high`.
#[derive(PartialEq)]
pub struct Run {
    pub low: Term,
    pub high: Term,
}

impl Run {
    pub fn point(&self) -> Option<&Term> {
        (self.low == self.high).then_some(&self.low)
    }
}

impl Comparator<'_> {
    pub fn sharing(&self, left: &Selection, right: &Selection) -> Sharing {
        if left.reach == Reach::All || right.reach == Reach::All {
            return Sharing::Meet(Meeting::default());
        }
        let mut comparisons = vec![];
        let (mut met, mut meeting) = (0, Meeting::default());
        for a in &left.extents {
            for b in right.extents.iter().filter(|b| b.dimension == a.dimension) {
                match self.keys_sharing(&a.keys, &b.keys) {
                    Sharing::None => return Sharing::None,
                    Sharing::Meet(more) => {
                        met += 1;
                        if !meeting.require(more) {
                            return Sharing::None;
                        }
                    }
                    Sharing::Unless(more) => comparisons.extend(more),
                }
            }
        }
        let dimensions = left.extents.len().max(right.extents.len());
        let plain = |selection: &Selection| {
            selection.extents.iter().enumerate().all(|(at, extent)| extent.dimension == at)
        };
        let meets = dimensions > 0 && met == dimensions && plain(left) && plain(right);
        if meets { Sharing::Meet(meeting) } else { Sharing::Unless(comparisons) }
    }

    pub fn run(&self, keys: &Keys) -> Option<Run> {
        let point = |term: Term| Run { low: term.clone(), high: term };
        let end = |bound: &Bound, inward| {
            self.key(&bound.key, false).plus(&Term::constant(if bound.excluded { inward } else { 0 }))
        };
        Some(match keys {
            Keys::One(key) => point(self.key(key, false)),
            Keys::Slot(call) => point(self.key(call, true)),
            Keys::Between(low, high) => Run { low: end(low, 1)?, high: end(high, -1)? },
        })
    }

    fn keys_sharing(&self, left: &Keys, right: &Keys) -> Sharing {
        let (Some(a), Some(b)) = (self.run(left), self.run(right)) else { return Sharing::Unless(vec![]) };
        let separations = self.separations(&a, &b);
        if self.are_apart(&a, &b, &separations) {
            return Sharing::None;
        } else if let Some(meeting) = self.meeting([left, right], &a, &b) {
            return Sharing::Meet(meeting);
        }
        Sharing::Unless(self.comparisons(left, right).unwrap_or_else(|| self.tests(&separations)))
    }

    /// Whether two runs are proved to share no key, given their [`Self::separations`].
    pub fn are_apart(&self, left: &Run, right: &Run, separations: &[Separation]) -> bool {
        separations.iter().any(Separation::is_proved)
            || self.never_equal(left, right)
            || self.interleave(left, right)
    }

    /// Distinct literals, or numbers that leave different remainders, as even and odd ones do.
    fn never_equal(&self, left: &Run, right: &Run) -> bool {
        let (Some(a), Some(b)) = (left.point(), right.point()) else { return false };
        let is_literal =
            |term: &Term| term.as_atom().is_some_and(|atom| matches!(self.atom(atom), Atom::Literal));
        if is_literal(a) && is_literal(b) {
            return a != b;
        }
        let stride = num_integer::gcd(a.stride(), b.stride());
        stride > 1 && a.constant_part().abs_diff(b.constant_part()) % stride != 0
    }
}
