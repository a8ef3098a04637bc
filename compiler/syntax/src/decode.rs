//! Turns the bytes of a file, as an editor saved them, into text.

use std::fmt;

/// What Windows-1252 has in place of the control characters 0x80 to 0x9F of Latin-1.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

#[derive(Debug, PartialEq, Eq)]
pub struct Decoded {
    /// Has no byte-order mark, and every line but the last ends with a line feed.
    pub text: String,
    /// The offset in `text` of the first character that was not UTF-8, and so was read as Latin-1.
    pub first_guess: Option<usize>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum DecodeError {
    Binary,
    /// The file starts like UTF-16 or UTF-32, whose width this is, but does not go on that way.
    Damaged {
        bits: usize,
    },
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            DecodeError::Binary => write!(f, "this is a binary file, not ParaSail source"),
            DecodeError::Damaged { bits } => {
                write!(f, "this file starts as UTF-{bits} but is cut short or damaged")
            }
        }
    }
}

/// Reads UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and Latin-1.
pub fn decode(bytes: &[u8]) -> Result<Decoded, DecodeError> {
    // Without a mark, the zeros around the first characters, which are ASCII, give the encoding away.
    let (text, first_guess) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=127, 0, 0, 0, 1..=127, 0, 0, 0, ..] => {
            (utf32(bytes, u32::from_le_bytes)?, None)
        }
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=127, 0, 0, 0, 1..=127, ..] => {
            (utf32(bytes, u32::from_be_bytes)?, None)
        }
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => (utf16(bytes, u16::from_le_bytes)?, None),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => (utf16(bytes, u16::from_be_bytes)?, None),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => utf8_or_latin1(rest),
    };
    let mut text = text.strip_prefix('\u{feff}').map_or_else(|| text.clone(), str::to_owned);
    let controls = text.chars().filter(|c| c.is_ascii_control() && !c.is_ascii_whitespace()).count();
    // One stray control character deserves a message at its place; random bytes are one in ten.
    if text.contains('\0') || controls > 2 && controls * 20 > text.len() {
        return Err(DecodeError::Binary);
    }
    if !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    Ok(Decoded { text, first_guess })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (units, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    text.ok().filter(|_| rest.is_empty()).ok_or(DecodeError::Damaged { bits: 16 })
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, DecodeError> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect();
    text.filter(|_| rest.is_empty()).ok_or(DecodeError::Damaged { bits: 32 })
}

/// Only the bytes that are not UTF-8 are read as Latin-1, since files that were pasted together have both.
fn utf8_or_latin1(bytes: &[u8]) -> (String, Option<usize>) {
    let (mut text, mut first_guess) = (String::with_capacity(bytes.len()), None);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        for &byte in chunk.invalid() {
            first_guess.get_or_insert(text.len());
            text.push(WINDOWS_1252.chars().nth(usize::from(byte & 0x7f)).unwrap_or(char::from(byte)));
        }
    }
    (text, first_guess)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "// café €\nfunc F();\n";

    fn text(bytes: &[u8]) -> String {
        decode(bytes).unwrap().text
    }

    #[test]
    fn unicode_encodings_agree() {
        for source in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            let units = || source.encode_utf16();
            let characters = || source.chars().map(u32::from);
            assert_eq!(text(source.as_bytes()), TEXT);
            assert_eq!(text(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), TEXT);
            assert_eq!(text(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), TEXT);
            assert_eq!(text(&characters().flat_map(u32::to_le_bytes).collect::<Vec<_>>()), TEXT);
            assert_eq!(text(&characters().flat_map(u32::to_be_bytes).collect::<Vec<_>>()), TEXT);
        }
    }

    #[test]
    fn latin1_is_a_guess() {
        let decoded = decode(b"// caf\xe9 \x80\nfunc F();\n").unwrap();
        assert_eq!(decoded, Decoded { text: TEXT.into(), first_guess: Some(6) });
    }

    #[test]
    fn carriage_returns_alone_end_lines() {
        assert_eq!(text(TEXT.replace('\n', "\r").as_bytes()), TEXT);
    }

    #[test]
    fn binary_and_damaged_files_are_refused() {
        assert_eq!(decode(b"\x7fELF\x02\x01\x01\0\0\0"), Err(DecodeError::Binary));
        assert_eq!(decode(b"\xff\xfef\0u"), Err(DecodeError::Damaged { bits: 16 }));
    }
}
