//! `Univ_Integer` beyond the inline fast paths. Every function takes small operands too, and leaves its
//! operands alone. Arithmetic faults on a null operand, a zero divisor and an absurdly large result.

use crate::program::Site;
use crate::region::Handle;
use crate::value::UnivInteger as Int;

crate::signature::declare! {
    /// These two do nothing to a value that is small or null.
    fn psl_big_copy(region: Handle, value: Int) -> Int, [allocates];
    fn psl_big_release(region: Handle, value: Int), [allocates];

    fn psl_big_add(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_subtract(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_multiply(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_divide(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_mod(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_rem(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    /// `(left * right + addend) mod modulus`, which allocates nothing if those four are small.
    fn psl_big_residue(region: Handle, left: Int, right: Int, addend: Int, modulus: Int, site: Site) -> Int,
        [allocates, faults];
    /// These three also fault if `right` is negative.
    fn psl_big_power(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_shift_left(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_shift_right(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    /// Bitwise, in two's complement.
    fn psl_big_and(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_or(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_xor(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    /// Never negative.
    fn psl_big_gcd(region: Handle, left: Int, right: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_negate(region: Handle, value: Int, site: Site) -> Int, [allocates, faults];
    fn psl_big_abs(region: Handle, value: Int, site: Site) -> Int, [allocates, faults];

    /// An `Ordering`. Null is less than every number, as it is when words are compared.
    fn psl_big_compare(left: Int, right: Int) -> i64, [];
    /// The low 64 bits, in two's complement.
    fn psl_big_bits(value: Int) -> u64, [];
    /// Depends on every bit of the value, and is below 2**61.
    fn psl_big_hash(value: Int) -> u64, [];

    /// Conversions keep null, except that every unsigned word is a number. Floats round towards zero.
    fn psl_big_from_word(region: Handle, value: i64) -> Int, [allocates];
    fn psl_big_from_unsigned(region: Handle, value: u64) -> Int, [allocates];
    fn psl_big_from_float(region: Handle, value: f64, site: Site) -> Int, [allocates, faults];
    fn psl_big_to_word(value: Int, site: Site) -> i64, [faults];
    fn psl_big_to_unsigned(value: Int, site: Site) -> u64, [faults];
    fn psl_big_to_float(value: Int) -> f64, [];
}
