//! Source files, the layout pass, the grammar and the syntax tree.

pub mod ast;
pub mod codes;
pub mod decode;
pub mod diagnostic;
mod doc_comment;
pub mod limits;
mod parser;
pub mod progress;
pub mod source;

pub use diagnostic::{Diagnostic, Severity};
pub use doc_comment::doc_comment;
pub use parser::{Parsed, outline, parse};
pub use source::{FileId, SourceFile, SourceMap, Span};
