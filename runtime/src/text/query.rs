//! Comparing, hashing and searching texts.

use parasail_abi::hash::hash_bytes;
use parasail_abi::value::{Text, ordering};

use super::Chars;

/// The text's storage. Equal texts have the same width, and so the same bytes.
#[inline(always)]
fn bytes(text: &Text) -> &[u8] {
    match Chars::of(text) {
        Chars::Narrow(bytes) => bytes,
        // SAFETY: any `u32` can be read as bytes.
        Chars::Wide(codes) => unsafe { codes.align_to().1 },
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_text_hash(text: &Text) -> u64 {
    hash_bytes(bytes(text))
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_text_compare(left: &Text, right: &Text) -> i64 {
    if left.is_null() != right.is_null() {
        return ordering::UNORDERED;
    }
    let order = match (Chars::of(left), Chars::of(right)) {
        (Chars::Narrow(left), Chars::Narrow(right)) => left.cmp(right),
        (left, right) => left.codes().cmp(right.codes()),
    };
    ordering::EQUAL + order as i64
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_text_find(text: &Text, pattern: &Text, from: i64) -> i64 {
    let (text, pattern) = (Chars::of(text), Chars::of(pattern));
    let from = from.max(0) as usize;
    let Some(last) = text.len().checked_sub(pattern.len()).filter(|&last| from <= last) else { return -1 };
    let position = match (text, pattern) {
        (_, Chars::Narrow([])) => Some(from),
        (Chars::Narrow(text), Chars::Narrow(pattern)) => {
            let rest = &text[from..];
            // SAFETY: both slices are valid to read.
            let found = unsafe {
                libc::memmem(rest.as_ptr().cast(), rest.len(), pattern.as_ptr().cast(), pattern.len())
            };
            (!found.is_null()).then(|| found.addr() - text.as_ptr().addr())
        }
        _ => {
            (from..=last).find(|&start| text.slice(start..start + pattern.len()).codes().eq(pattern.codes()))
        }
    };
    position.map_or(-1, |position| position as i64)
}
