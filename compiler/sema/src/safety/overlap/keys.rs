//! Decides whether two selections from one container share an element.

use std::rc::Rc;

use super::comparator::{Atom, Comparator, Driver, End};
use super::term::{AtomId, Term};
use crate::safety::effects::footprint::Access;
use crate::safety::effects::path::{Bound, Key, Keys, Reach, Selection};
use crate::safety::tree::alike;
use crate::typed::{Expr, ExprKind, Relation, Value};

pub enum Sharing {
    None,
    /// Whenever both accesses happen.
    Same,
    /// For some values of the loop counters, if no test within the loops skips them.
    Sometimes,
    /// None if any of the comparisons holds; with no comparisons, nothing is known.
    Unless(Vec<Comparison>),
}

/// A test that can be made before the threads start.
#[derive(Clone)]
pub struct Comparison {
    pub left: Rc<Expr>,
    pub relation: Relation,
    pub right: Rc<Expr>,
}

impl Comparison {
    pub fn repeats(&self, other: &Comparison) -> bool {
        self.relation == other.relation && alike(&self.left, &other.left) && alike(&self.right, &other.right)
    }
}

/// The keys `low ..= high`.
struct Run {
    low: Term,
    high: Term,
}

impl Run {
    fn point(&self) -> Option<&Term> {
        (self.low == self.high).then_some(&self.low)
    }
}

fn at_most(left: &Term, right: &Term) -> bool {
    right.excess_over(left).is_some_and(|excess| excess >= 0)
}

fn below(left: &Term, right: &Term) -> bool {
    right.excess_over(left).is_some_and(|excess| excess > 0)
}

