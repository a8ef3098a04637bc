//! The diagnostics that reading and parsing a file can give.

use crate::diagnostic::Code;

/// A character that is no part of the language, outside strings and comments.
pub const STRAY_CHARACTER: Code = Code(1);
/// A number, character or string that is malformed.
pub const BAD_LITERAL: Code = Code(2);
/// Something other than what the grammar allows at that place.
pub const UNEXPECTED: Code = Code(3);
/// A word or symbol from another language, such as `=` for `:=`.
pub const WRONG_SPELLING: Code = Code(4);
/// Operators that have no order among themselves, such as `and` beside `or`.
pub const NEEDS_PARENTHESES: Code = Code(5);
/// A construct without its `end`, or an `end` without its construct.
pub const UNBALANCED_END: Code = Code(6);
/// The name after `end` is not that of the construct.
pub const END_NAME: Code = Code(7);
/// A well-formed declaration or statement where its kind is not allowed.
pub const MISPLACED: Code = Code(8);
/// A file that is not UTF-8, and was read as Latin-1.
pub const GUESSED_ENCODING: Code = Code(9);
/// The source passes one of the [`limits`](crate::limits).
pub const SOURCE_LIMIT: Code = Code(690);
