//! What is known of values at one point, and the proofs that follow from it.
//!
//! Facts are bounds on single values, linear inequalities between several, and [`claims`](super::claims).

use rustc_hash::FxHashMap;

use super::bounds::{Bounds, NO_HIGH, NO_LOW};
use super::linear::Linear;
use super::search;
use super::shapes::Sort;
use super::term::{Operator, Term, Terms, Value};
use crate::ir::{Scalar, Ty};

/// How many inequalities one proof may chain. The midpoint of a binary search needs four.
const DEEP: usize = 5;
/// Enough to bound a value by a neighbour's bounds, which is asked of most arithmetic.
pub const SHALLOW: usize = 2;

/// Beyond these numbers the oldest facts are forgotten, so that the time stays linear in the program.
const MOST_RELATIONS: usize = 42;
const MOST_BOUNDS: usize = 96;
const MOST_CLAIMS: usize = 32;

#[derive(Clone, Default)]
pub struct Facts {
    pub bounds: FxHashMap<Value, Bounds>,
    /// Sums of several atoms that are not negative, oldest first.
    pub relations: Vec<Value>,
    /// Conditions that hold and are neither of those: implications, and facts about all elements.
    pub claims: Vec<Value>,
}

/// The facts contradict each other, so the point is never reached.
pub struct Impossible;

pub type Assumed = Result<(), Impossible>;

impl Terms {
    /// What holds of any value of a sort.
    pub fn bounds_of_sort(&self, sort: Sort) -> Bounds {
        match sort {
            Sort::Number => Bounds::NUMBER,
            Sort::Length => Bounds::LENGTH,
            Sort::Truth => Bounds::TRUTH,
            Sort::Token => Bounds::exactly(0),
            Sort::Object(ty) => match self.shapes.types.scalar(ty) {
                Some(Scalar::Unsigned) => Bounds::of(Scalar::Unsigned),
                Some(scalar) => Bounds::of(scalar).or_null(),
                None => Bounds::exactly(0).or_null(),
            },
        }
    }

    fn place_of_null(&self, atom: Value) -> Bounds {
        let scalar = if let Sort::Object(ty) = self.sort(atom) { self.shapes.integer(ty) } else { None };
        Bounds::of_null(scalar.unwrap_or(Scalar::UnivInteger))
    }

    /// The bounds of the number that a value is compared as.
    pub fn numeric(&self, value: Value, bounds: Bounds) -> Bounds {
        if bounds.nullable { bounds.not_null().hull(self.place_of_null(value)) } else { bounds }
    }
}

impl Facts {
    /// The bounds that follow without any inequality.
    pub fn bounds(&self, terms: &Terms, value: Value) -> Bounds {
        match (terms.term(value), self.bounds.get(&value)) {
            (Term::Sum(sum), recorded) => {
                let low = self.floor(terms, sum, 1);
                let implied = Bounds::between(low, -self.floor(terms, sum, -1));
                recorded.map_or(implied, |&recorded| implied.meet(recorded))
            }
            (_, Some(&recorded)) => recorded,
            (Term::Null, None) => Bounds::NULL,
            (Term::Address(_), None) => Bounds::exactly(0),
            (_, None) => terms.bounds_of_sort(terms.sort(value)),
        }
    }

    pub fn numeric(&self, terms: &Terms, value: Value) -> Bounds {
        terms.numeric(value, self.bounds(terms, value))
    }

    /// The least that `factor * atom` can be.
    pub fn least_multiple(&self, terms: &Terms, atom: Value, factor: i128) -> Option<i128> {
        let bounds = self.numeric(terms, atom);
        let end = if factor > 0 { bounds.low } else { bounds.high };
        (end != NO_LOW && end != NO_HIGH).then(|| end * factor)
    }

    /// The least that `sign * sum` can be by the bounds of its atoms.
    pub fn floor(&self, terms: &Terms, sum: &Linear, sign: i128) -> i128 {
        let add = |total: i128, &(atom, factor): &(Value, i64)| {
            Some(total + self.least_multiple(terms, atom, sign * i128::from(factor))?)
        };
        sum.terms.iter().try_fold(sign * sum.constant, add).unwrap_or(NO_LOW)
    }

    /// A lower bound of a sum. Given a `goal`, only that is aimed for, and anything less may be poor.
    pub fn least(&self, terms: &Terms, sum: &Linear, depth: usize, goal: Option<i128>) -> i128 {
        let floor = self.floor(terms, sum, 1);
        if self.relations.is_empty() || goal.is_some_and(|goal| floor >= goal) {
            return floor;
        }
        floor.max(search::least(self, terms, sum, depth, goal))
    }

