//! How low and how high a key can go, over the values of the loop counters in it.

use super::comparator::{Atom, Comparator, Driver};
use super::term::{AtomId, Term};

/// How many nested bounds are followed. Each level can double the candidates.
const DEEPEST_BOUND: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Low,
    High,
}

/// Whether a bound is over all iterations of the loop being compared, or within one of them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Over {
    AllIterations,
    OneIteration,
}

/// A term that a key does not go beyond, provided that each of `given` is positive.
#[derive(Clone)]
pub struct Limit {
    pub term: Term,
    pub given: Vec<Term>,
}

impl Comparator<'_> {
    /// Limits that mention only fixed atoms and, within one iteration, drivers.
    pub fn limits(&self, term: &Term, end: End, over: Over) -> Vec<Limit> {
        self.widen(Limit { term: term.clone(), given: vec![] }, end, over, DEEPEST_BOUND).unwrap_or_default()
    }

    fn widen(&self, limit: Limit, end: End, over: Over, depth: usize) -> Option<Vec<Limit>> {
        let varies = |&atom: &AtomId| match self.atom(atom) {
            Atom::Fixed(_) | Atom::Earlier | Atom::Literal => false,
            Atom::Driver(_) => over == Over::AllIterations,
            Atom::Counter(_) | Atom::Varying { .. } => true,
        };
        let Some(atom) = limit.term.atoms().find(varies) else { return Some(vec![limit]) };
        let (factor, _) = limit.term.split(atom).filter(|(factor, _)| depth > 0 && self.is_fixed(factor))?;
        // A factor such as the length of a row is taken to have its likely sign, for a test to confirm.
        let sign = factor.magnitude()?.plus(&Term::constant(1))?;
        let given: Vec<Term> =
            limit.given.iter().cloned().chain(factor.as_constant().is_none().then_some(sign)).collect();
        let atom_end = if factor.tends_negative() == (end == End::Low) { End::High } else { End::Low };
        let widened = self.ends(atom, atom_end).into_iter().filter_map(|value| {
            self.widen(
                Limit { term: limit.term.with(atom, &value)?, given: given.clone() },
                end,
                over,
                depth - 1,
            )
        });
        Some(widened.flatten().collect())
    }

    /// The terms that an atom does not go beyond.
    pub fn ends(&self, atom: AtomId, end: End) -> Vec<Term> {
        let counter = match self.atom(atom) {
            Atom::Varying { lows, highs } => return if end == End::Low { lows } else { highs },
            Atom::Counter(variable) | Atom::Driver(Driver::Counter { variable, .. }) => variable,
            Atom::Driver(Driver::Member) | Atom::Fixed(_) | Atom::Earlier | Atom::Literal => return vec![],
        };
        self.scope.counters.get(&counter).map(|ends| self.term(&ends[end as usize])).into_iter().collect()
    }

    /// The first and last value of a counter, if they are the same throughout the construct.
    pub fn range(&self, counter: AtomId) -> Option<[Term; 2]> {
        let end = |end| self.ends(counter, end).pop().filter(|term| self.is_fixed(term));
        let counts = matches!(self.atom(counter), Atom::Counter(_) | Atom::Driver(Driver::Counter { .. }));
        counts.then(|| Some([end(End::Low)?, end(End::High)?]))?
    }
}