impl Comparator<'_> {
    pub fn sharing(&self, left: &Selection, right: &Selection) -> Sharing {
        if left.reach == Reach::All || right.reach == Reach::All {
            return Sharing::Same;
        }
        let mut comparisons = vec![];
        let (mut same, mut sometimes) = (0, 0);
        for a in &left.extents {
            for b in right.extents.iter().filter(|b| b.dimension == a.dimension) {
                match self.keys_sharing(&a.keys, &b.keys) {
                    Sharing::None => return Sharing::None,
                    Sharing::Same => same += 1,
                    Sharing::Sometimes => sometimes += 1,
                    Sharing::Unless(more) => comparisons.extend(more),
                }
            }
        }
        let dimensions = left.extents.len().max(right.extents.len());
        let plain = |selection: &Selection| {
            selection.extents.iter().enumerate().all(|(at, extent)| extent.dimension == at)
        };
        match sometimes {
            _ if dimensions == 0 || !plain(left) || !plain(right) => Sharing::Unless(comparisons),
            0 if same == dimensions => Sharing::Same,
            1 if same + 1 == dimensions => Sharing::Sometimes,
            _ => Sharing::Unless(comparisons),
        }
    }

    /// Whether an access selects `own` only after finding its index to differ from the fixed one of `other`.
    pub fn is_tested_apart(&self, access: &Access, own: &Selection, other: &Selection) -> bool {
        let mut dimensions =
            own.extents.iter().zip(&other.extents).filter(|(a, b)| a.dimension == b.dimension);
        !access.unequal.is_empty()
            && dimensions.any(|(a, b)| {
                let (Some(a), Some(b)) = (self.run(&a.keys), self.run(&b.keys)) else { return false };
                let gap =
                    a.point().zip(b.point().filter(|key| self.is_fixed(key))).and_then(|(a, b)| a.minus(b));
                let is_gap = |pair: &Rc<[Expr; 2]>| {
                    let [x, y] = pair.each_ref().map(|value| self.term(value));
                    x.minus(&y) == gap || y.minus(&x) == gap
                };
                gap.is_some() && access.unequal.iter().any(is_gap)
            })
    }

    fn run(&self, keys: &Keys) -> Option<Run> {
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
        if self.precedes(&a, &b) || self.precedes(&b, &a) || self.never_equal(&a, &b) {
            return Sharing::None;
        }
        if let Some(sharing) = self.across_iterations(&a, &b) {
            return sharing;
        }
        if [&a.low, &a.high, &b.low, &b.high].into_iter().all(|term| self.is_fixed(term)) && meet(&a, &b) {
            return Sharing::Same;
        }
        match (self.covered(&a), self.covered(&b)) {
            (Some(a), Some(b)) if meet(&a, &b) => Sharing::Sometimes,
            _ => Sharing::Unless(self.comparisons(left, right).unwrap_or_default()),
        }
    }

    fn precedes(&self, first: &Run, second: &Run) -> bool {
        let lows = self.bounds(&second.low, End::Low, false);
        self.bounds(&first.high, End::High, false).iter().any(|high| lows.iter().any(|low| below(high, low)))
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

    /// Compares keys of the form `stride * I + rest` for two different values of `I`.
    fn across_iterations(&self, left: &Run, right: &Run) -> Option<Sharing> {
        let ends =
            |run: &Run| [self.bounds(&run.low, End::Low, true), self.bounds(&run.high, End::High, true)];
        let ([left_lows, left_highs], [right_lows, right_highs]) = (ends(left), ends(right));
        let drives = |&atom: &AtomId| matches!(self.atom(atom), Atom::Driver(_));
        let driver = left_lows.iter().flat_map(Term::atoms).find(drives)?;
        let step = match self.atom(driver) {
            Atom::Driver(Driver::Counter { step, .. }) => Some(step),
            _ => None,
        };
        let factor = left_lows
            .iter()
            .filter_map(|low| Some(low.split(driver)?.0))
            .find(|factor| *factor != Term::default())?;
        let stride = step.as_ref().map_or(Some(factor.clone()), |step| factor.times(step))?;
        let rests = |bounds: &[Term]| -> Vec<Term> {
            let parts = bounds.iter().filter_map(|bound| bound.split(driver));
            parts.filter(|(own, rest)| *own == factor && self.is_fixed(rest)).map(|(_, rest)| rest).collect()
        };
        if !self.is_fixed(&stride) {
            return None;
        }
        let width =
            stride.as_constant().map_or(stride.clone(), |stride| Term::constant(stride.saturating_abs()));
        let close = |highs: &[Term], lows: &[Term]| {
            let lows = rests(lows);
            rests(highs)
                .iter()
                .any(|high| lows.iter().any(|low| high.minus(low).is_some_and(|gap| below(&gap, &width))))
        };
        if close(&left_highs, &right_lows) && close(&right_highs, &left_lows) {
            return Some(Sharing::None);
        }
        let (a, b) = (left.point()?, right.point()?);
        let offset = a.excess_over(b).filter(|_| !rests(std::slice::from_ref(a)).is_empty())?;
        match stride.as_constant() {
            Some(stride) if offset.checked_rem(stride)? != 0 => Some(Sharing::None),
            Some(stride) if stride != 0 && step.is_some() => Some(Sharing::Sometimes),
            None if offset == 0 => Some(Sharing::Unless(self.is_not_zero(&stride).into_iter().collect())),
            _ => None,
        }
    }

    fn is_not_zero(&self, term: &Term) -> Option<Comparison> {
        let atom = term.atoms().next()?;
        let (factor, rest) = term.split(atom)?;
        let Atom::Fixed(left) = self.atom(atom) else { return None };
        let simple = factor.as_constant().is_some() && rest == Term::default();
        let zero = Rc::new(Expr { kind: ExprKind::Value(Value::integer(0)), ..*left });
        (simple && self.scope.oracle.is_exact_integer(left.ty) && self.is_invariant(&left))
            .then_some(Comparison { left, relation: Relation::NotEqual, right: zero })
    }

    /// The fixed run of which a key takes every value.
    fn covered(&self, run: &Run) -> Option<Run> {
        let Some(atom) = run.low.atoms().find(|&atom| !self.is_fixed(&Term::atom(atom))) else {
            return self.is_fixed(&run.high).then(|| Run { low: run.low.clone(), high: run.high.clone() });
        };
        let (factor, rest) = run.point()?.split(atom)?;
        let counts = matches!(self.atom(atom), Atom::Counter(_) | Atom::Driver(Driver::Counter { .. }));
        let end = |end| self.ends(atom, end).first()?.plus(&rest).filter(|term| self.is_fixed(term));
        (counts && factor.as_constant() == Some(1))
            .then(|| Some(Run { low: end(End::Low)?, high: end(End::High)? }))?
    }

    /// The ends of the keys as expressions that can be evaluated before the threads start.
    fn testable(&self, keys: &Keys) -> Option<[Bound; 2]> {
        let usable = |key: &Key| self.is_current(key) && self.is_invariant(&key.expr);
        let included = |key: &Key| Bound { key: key.clone(), excluded: false };
        let ends = match keys {
            Keys::Between(low, high) => [low.clone(), high.clone()],
            Keys::One(key) if usable(key) => [included(key), included(key)],
            Keys::One(key) => {
                let counter = match self.atom(self.key(key, false).as_atom()?) {
                    Atom::Counter(variable) | Atom::Driver(Driver::Counter { variable, .. }) => variable,
                    _ => return None,
                };
                self.scope.counters.get(&counter)?.each_ref().map(|end| included(&Key::new(end)))
            }
            Keys::Slot(_) => return None,
        };
        ends.iter().all(|end| usable(&end.key)).then_some(ends)
    }

    fn comparisons(&self, left: &Keys, right: &Keys) -> Option<Vec<Comparison>> {
        let ([a_low, a_high], [b_low, b_high]) = (self.testable(left)?, self.testable(right)?);
        let compare = |left: &Bound, relation, right: &Bound| Comparison {
            left: left.key.expr.clone(),
            relation,
            right: right.key.expr.clone(),
        };
        let is_point = |low: &Bound, high: &Bound| Rc::ptr_eq(&low.key.expr, &high.key.expr);
        if is_point(&a_low, &a_high) && is_point(&b_low, &b_high) {
            return Some(vec![compare(&a_low, Relation::NotEqual, &b_low)]);
        }
        let before = |high: &Bound, low: &Bound| {
            compare(
                high,
                if high.excluded || low.excluded { Relation::LessOrEqual } else { Relation::Less },
                low,
            )
        };
        // One lies before the other, or one is empty.
        let pairs = [(&a_high, &b_low), (&b_high, &a_low), (&a_high, &a_low), (&b_high, &b_low)];
        let useful = pairs.into_iter().filter(|(high, low)| !is_point(low, high));
        Some(useful.map(|(high, low)| before(high, low)).collect())
    }
}

/// Whether two runs have a key in common, unless both are empty.
fn meet(a: &Run, b: &Run) -> bool {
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
}
