//! When two keys plainly meet, in different iterations or threads. That makes a race certain, and an error.

use super::bounds::End;
use super::comparator::{Atom, Comparator, Driver};
use super::keys::Run;
use super::separation::Motion;
use super::term::{AtomId, Term};
use crate::safety::effects::path::Keys;
use crate::tree::as_call;

/// How many iterations back a key is looked for, if the stride is no number. Stencils reach one or two.
const FURTHEST_LAG: i128 = 2;

/// The values of some loop counters for which two accesses meet.
#[derive(Default)]
pub struct Meeting {
    /// The loop's variable, and by how much it must differ between the two accesses.
    lag: Option<(AtomId, i128)>,
    /// The counters of each access that must take particular values.
    counters: [Vec<AtomId>; 2],
    /// Two keys each ask something of one counter, which may not be able to serve both.
    pub is_doubtful: bool,
}

impl Meeting {
    /// Also requires what another key does. False if the two exclude each other, as along a wavefront.
    pub fn require(&mut self, other: Meeting) -> bool {
        let clashes = self.lag.zip(other.lag).is_some_and(|(a, b)| a.0 == b.0 && a.1 != b.1);
        self.lag = self.lag.or(other.lag);
        self.is_doubtful |= other.is_doubtful;
        for (own, more) in self.counters.iter_mut().zip(other.counters) {
            self.is_doubtful |= more.iter().any(|counter| own.contains(counter));
            own.extend(more);
        }
        !clashes
    }

    /// Whether the accesses meet for all values.
    pub fn is_always(&self) -> bool {
        self.counters.iter().all(Vec::is_empty)
    }
}

impl Comparator<'_> {
    pub fn meeting(&self, [left, right]: [&Keys; 2], a: &Run, b: &Run) -> Option<Meeting> {
        let counters =
            [a, b].map(|run| run.low.atoms().filter(|&atom| !self.is_fixed(&Term::atom(atom))).collect());
        let meeting = Meeting { counters, ..Meeting::default() };
        if let Some((driver, amount)) = self.exact_lag(a, b) {
            return Some(Meeting { lag: Some((driver, amount)), ..meeting });
        } else if self.trails(a, b) || self.is_among_slots(left, a, b) || self.is_among_slots(right, b, a) {
            return Some(meeting);
        }
        let ((a, a_rises), (b, b_rises)) = (self.swept(a)?, self.swept(b)?);
        if a == b {
            return Some(meeting);
        }
        // Runs that only touch leave their counters little choice, on either side.
        let all = meeting.counters.concat();
        // Keys that run towards each other may meet only in the middle, within one iteration.
        (a_rises && b_rises && share_a_key(&a, &b))
            .then(|| Meeting { counters: [all.clone(), all], ..meeting })
    }

    /// `V[I]` and `V[I - 1]`: just one other iteration comes to the same key.
    fn exact_lag(&self, left: &Run, right: &Run) -> Option<(AtomId, i128)> {
        let (driver, offset, stride) = self.offset(left, right)?;
        let counts = matches!(self.atom(driver), Atom::Driver(Driver::Counter { .. }));
        Some((driver, offset.checked_div(stride).filter(|_| counts)?))
    }

    /// `V[I * N + J]` and `V[(I - 1) * N + J]`: a neighbouring iteration comes to the same key, for the same `J`.
    fn trails(&self, left: &Run, right: &Run) -> bool {
        let (Some(a), Some(b)) = (left.point(), right.point()) else { return false };
        let Some(Motion { driver, stride, .. }) = self.motion(a) else { return false };
        let is_known =
            |atom| atom == driver || self.is_fixed(&Term::atom(atom)) || self.range(atom).is_some();
        let mut lags = (-FURTHEST_LAG..=FURTHEST_LAG).filter(|&lag| lag != 0);
        self.range(driver).is_some()
            && a.atoms().all(is_known)
            && lags.any(|lag| stride.times(&Term::constant(lag)).is_some_and(|gap| Some(gap) == a.minus(b)))
    }

    /// The fixed run of which a key takes every value, and whether it does so upwards.
    fn swept(&self, run: &Run) -> Option<(Run, bool)> {
        let Some(atom) = run.low.atoms().find(|&atom| !self.is_fixed(&Term::atom(atom))) else {
            return self
                .is_fixed(&run.high)
                .then(|| (Run { low: run.low.clone(), high: run.high.clone() }, true));
        };
        let (factor, _) = run.point()?.split(atom).filter(|(_, rest)| self.is_fixed(rest))?;
        let [first, last] = self.range(atom)?.map(|end| run.low.with(atom, &end));
        match factor.as_constant()? {
            1 => Some((Run { low: first?, high: last? }, true)),
            -1 => Some((Run { low: last?, high: first? }, false)),
            _ => None,
        }
    }

    /// Whether `keys` is the element of a `for each` over a whole container, and `other` is plainly another
    /// element: a fixed one, or a neighbour.
    fn is_among_slots(&self, keys: &Keys, own: &Run, other: &Run) -> bool {
        let Keys::Slot(call) = keys else { return false };
        let slot = as_call(&call.expr).and_then(|(_, args)| self.term(&args.get(1)?.value).as_atom());
        let is_counted =
            |slot| self.drivers().any(|driver| driver == slot) && !self.ends(slot, End::Low).is_empty();
        let is_another = |key: &Term| self.is_fixed(key) || key.excess_over(&own.low).is_some();
        slot.is_some_and(is_counted) && other.point().is_some_and(is_another)
    }
}

/// Whether two runs have a key in common, unless one is empty.
fn share_a_key(a: &Run, b: &Run) -> bool {
    let starts_within = |inner: &Run, outer: &Run| {
        at_most(&outer.low, &inner.low)
            && at_most(&inner.low, &outer.high)
            && at_most(&inner.low, &inner.high)
    };
    let is_end =
        |point: &Run, run: &Run| point.point().is_some_and(|key| *key == run.low || *key == run.high);
    (a.low == b.low && a.high == b.high)
        || starts_within(a, b)
        || starts_within(b, a)
        || is_end(a, b)
        || is_end(b, a)
        || a.high == b.low
        || b.high == a.low
}

fn at_most(left: &Term, right: &Term) -> bool {
    right.excess_over(left).is_some_and(|excess| excess >= 0)
}
