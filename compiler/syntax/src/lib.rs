//! Source files, the layout pass, the grammar and the syntax tree.

pub mod diagnostic;
pub mod source;

pub use diagnostic::{Diagnostic, Severity};
pub use source::{FileId, SourceFile, SourceMap, Span};
