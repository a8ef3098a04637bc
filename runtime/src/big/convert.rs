//! Conversions between `Univ_Integer` and the machine's numbers.

use num_bigint::BigInt;
use num_traits::{FromPrimitive, ToPrimitive};
use parasail_abi::image;
use parasail_abi::program::Site;
use parasail_abi::region::Handle;
use parasail_abi::value::{NULL_FLOAT_BITS, NULL_WORD, UnivInteger as Int};

use super::{Number, brief, from_i128, store};
use crate::fault;

const NULL_FLOAT: f64 = f64::from_bits(NULL_FLOAT_BITS);

/// # Safety
/// The value is alive, here and in every function below.
unsafe fn unless_null<'a>(value: Int) -> Option<Number<'a>> {
    // SAFETY: the caller's promise.
    (value != Int::NULL).then(|| unsafe { Number::of(value) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_bits(value: Int) -> u64 {
    // SAFETY: the value is alive.
    let Some(number) = (unsafe { unless_null(value) }) else { return NULL_WORD as u64 };
    let low = number.limbs().first().copied().unwrap_or(0);
    if number.is_negative { low.wrapping_neg() } else { low }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_hash(value: Int) -> u64 {
    // SAFETY: the value is alive, and limbs can be read as bytes.
    unsafe {
        unless_null(value)
            .map_or(0, |n| parasail_abi::hash::hash_bytes(n.limbs().align_to().1) ^ u64::from(n.is_negative))
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_big_from_word(region: Handle, value: i64) -> Int {
    if value == NULL_WORD { Int::NULL } else { from_i128(region, value.into()) }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_big_from_unsigned(region: Handle, value: u64) -> Int {
    from_i128(region, value.into())
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_big_from_float(region: Handle, value: f64, site: Site) -> Int {
    if value.to_bits() == NULL_FLOAT_BITS {
        return Int::NULL;
    }
    if value.abs() < Int::SMALL_MAX as f64 {
        return Int(value as i64);
    }
    match BigInt::from_f64(value) {
        Some(value) => store(region, &value),
        None => fault::raise(site, format_args!("{} has no integer value", image::float(value))),
    }
}

unsafe fn outside(value: Int, low: i128, high: i128, site: Site) -> ! {
    // SAFETY: the value is alive.
    fault::raise(site, format_args!("{} is outside {low} .. {high}", unsafe { brief(value) }))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_to_word(value: Int, site: Site) -> i64 {
    // SAFETY: the value is alive.
    unsafe {
        if value.is_big() && Number::of(value).bit_length() >= i64::BITS.into() {
            outside(value, (-i64::MAX).into(), i64::MAX.into(), site);
        }
        psl_big_bits(value) as i64
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_to_unsigned(value: Int, site: Site) -> u64 {
    // SAFETY: the value is alive.
    unsafe {
        if unless_null(value).is_some_and(|number| number.is_negative || number.limbs().len() > 1) {
            outside(value, 0, u64::MAX.into(), site);
        }
        psl_big_bits(value)
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_big_to_float(value: Int) -> f64 {
    if value.is_small() {
        return value.0 as f64;
    }
    // SAFETY: the value is alive.
    unsafe { unless_null(value) }.and_then(|number| number.to_bigint().to_f64()).unwrap_or(NULL_FLOAT)
}
