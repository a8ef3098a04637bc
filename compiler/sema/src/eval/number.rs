//! Arithmetic on scalars, with the same overflow and wrapping as compiled code.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, One, Signed, ToPrimitive, Zero};

use super::datum::Datum;
use super::{Trouble, within_size};
use crate::typed::{Arithmetic, CheckKind, Scalar, Unary};

/// Whether a representation holds an integer. The least value of each signed one stands for null.
fn holds(scalar: Scalar, value: &BigInt) -> bool {
    let within = |greatest: i64| value.to_i64().is_some_and(|value| (-greatest..=greatest).contains(&value));
    match scalar {
        Scalar::Byte => within(i8::MAX.into()),
        Scalar::Character => within(i32::MAX.into()),
        Scalar::Word => within(i64::MAX),
        Scalar::Unsigned => value.to_u64().is_some(),
        Scalar::UnivInteger => true,
        Scalar::Float | Scalar::Enumeration => false,
    }
}

fn low_bits(value: &BigInt) -> u64 {
    let magnitude = value.iter_u64_digits().next().unwrap_or(0);
    if value.is_negative() { magnitude.wrapping_neg() } else { magnitude }
}

/// The exact result of an operation, as the representation holds it.
fn fit(value: BigInt, scalar: Scalar) -> Result<Datum, Trouble> {
    within_size(value.bits() as usize)?;
    match scalar {
        Scalar::Unsigned => Ok(Datum::integer(low_bits(&value))),
        _ if holds(scalar, &value) => Ok(Datum::Integer(value)),
        _ => Err(overflow()),
    }
}

fn overflow() -> Trouble {
    Trouble::failed(CheckKind::Overflow, "the result of this operation is too large for its type")
}

pub(super) fn convert(value: &Datum, to: Scalar) -> Result<Datum, Trouble> {
    let whole = match (value, to) {
        (Datum::Null, _) | (Datum::Enumeration(_), Scalar::Enumeration) => return Ok(value.clone()),
        (_, Scalar::Float) => return value.as_float().map(Datum::Float),
        (Datum::Float(real), _) => BigInt::from_f64(real.trunc())
            .ok_or_else(|| Trouble::failed(CheckKind::Range, format!("{real} has no integer value")))?,
        _ => value.as_integer()?.clone(),
    };
    if !holds(to, &whole) {
        return Err(Trouble::failed(CheckKind::Range, format!("{whole} is outside the range of its type")));
    }
    Ok(Datum::Integer(whole))
}

pub(super) fn bits(value: &Datum, to: Scalar) -> Result<Datum, Trouble> {
    let bits = match value {
        Datum::Integer(value) => low_bits(value),
        Datum::Float(value) => value.to_bits(),
        _ => return Err(Trouble::not_static("it depends on how a value is laid out in memory")),
    };
    match to {
        Scalar::Float => Ok(Datum::Float(f64::from_bits(bits))),
        Scalar::Unsigned => Ok(Datum::integer(bits)),
        Scalar::Word if bits as i64 == i64::MIN => Ok(Datum::Null),
        _ => fit((bits as i64).into(), to),
    }
}

pub(super) fn arithmetic(op: Arithmetic, left: &Datum, right: &Datum, to: Scalar) -> Result<Datum, Trouble> {
    if to == Scalar::Float {
        return real_arithmetic(op, left.as_float()?, right.as_float()?).map(Datum::Float);
    }
    let (left, right) = (convert(left, to)?, convert(right, to)?);
    let (left, right) = (left.as_integer()?, right.as_integer()?);
    if right.is_zero() && matches!(op, Arithmetic::Divide | Arithmetic::Mod | Arithmetic::Rem) {
        return Err(Trouble::failed(CheckKind::Division, "division by zero"));
    }
    let exact = match op {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Mod => left.mod_floor(right),
        Arithmetic::Rem => left % right,
        Arithmetic::Power => power(left, right, to)?,
        Arithmetic::ShiftLeft if left.is_zero() => BigInt::ZERO,
        Arithmetic::ShiftLeft => left * power(&2.into(), right, to)?,
        Arithmetic::ShiftRight => left >> natural(right)?.min(left.bits()),
        Arithmetic::And => left & right,
        Arithmetic::Or => left | right,
        Arithmetic::Xor => left ^ right,
        Arithmetic::MultiplyHigh => (left * right) >> u64::BITS,
    };
    fit(exact, to)
}

fn natural(exponent: &BigInt) -> Result<u64, Trouble> {
    if exponent.is_negative() {
        return Err(Trouble::failed(CheckKind::Range, format!("the exponent {exponent} is negative")));
    }
    Ok(exponent.to_u64().unwrap_or(u64::MAX))
}

fn power(base: &BigInt, exponent: &BigInt, to: Scalar) -> Result<BigInt, Trouble> {
    let times = natural(exponent)?;
    if to == Scalar::Unsigned {
        return Ok(base.modpow(exponent, &(BigInt::one() << u64::BITS)));
    }
    if base.bits() <= 1 {
        return Ok(base.pow(if times == 0 { 0 } else { 2 - u32::from(exponent.is_odd()) }));
    }
    let least_bits = (base.bits() - 1).saturating_mul(times);
    if to != Scalar::UnivInteger && least_bits >= u64::BITS.into() {
        return Err(overflow());
    }
    within_size(least_bits as usize)?;
    Ok(base.pow(times as u32))
}

fn real_arithmetic(op: Arithmetic, left: f64, right: f64) -> Result<f64, Trouble> {
    Ok(match op {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Rem => left % right,
        Arithmetic::Mod => match left % right {
            rest if rest != 0.0 && (rest < 0.0) != (right < 0.0) => rest + right,
            rest => rest,
        },
        Arithmetic::Power => left.powf(right),
        Arithmetic::ShiftLeft
        | Arithmetic::ShiftRight
        | Arithmetic::And
        | Arithmetic::Or
        | Arithmetic::Xor
        | Arithmetic::MultiplyHigh => return Err(Trouble::mismatch()),
    })
}

