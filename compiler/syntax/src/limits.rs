//! Limits on the source. They lie far above what people write, and let every later stage recurse freely.

/// The size of one file. It also keeps every offset within a `u32`.
pub const FILE_BYTES: usize = 64 << 20;

/// Brackets within brackets, and statements or declarations within others.
pub const NESTING: usize = 1_000;

/// The operators from the root of an expression to any one operand, each of which is a level of the tree.
pub const EXPRESSION_DEPTH: usize = 10_000;

/// The digits of an integer literal, counting those that its exponent adds. Conversion is quadratic.
pub const LITERAL_DIGITS: usize = 100_000;

/// The errors reported for one file. A file with more is hardly ParaSail.
pub const ERRORS: usize = 100;
