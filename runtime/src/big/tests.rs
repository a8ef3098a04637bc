//! Every operation agrees with `num_bigint`, above all at the edges of the encodings.

use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};
use parasail_abi::value::ordering;
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::region::COMMON;
use crate::testing::for_all;

fn numbers() -> impl Strategy<Value = BigInt> {
    let near_power = (proptest::sample::select(&[0, 1, 31, 61, 62, 63, 64, 127, 128, 320][..]), -2..=2)
        .prop_map(|(bits, offset)| (BigInt::from(1) << bits) + offset);
    let any_digits = |most| vec(any::<u32>(), 0..most).prop_map(|digits| BigInt::new(Sign::Plus, digits));
    (prop_oneof![near_power, any_digits(5), any_digits(90)], any::<bool>())
        .prop_map(|(value, negate): (BigInt, bool)| if negate { -value } else { value })
}

/// Checks that the result is the model, and small if it can be, and frees it.
fn expect(result: Int, model: BigInt) {
    assert_eq!(result.is_small(), model.to_i64().is_some_and(|word| Int(word).is_small()));
    // SAFETY: the result is alive, and given up.
    unsafe {
        assert_eq!(Number::of(result).to_bigint(), model);
        psl_big_release(COMMON, result);
    }
}

#[test]
fn arithmetic_agrees_with_the_model() {
    for_all(
        || (numbers(), numbers(), 0..140u32),
        |(a, b, count)| {
            let (left, right) = (store(COMMON, &a), store(COMMON, &b));
            // SAFETY: the operands are alive until the end.
            unsafe {
                let apply = |operation: unsafe extern "C" fn(Handle, Int, Int, Site) -> Int, right| {
                    operation(COMMON, left, right, Site::UNKNOWN)
                };
                expect(apply(psl_big_add, right), &a + &b);
                expect(apply(psl_big_subtract, right), &a - &b);
                expect(apply(psl_big_multiply, right), &a * &b);
                if !b.is_zero() {
                    expect(apply(psl_big_divide, right), &a / &b);
                    expect(apply(psl_big_rem, right), &a % &b);
                    expect(apply(psl_big_mod, right), a.mod_floor(&b));
                    let residue =
                        psl_big_residue(COMMON, left, left, Int(count.into()), right, Site::UNKNOWN);
                    expect(residue, (&a * &a + count).mod_floor(&b));
                }
                expect(apply(psl_big_and, right), &a & &b);
                expect(apply(psl_big_or, right), &a | &b);
                expect(apply(psl_big_xor, right), &a ^ &b);
                expect(apply(psl_big_gcd, right), a.gcd(&b));
                expect(apply(psl_big_power, Int((count % 5).into())), a.pow(count % 5));
                expect(apply(psl_big_shift_left, Int(count.into())), &a << count);
                expect(apply(psl_big_shift_right, Int(count.into())), &a >> count);
                expect(psl_big_negate(COMMON, left, Site::UNKNOWN), -&a);
                expect(psl_big_abs(COMMON, left, Site::UNKNOWN), a.abs());
                expect(psl_big_copy(COMMON, left), a.clone());
                assert_eq!(psl_big_compare(left, right), ordering::EQUAL + a.cmp(&b) as i64);
                assert_eq!(Some(psl_big_bits(left)), (&a & BigInt::from(u64::MAX)).to_u64());
            }
            expect(left, a);
            expect(right, b);
        },
    );
}

#[test]
fn the_encoding_keeps_the_promises_that_inline_code_relies_on() {
    let big = [Int::POSITIVE_BASE, Int::NEGATIVE_BASE].map(|base| [base, base + Int::ADDRESS_MASK]).concat();
    for &left in &big {
        assert!(Int(left).is_big() && (left > Int::SMALL_MAX) == (left > 0));
        for right in big.iter().copied().chain([Int::SMALL_MIN, 0, Int::SMALL_MAX]) {
            assert!(!Int(left.wrapping_add(right)).is_small());
        }
    }
}
