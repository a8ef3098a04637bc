//! `Univ_Integer` beyond one word: how a value is read from and written to its region.
//!
//! The operations whose time is linear in the size work on the stored limbs directly. The others convert
//! to `num_bigint`, whose algorithms outweigh the copying.

mod arithmetic;
mod convert;
mod limbs;
#[cfg(test)]
mod tests;

use num_bigint::{BigInt, BigUint, Sign};
use parasail_abi::functions::big::Definitions;
use parasail_abi::program::Site;
use parasail_abi::region::Handle;
use parasail_abi::value::{BigHeader, UnivInteger as Int};

use self::arithmetic::*;
use self::convert::*;
use crate::{fault, region};

const _: Definitions = Definitions {
    psl_big_copy,
    psl_big_release,
    psl_big_add,
    psl_big_subtract,
    psl_big_multiply,
    psl_big_divide,
    psl_big_mod,
    psl_big_rem,
    psl_big_residue,
    psl_big_power,
    psl_big_shift_left,
    psl_big_shift_right,
    psl_big_and,
    psl_big_or,
    psl_big_xor,
    psl_big_gcd,
    psl_big_negate,
    psl_big_abs,
    psl_big_compare,
    psl_big_bits,
    psl_big_hash,
    psl_big_from_word,
    psl_big_from_unsigned,
    psl_big_from_float,
    psl_big_to_word,
    psl_big_to_unsigned,
    psl_big_to_float,
};

/// A number of 512 MB is a mistake, and computing it would look like a hang.
const MOST_BITS: u64 = 1 << 32;

fn header(value: Int) -> *mut BigHeader {
    (value.0 & Int::ADDRESS_MASK) as *mut BigHeader
}

fn block_size(capacity: usize) -> usize {
    size_of::<BigHeader>() + capacity * size_of::<u64>()
}

/// A value that is not null, as a sign and a magnitude.
#[derive(Clone, Copy)]
struct Number<'a> {
    is_negative: bool,
    /// The magnitude, unless `stored` has it.
    small: u64,
    stored: &'a [u64],
}

impl Number<'_> {
    /// # Safety
    /// The value is not null, and outlives the result.
    #[inline]
    unsafe fn of(value: Int) -> Self {
        let is_negative = value.0 < 0;
        if value.is_small() {
            return Number { is_negative, small: value.0.unsigned_abs(), stored: &[] };
        }
        let header = header(value);
        // SAFETY: the limbs follow the header.
        let stored = unsafe { std::slice::from_raw_parts(header.add(1).cast(), (*header).length as usize) };
        Number { is_negative, small: 0, stored }
    }

    /// Like `of`, but faults on null.
    #[inline]
    unsafe fn operand(value: Int, site: Site) -> Self {
        if value == Int::NULL {
            fault::raise(site, format_args!("an operand is null"));
        }
        // SAFETY: the caller's promise.
        unsafe { Number::of(value) }
    }

    /// Least significant first, without leading zeroes.
    #[inline]
    fn limbs(&self) -> &[u64] {
        if self.small == 0 { self.stored } else { std::slice::from_ref(&self.small) }
    }

    fn negated(self) -> Self {
        Number { is_negative: !self.is_negative, ..self }
    }

    fn bit_length(&self) -> u64 {
        let limbs = self.limbs();
        limbs.last().map_or(0, |top| limbs.len() as u64 * 64 - u64::from(top.leading_zeros()))
    }

    fn to_bigint(self) -> BigInt {
        let halves = self.limbs().iter().flat_map(|&limb| [limb as u32, (limb >> 32) as u32]);
        let sign = if self.is_negative { Sign::Minus } else { Sign::Plus };
        BigInt::from_biguint(sign, BigUint::new(halves.collect()))
    }

    /// For the report of a fault. Working out millions of digits would take minutes.
    fn brief(self) -> String {
        /// About 180 digits, or two lines of a terminal.
        const LONGEST_BITS: u64 = 600;
        match self.bit_length() {
            ..=LONGEST_BITS => self.to_bigint().to_string(),
            bits => format!("about {}2**{}", if self.is_negative { "-" } else { "" }, bits - 1),
        }
    }

    fn store(self, region: Handle) -> Int {
        build(region, self.is_negative, self.limbs().len(), |limbs| limbs.copy_from_slice(self.limbs()))
    }
}

fn small(is_negative: bool, magnitude: u64) -> Option<Int> {
    let magnitude = i64::try_from(magnitude).ok()?;
    Some(Int(if is_negative { -magnitude } else { magnitude })).filter(|value| value.is_small())
}

/// The value whose magnitude `fill` writes into `capacity` limbs, which start as zeroes.
#[inline]
fn build(region: Handle, is_negative: bool, capacity: usize, fill: impl FnOnce(&mut [u64])) -> Int {
    let Ok(stored_capacity) = u32::try_from(capacity) else { fault::out_of_memory(usize::MAX) };
    // SAFETY: the handle is valid, and the block has room for the header and the limbs.
    unsafe {
        let header = region::alloc(region, block_size(capacity)).cast::<BigHeader>();
        let first = header.add(1).cast::<u64>();
        first.write_bytes(0, capacity);
        let limbs = std::slice::from_raw_parts_mut(first, capacity);
        fill(limbs);
        let length = limbs.iter().rposition(|&limb| limb != 0).map_or(0, |top| top + 1);
        if length <= 1
            && let Some(value) = small(is_negative, limbs.first().copied().unwrap_or(0))
        {
            region::free(region, header.cast(), block_size(capacity));
            return value;
        }
        header.write(BigHeader { length: length as u32, capacity: stored_capacity });
        Int(header as i64 + if is_negative { Int::NEGATIVE_BASE } else { Int::POSITIVE_BASE })
    }
}

fn from_i128(region: Handle, value: i128) -> Int {
    if let Some(value) = i64::try_from(value).ok().map(Int).filter(|value| value.is_small()) {
        return value;
    }
    let magnitude = value.unsigned_abs();
    build(region, value < 0, 2, |limbs| limbs.copy_from_slice(&[magnitude as u64, (magnitude >> 64) as u64]))
}

pub fn store(region: Handle, value: &BigInt) -> Int {
    let digits = value.iter_u64_digits();
    build(region, value.sign() == Sign::Minus, digits.len(), |limbs| {
        limbs.iter_mut().zip(digits).for_each(|(limb, digit)| *limb = digit);
    })
}

/// # Safety
/// The value is alive, and not null.
pub unsafe fn to_string(value: Int) -> String {
    // SAFETY: the caller's promise.
    unsafe { Number::of(value) }.to_bigint().to_string()
}

/// The value as a fault shows it.
///
/// # Safety
/// The value is alive.
pub unsafe fn brief(value: Int) -> String {
    // SAFETY: the caller's promise.
    if value == Int::NULL { "null".into() } else { unsafe { Number::of(value) }.brief() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_big_copy(region: Handle, value: Int) -> Int {
    // SAFETY: the value is alive.
    unsafe { if value.is_big() { Number::of(value).store(region) } else { value } }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_big_release(region: Handle, value: Int) {
    // SAFETY: the caller owns the value.
    unsafe {
        if value.is_big() {
            region::free(region, header(value).cast(), block_size((*header(value)).capacity as usize));
        }
    }
}
