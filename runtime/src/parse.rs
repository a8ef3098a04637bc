//! Reading numbers and enumeration literals from text, in the forms that source text allows.

use num_bigint::{BigInt, BigUint, Sign};
use num_traits::ToPrimitive;
use parasail_abi::region::Handle;
use parasail_abi::value::{NULL_FLOAT_BITS, NULL_WORD, Text, UnivInteger};

use crate::text::{self, Chars};
use crate::{big, literal};

/// A number taken apart.
struct Numeral<'a> {
    sign: Sign,
    radix: u32,
    /// May hold underscores and a point.
    digits: &'a str,
    /// A power of the radix.
    exponent: i32,
}

impl<'a> Numeral<'a> {
    fn split(text: &'a str) -> Option<Numeral<'a>> {
        let text = text.trim();
        let (sign, text) = match text.strip_prefix('-') {
            Some(rest) => (Sign::Minus, rest),
            None => (Sign::Plus, text.strip_prefix('+').unwrap_or(text)),
        };
        let (radix, digits, suffix) = if let Some((radix, rest)) = text.split_once('#') {
            let (digits, suffix) = rest.split_once('#')?;
            (radix.parse().ok().filter(|radix| (2..=36).contains(radix))?, digits, suffix)
        } else if let Some(digits) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
            (16, digits, "")
        } else if let Some(digits) = text.strip_prefix("0b").or(text.strip_prefix("0B")) {
            (2, digits, "")
        } else {
            let (digits, suffix) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
            (10, digits, suffix)
        };
        let exponent = if suffix.is_empty() { 0 } else { suffix.strip_prefix(['e', 'E'])?.parse().ok()? };
        Some(Numeral { sign, radix, digits, exponent })
    }

    /// The value of some digits, among which there may be single underscores.
    fn magnitude(&self, digits: &str) -> Option<BigUint> {
        if digits.split('_').any(str::is_empty) {
            return None;
        }
        let values =
            digits.chars().filter(|&c| c != '_').map(|c| c.to_digit(self.radix).map(|digit| digit as u8));
        BigUint::from_radix_be(&values.collect::<Option<Vec<_>>>()?, self.radix)
    }
}

fn integer(text: &str) -> Option<BigInt> {
    /// Keeps a dozen characters of input from asking for hours of work.
    const LARGEST_EXPONENT: u32 = 100_000;

    let numeral = Numeral::split(text)?;
    let exponent = u32::try_from(numeral.exponent).ok().filter(|&exponent| exponent <= LARGEST_EXPONENT)?;
    let magnitude = numeral.magnitude(numeral.digits)? * BigUint::from(numeral.radix).pow(exponent);
    Some(BigInt::from_biguint(numeral.sign, magnitude))
}

fn float(text: &str) -> Option<f64> {
    let numeral = Numeral::split(text)?;
    let (whole, fraction) = numeral.digits.split_once('.').unwrap_or((numeral.digits, ""));
    let digits = numeral.magnitude(&[whole, fraction].concat())?;
    let exponent = numeral.exponent.checked_sub(fraction.chars().filter(|&c| c != '_').count() as i32)?;
    let magnitude = match numeral.radix {
        10 => format!("{digits}e{exponent}").parse().ok()?,
        radix => digits.to_f64()? * f64::from(radix).powi(exponent),
    };
    Some(if numeral.sign == Sign::Minus { -magnitude } else { magnitude }).filter(|value| value.is_finite())
}

/// The usual case, which needs no allocation.
fn plain_word(text: &Text) -> Option<i64> {
    let Chars::Narrow(bytes) = Chars::of(text) else { return None };
    std::str::from_utf8(bytes).ok()?.parse().ok()
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_unsigned_parse(text: &Text) -> u64 {
    integer(&text::to_string(text)).and_then(|value| value.to_u64()).unwrap_or(NULL_WORD as u64)
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_big_parse(region: Handle, text: &Text) -> UnivInteger {
    plain_word(text).map(UnivInteger).filter(|value| value.is_small()).unwrap_or_else(|| {
        integer(&text::to_string(text)).map_or(UnivInteger::NULL, |value| big::store(region, &value))
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_float_parse(text: &Text) -> f64 {
    float(&text::to_string(text)).unwrap_or(f64::from_bits(NULL_FLOAT_BITS))
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_enum_parse(text: &Text) -> i64 {
    match text::to_string(text).trim() {
        "" | "#" | "null" => NULL_WORD,
        name if name.starts_with('#') => literal::intern(name),
        name => literal::intern(&format!("#{name}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_take_every_form_of_literal() {
        for (text, value) in [
            (" 42 ", 42),
            ("-1_000", -1000),
            ("+7", 7),
            ("0xFe", 254),
            ("0b101", 5),
            ("36#Z#", 35),
            ("2#11#E2", 12),
        ] {
            assert_eq!(integer(text), Some(value.into()), "{text}");
        }
        for text in
            ["", "-", "null", "1.0", "1__0", "_1", "12x", "37#1#", "8#9#", "16#F", "1E-1", "1E999999999"]
        {
            assert_eq!(integer(text), None, "{text}");
        }
    }

    #[test]
    fn floats_take_every_form_of_literal() {
        for (text, value) in
            [("0.1", 0.1), ("-2", -2.0), ("1_0.2_5E+2", 1025.0), ("1.0e-7", 1e-7), ("16#F.8#", 15.5)]
        {
            assert_eq!(float(text), Some(value), "{text}");
        }
        for text in ["", ".", "1.2.3", "inf", "NaN", "1.0E", "1.0E400"] {
            assert_eq!(float(text), None, "{text}");
        }
    }
}
