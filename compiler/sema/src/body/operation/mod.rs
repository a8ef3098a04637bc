//! What surrounds the statements of an operation.

mod entry;
mod function;
mod imports;
pub mod nested;
mod returns;
