//! Schoolbook arithmetic on magnitudes: slices of limbs, least significant first.

use std::cmp::Ordering;

/// Neither may have leading zeroes.
pub fn compare(left: &[u64], right: &[u64]) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.iter().rev().cmp(right.iter().rev()))
}

/// Applies `step`, an addition or subtraction with carry, along both. `result` is as long as `long`, and
/// `short` no longer. Gives the last carry.
#[inline(always)]
pub fn ripple(
    result: &mut [u64],
    long: &[u64],
    short: &[u64],
    step: impl Fn(u64, u64, bool) -> (u64, bool),
) -> bool {
    /// Within a block of this many limbs, the carry stays in the processor's flag.
    const BLOCK: usize = 4;

    let (low, high) = result.split_at_mut(short.len());
    let (long_low, long_high) = long.split_at(short.len());
    let (blocks, rest) = low.as_chunks_mut::<BLOCK>();
    let ((long_blocks, long_rest), (short_blocks, short_rest)) =
        (long_low.as_chunks::<BLOCK>(), short.as_chunks::<BLOCK>());
    let mut carry = false;
    for ((block, a), b) in blocks.iter_mut().zip(long_blocks).zip(short_blocks) {
        for index in 0..BLOCK {
            (block[index], carry) = step(a[index], b[index], carry);
        }
    }
    for ((limb, &a), &b) in rest.iter_mut().zip(long_rest).zip(short_rest) {
        (*limb, carry) = step(a, b, carry);
    }
    for (limb, &a) in high.iter_mut().zip(long_high) {
        (*limb, carry) = step(a, 0, carry);
    }
    carry
}

/// `product` is zero to begin with, and as long as both factors together.
pub fn multiply(product: &mut [u64], long: &[u64], short: &[u64]) {
    for (shift, &factor) in short.iter().enumerate() {
        let mut carry = 0;
        for (limb, &other) in product[shift..].iter_mut().zip(long) {
            (*limb, carry) = other.carrying_mul_add(factor, *limb, carry);
        }
        product[shift + long.len()] = carry;
    }
}

/// Divides by one limb that is not zero, handing each limb of the quotient and its position to `put`.
/// Gives the remainder.
#[inline]
pub fn divide(dividend: &[u64], divisor: u64, mut put: impl FnMut(usize, u64)) -> u64 {
    let mut remainder = 0;
    for (position, &limb) in dividend.iter().enumerate().rev() {
        let quotient = ((u128::from(remainder) << 64 | u128::from(limb)) / u128::from(divisor)) as u64;
        remainder = limb.wrapping_sub(quotient.wrapping_mul(divisor));
        put(position, quotient);
    }
    remainder
}
