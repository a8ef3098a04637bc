//! Expressions, which are resolved in two passes.
//!
//! [`gather`] works upwards and notes the types that each part can have by itself. Then [`overload`] picks the
//! cheapest reading for the type that the context wants, and [`build`] makes the tree for it.

mod arguments;
mod build;
mod calls;
pub mod convert;
mod explain;
mod gather;
mod inference;
pub mod membership;
mod names;
pub mod node;
pub mod overload;
mod reductions;
mod rejections;
