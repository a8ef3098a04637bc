//! The use of objects: their components, their updates and their locks.

mod components;
pub mod guarded;
pub mod locks;
pub mod places;
