//! Whether two accesses touch the same part of an object.
//!
//! Their paths are brought to one root ([`routes`]) and compared step by step. Components differ by name;
//! elements differ if their [`keys`] do, which a [`comparator`] sees as polynomials. They are kept apart
//! by a [`separation`] that is proved or left to [`testing`], or by the [`guards`] around them. If they
//! plainly come together, that is a [`meeting`].

mod bounds;
pub mod comparator;
mod guards;
mod keys;
mod meeting;
pub mod one_to_one;
mod routes;
mod separation;
pub mod term;
pub mod testing;
pub mod threat;

use super::effects::facts::Comparison;
use super::effects::footprint::{Access, Action};
use super::effects::path::{Selector, Step};
use crate::tree::{alike, mentions};
use comparator::Comparator;
use keys::Sharing;
use meeting::Meeting;
use routes::{Course, Pair, course};

#[derive(Clone)]
pub enum Overlap {
    None,
    Certain,
    /// None if any of the comparisons holds.
    Unless(Vec<Comparison>),
    Unknown(Doubt),
}

/// Why an overlap can be neither ruled out nor tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    Index,
    Reference,
    Call,
    /// A user's operator may give one element for two keys.
    Operator,
    Growth,
}

impl Overlap {
    /// The finding for accesses that may overlap in either of two ways.
    fn or(self, other: Overlap) -> Overlap {
        match (self, other) {
            (Overlap::None, only) | (only, Overlap::None) => only,
            (Overlap::Unknown(doubt), _) | (_, Overlap::Unknown(doubt)) => Overlap::Unknown(doubt),
            _ => Overlap::Unknown(Doubt::Reference),
        }
    }
}

impl Comparator<'_> {
    pub fn overlap(&self, left: &Access, right: &Access) -> Overlap {
        let pairs = self.scope.pairs(&left.path, &right.path);
        let overlap = pairs.iter().map(|pair| self.walk(pair, left, right)).fold(Overlap::None, Overlap::or);
        if matches!(overlap, Overlap::None)
            || self.belong_to_one_iteration(left, right)
            || self.reads_other_parts(left, right)
            || self.reads_other_parts(right, left)
        {
            return Overlap::None;
        }
        overlap
    }

    /// Whether an operation that is given a whole container reads none of the updated elements, as one
    /// that returns its size does not.
    fn reads_other_parts(&self, reader: &Access, update: &Access) -> bool {
        let beyond = update.path.steps.iter().skip(reader.path.steps.len());
        reader.action == Action::Read
            && reader.receiver.is_some()
            && beyond.into_iter().any(|step| matches!(step, Step::Select(_)))
            && (self.scope.oracle.in_detail(reader.clone()).iter())
                .all(|read| !self.scope.may_meet(&read.path, &update.path))
    }

    fn walk(&self, pair: &Pair, left: &Access, right: &Access) -> Overlap {
        let mut steps = pair.left.steps.iter().zip(&pair.right.steps);
        let rests_on_trust =
            steps.find(|(a, b)| course(a, b) != Course::Together).is_some_and(|(a, b)| are_unproved(a, b));
        match self.walk_on_trust(pair, left, right) {
            Overlap::None | Overlap::Unless(_) if rests_on_trust && !self.trusts_operators => {
                Overlap::Unknown(Doubt::Operator)
            }
            overlap => overlap,
        }
    }

    /// Compares two paths as if every operator kept distinct keys apart.
    fn walk_on_trust(&self, pair: &Pair, left: &Access, right: &Access) -> Overlap {
        let mut comparisons = vec![];
        let mut doubt = None;
        let mut meeting = Meeting::default();
        for steps @ (a, b) in pair.left.steps.iter().zip(&pair.right.steps) {
            match (steps, if are_unproved(a, b) { Course::Together } else { course(a, b) }) {
                (_, Course::Apart) => return Overlap::None,
                ((Step::Select(a), Step::Select(b)), Course::Together)
                    if self.are_guarded_apart([left, right], [a, b]) =>
                {
                    return Overlap::None;
                }
                ((Step::Select(a), Step::Select(b)), Course::Together) => match self.sharing(a, b) {
                    Sharing::None => return Overlap::None,
                    Sharing::Meet(more) => {
                        if !meeting.require(more) {
                            return Overlap::None;
                        }
                    }
                    Sharing::Unless(more) => {
                        comparisons.extend(more);
                        doubt = Some(Doubt::Index);
                    }
                },
                (_, Course::Together) => {}
                ((Step::Within(Some(a)), Step::Within(Some(b))), _)
                    if alike(&a.expr, &b.expr)
                        && !mentions(&a.expr, &|local| self.declared.contains(&local)) => {}
                (_, Course::Unknown) => {
                    doubt = doubt.or(Some(if pair.exact { Doubt::Call } else { Doubt::Reference }));
                    break;
                }
            }
        }
        let skipped = meeting.is_doubtful || !meeting.is_always() && (left.conditional || right.conditional);
        match doubt {
            _ if !comparisons.is_empty() => Overlap::Unless(comparisons),
            _ if left.action == Action::Grow || right.action == Action::Grow => {
                Overlap::Unknown(Doubt::Growth)
            }
            Some(doubt) => Overlap::Unknown(doubt),
            None if skipped => Overlap::Unknown(Doubt::Index),
            None if !pair.exact => Overlap::Unknown(Doubt::Reference),
            None if left.exact && right.exact => Overlap::Certain,
            None => Overlap::Unknown(Doubt::Call),
        }
    }
}

fn are_unproved(left: &Step, right: &Step) -> bool {
    matches!((left, right), (Step::Select(a), Step::Select(b)) if a.selector == Selector::Unproved && a.is_comparable(b))
}
