//! The ParaSail virtual machine code: lowering, verifier, analyses and optimisations.

pub mod ir;
pub mod text;
pub mod verify;
