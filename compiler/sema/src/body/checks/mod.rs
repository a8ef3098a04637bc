//! The checks at run time that types and annotations ask for.

mod admit;
mod assumptions;
pub mod bounds;
mod contracts;
mod invariants;
mod postconditions;
