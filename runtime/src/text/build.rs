//! Making, extending and releasing texts.

use parasail_abi::program::Site;
use parasail_abi::region::{GRANULE, Handle};
use parasail_abi::value::Text;

use super::{Chars, NULL_IMAGE};
use crate::{fault, region};

/// A text that is being appended to gets at least this, which holds most words and numbers.
const FIRST_GROWTH: usize = 16;

fn width(is_wide: bool) -> usize {
    if is_wide { size_of::<u32>() } else { 1 }
}

/// The size of a block for this many bytes, which is not zero.
#[inline(always)]
fn block_size(bytes: usize) -> usize {
    if bytes > isize::MAX as usize {
        fault::out_of_memory(bytes);
    }
    region::usable_size(bytes.next_multiple_of(GRANULE))
}

/// An empty text with room for `count` characters.
#[inline(always)]
fn with_room(region: Handle, count: usize, is_wide: bool) -> Text {
    if count == 0 {
        return Text::EMPTY;
    }
    let size = block_size(count.saturating_mul(width(is_wide)));
    // SAFETY: the handle is valid.
    Text { data: unsafe { region::alloc(region, size) }, length: 0, capacity: size | usize::from(is_wide) }
}

/// Copies bytes, without a call when there are few.
///
/// # Safety
/// `to` has room for them, and does not overlap them.
#[inline(always)]
unsafe fn copy_bytes(from: &[u8], to: *mut u8) {
    /// Copies between one and two `T`s' worth, as a first and a last `T` that may overlap.
    unsafe fn ends<T>(from: &[u8], to: *mut u8) {
        for offset in [0, from.len() - size_of::<T>()] {
            // SAFETY: both lie within the bytes.
            unsafe {
                to.add(offset)
                    .cast::<T>()
                    .write_unaligned(from.as_ptr().add(offset).cast::<T>().read_unaligned())
            };
        }
    }
    // SAFETY: the caller's promise.
    unsafe {
        match from.len() {
            17.. => to.copy_from_nonoverlapping(from.as_ptr(), from.len()),
            8.. => ends::<u64>(from, to),
            4.. => ends::<u32>(from, to),
            2.. => ends::<u16>(from, to),
            1 => *to = from[0],
            0 => {}
        }
    }
}

/// # Safety
/// The text has room for the characters, and is wide if they need that.
#[inline(always)]
unsafe fn put(text: &mut Text, chars: Chars) {
    // SAFETY: the caller's promise.
    unsafe {
        match chars {
            Chars::Narrow(bytes) if !text.is_wide() => copy_bytes(bytes, text.data.add(text.length)),
            _ => put_converting(*text, chars),
        }
    }
    text.length += chars.len();
}

#[inline(never)]
unsafe fn put_converting(text: Text, chars: Chars) {
    for (position, code) in (text.length..).zip(chars.codes()) {
        // SAFETY: as for `put`.
        unsafe {
            match text.is_wide() {
                true => text.data.cast::<u32>().add(position).write(code),
                false => text.data.add(position).write(code as u8),
            }
        }
    }
}

#[inline(always)]
pub fn from_chars(region: Handle, chars: Chars) -> Text {
    let mut text = with_room(region, chars.len(), chars.need_width());
    // SAFETY: it was made to fit.
    unsafe { put(&mut text, chars) };
    text
}

/// Makes the text own a block with room for `extra` more characters, widening it if asked.
#[inline(never)]
fn make_room(text: &mut Text, region: Handle, extra: usize, widen: bool) {
    if text.is_null() {
        *text = NULL_IMAGE;
    }
    let count = text.length + extra;
    let owned = text.owned_bytes();
    let is_wide = widen || text.is_wide();
    if owned != 0 && is_wide == text.is_wide() {
        let size = block_size((count * width(is_wide)).max(2 * owned));
        // SAFETY: the text owns a block of that size.
        text.data = unsafe { region::grow(region, text.data, owned, text.length * width(is_wide), size) };
        text.capacity = size | usize::from(is_wide);
        return;
    }
    // The usual size is a constant, so that its class need not be looked up.
    let mut roomy = match is_wide || count > FIRST_GROWTH {
        false => with_room(region, FIRST_GROWTH, false),
        true => with_room(region, count.max(FIRST_GROWTH), is_wide),
    };
    // SAFETY: it was made to fit, and the old block is not used again.
    unsafe {
        put(&mut roomy, Chars::of(text));
        release(text, region);
    }
    (text.data, text.capacity) = (roomy.data, roomy.capacity);
}

