//! Loops, whether they are statements or parts of expressions.
//!
//! The [`header`] is checked first, then the body. Only then is it known whether the body reshapes a container
//! or fans out, so the walks and the form of the loop are chosen last.

pub mod assemble;
mod bags;
mod containers;
pub mod continuation;
pub mod header;
pub mod sets;
pub mod spawns;
