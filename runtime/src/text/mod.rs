//! Texts: the runtime's own view of them, and their conversion to and from UTF-8.
//!
//! Every `Text` that reaches this module is well formed, and every region handle valid, as compiled code
//! promises. That is why these helpers are safe to call.

mod build;
mod query;
#[cfg(test)]
mod tests;

use parasail_abi::functions::text::Definitions;
use parasail_abi::region::Handle;
use parasail_abi::value::Text;

pub use self::build::{append, from_chars};

const _: Definitions = Definitions {
    psl_text_copy: build::psl_text_copy,
    psl_text_push: build::psl_text_push,
    psl_text_append: build::psl_text_append,
    psl_text_slice: build::psl_text_slice,
    psl_text_repeat: build::psl_text_repeat,
    psl_text_compare: query::psl_text_compare,
    psl_text_hash: query::psl_text_hash,
    psl_text_find: query::psl_text_find,
};

/// How null is printed.
pub const NULL_IMAGE: Text = Text { data: b"null".as_ptr().cast_mut(), length: 4, capacity: 0 };

/// The characters of a text.
#[derive(Clone, Copy, Debug)]
pub enum Chars<'a> {
    Narrow(&'a [u8]),
    Wide(&'a [u32]),
}

impl<'a> Chars<'a> {
    /// Null has no characters.
    #[inline(always)]
    pub fn of(text: &'a Text) -> Chars<'a> {
        // SAFETY: a text that is not null has `length` characters of its width.
        unsafe {
            if text.is_null() {
                Chars::Narrow(&[])
            } else if text.is_wide() {
                Chars::Wide(std::slice::from_raw_parts(text.data.cast(), text.length))
            } else {
                Chars::Narrow(std::slice::from_raw_parts(text.data, text.length))
            }
        }
    }

    /// Null reads `null`.
    #[inline(always)]
    pub fn printed(text: &'a Text) -> Chars<'a> {
        if text.is_null() { Chars::Narrow(b"null") } else { Chars::of(text) }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        match self {
            Chars::Narrow(chars) => chars.len(),
            Chars::Wide(chars) => chars.len(),
        }
    }

    pub fn slice(self, range: std::ops::Range<usize>) -> Chars<'a> {
        match self {
            Chars::Narrow(chars) => Chars::Narrow(&chars[range]),
            Chars::Wide(chars) => Chars::Wide(&chars[range]),
        }
    }

    pub fn codes(self) -> impl Iterator<Item = u32> + 'a {
        (0..self.len()).map(move |position| match self {
            Chars::Narrow(chars) => chars[position].into(),
            Chars::Wide(chars) => chars[position],
        })
    }

    /// Whether a text of these characters is wide.
    #[inline(always)]
    fn need_width(self) -> bool {
        match self {
            Chars::Narrow(_) => false,
            Chars::Wide(chars) => chars.iter().any(|&code| code > u8::MAX.into()),
        }
    }
}

/// The character with this code, or the replacement character if Unicode has none.
pub fn character(code: u32) -> char {
    char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// Hands the printed form of a text to `sink`, as UTF-8, in pieces.
pub fn encode(text: &Text, mut sink: impl FnMut(&[u8])) {
    match Chars::printed(text) {
        Chars::Narrow(bytes) if bytes.is_ascii() => sink(bytes),
        chars => chars.codes().for_each(|code| sink(character(code).encode_utf8(&mut [0; 4]).as_bytes())),
    }
}

/// The printed form of a text.
pub fn to_string(text: &Text) -> String {
    Chars::printed(text).codes().map(character).collect()
}

pub fn from_str(region: Handle, string: &str) -> Text {
    if string.is_ascii() {
        return from_chars(region, Chars::Narrow(string.as_bytes()));
    }
    from_chars(region, Chars::Wide(&string.chars().map(u32::from).collect::<Vec<_>>()))
}

/// Reads the bytes as UTF-8 if they are valid as that, and otherwise as Latin-1.
pub fn from_bytes(region: Handle, bytes: &[u8]) -> Text {
    match std::str::from_utf8(bytes) {
        Ok(string) => from_str(region, string),
        Err(_) => from_chars(region, Chars::Narrow(bytes)),
    }
}

/// A text that lasts for ever and owns nothing, like a literal.
pub fn constant(string: &str) -> Text {
    let length = string.chars().count();
    match string.chars().map(u8::try_from).collect::<Result<Vec<_>, _>>() {
        Ok(_) if length == 0 => Text::EMPTY,
        Ok(narrow) => Text { data: narrow.leak().as_mut_ptr(), length, capacity: 0 },
        Err(_) => {
            let wide: Vec<u32> = string.chars().map(u32::from).collect();
            Text { data: wide.leak().as_mut_ptr().cast(), length, capacity: Text::WIDE }
        }
    }
}