    pub fn proves(&self, terms: &Terms, sum: &Linear) -> bool {
        is_above_null(terms, sum) || self.least(terms, sum, DEEP, Some(0)) >= 0
    }

    /// The bounds of a sum, given the inequalities too.
    pub fn range(&self, terms: &Terms, sum: &Linear) -> Bounds {
        let least = |sum: &Linear| self.least(terms, sum, SHALLOW, None);
        Bounds::between(least(sum), -least(&sum.clone().negated()))
    }

    /// The bounds of a value, given the inequalities too.
    pub fn tight(&self, terms: &Terms, value: Value) -> Bounds {
        let plain = self.bounds(terms, value);
        if self.relations.is_empty() || plain.low >= plain.high {
            return plain;
        }
        restricted(terms, value, plain, self.range(terms, &terms.linear(value)))
    }

    /// Whether a condition holds, if that is known.
    pub fn decide(&self, terms: &Terms, condition: Value) -> Option<bool> {
        let known = self.bounds(terms, condition).single().map(|truth| truth != 0);
        let (Some((atom, positive)), None) = (terms.as_condition(condition), known) else { return known };
        let Term::Apply(operator, operands) = terms.term(atom) else { return None };
        let below_zero = |sum: Linear| self.proves(terms, &sum.negated().offset(-1));
        let (sum, bounds) = (terms.linear(operands[0]), self.bounds(terms, operands[0]));
        let holds = match operator {
            Operator::IsNatural if self.proves(terms, &sum) => true,
            Operator::IsNatural if below_zero(sum.clone()) => false,
            Operator::IsZero if self.proves(terms, &sum) => match self.proves(terms, &sum.clone().offset(-1))
            {
                true => false,
                false => self.proves(terms, &sum.negated()).then_some(true)?,
            },
            Operator::IsZero if below_zero(sum.clone()) => false,
            Operator::IsNull if !bounds.nullable => false,
            Operator::IsNull if !bounds.has_numbers() => true,
            Operator::IsSmall if self.tight(terms, operands[0]).within(Bounds::SMALL) => true,
            Operator::IsSmall if bounds.meet(Bounds::SMALL).is_empty() => false,
            Operator::All(_) if self.claims.contains(&atom) => true,
            Operator::Both => match self.decide(terms, operands[0]) {
                Some(false) => false,
                first => self.decide(terms, operands[1]).filter(|&second| !second || first.is_some())?,
            },
            _ => return None,
        };
        Some(holds == positive)
    }

    pub fn assume(&mut self, terms: &mut Terms, condition: Value, holds: bool) -> Assumed {
        let Some((atom, positive)) = terms.as_condition(condition) else {
            return self.confine(terms, condition, Bounds::exactly(holds.into()));
        };
        let holds = holds == positive;
        let Term::Apply(operator, operands) = terms.term(atom).clone() else {
            return self.record(terms, atom, Bounds::exactly(holds.into()));
        };
        let (value, sum) = (operands[0], terms.linear(operands[0]));
        match (operator, holds) {
            (Operator::IsNatural, true) => return self.assume_natural(terms, sum),
            (Operator::IsNatural, false) => return self.assume_natural(terms, sum.negated().offset(-1)),
            (Operator::IsZero, true) => {
                self.assume_natural(terms, sum.clone())?;
                return self.assume_natural(terms, sum.negated());
            }
            (Operator::IsZero, false) => {
                let side = [sum.clone(), sum.negated()].into_iter().find(|side| self.proves(terms, side));
                side.map_or(Ok(()), |side| self.assume_natural(terms, side.offset(-1)))?;
            }
            (Operator::IsNull, true) => return self.record(terms, value, Bounds::NULL),
            (Operator::IsNull, false) => return self.record(terms, value, Bounds::NUMBER),
            (Operator::IsSmall, true) => return self.confine(terms, value, Bounds::SMALL),
            (Operator::Both, true) => {
                return operands.iter().try_for_each(|&operand| self.assume(terms, operand, true));
            }
            (Operator::Both, false) => {
                for (known, other) in [(0, 1), (1, 0)] {
                    if self.decide(terms, operands[known]) == Some(true) {
                        return self.assume(terms, operands[other], false);
                    }
                }
                let exclusion = terms.not(atom);
                self.claim(terms, exclusion);
            }
            (Operator::All(_), true) => {
                self.claim(terms, atom);
                return Ok(());
            }
            _ => {}
        }
        self.record(terms, atom, Bounds::exactly(holds.into()))
    }

