//! Modules, types, overloads and safety rules: from syntax trees to the typed tree.

pub mod typed;
