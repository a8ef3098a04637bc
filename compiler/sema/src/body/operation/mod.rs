//! What surrounds the statements of an operation.

mod entry;
mod function;
mod imports;
mod nested;
mod returns;
