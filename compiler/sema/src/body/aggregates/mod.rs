//! Class aggregates and container aggregates.

mod adders;
mod container;
mod defaults;
pub mod record;
mod staged;
