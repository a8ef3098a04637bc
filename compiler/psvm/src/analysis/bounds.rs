//! What is known of one value taken alone: an interval of integers, and whether it may be null.

use parasail_abi::value::UnivInteger;

use crate::ir::{Arithmetic, Scalar};

pub const NO_LOW: i128 = -i128::MAX;
pub const NO_HIGH: i128 = i128::MAX;

/// Bounds beyond this are dropped, so that sums of their multiples fit an `i128`.
const LIMIT: i128 = 1 << 80;

/// `low ..= high` holds the value unless it is null. A value that is no number counts as 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub low: i128,
    pub high: i128,
    pub nullable: bool,
}

impl Bounds {
    pub const NONE: Bounds = Bounds::between(1, 0);
    pub const NULL: Bounds = Bounds::NONE.or_null();
    pub const NUMBER: Bounds = Bounds::between(NO_LOW, NO_HIGH);
    pub const ANY: Bounds = Bounds::NUMBER.or_null();
    pub const NATURAL: Bounds = Bounds::between(0, NO_HIGH);
    pub const TRUTH: Bounds = Bounds::between(0, 1);
    pub const SMALL: Bounds = Bounds::between(UnivInteger::SMALL_MIN as i128, UnivInteger::SMALL_MAX as i128);
    /// Every element takes at least a byte of the address space.
    pub const LENGTH: Bounds = Bounds::between(0, UnivInteger::ADDRESS_MASK as i128);

    pub const fn between(low: i128, high: i128) -> Bounds {
        if low > high {
            return Bounds { low: 1, high: 0, nullable: false };
        }
        let low = match low {
            _ if low < -LIMIT => NO_LOW,
            _ if low > LIMIT => LIMIT,
            _ => low,
        };
        let high = match high {
            _ if high > LIMIT => NO_HIGH,
            _ if high < -LIMIT => -LIMIT,
            _ => high,
        };
        Bounds { low, high, nullable: false }
    }

    pub const fn exactly(number: i128) -> Bounds {
        Bounds::between(number, number)
    }

    pub const fn or_null(self) -> Bounds {
        Bounds { nullable: true, ..self }
    }

    pub const fn not_null(self) -> Bounds {
        Bounds { nullable: false, ..self }
    }

    /// The values of a kind of scalar, other than null.
    pub fn of(scalar: Scalar) -> Bounds {
        let symmetric = |greatest: i128| Bounds::between(-greatest, greatest);
        match scalar {
            Scalar::Byte => symmetric(i8::MAX.into()),
            Scalar::Character => symmetric(i32::MAX.into()),
            Scalar::Word | Scalar::Enumeration => symmetric(i64::MAX.into()),
            Scalar::Unsigned => Bounds::between(0, u64::MAX.into()),
            Scalar::UnivInteger => Bounds::NUMBER,
            Scalar::Float => Bounds::exactly(0),
        }
    }

    /// Where null stands among the numbers when it is compared or computed with: just below them all.
    pub fn of_null(scalar: Scalar) -> Bounds {
        match scalar {
            // It may have been converted from the null of a word.
            Scalar::UnivInteger => Bounds::between(NO_LOW, i64::MIN.into()),
            _ => Bounds::exactly(Bounds::of(scalar).low - 1),
        }
    }

    pub fn has_numbers(self) -> bool {
        self.low <= self.high
    }

    pub fn is_empty(self) -> bool {
        !self.has_numbers() && !self.nullable
    }

    pub fn single(self) -> Option<i128> {
        (self.low == self.high && !self.nullable).then_some(self.low)
    }

    pub fn within(self, other: Bounds) -> bool {
        self.meet(other) == self
    }

    pub fn meet(self, other: Bounds) -> Bounds {
        let numbers = Bounds::between(self.low.max(other.low), self.high.min(other.high));
        Bounds { nullable: self.nullable && other.nullable, ..numbers }
    }

    pub fn hull(self, other: Bounds) -> Bounds {
        let numbers = match (self.has_numbers(), other.has_numbers()) {
            (true, true) => Bounds::between(self.low.min(other.low), self.high.max(other.high)),
            (true, false) => self,
            (false, _) => other,
        };
        Bounds { nullable: self.nullable || other.nullable, ..numbers }
    }

    pub fn negated(self) -> Bounds {
        Bounds::between(-self.high, -self.low)
    }

    fn magnitude(self) -> i128 {
        self.low.abs().max(self.high.abs())
    }

    pub fn absolute(self) -> Bounds {
        Bounds::between(self.low.max(-self.high).max(0), self.magnitude())
    }

