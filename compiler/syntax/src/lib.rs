//! Source files, the layout pass, the grammar and the syntax tree.

pub mod ast;
pub mod diagnostic;
mod doc_comment;
pub mod source;

pub use diagnostic::{Diagnostic, Severity};
pub use doc_comment::doc_comment;
pub use source::{FileId, SourceFile, SourceMap, Span};
