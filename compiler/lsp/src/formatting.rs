//! Formats a whole document.

use parasail_format::{CHANGES_MEANING, Refusal};
use parasail_syntax::{SourceMap, Span};
use serde_json::{Value, json};

use crate::protocol::Range;
use crate::workspace::Document;

/// Editors format on saving, so a file with syntax errors is left alone without a complaint.
pub fn edits(document: &Document) -> Result<Value, &'static str> {
    let mut sources = SourceMap::default();
    let file = sources.add(&document.source.name, document.text(), false);
    match parasail_format::format(&sources, file) {
        Ok(text) if text == document.text() => Ok(json!([])),
        Ok(text) => {
            let whole = Range::of(&document.source, Span::new(file, 0..document.text().len()));
            Ok(json!([{ "range": whole, "newText": text }]))
        }
        Err(Refusal::SyntaxErrors(_)) => Ok(Value::Null),
        Err(Refusal::ChangesMeaning) => Err(CHANGES_MEANING),
    }
}
