//! Values to and from their printed forms. Null prints as `null`, and what does not parse gives null.

use crate::region::Handle;
use crate::value::{Text, UnivInteger};

crate::signature::declare! {
    fn psl_word_image(result: *mut Text, region: Handle, value: i64), [allocates];
    fn psl_unsigned_image(result: *mut Text, region: Handle, value: u64), [allocates];
    fn psl_big_image(result: *mut Text, region: Handle, value: UnivInteger), [allocates];
    /// As in `1.0`, `0.33333333333333`, `1.5E+20` and `1.0E-7`.
    fn psl_float_image(result: *mut Text, region: Handle, value: f64), [allocates];
    /// The character alone, without quotes.
    fn psl_character_image(result: *mut Text, region: Handle, value: i64), [allocates];
    /// The literal's name, with its `#`.
    fn psl_enum_image(result: *mut Text, region: Handle, literal: i64), [];

    /// These append an image without building it first.
    fn psl_text_append_word(text: *mut Text, region: Handle, value: i64), [allocates];
    fn psl_text_append_big(text: *mut Text, region: Handle, value: UnivInteger), [allocates];

    /// Numbers are written as in source text, with an optional sign and surrounding blanks.
    fn psl_unsigned_parse(text: &Text) -> u64, [];
    fn psl_big_parse(region: Handle, text: &Text) -> UnivInteger, [allocates];
    fn psl_float_parse(text: &Text) -> f64, [];
    /// The literal with this name, to which a missing `#` is added. It need not occur in the program.
    fn psl_enum_parse(text: &Text) -> i64, [];
}