pub(super) fn unary(op: Unary, operand: &Datum, to: Scalar) -> Result<Datum, Trouble> {
    let real = |function: fn(f64) -> f64| convert(&Datum::Float(function(operand.as_float()?)), to);
    let count = |function: fn(u64) -> u32| Ok(Datum::integer(function(low_bits(operand.as_integer()?))));
    match op {
        Unary::Negate if to == Scalar::Float => real(|value| -value),
        Unary::Abs if to == Scalar::Float => real(f64::abs),
        Unary::Negate => fit(-operand.as_integer()?.clone(), to),
        Unary::Abs => fit(operand.as_integer()?.abs(), to),
        Unary::Not if to == Scalar::Byte => Ok(Datum::boolean(!operand.as_boolean()?)),
        Unary::Not => fit(!operand.as_integer()?.clone(), to),
        Unary::CountOnes => count(u64::count_ones),
        Unary::LeadingZeros => count(u64::leading_zeros),
        Unary::TrailingZeros => count(u64::trailing_zeros),
        Unary::Sqrt => real(f64::sqrt),
        Unary::Floor => real(f64::floor),
        Unary::Ceiling => real(f64::ceil),
        Unary::Round => real(f64::round),
    }
}

/// `None` for values that are unordered.
pub(super) fn compare(left: &Datum, right: &Datum) -> Result<Option<Ordering>, Trouble> {
    Ok(match (left, right) {
        (Datum::Null, Datum::Null) => Some(Ordering::Equal),
        (Datum::Null, _) | (_, Datum::Null) => None,
        (Datum::Integer(left), Datum::Integer(right)) => Some(left.cmp(right)),
        (Datum::Text(left), Datum::Text(right)) => Some(left.cmp(right)),
        (Datum::Enumeration(left), Datum::Enumeration(right)) => (left == right).then_some(Ordering::Equal),
        _ => left.as_float()?.partial_cmp(&right.as_float()?),
    })
}

/// The value of ParaSail's `Ordering` for a comparison.
pub(super) fn ordering(comparison: Option<Ordering>) -> Datum {
    Datum::integer(comparison.map_or(3, |ordering| ordering as i8 + 1))
}

/// The operand that compares as `wanted` with the other. A null gives way.
pub(super) fn extreme(left: Datum, right: Datum, wanted: Ordering) -> Result<Datum, Trouble> {
    Ok(if left.is_null() || compare(&right, &left)? == Some(wanted) { right } else { left })
}

/// How long an operation on these operands takes, in elements scanned.
pub(super) fn cost(left: &Datum, right: &Datum) -> usize {
    let words = |datum: &Datum| match datum {
        Datum::Integer(value) => value.iter_u64_digits().len(),
        _ => 0,
    };
    let (left, right) = (words(left), words(right));
    // Multiplying words is far quicker than copying elements.
    left + right + left * right / 32
}

#[cfg(test)]
mod tests {
    use super::*;

    fn result(op: Arithmetic, left: i128, right: i128, to: Scalar) -> Option<i128> {
        let result = arithmetic(op, &Datum::integer(left), &Datum::integer(right), to).ok()?;
        result.as_integer().ok()?.to_i128()
    }

    #[test]
    fn words_and_unsigned_words_agree_with_machine_arithmetic() {
        let edges = [0, 1, -1, 2, -7, 63, 64, 1 << 31, 1 << 62, i64::MAX, -i64::MAX];
        for (left, right) in edges.into_iter().flat_map(|left| edges.map(|right| (left, right))) {
            for (op, expected) in [
                (Arithmetic::Add, left.checked_add(right)),
                (Arithmetic::Multiply, left.checked_mul(right)),
                (Arithmetic::Divide, left.checked_div(right)),
                (Arithmetic::Rem, left.checked_rem(right)),
            ] {
                let expected = expected.filter(|&value| value != i64::MIN).map(i128::from);
                assert_eq!(
                    result(op, left.into(), right.into(), Scalar::Word),
                    expected,
                    "{left} {op:?} {right}"
                );
            }
            let (left, right) = (left as u64, right as u64);
            for (op, expected) in [
                (Arithmetic::Subtract, left.wrapping_sub(right)),
                (Arithmetic::Multiply, left.wrapping_mul(right)),
                (Arithmetic::ShiftLeft, if right < 64 { left << right } else { 0 }),
                (Arithmetic::ShiftRight, if right < 64 { left >> right } else { 0 }),
            ] {
                let found = result(op, left.into(), right.into(), Scalar::Unsigned);
                assert_eq!(found, Some(expected.into()), "{left} {op:?} {right}");
            }
        }
    }

    #[test]
    fn mod_has_the_sign_of_the_divisor() {
        assert_eq!(result(Arithmetic::Mod, -7, 3, Scalar::Word), Some(2));
        assert_eq!(result(Arithmetic::Mod, 7, -3, Scalar::Word), Some(-2));
    }

    #[test]
    fn a_huge_power_is_refused_before_it_is_computed() {
        assert_eq!(result(Arithmetic::Power, 10, 1 << 60, Scalar::UnivInteger), None);
        assert_eq!(result(Arithmetic::Power, -1, (1 << 60) + 1, Scalar::UnivInteger), Some(-1));
        assert_eq!(result(Arithmetic::Power, 2, 62, Scalar::Word), Some(1 << 62));
        assert_eq!(result(Arithmetic::Power, 2, 63, Scalar::Word), None);
    }
}
