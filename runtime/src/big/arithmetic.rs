//! The operators of `Univ_Integer`.

use num_bigint::BigInt;
use num_integer::Integer;
use parasail_abi::program::Site;
use parasail_abi::region::Handle;
use parasail_abi::value::{UnivInteger as Int, ordering};

use super::{MOST_BITS, Number, build, from_i128, limbs, store};
use crate::fault;

/// With a shorter factor of more limbs than this, Karatsuba's method wins.
const SCHOOLBOOK_LIMBS: usize = 32;

/// Defines runtime functions of two operands that must not be null.
macro_rules! binary {
    ($($name:ident($region:ident, $left:ident, $right:ident, $site:pat) $body:block)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($region: Handle, left: Int, right: Int, site: Site) -> Int {
            // SAFETY: the operands are alive during the call.
            let ($left, $right) = unsafe { (Number::operand(left, site), Number::operand(right, site)) };
            let $site = site;
            $body
        }
    )*};
}

binary! {
    psl_big_add(region, left, right, _) { add(region, left, right) }
    psl_big_subtract(region, left, right, _) { add(region, left, right.negated()) }
    psl_big_multiply(region, left, right, site) { multiply(region, left, right, site) }
    psl_big_divide(region, left, right, site) { divide(region, left, right, site) }
    psl_big_mod(region, left, right, site) { remainder(region, "mod", left, right, right.is_negative, site) }
    psl_big_rem(region, left, right, site) { remainder(region, "rem", left, right, left.is_negative, site) }
    psl_big_power(region, left, right, site) { power(region, left, right, site) }
    psl_big_shift_left(region, left, right, site) { shift_left(region, left, right, site) }
    psl_big_shift_right(region, left, right, site) {
        store(region, &(left.to_bigint() >> count(right, "shift count", site).min(left.bit_length())))
    }
    psl_big_and(region, left, right, _) { bitwise(region, left, right, |a, b| a & b, |a, b| a & b) }
    psl_big_or(region, left, right, _) { bitwise(region, left, right, |a, b| a | b, |a, b| a | b) }
    psl_big_xor(region, left, right, _) { bitwise(region, left, right, |a, b| a ^ b, |a, b| a ^ b) }
    psl_big_gcd(region, left, right, _) { gcd(region, left, right) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_residue(
    region: Handle,
    left: Int,
    right: Int,
    addend: Int,
    modulus: Int,
    site: Site,
) -> Int {
    if [left, right, addend, modulus].iter().all(|it| it.is_small()) && modulus.0 > 0 {
        let sum = i128::from(left.0) * i128::from(right.0) + i128::from(addend.0);
        return Int(sum.rem_euclid(modulus.0.into()) as i64);
    }
    // SAFETY: the operands are alive during the call, and each intermediate is released after its last use.
    unsafe {
        let product = psl_big_multiply(region, left, right, site);
        let sum = psl_big_add(region, product, addend, site);
        let residue = psl_big_mod(region, sum, modulus, site);
        super::psl_big_release(region, product);
        super::psl_big_release(region, sum);
        residue
    }
}

fn signed(is_negative: bool, magnitude: u64) -> i128 {
    if is_negative { -i128::from(magnitude) } else { magnitude.into() }
}

/// The value, if its magnitude fits in one limb.
fn narrow(number: Number) -> Option<i128> {
    match *number.limbs() {
        [] => Some(0),
        [limb] => Some(signed(number.is_negative, limb)),
        _ => None,
    }
}

#[inline]
fn add(region: Handle, left: Number, right: Number) -> Int {
    let left_is_larger = limbs::compare(left.limbs(), right.limbs()).is_ge();
    let (larger, smaller) = if left_is_larger { (&left, &right) } else { (&right, &left) };
    let (long, short) = (larger.limbs(), smaller.limbs());
    if left.is_negative == right.is_negative {
        build(region, larger.is_negative, long.len() + 1, |sum| {
            sum[long.len()] = limbs::ripple(&mut sum[..long.len()], long, short, u64::carrying_add).into();
        })
    } else {
        build(region, larger.is_negative, long.len(), |difference| {
            limbs::ripple(difference, long, short, u64::borrowing_sub);
        })
    }
}

fn check_size(bits: u64, site: Site) {
    if bits > MOST_BITS {
        fault::raise(site, format_args!("overflow: the result would have more than {MOST_BITS} bits"));
    }
}

fn multiply(region: Handle, left: Number, right: Number, site: Site) -> Int {
    check_size(left.bit_length() + right.bit_length(), site);
    let (a, b) = (left.limbs(), right.limbs());
    let (long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    if short.len() > SCHOOLBOOK_LIMBS {
        return store(region, &(left.to_bigint() * right.to_bigint()));
    }
    let is_negative = left.is_negative != right.is_negative;
    build(region, is_negative, a.len() + b.len(), |product| limbs::multiply(product, long, short))
}

fn division_by_zero(left: Number, operator: &str, site: Site) -> ! {
    fault::raise(site, format_args!("division by zero in {} {operator} 0", left.brief()))
}

fn divide(region: Handle, left: Number, right: Number, site: Site) -> Int {
    match *right.limbs() {
        [] => division_by_zero(left, "/", site),
        [divisor] => build(region, left.is_negative != right.is_negative, left.limbs().len(), |quotient| {
            limbs::divide(left.limbs(), divisor, |position, limb| quotient[position] = limb);
        }),
        _ => store(region, &(left.to_bigint() / right.to_bigint())),
    }
}

/// The remainder that has the given sign, which is that of one of the operands.
fn remainder(
    region: Handle,
    operator: &str,
    left: Number,
    right: Number,
    is_negative: bool,
    site: Site,
) -> Int {
    let truncates = is_negative == left.is_negative;
    match *right.limbs() {
        [] => division_by_zero(left, operator, site),
        [divisor] => {
            let rest = limbs::divide(left.limbs(), divisor, |_, _| {});
            from_i128(region, signed(is_negative, if truncates || rest == 0 { rest } else { divisor - rest }))
        }
        _ if truncates => store(region, &(left.to_bigint() % right.to_bigint())),
        _ => store(region, &left.to_bigint().mod_floor(&right.to_bigint())),
    }
}

/// An exponent or shift count, saturated.
fn count(number: Number, role: &str, site: Site) -> u64 {
    if number.is_negative {
        fault::raise(site, format_args!("the {role} {} is negative", number.brief()));
    }
    narrow(number).map_or(u64::MAX, |count| count as u64)
}

fn power(region: Handle, base: Number, exponent: Number, site: Site) -> Int {
    let times = count(exponent, "exponent", site);
    if base.bit_length() <= 1 && times > 0 {
        let is_odd = exponent.limbs()[0] % 2 == 1;
        return Number { is_negative: base.is_negative && is_odd, ..base }.store(region);
    }
    check_size(base.bit_length().saturating_mul(times), site);
    match narrow(base).and_then(|base| base.checked_pow(times as u32)) {
        Some(value) => from_i128(region, value),
        None => store(region, &base.to_bigint().pow(times as u32)),
    }
}

fn shift_left(region: Handle, value: Number, places: Number, site: Site) -> Int {
    let places = count(places, "shift count", site);
    if value.limbs().is_empty() {
        return Int(0);
    }
    let bits = value.bit_length().saturating_add(places);
    check_size(bits, site);
    match narrow(value) {
        Some(value) if bits < i128::BITS.into() => from_i128(region, value << places),
        _ => store(region, &(value.to_bigint() << places)),
    }
}

fn bitwise(
    region: Handle,
    left: Number,
    right: Number,
    on_narrow: fn(i128, i128) -> i128,
    on_wide: fn(BigInt, BigInt) -> BigInt,
) -> Int {
    match (narrow(left), narrow(right)) {
        (Some(left), Some(right)) => from_i128(region, on_narrow(left, right)),
        _ => store(region, &on_wide(left.to_bigint(), right.to_bigint())),
    }
}

fn gcd(region: Handle, left: Number, right: Number) -> Int {
    match (left.limbs(), right.limbs()) {
        (other, &[limb]) | (&[limb], other) => {
            from_i128(region, limb.gcd(&limbs::divide(other, limb, |_, _| {})).into())
        }
        _ => store(region, &left.to_bigint().gcd(&right.to_bigint())),
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_negate(region: Handle, value: Int, site: Site) -> Int {
    // SAFETY: the operand is alive during the call.
    unsafe { Number::operand(value, site) }.negated().store(region)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_abs(region: Handle, value: Int, site: Site) -> Int {
    // SAFETY: the operand is alive during the call.
    Number { is_negative: false, ..unsafe { Number::operand(value, site) } }.store(region)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_compare(left: Int, right: Int) -> i64 {
    let order = if left.is_big() && right.is_big() && (left.0 < 0) == (right.0 < 0) {
        // SAFETY: the operands are alive during the call.
        let order = unsafe { limbs::compare(Number::of(left).limbs(), Number::of(right).limbs()) };
        if left.0 < 0 { order.reverse() } else { order }
    } else {
        left.0.cmp(&right.0)
    };
    ordering::EQUAL + order as i64
}
