//! The few types of the protocol that the server reads, and its ways to name files and places.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use lsp_server::{Message, Notification};
use parasail_syntax::{SourceFile, Span};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::json;

/// Both count from 0, and `character` counts UTF-16 code units.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

impl Position {
    pub fn of(file: &SourceFile, offset: u32) -> Self {
        let line = file.line_index(offset);
        let before = file.line_starts()[line] as usize..file.text.floor_char_boundary(offset as usize);
        Position { line: line as u32, character: file.text[before].encode_utf16().count() as u32 }
    }

    /// A position beyond the end of its line or file stands for that end.
    pub fn offset(self, file: &SourceFile) -> u32 {
        let Some(&start) = file.line_starts().get(self.line as usize) else { return file.text.len() as u32 };
        let mut units = 0;
        let before = file.text[start as usize..].chars().take_while(|&c| {
            units += c.len_utf16() as u32;
            units <= self.character && c != '\n' && c != '\r'
        });
        start + before.map(char::len_utf8).sum::<usize>() as u32
    }
}

impl Range {
    pub fn of(file: &SourceFile, span: Span) -> Self {
        Range { start: Position::of(file, span.start), end: Position::of(file, span.end) }
    }

    pub fn touches(self, other: Range) -> bool {
        self.start <= other.end && other.start <= self.end
    }
}

/// The path of a file. A document that is no file, such as `untitled:1`, has its URI as a relative path.
#[derive(Clone, Debug, Deserialize, Serialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(from = "String", into = "String")]
pub struct Uri(pub PathBuf);

impl From<String> for Uri {
    fn from(uri: String) -> Self {
        let path = uri.strip_prefix("file:").map(|rest| rest.strip_prefix("//").unwrap_or(rest));
        match path.filter(|path| path.starts_with('/')) {
            Some(path) => Uri(OsString::from_vec(percent_decode_str(path).collect()).into()),
            None => Uri(uri.into()),
        }
    }
}

impl From<Uri> for String {
    fn from(Uri(path): Uri) -> Self {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'_').remove(b'-');
        if path.is_absolute() {
            format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED))
        } else {
            path.to_string_lossy().into_owned()
        }
    }
}

impl Uri {
    pub fn text(path: &Path) -> String {
        Uri(path.to_owned()).into()
    }
}

#[derive(Clone, Debug, Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    pub uri: Uri,
    pub range: Range,
}

/// A document or a workspace folder.
#[derive(Deserialize)]
pub struct Item {
    pub uri: Uri,
    pub version: Option<i64>,
    pub text: Option<String>,
}

/// The parameters of every message about one document. Each message has only some of them.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentParams {
    pub text_document: Item,
    #[serde(default)]
    pub position: Position,
    #[serde(default)]
    pub range: Range,
    #[serde(default)]
    pub content_changes: Vec<Change>,
    #[serde(default)]
    pub context: Context,
}

/// The server asks for the whole text with each change.
#[derive(Deserialize)]
pub struct Change {
    pub text: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Context {
    pub include_declaration: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct InitializeParams {
    pub root_uri: Option<Uri>,
    pub workspace_folders: Option<Vec<Item>>,
}

#[derive(Deserialize)]
pub struct FoldersParams {
    pub event: FoldersChange,
}

#[derive(Deserialize)]
pub struct FoldersChange {
    pub added: Vec<Item>,
    pub removed: Vec<Item>,
}

/// A line for the editor's log.
pub fn log_warning(text: &str) -> Message {
    // The protocol's `MessageType`.
    const WARNING: u8 = 2;
    Notification::new("window/logMessage".into(), json!({ "type": WARNING, "message": text })).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_count_utf16_units() {
        let file = &SourceFile::new(String::new(), "a\r\né😀b\n".into(), false);
        let at = |line, character| Position { line, character };
        assert_eq!(Position::of(file, 9), at(1, 3));
        assert_eq!(at(1, 3).offset(file), 9);
        assert_eq!(at(1, 2).offset(file), 5, "the middle of a character is its start");
        assert_eq!(at(0, 9).offset(file), 1);
        assert_eq!(at(9, 0).offset(file), 11);
    }

    #[test]
    fn uris_and_paths_convert_both_ways() {
        for (uri, path) in [("file:///a%20b/%C3%A9.psl", "/a b/é.psl"), ("untitled:1", "untitled:1")] {
            assert_eq!(Uri::from(uri.to_owned()), Uri(path.into()));
            assert_eq!(Uri::text(Path::new(path)), uri);
        }
    }
}
