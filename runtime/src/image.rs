//! The printed forms of numbers, characters and enumeration literals.

use parasail_abi::functions::image::Definitions;
use parasail_abi::image::float;
use parasail_abi::region::Handle;
use parasail_abi::value::{NULL_WORD, Text, UnivInteger};

use crate::text::{self, Chars, NULL_IMAGE};
use crate::{big, literal, parse};

const _: Definitions = Definitions {
    psl_word_image,
    psl_unsigned_image,
    psl_big_image,
    psl_float_image,
    psl_character_image,
    psl_enum_image,
    psl_text_append_word,
    psl_text_append_big,
    psl_unsigned_parse: parse::psl_unsigned_parse,
    psl_big_parse: parse::psl_big_parse,
    psl_float_parse: parse::psl_float_parse,
    psl_enum_parse: parse::psl_enum_parse,
};

/// Room for any word in decimal, with its sign.
type Digits = [u8; 21];

#[inline]
fn decimal(digits: &mut Digits, is_negative: bool, mut magnitude: u64) -> Chars<'_> {
    let mut start = digits.len();
    loop {
        start -= 1;
        digits[start] = b'0' + (magnitude % 10) as u8;
        magnitude /= 10;
        if magnitude == 0 {
            break;
        }
    }
    if is_negative {
        start -= 1;
        digits[start] = b'-';
    }
    Chars::Narrow(&digits[start..])
}

#[inline]
fn word(digits: &mut Digits, value: i64) -> Chars<'_> {
    match value {
        NULL_WORD => Chars::of(&NULL_IMAGE),
        _ => decimal(digits, value < 0, value.unsigned_abs()),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_word_image(result: *mut Text, region: Handle, value: i64) {
    // SAFETY: `result` is valid to write.
    unsafe { result.write(text::from_chars(region, word(&mut Digits::default(), value))) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_unsigned_image(result: *mut Text, region: Handle, value: u64) {
    // SAFETY: `result` is valid to write.
    unsafe { result.write(text::from_chars(region, decimal(&mut Digits::default(), false, value))) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_big_image(result: *mut Text, region: Handle, value: UnivInteger) {
    // SAFETY: `result` is valid to write, and the value is alive.
    unsafe {
        match value.is_big() {
            true => result.write(text::from_str(region, &big::to_string(value))),
            false => psl_word_image(result, region, value.0),
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_float_image(result: *mut Text, region: Handle, value: f64) {
    // SAFETY: `result` is valid to write.
    unsafe { result.write(text::from_str(region, &float(value))) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_character_image(result: *mut Text, region: Handle, value: i64) {
    /// Each narrow character, so that its image need not be allocated.
    static LATIN_1: [u8; 256] = {
        let mut bytes = [0; 256];
        let mut code = 0;
        while code < bytes.len() {
            bytes[code] = code as u8;
            code += 1;
        }
        bytes
    };
    let image = match (LATIN_1.get(value as usize), u32::try_from(value)) {
        (Some(byte), _) => Text { data: std::ptr::from_ref(byte).cast_mut(), length: 1, capacity: 0 },
        (None, Ok(code)) => text::from_chars(region, Chars::Wide(&[code])),
        (None, Err(_)) => NULL_IMAGE,
    };
    // SAFETY: `result` is valid to write.
    unsafe { result.write(image) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_enum_image(result: *mut Text, _region: Handle, literal: i64) {
    // SAFETY: `result` is valid to write.
    unsafe { result.write(literal::name(literal)) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_text_append_word(text: *mut Text, region: Handle, value: i64) {
    // SAFETY: the caller owns the text.
    text::append(unsafe { &mut *text }, region, word(&mut Digits::default(), value));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_text_append_big(text: *mut Text, region: Handle, value: UnivInteger) {
    // SAFETY: the caller owns the text, and the value is alive.
    unsafe {
        match value.is_big() {
            true => text::append(&mut *text, region, Chars::Narrow(big::to_string(value).as_bytes())),
            false => psl_text_append_word(text, region, value.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_print_in_decimal() {
        for value in [0, 7, -10, i64::MAX, i64::MIN + 1] {
            let mut digits = Digits::default();
            assert!(word(&mut digits, value).codes().eq(value.to_string().bytes().map(u32::from)));
        }
    }
}
