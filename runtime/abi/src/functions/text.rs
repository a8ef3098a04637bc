//! Texts. A null text is appended and printed as `null`, and is otherwise like an empty one.

use crate::program::Site;
use crate::region::Handle;
use crate::value::Text;

crate::signature::declare! {
    /// Null stays null.
    fn psl_text_copy(result: *mut Text, region: Handle, text: &Text), [allocates];
    /// Appends one character, widening the text if need be.
    fn psl_text_push(text: *mut Text, region: Handle, character: i64), [allocates];
    /// `tail` may be `text` itself.
    fn psl_text_append(text: *mut Text, region: Handle, tail: *const Text), [allocates];
    /// The characters `first ..= last`, counting *from 1*. Faults if there are some and any is outside.
    fn psl_text_slice(result: *mut Text, region: Handle, text: &Text, first: i64, last: i64, site: Site),
        [allocates, faults];
    /// Empty unless `count` is positive.
    fn psl_text_repeat(result: *mut Text, region: Handle, text: &Text, count: i64), [allocates];
    /// An `Ordering`, by code points. Null equals null, and is unordered with any other text.
    fn psl_text_compare(left: &Text, right: &Text) -> i64, [];
    /// Well mixed in all of its low 61 bits; the others are zero.
    fn psl_text_hash(text: &Text) -> u64, [];
    /// The first position at or after `from` where `pattern` occurs, or -1.
    fn psl_text_find(text: &Text, pattern: &Text, from: i64) -> i64, [];
}
