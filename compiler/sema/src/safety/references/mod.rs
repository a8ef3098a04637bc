//! A reference, view or operation value neither [`escape`]s from the scope of its object nor goes [`stale`].

pub mod escape;
pub mod stale;
mod walks;