    /// A fact about all elements tends to matter for longer, so it is an implication that makes room.
    fn claim(&mut self, terms: &Terms, claim: Value) {
        if self.claims.contains(&claim) {
            return;
        }
        if self.claims.len() >= MOST_CLAIMS {
            self.claims
                .remove(self.claims.iter().position(|&it| terms.as_exclusion(it).is_some()).unwrap_or(0));
        }
        self.claims.push(claim);
    }

    /// Narrows the bounds of a value, and of nothing else.
    pub fn record(&mut self, terms: &Terms, value: Value, bounds: Bounds) -> Assumed {
        let old = self.bounds(terms, value);
        let new = old.meet(bounds);
        if new != old {
            self.bounds.insert(value, new);
        }
        if new.is_empty() { Err(Impossible) } else { Ok(()) }
    }

    /// Narrows the bounds of a value, and those of the atoms that it is a sum of.
    pub fn confine(&mut self, terms: &Terms, value: Value, bounds: Bounds) -> Assumed {
        if let Term::Sum(sum) = terms.term(value) {
            if bounds.low != NO_LOW {
                self.propagate(terms, &sum.clone().offset(-bounds.low))?;
            }
            if bounds.high != NO_HIGH {
                self.propagate(terms, &sum.clone().negated().offset(bounds.high))?;
            }
        }
        self.record(terms, value, bounds)
    }

    /// Narrows each atom of a sum that is not negative, by the bounds of the others.
    fn propagate(&mut self, terms: &Terms, sum: &Linear) -> Assumed {
        for (at, &(atom, factor)) in sum.terms.iter().enumerate() {
            let mut others = sum.clone();
            others.terms.remove(at);
            let (least, factor) = (self.floor(terms, &others, -1), i128::from(factor));
            if least != NO_LOW {
                let end = divide_up(least, factor.abs());
                let allowed = Bounds::between(end, NO_HIGH);
                let allowed = if factor > 0 { allowed } else { allowed.negated() };
                self.record(terms, atom, restricted(terms, atom, self.bounds(terms, atom), allowed))?;
            }
        }
        if self.floor(terms, sum, -1) > 0 { Err(Impossible) } else { Ok(()) }
    }

    pub fn assume_natural(&mut self, terms: &mut Terms, sum: Linear) -> Assumed {
        let atoms = sum.terms.clone();
        self.add(terms, sum)?;
        atoms.into_iter().try_for_each(|(atom, _)| self.unclamp(terms, atom))
    }

    /// A clamped value that is off one end of the small integers was not moved towards that end.
    pub fn unclamp(&mut self, terms: &mut Terms, atom: Value) -> Assumed {
        let Term::Apply(Operator::Clamp, operands) = terms.term(atom) else { return Ok(()) };
        let (Some(excess), bounds) = (terms.difference(operands[0], atom), self.bounds(terms, atom)) else {
            return Ok(());
        };
        if bounds.low > Bounds::SMALL.low {
            self.add(terms, excess.clone())?;
        }
        if bounds.high < Bounds::SMALL.high { self.add(terms, excess.negated()) } else { Ok(()) }
    }

    fn add(&mut self, terms: &mut Terms, sum: Linear) -> Assumed {
        let sum = sum.reduced();
        self.propagate(terms, &sum)?;
        if self.floor(terms, &sum, 1) >= 0 {
            return Ok(());
        }
        if let [(atom, _)] = sum.terms[..] {
            // A condition may have been tested as a number.
            let known = self.bounds(terms, atom).single().filter(|_| terms.sort(atom) == Sort::Truth);
            return known.map_or(Ok(()), |truth| self.assume(terms, atom, truth != 0));
        }
        let parallel = |it: &Value| matches!(terms.term(*it), Term::Sum(other) if other.terms == sum.terms);
        if let Some(at) = self.relations.iter().position(parallel) {
            if terms.linear(self.relations[at]).constant <= sum.constant {
                return Ok(());
            }
            self.relations.remove(at);
        }
        self.relations.push(terms.sum(sum));
        Ok(())
    }

