//! Every function of the runtime, in groups. A new group is a file here and a line in `GROUPS`.
//!
//! The library's imports follow one convention: the address for the result if that is a text or buffer;
//! the result's region if it is one of those or a `Univ_Integer`; the inputs, each `var` one by address
//! and followed by its region if it needs one; and the call's site if the function faults. A result never
//! overlaps an input, and no function takes over an input unless it says so. Positions count from 0.

pub mod big;
pub mod console;
pub mod control;
pub mod files;
pub mod image;
pub mod maths;
pub mod memory;
pub mod span;
pub mod text;

use crate::Function;

const GROUPS: &[&[Function]] = &[
    big::FUNCTIONS,
    console::FUNCTIONS,
    control::FUNCTIONS,
    files::FUNCTIONS,
    image::FUNCTIONS,
    maths::FUNCTIONS,
    memory::FUNCTIONS,
    span::FUNCTIONS,
    text::FUNCTIONS,
];

/// The function with this name, which starts with `psl_`.
pub fn function(name: &str) -> Option<&'static Function> {
    GROUPS.iter().copied().flatten().find(|function| function.name == name)
}
