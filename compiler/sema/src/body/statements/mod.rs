//! Statements other than loops.

mod assign;
mod blocks;
mod case;
mod declarations;
mod references;
mod slices;
