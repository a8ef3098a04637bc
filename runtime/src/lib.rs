//! The runtime that every compiled program links against.
