//! The contract between compiled code and the runtime, written once for both sides.
//!
//! The compiler reads layouts, encodings and the table of [`functions`] from here. The runtime uses the
//! same types, and fails to build if one of its definitions differs from the table.

#![no_std]

extern crate alloc;

pub mod control;
pub mod functions;
pub mod hash;
pub mod image;
pub mod program;
pub mod region;
mod signature;
pub mod thread;
pub mod value;

pub use functions::function;
pub use signature::{Effects, Function, Kind, Passed, Returned};
