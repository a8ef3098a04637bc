//! What code touches: the parts of objects that it designates, reads and updates.
//!
//! A [`path`] describes a part. [`places`] and [`loans`] find the paths of an expression, given what
//! [`scope`] knows of each local. A [`footprint`] lists the accesses of some code, and a [`summary`] those
//! that an operation makes through its inputs, with each key as a [`formula`] of them. [`receivers`] follows
//! an argument to any depth, also through dispatching calls and operation values.

mod collector;
pub mod facts;
pub mod footprint;
pub mod formula;
mod loans;
pub mod oracle;
pub mod path;
mod places;
pub mod receivers;
mod results;
pub mod scope;
mod summary;
mod survey;
