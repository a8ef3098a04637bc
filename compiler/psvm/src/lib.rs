//! The ParaSail virtual machine code: lowering, verifier, analyses and optimisations.

pub mod ir;
