//! Arithmetic, comparisons and conversions on abstract integers, with the checks that they make.

use std::collections::BTreeSet;

use super::bounds::{Bounds, NO_HIGH, NO_LOW};
use super::facts::{Assumed, Impossible};
use super::interpreter::Interpreter;
use super::linear::Linear;
use super::shapes::Sort;
use super::term::{Operator, Term, Value};
use super::{Goal, Verdict};
use crate::ir::{Arithmetic, CheckKind, Operand, Relation, Scalar, Ty, Unary};

type Computed = Result<Value, Impossible>;

impl Interpreter<'_> {
    /// The bounds of the number that a scalar is computed with.
    fn operand_bounds(&self, value: Value, scalar: Scalar) -> Bounds {
        let bounds = self.state.facts.tight(&self.terms, value);
        let numbers = bounds.meet(Bounds::of(scalar));
        if bounds.nullable { numbers.hull(Bounds::of_null(scalar)) } else { numbers }
    }

    pub fn arithmetic(
        &mut self,
        op: Arithmetic,
        scalar: Scalar,
        operands: [Value; 2],
        checked: bool,
    ) -> Computed {
        use Arithmetic::*;
        let [left, right] = operands;
        if let (Scalar::Byte, And | Or, Some(left), Some(right)) =
            (scalar, op, self.as_truth(left), self.as_truth(right))
        {
            return Ok(if op == And { self.terms.both(left, right) } else { self.terms.either(left, right) });
        }
        self.note_inputs(&operands);
        if op == MultiplyHigh {
            return Ok(self.terms.fresh(Sort::Object(Ty::scalar(scalar))));
        }
        let result = self.terms.exact(op, left, right);
        if checked {
            self.check_right_operand(op, scalar, right)?;
        }
        let bounds = operands.map(|operand| self.operand_bounds(operand, scalar));
        let mut range = Bounds::apply(op, bounds[0], bounds[1]);
        if op == Multiply && left == right {
            range = range.meet(Bounds::NATURAL);
        }
        self.state.facts.record(&self.terms, result, range)?;
        self.relate(op, operands, bounds, result)?;
        match (scalar, op) {
            (Scalar::UnivInteger, _) if !checked => {
                self.state.facts.confine(&self.terms, result, Bounds::SMALL)?
            }
            (Scalar::UnivInteger, _) => {}
            (Scalar::Unsigned, _) | (_, Divide | Mod | Rem | ShiftRight | And | Or | Xor) => {
                if checked && matches!(scalar, Scalar::Byte | Scalar::Character) && op == Divide {
                    self.fit(result, Bounds::of(scalar), Some(CheckKind::Overflow))?;
                }
                return Ok(self.wrapped(result, scalar));
            }
            _ => self.fit(result, Bounds::of(scalar), checked.then_some(CheckKind::Overflow))?,
        }
        Ok(result)
    }

    pub fn residue(&mut self, operands: &[Operand; 4]) -> Computed {
        let [left, right, addend, modulus] = operands.each_ref().map(|it| self.operand(it));
        let product = self.arithmetic(Arithmetic::Multiply, Scalar::UnivInteger, [left, right], true)?;
        let factors = self.note.inputs[0].hull(self.note.inputs[1]);
        let sum = self.arithmetic(Arithmetic::Add, Scalar::UnivInteger, [product, addend], true)?;
        let addends = self.note.inputs[0].hull(self.note.inputs[1]);
        let residue = self.arithmetic(Arithmetic::Mod, Scalar::UnivInteger, [sum, modulus], true)?;
        self.note.residue_is_plain = factors.hull(addends).within(Bounds::SMALL);
        Ok(residue)
    }

    fn check_right_operand(&mut self, op: Arithmetic, scalar: Scalar, right: Value) -> Assumed {
        match op {
            Arithmetic::Divide | Arithmetic::Mod | Arithmetic::Rem => {
                let not_zero = self.terms.is_true(right);
                self.require(CheckKind::Division, &[not_zero])
            }
            Arithmetic::Power | Arithmetic::ShiftLeft | Arithmetic::ShiftRight
                if scalar != Scalar::Unsigned =>
            {
                let natural = self.terms.is_natural(self.terms.linear(right));
                self.require(CheckKind::Range, &[natural])
            }
            _ => Ok(()),
        }
    }

    /// The inequalities between the result of an operation that is not linear and its operands.
    fn relate(
        &mut self,
        op: Arithmetic,
        operands: [Value; 2],
        bounds: [Bounds; 2],
        result: Value,
    ) -> Assumed {
        use Arithmetic::*;
        let ([left, right], own) = (operands.map(|it| self.terms.linear(it)), self.terms.linear(result));
        if self.terms.sort(result) != Sort::Number || own != Linear::atom(result) {
            return Ok(());
        }
        let natural = bounds.map(|bounds| bounds.low >= 0);
        let divisor = match (op, bounds[1].single()) {
            (Divide, Some(divisor @ 1..)) => Some(divisor),
            (ShiftRight, Some(places @ 0..32)) => Some(1 << places),
            _ => None,
        };
        let mut facts = Vec::new();
        if let Some((divisor, rest)) = divisor.and_then(|it| Some((it, left.combine(1, &own, -it)?))) {
            let below = if natural[0] || op == ShiftRight { 0 } else { divisor - 1 };
            facts.extend([Some(rest.clone().offset(below)), Some(rest.negated().offset(divisor - 1))]);
        }
        if let (Some(2), &[(first, 1), (second, 1)], 0) = (divisor, &left.terms[..], left.constant) {
            // A midpoint lies between its ends. Saying so at once shortens the proofs about a search.
            for [low, high] in [[first, second], [second, first]].map(|ends| ends.map(Linear::atom)) {
                if high.minus(&low).is_some_and(|width| self.state.facts.proves(&self.terms, &width)) {
                    facts.extend([own.minus(&low), high.minus(&own)]);
                }
            }
        }
        match op {
            Mod | Rem if natural[1] => facts.push(right.minus(&own).map(|it| it.offset(-1))),
            Divide | ShiftRight if natural == [true; 2] && divisor.is_none() => facts.push(left.minus(&own)),
            And => {
                let bounding = [left, right].into_iter().zip(natural).filter(|(_, natural)| *natural);
                facts.extend(bounding.map(|(operand, _)| operand.minus(&own)));
            }
            Multiply if natural == [true; 2] => {
                let grown = [(left, bounds[1]), (right, bounds[0])].into_iter().filter(|(_, by)| by.low > 0);
                facts.extend(grown.map(|(operand, _)| own.minus(&operand)));
            }
            _ => {}
        }
        if op == Multiply && self.manner.thorough {
            for at in (0..2).filter(|&at| natural[at]) {
                facts.extend(self.compare_products(result, operands[at], operands[1 - at]));
            }
        }
        facts
            .into_iter()
            .flatten()
            .try_for_each(|fact| self.state.facts.assume_natural(&mut self.terms, fact))
    }

    /// How a product lies to the others with the same natural factor. That puts `Row * Width + Column` below
    /// `Height * Width`.
    fn compare_products(&self, product: Value, shared: Value, own: Value) -> Vec<Option<Linear>> {
        let (terms, facts) = (&self.terms, &self.state.facts);
        let atoms: BTreeSet<Value> =
            facts.atoms(terms).into_iter().chain(facts.bounds.keys().copied()).collect();
        let mut found = Vec::new();
        for other in atoms.into_iter().filter(|&it| it != product) {
            let Term::Apply(Operator::Exact(Arithmetic::Multiply), factors) = terms.term(other) else {
                continue;
            };
            let Some(at) = factors.iter().position(|&it| it == shared) else { continue };
            for (greater, lesser) in
                [([other, factors[1 - at]], [product, own]), ([product, own], [other, factors[1 - at]])]
            {
                let Some(gap) = terms.difference(greater[1], lesser[1]) else { continue };
                let least = facts.range(terms, &gap).low;
                let excess = terms.difference(greater[0], lesser[0]).filter(|_| least >= 0);
                found.push(excess.and_then(|it| it.combine(1, &terms.linear(shared), -least)));
            }
        }
        found
    }

    /// Goes on only with a value within bounds, which is a check if it has a kind.
    fn fit(&mut self, value: Value, bounds: Bounds, check: Option<CheckKind>) -> Assumed {
        if let Some(kind) = check.filter(|_| self.recording) {
            let (known, sum) = (self.state.facts.bounds(&self.terms, value), self.terms.linear(value));
            let mut conditions = Vec::new();
            if known.has_numbers() && bounds.low != NO_LOW && known.low < bounds.low {
                conditions.push(self.terms.is_natural(sum.clone().offset(-bounds.low)));
            }
            if known.has_numbers() && bounds.high != NO_HIGH && known.high > bounds.high {
                conditions.push(self.terms.is_natural(sum.negated().offset(bounds.high)));
            }
            if known.nullable && !bounds.nullable && conditions.is_empty() {
                let is_null = self.terms.is_null(value);
                conditions.push(self.terms.not(is_null));
            }
            // Null compares as a low number, but may be what the check lets through.
            let may_pass = known.nullable && bounds.nullable;
            if self.judge(kind, &conditions).0 == Verdict::Fails && may_pass {
                self.note.checks.last_mut().expect("it was just noted").verdict = Verdict::Unproved;
            }
        }
        self.state.facts.confine(&self.terms, value, bounds)
    }

    pub fn bits(&mut self, operand: &Operand, to: Ty) -> Value {
        let from = self.shapes().integer(self.operand_type(operand));
        let Some(scalar) = from.and(self.shapes().integer(to)) else {
            return self.terms.fresh(Sort::Object(to));
        };
        let value = self.operand(operand);
        self.note_inputs(&[value]);
        self.wrapped(value, scalar)
    }

    /// The scalar with the low bits of an integer.
    fn wrapped(&mut self, value: Value, scalar: Scalar) -> Value {
        let fits = |bounds: Bounds| bounds.within(Bounds::of(scalar));
        if fits(self.state.facts.bounds(&self.terms, value))
            || fits(self.state.facts.tight(&self.terms, value))
        {
            return value;
        }
        self.terms.apply(Operator::Bits, vec![value], Sort::Object(Ty::scalar(scalar)))
    }

    pub fn clamp(&mut self, value: Value) -> Computed {
        self.note_inputs(&[value]);
        let Bounds { low, high, .. } = self.operand_bounds(value, Scalar::UnivInteger);
        // Only the bound of a loop is clamped, and no loop lives to see the difference.
        if Bounds::between(low, high).within(Bounds::SMALL) || self.analyser.goal == Goal::Proof {
            return Ok(value);
        }
        let nearest = self.terms.apply(Operator::Clamp, vec![value], Sort::Number);
        let [low, high] = [low, high].map(|end| end.clamp(Bounds::SMALL.low, Bounds::SMALL.high));
        self.state.facts.record(&self.terms, nearest, Bounds::between(low, high))?;
        self.state.facts.unclamp(&mut self.terms, nearest)?;
        Ok(nearest)
    }

    /// A byte as a condition, if it is known to be 0 or 1.
    fn as_truth(&mut self, byte: Value) -> Option<Value> {
        self.state.facts.bounds(&self.terms, byte).within(Bounds::TRUTH).then(|| self.terms.is_true(byte))
    }

    pub fn unary(&mut self, op: Unary, scalar: Scalar, value: Value, checked: bool) -> Computed {
        let (ty, bounds) = (Ty::scalar(scalar), self.operand_bounds(value, scalar));
        self.note_inputs(&[value]);
        let result = match (op, scalar) {
            (Unary::Not, Scalar::Byte) => match self.as_truth(value) {
                Some(condition) => self.terms.not(condition),
                None => self.terms.fresh(Sort::Object(ty)),
            },
            (Unary::Not, Scalar::Word | Scalar::UnivInteger) => {
                let operands = [self.terms.number(-1), value];
                return self.arithmetic(Arithmetic::Subtract, scalar, operands, checked);
            }
            (Unary::Abs, _) if bounds.low >= 0 => value,
            (Unary::Negate, _) => self.terms.sum(self.terms.linear(value).negated()),
            (Unary::Abs, _) => {
                let result = self.terms.apply(Operator::Absolute, vec![value], Sort::Number);
                self.state.facts.record(&self.terms, result, bounds.absolute())?;
                for sign in [1, -1] {
                    if let Some(fact) = Linear::atom(result).combine(1, &self.terms.linear(value), sign) {
                        self.state.facts.assume_natural(&mut self.terms, fact)?;
                    }
                }
                result
            }
            (Unary::CountOnes | Unary::LeadingZeros | Unary::TrailingZeros, _) => {
                self.unknown_within(ty, Bounds::between(0, u64::BITS.into()))
            }
            _ => self.terms.fresh(Sort::Object(ty)),
        };
        Ok(if self.terms.sort(result) == Sort::Object(ty) { result } else { self.wrapped(result, scalar) })
    }

    /// Tests a relation, or else gives the `Ordering`.
    pub fn comparison(&mut self, left: &Operand, relation: Option<Relation>, right: &Operand) -> Value {
        let scalar = self.shapes().integer(self.operand_type(left));
        let is_equality = matches!(relation, Some(Relation::Equal | Relation::NotEqual));
        if !scalar.is_some_and(|scalar| scalar != Scalar::Enumeration || is_equality) {
            return match relation {
                Some(_) => self.terms.fresh(Sort::Truth),
                None => self.unknown_within(
                    Ty::BYTE,
                    Bounds::between(0, parasail_abi::value::ordering::UNORDERED.into()),
                ),
            };
        }
        let (left, right) = (self.operand(left), self.operand(right));
        if scalar == Some(Scalar::UnivInteger) {
            self.note_inputs(&[left, right]);
        }
        let Some(relation) = relation else {
            let ordering = self.terms.apply(Operator::Compare, vec![left, right], Sort::Number);
            let total = Bounds::between(0, parasail_abi::value::ordering::GREATER.into());
            self.state.facts.bounds.entry(ordering).or_insert(total);
            return ordering;
        };
        self.terms.test(left, relation, right)
    }

    pub fn convert(&mut self, operand: &Operand, to: Ty, nullable: bool, checked: bool) -> Computed {
        let (value, check) = (self.operand(operand), checked.then_some(CheckKind::Range));
        let Some(target) = self.shapes().integer(to) else { return Ok(self.terms.fresh(Sort::Object(to))) };
        let Some(source) = self.shapes().integer(self.operand_type(operand)) else {
            if checked {
                self.require_unknown(CheckKind::Range)?;
            }
            return Ok(self.unknown_within(to, if nullable { Bounds::ANY } else { Bounds::NUMBER }));
        };
        self.note_inputs(&[value]);
        if source == target {
            return Ok(value);
        }
        let known = self.state.facts.bounds(&self.terms, value);
        let shares_null = [source, target].iter().all(|it| matches!(it, Scalar::Word | Scalar::UnivInteger));
        if !shares_null && (known.nullable || (nullable && source == Scalar::Unsigned)) {
            // The result may be another null, or the bits of this one taken as a number.
            let fits =
                known.not_null().within(Bounds::of(target)) && (nullable || target == Scalar::UnivInteger);
            if checked && !fits {
                self.require_unknown(CheckKind::Range)?;
            }
            let numbers = if nullable || !checked { known } else { self.terms.numeric(value, known) };
            return Ok(self.unknown_within(to, numbers.or_null()));
        }
        let allowed = match [source, target].contains(&Scalar::UnivInteger) && !checked {
            true => Bounds::SMALL.meet(Bounds::of(target)),
            false => Bounds::of(target),
        };
        let allowed = if shares_null && (checked || nullable) { allowed.or_null() } else { allowed };
        self.fit(value, allowed, check.filter(|_| target != Scalar::UnivInteger))?;
        Ok(value)
    }

    /// A check of something that the analysis does not follow.
    fn require_unknown(&mut self, kind: CheckKind) -> Assumed {
        let unknown = self.terms.fresh(Sort::Truth);
        self.require(kind, &[unknown])
    }
}
