//! The printed form of a float, which must be the same at compile time and at run time.

use alloc::format;
use alloc::string::String;

use crate::value::NULL_FLOAT_BITS;

/// About fifteen significant digits, with an exponent only for the very small and the very large.
pub fn float(value: f64) -> String {
    /// The number of decimals for magnitudes up to each bound.
    const DECIMALS: [(f64, usize); 5] = [(1e1, 14), (1e2, 13), (1e5, 12), (1e8, 9), (1e10, 6)];
    const SMALLEST_PLAIN: f64 = 1e-3;

    fn without_spare_zeroes(number: &str) -> &str {
        let trimmed = number.trim_end_matches('0');
        &number[..trimmed.len() + usize::from(trimmed.ends_with('.'))]
    }

    if value.to_bits() == NULL_FLOAT_BITS {
        return "null".into();
    }
    if !value.is_finite() {
        return if value.is_nan() {
            "NaN"
        } else if value > 0.0 {
            "+Inf"
        } else {
            "-Inf"
        }
        .into();
    }
    let magnitude = value.abs();
    let decimals = DECIMALS.iter().find(|(bound, _)| magnitude <= *bound);
    if let Some(&(_, decimals)) = decimals.filter(|_| magnitude == 0.0 || magnitude >= SMALLEST_PLAIN) {
        return without_spare_zeroes(&format!("{value:.decimals$}")).into();
    }
    let scientific = format!("{value:.14E}");
    let (mantissa, exponent) = scientific.split_once('E').unwrap_or((&scientific, "0"));
    let sign = if exponent.starts_with('-') { "" } else { "+" };
    format!("{}E{sign}{exponent}", without_spare_zeroes(mantissa))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_print_with_the_digits_of_the_dialect() {
        for (value, image) in [
            (0.0, "0.0"),
            (1.0, "1.0"),
            (-100.0, "-100.0"),
            (1.0 / 3.0, "0.33333333333333"),
            (200.0 / 3.0, "66.6666666666667"),
            (0.001, "0.001"),
            (1e10, "10000000000.0"),
            (123_456_789.123_456_7, "123456789.123457"),
            (1.5e20, "1.5E+20"),
            (1e-7, "1.0E-7"),
            (f64::NEG_INFINITY, "-Inf"),
            (f64::from_bits(NULL_FLOAT_BITS), "null"),
        ] {
            assert_eq!(float(value), image);
        }
    }
}