    /// The exact results of an operation on numbers, where it has any.
    pub fn apply(op: Arithmetic, left: Bounds, right: Bounds) -> Bounds {
        let naturals = left.low >= 0 && right.low >= 0;
        match op {
            Arithmetic::Add => {
                let low =
                    if left.low == NO_LOW || right.low == NO_LOW { NO_LOW } else { left.low + right.low };
                let unbounded = left.high == NO_HIGH || right.high == NO_HIGH;
                Bounds::between(low, if unbounded { NO_HIGH } else { left.high + right.high })
            }
            Arithmetic::Subtract => Bounds::apply(Arithmetic::Add, left, right.negated()),
            Arithmetic::Multiply => corners(left, right, i128::saturating_mul),
            Arithmetic::Divide if right.low > 0 => corners(left, right, quotient),
            Arithmetic::Divide if naturals => Bounds::between(0, left.high),
            Arithmetic::Divide => Bounds::between(-left.magnitude(), left.magnitude()),
            Arithmetic::Mod | Arithmetic::Rem => {
                let most =
                    if right.magnitude() == NO_HIGH { NO_HIGH } else { (right.magnitude() - 1).max(0) };
                let sign = if op == Arithmetic::Mod { right } else { left };
                let any = Bounds::between(
                    if sign.low < 0 { -most } else { 0 },
                    if sign.high > 0 { most } else { 0 },
                );
                if naturals { any.meet(Bounds::between(0, left.high)) } else { any }
            }
            Arithmetic::Power => {
                let most = power(left.magnitude().max(1), right.high);
                match right.single() {
                    _ if left.low > 0 => Bounds::between(power(left.low, right.low), most),
                    Some(exponent) if exponent % 2 == 0 => Bounds::between(0, most),
                    _ => Bounds::between(if left.low < 0 { -most } else { 0 }, most),
                }
            }
            Arithmetic::ShiftLeft => {
                let factor = Bounds::between(power(2, right.low), power(2, right.high));
                Bounds::apply(Arithmetic::Multiply, left, factor)
            }
            Arithmetic::ShiftRight if left.low >= 0 => {
                corners(left, Bounds::between(power(2, right.low), power(2, right.high)), quotient)
            }
            Arithmetic::ShiftRight => {
                let halved = corners(left, Bounds::exactly(power(2, right.low)), quotient);
                Bounds::between(halved.low.saturating_sub(1), halved.high.max(0))
            }
            Arithmetic::And if naturals => Bounds::between(0, left.high.min(right.high)),
            Arithmetic::And if left.low >= 0 => Bounds::between(0, left.high),
            Arithmetic::And if right.low >= 0 => Bounds::between(0, right.high),
            Arithmetic::Or | Arithmetic::Xor if naturals => {
                Bounds::between(0, i128::MAX >> (left.high.max(right.high).leading_zeros() - 1))
            }
            Arithmetic::And | Arithmetic::Or | Arithmetic::Xor | Arithmetic::MultiplyHigh => Bounds::NUMBER,
        }
    }
}

fn corners(left: Bounds, right: Bounds, op: fn(i128, i128) -> i128) -> Bounds {
    let results = [op(left.low, right.low), op(left.low, right.high), op(left.high, right.low)];
    let last = op(left.high, right.high);
    Bounds::between(results.into_iter().fold(last, i128::min), results.into_iter().fold(last, i128::max))
}

fn quotient(left: i128, right: i128) -> i128 {
    if left == NO_LOW || left == NO_HIGH { left } else { left / right }
}

/// Saturates, and takes a negative exponent for 0.
fn power(base: i128, exponent: i128) -> i128 {
    base.saturating_pow(exponent.clamp(0, i128::BITS.into()) as u32)
}

/// The exact result of an operation on two numbers, if it has one that fits.
pub fn evaluate(op: Arithmetic, left: i128, right: i128) -> Option<i128> {
    let places = || u32::try_from(right).ok();
    match op {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
        Arithmetic::Divide => left.checked_div(right),
        Arithmetic::Rem => left.checked_rem(right),
        Arithmetic::Mod => left.checked_rem(right).map(|rest| (rest + right) % right),
        Arithmetic::Power => left.checked_pow(places()?),
        Arithmetic::ShiftLeft => left.checked_mul(2_i128.checked_pow(places()?)?),
        Arithmetic::ShiftRight => Some(left >> places()?.min(i128::BITS - 1)),
        Arithmetic::And => Some(left & right),
        Arithmetic::Or => Some(left | right),
        Arithmetic::Xor => Some(left ^ right),
        Arithmetic::MultiplyHigh => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_result_lies_within_the_bounds_of_its_operation() {
        use Arithmetic::*;
        let points = [NO_LOW, -(1 << 70), -9, -2, -1, 0, 1, 2, 3, 8, 70, 1 << 62, NO_HIGH];
        let mut samples = Vec::new();
        for (at, &low) in points.iter().enumerate() {
            for (span, &high) in points[at..].iter().enumerate() {
                let inside = points[at..=at + span].iter().filter(|it| it.abs() != NO_HIGH);
                samples.extend(inside.map(|&number| (Bounds::between(low, high), number)));
            }
        }
        for op in [Add, Subtract, Multiply, Divide, Mod, Rem, Power, ShiftLeft, ShiftRight, And, Or, Xor] {
            for (&(left, a), &(right, b)) in samples.iter().flat_map(|a| samples.iter().map(move |b| (a, b)))
            {
                let Some(result) = evaluate(op, a, b) else { continue };
                let bounds = Bounds::apply(op, left, right);
                assert!((bounds.low..=bounds.high).contains(&result), "{a} {op:?} {b}: {left:?} {right:?}");
            }
        }
    }
}
