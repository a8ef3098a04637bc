//! Finds a lower bound of a sum by Fourier-Motzkin elimination, shortest sums first.
//!
//! Each step takes out the atom that drags the bound down most, by an inequality or by its own bounds. Most
//! searches are for something that is not so, and therefore the effort is fixed.

use super::bounds::NO_LOW;
use super::facts::{Facts, divide_up};
use super::linear::Linear;
use super::term::{Term, Terms, Value};

/// How many sums a search may derive for each inequality that it may chain.
const EFFORT: usize = 8;

/// A bound of this size comes from a type, and is of no use in showing that a sum reaches a modest goal.
pub const VAST: i128 = 1 << 40;

/// Beyond this the factors of a sum soon outgrow their limit.
const GREATEST_SCALE: i128 = 1 << 34;

/// `scale` times the original sum is at least `sum`.
struct Derived {
    sum: Linear,
    scale: i128,
    steps: usize,
}

impl Derived {
    /// Short sums are the nearest to a proof.
    fn distance(&self) -> usize {
        2 * self.sum.terms.len() + self.steps
    }
}

pub fn least(facts: &Facts, terms: &Terms, sum: &Linear, depth: usize, goal: Option<i128>) -> i128 {
    let relations = facts.relations.iter().rev().filter_map(|&relation| match terms.term(relation) {
        Term::Sum(relation) => Some(relation),
        _ => None,
    });
    // Each with a bit for each of its atoms, which rules most of them out at a glance.
    let bit = |atom: Value| 1_u64 << (atom.index() % 64);
    let relations: Vec<(u64, &Linear)> =
        relations.map(|it| (it.atoms().fold(0, |all, atom| all | bit(atom)), it)).collect();
    let mut derived = vec![Derived { sum: sum.clone(), scale: 1, steps: 0 }];
    let (mut best, mut open) = (NO_LOW, vec![0]);
    while let Some(next) = (0..open.len()).min_by_key(|&at| derived[open[at]].distance()) {
        let Derived { ref sum, scale, steps } = derived[open.remove(next)];
        let mut sum = sum.clone();
        while !sum.terms.is_empty() {
            let least = |at: usize| facts.least_multiple(terms, sum.terms[at].0, sum.terms[at].1.into());
            let (bound, at) = (0..sum.terms.len()).map(|at| (least(at), at)).min().expect("there is a term");
            let (atom, factor) = (sum.terms[at].0, i128::from(sum.terms[at].1));
            let wanted = bit(atom);
            for &(atoms, relation) in &relations {
                let theirs = if atoms & wanted == 0 { 0 } else { relation.factor(atom) };
                if theirs.signum() != factor.signum() {
                    continue;
                }
                let Some(rest) = sum.combine(theirs.abs(), relation, -factor.abs()) else { continue };
                let scale = scale * theirs.abs();
                let is_no_better = |it: &Derived| {
                    it.scale == scale && it.sum.terms == rest.terms && it.sum.constant >= rest.constant
                };
                if scale > GREATEST_SCALE || derived.iter().any(is_no_better) {
                    continue;
                }
                best = best.max(divide_up(facts.floor(terms, &rest, 1), scale));
                if goal.is_some_and(|goal| best >= goal) || derived.len() >= EFFORT * depth {
                    return best;
                }
                open.extend((steps + 1 < depth).then_some(derived.len()));
                derived.push(Derived { sum: rest, scale, steps: steps + 1 });
            }
            let is_modest = goal.is_some_and(|goal| goal.abs() < VAST && sum.constant.abs() < VAST);
            let Some(bound) = bound.filter(|&bound| bound > -VAST || !is_modest) else { break };
            sum.terms.remove(at);
            sum.constant += bound;
        }
    }
    best
}