#[inline(always)]
pub fn append(text: &mut Text, region: Handle, chars: Chars) {
    let widen = chars.need_width() && !text.is_wide();
    if text.is_null() || widen || (text.length + chars.len()) * width(text.is_wide()) > text.owned_bytes() {
        make_room(text, region, chars.len(), widen);
    }
    // SAFETY: there is room now.
    unsafe { put(text, chars) };
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_text_copy(result: *mut Text, region: Handle, text: &Text) {
    let copy =
        if text.is_null() || text.owned_bytes() == 0 { *text } else { from_chars(region, Chars::of(text)) };
    // SAFETY: `result` is valid to write.
    unsafe { result.write(copy) };
}

/// # Safety
/// The caller owns the text, and does not use it again.
pub unsafe fn release(text: &Text, region: Handle) {
    if !text.is_null() && text.owned_bytes() != 0 {
        // SAFETY: the caller's promise.
        unsafe { region::free(region, text.data, text.owned_bytes()) };
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_text_push(text: *mut Text, region: Handle, character: i64) {
    // SAFETY: the caller owns the text.
    let text = unsafe { &mut *text };
    match (u8::try_from(character), u32::try_from(character)) {
        // Compiled code comes here for the first character of nearly every text that it spells out.
        (Ok(narrow), _) if text.length == 0 && text.capacity == 0 && !text.is_null() => {
            *text = with_room(region, FIRST_GROWTH, false);
            // SAFETY: there is room now.
            unsafe { put(text, Chars::Narrow(&[narrow])) };
        }
        (Ok(narrow), _) => append(text, region, Chars::Narrow(&[narrow])),
        (_, Ok(wide)) => append(text, region, Chars::Wide(&[wide])),
        _ => append(text, region, Chars::of(&NULL_IMAGE)),
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_text_append(text: *mut Text, region: Handle, tail: *const Text) {
    // Compiled code has just stored both texts word by word, so a copy of either would stall on reading them whole.
    // SAFETY: the caller owns the text, and a tail with another block is another text.
    unsafe {
        if (*text).data == (*tail).data {
            return append_own(text, region, tail);
        }
        append(&mut *text, region, Chars::printed(&*tail));
    }
}

/// # Safety
/// The caller owns the text. The tail may be the same one.
#[inline(never)]
unsafe fn append_own(text: *mut Text, region: Handle, tail: *const Text) {
    // SAFETY: the block is freed only once it is copied.
    unsafe { release(&text.replace(concatenated(region, &*text, &*tail)), region) };
}

/// The printed forms of both, in a new text.
#[inline(never)]
pub(super) fn concatenated(region: Handle, left: &Text, right: &Text) -> Text {
    let (left, right) = (Chars::printed(left), Chars::printed(right));
    let is_wide = matches!(left, Chars::Wide(_)) || matches!(right, Chars::Wide(_));
    let mut text = with_room(region, left.len() + right.len(), is_wide);
    // SAFETY: it was made to fit.
    unsafe {
        put(&mut text, left);
        put(&mut text, right);
    }
    text
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_text_slice(
    result: *mut Text,
    region: Handle,
    text: &Text,
    first: i64,
    last: i64,
    site: Site,
) {
    let chars = Chars::of(text);
    let slice = if first > last {
        Text::EMPTY
    } else if first < 1 || last > chars.len() as i64 {
        fault::raise(site, format_args!("slice {first} .. {last} is outside 1 .. {}", chars.len()))
    } else {
        from_chars(region, chars.slice(first as usize - 1..last as usize))
    };
    // SAFETY: `result` is valid to write.
    unsafe { result.write(slice) };
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_text_repeat(result: *mut Text, region: Handle, text: &Text, count: i64) {
    let chars = Chars::of(text);
    let length = chars.len().saturating_mul(count.max(0) as usize);
    let mut repeated = with_room(region, length, matches!(chars, Chars::Wide(_)));
    // SAFETY: it was made to fit, and `result` is valid to write.
    unsafe {
        while repeated.length < length {
            put(&mut repeated, chars);
        }
        result.write(repeated);
    }
}