    /// Replaces the inequalities about an atom by the short ones that follow from them.
    fn eliminate(&mut self, terms: &mut Terms, atom: Value) -> Assumed {
        let mentions = |relation: &mut Value| terms.linear(*relation).factor(atom) != 0;
        let removed: Vec<Value> = self.relations.extract_if(.., mentions).collect();
        let sums: Vec<Linear> = removed.into_iter().map(|relation| terms.linear(relation)).collect();
        sums.iter().try_for_each(|sum| self.propagate(terms, sum))?;
        let (below, above): (Vec<&Linear>, Vec<&Linear>) = sums.iter().partition(|sum| sum.factor(atom) > 0);
        let pairs = below.iter().flat_map(|low| above.iter().map(move |high| (low, high)));
        let joined = pairs.filter_map(|(low, high)| low.combine(-high.factor(atom), high, low.factor(atom)));
        joined
            .filter(|sum| sum.terms.len() <= 3)
            .take(sums.len())
            .try_for_each(|sum| self.assume_natural(terms, sum))
    }

    /// The atoms of the inequalities that can be had from `live` values, oldest first.
    pub fn related_atoms(&self, terms: &Terms, live: &[Value]) -> Vec<Value> {
        let mut known = terms.closure(live.iter().copied()).into_iter().map(|value| (value, true)).collect();
        let mut atoms = self.atoms(terms);
        atoms.retain(|&atom| is_derived(terms, atom, &mut known));
        atoms
    }

    /// The atoms of the inequalities, oldest first.
    pub fn atoms(&self, terms: &Terms) -> Vec<Value> {
        let mut atoms: Vec<Value> = self.relations.iter().flat_map(|&it| terms.operands(it)).collect();
        atoms.sort_unstable();
        atoms.dedup();
        atoms
    }

    pub fn is_crowded(&self) -> bool {
        self.relations.len() > MOST_RELATIONS || self.bounds.len() > MOST_BOUNDS
    }

    /// Forgets what concerns values that cannot be had from `live` ones, and the oldest facts if many remain.
    pub fn keep(&mut self, terms: &mut Terms, live: impl IntoIterator<Item = Value>) {
        let mut known = terms.closure(live).into_iter().map(|value| (value, true)).collect();
        let mut dead = self.atoms(terms);
        dead.retain(|&atom| !is_derived(terms, atom, &mut known));
        // A contradiction would only mean that the point is never reached.
        dead.into_iter().rev().for_each(|atom| _ = self.eliminate(terms, atom));
        self.bounds.retain(|&value, _| is_derived(terms, value, &mut known));
        self.relations.retain(|&value| is_derived(terms, value, &mut known));
        self.claims.retain(|&value| is_derived(terms, value, &mut known));

        self.relations.drain(..self.relations.len().saturating_sub(MOST_RELATIONS * 2 / 3));
        let mut bounded: Vec<Value> = self.bounds.keys().copied().collect();
        bounded.sort_unstable();
        bounded.iter().rev().skip(MOST_BOUNDS * 2 / 3).for_each(|value| _ = self.bounds.remove(value));
    }
}

/// Whether a sum is some value less the null that is below every value of its kind.
fn is_above_null(terms: &Terms, sum: &Linear) -> bool {
    let ([(value, 1), (null, -1)] | [(null, -1), (value, 1)]) = sum.terms[..] else { return false };
    let is_least = [terms.sort(value), Sort::Object(Ty::UNIV_INTEGER)].contains(&terms.sort(null));
    *terms.term(null) == Term::Null && is_least && sum.constant >= 0
}

/// Whether a value can be computed from those that `known` says can.
fn is_derived(terms: &Terms, value: Value, known: &mut FxHashMap<Value, bool>) -> bool {
    if let Some(&answer) = known.get(&value) {
        return answer;
    }
    let answer = !matches!(terms.term(value), Term::Unknown(_))
        && terms.operands(value).into_iter().all(|operand| is_derived(terms, operand, known));
    known.insert(value, answer);
    answer
}

/// What is left of the bounds of a value once it is known to compare as one of the `allowed` numbers.
fn restricted(terms: &Terms, value: Value, bounds: Bounds, allowed: Bounds) -> Bounds {
    let nullable = bounds.nullable && allowed.meet(terms.place_of_null(value)).has_numbers();
    Bounds { nullable, ..bounds.meet(allowed) }
}

pub fn divide_up(number: i128, divisor: i128) -> i128 {
    if divisor == 1 || number == NO_LOW { number } else { -(-number).div_euclid(divisor) }
}
