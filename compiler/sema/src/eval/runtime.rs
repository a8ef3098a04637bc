//! The runtime functions that have no effect, and so can run at compile time.
//!
//! The hashes of large integers and the rarer forms of numerals are left to the running program, so that they
//! have one definition.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::ToPrimitive;

use super::datum::{Datum, Place, unshare};
use super::machine::Machine;
use super::{Trouble, number, within_size};
use crate::typed::{CheckKind, Scalar};

impl Machine<'_> {
    pub fn runtime_function(&mut self, name: &str, args: &[Place]) -> Result<Datum, Trouble> {
        let unavailable =
            || Trouble::not_static(format!("it needs `{name}`, which only a running program has"));
        if let ("psl_text_append" | "psl_text_append_word" | "psl_text_append_big", [text, tail]) =
            (name, args)
        {
            return self.append_text(text, &printed(&tail.read()?)?);
        }
        if let ("psl_text_push", [text, character]) = (name, args) {
            return self.append_text(text, &[character.read()?.as_character()?]);
        }
        let values = args.iter().map(Place::read).collect::<Result<Vec<_>, _>>()?;
        self.work += values.iter().map(|value| characters(value).len()).sum::<usize>();
        let result = match (name.strip_prefix("psl_").ok_or_else(unavailable)?, &values[..]) {
            ("text_slice", [whole, first, last]) => {
                slice(characters(whole), first.as_integer()?, last.as_integer()?)?
            }
            ("text_repeat", [unit, count]) => {
                within_size(characters(unit).len().saturating_mul(count.as_count()?))?;
                text(characters(unit).repeat(count.as_count()?))?
            }
            ("text_compare" | "big_compare", [left, right]) => {
                number::ordering(number::compare(left, right)?)
            }
            ("text_hash", [text]) => Datum::integer(hash(characters(text))),
            ("text_find", [whole, pattern, from]) => {
                let (whole, pattern) = (characters(whole), characters(pattern));
                let found =
                    (from.as_count()?..=whole.len()).find(|&start| whole[start..].starts_with(pattern));
                found.map_or(Datum::integer(-1), Datum::integer)
            }
            ("character_image", [character]) if !character.is_null() => {
                text(vec![character.as_character()?])?
            }
            (
                "word_image" | "unsigned_image" | "big_image" | "float_image" | "enum_image"
                | "character_image",
                [value],
            ) => text(printed(value)?)?,
            ("unsigned_parse", [numeral]) => {
                parse_decimal(numeral, Scalar::Unsigned).ok_or_else(unavailable)?
            }
            ("big_parse", [numeral]) => {
                parse_decimal(numeral, Scalar::UnivInteger).ok_or_else(unavailable)?
            }
            ("float_parse", [numeral]) => parse_decimal(numeral, Scalar::Float).ok_or_else(unavailable)?,
            ("enum_parse", [name]) => match String::from_iter(characters(name)).trim() {
                "" | "#" | "null" => Datum::Null,
                name => Datum::Enumeration(format!("#{}", name.strip_prefix('#').unwrap_or(name)).into()),
            },
            ("big_gcd", [left, right]) => {
                self.work += number::cost(left, right) * u64::BITS as usize;
                Datum::Integer(left.as_integer()?.gcd(right.as_integer()?))
            }
            ("real_atan2", [y, x]) => Datum::Float(y.as_float()?.atan2(x.as_float()?)),
            ("real_pow", [base, exponent]) => Datum::Float(base.as_float()?.powf(exponent.as_float()?)),
            ("real_hypot", [x, y]) => Datum::Float(x.as_float()?.hypot(y.as_float()?)),
            (name, [x]) => Datum::Float(elementary(name).ok_or_else(unavailable)?(x.as_float()?)),
            _ => return Err(unavailable()),
        };
        self.work += characters(&result).len();
        Ok(result)
    }

    pub fn append_text(&mut self, target: &Place, extra: &[char]) -> Result<Datum, Trouble> {
        self.work += extra.len();
        target.update(&mut self.work, |text, work| match text {
            Datum::Text(text) => {
                within_size(text.len() + extra.len())?;
                unshare(text, work).extend_from_slice(extra);
                Ok(Datum::Null)
            }
            _ => Err(Trouble::not_static("it appends to a null string")),
        })
    }
}

fn text(characters: Vec<char>) -> Result<Datum, Trouble> {
    within_size(characters.len())?;
    Ok(Datum::Text(characters.into()))
}

/// A null text has none.
fn characters(text: &Datum) -> &[char] {
    text.as_text().unwrap_or_default()
}

/// Hashes the bytes in which the running program holds a text.
fn hash(text: &[char]) -> u64 {
    let narrow: Result<Vec<u8>, _> = text.iter().map(|&character| u8::try_from(character)).collect();
    let wide = |_| text.iter().flat_map(|&character| u32::from(character).to_le_bytes()).collect();
    parasail_abi::hash::hash_bytes(&narrow.unwrap_or_else(wide))
}

fn printed(value: &Datum) -> Result<Vec<char>, Trouble> {
    Ok(match value {
        Datum::Null => "null".chars().collect(),
        Datum::Integer(number) => number.to_string().chars().collect(),
        Datum::Float(number) => parasail_abi::image::float(*number).chars().collect(),
        Datum::Enumeration(name) => name.chars().collect(),
        other => other.as_text()?.to_vec(),
    })
}

fn slice(whole: &[char], first: &BigInt, last: &BigInt) -> Result<Datum, Trouble> {
    if first > last {
        return text(vec![]);
    }
    let part = (first - 1u8).to_usize().zip(last.to_usize()).and_then(|(start, end)| whole.get(start..end));
    let outside = || {
        Trouble::failed(CheckKind::Index, format!("slice {first} .. {last} is outside 1 .. {}", whole.len()))
    };
    text(part.ok_or_else(outside)?.to_vec())
}

/// Reads a numeral that is only digits, with an optional minus sign and, for a float, point.
fn parse_decimal(numeral: &Datum, to: Scalar) -> Option<Datum> {
    let numeral = String::from_iter(characters(numeral));
    let is_digits = |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    numeral.strip_prefix('-').unwrap_or(&numeral).splitn(2, '.').all(is_digits).then_some(())?;
    match to {
        Scalar::Float => numeral.parse().ok().filter(|value: &f64| value.is_finite()).map(Datum::Float),
        _ => number::convert(&Datum::Integer(numeral.parse().ok()?), to).ok(),
    }
}

fn elementary(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name.strip_prefix("real_")? {
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sinh" => f64::sinh,
        "cosh" => f64::cosh,
        "tanh" => f64::tanh,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log2" => f64::log2,
        "log10" => f64::log10,
        "cbrt" => f64::cbrt,
        _ => return None,
    })
}
