//! The text of every file in a compilation, and positions within it.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use index_vec::IndexVec;

use crate::{Parsed, parse};

/// Tabs stop every eight columns, as in the sources of the reference implementation.
pub const TAB_WIDTH: u32 = 8;

/// The columns that the start of a line takes up.
pub fn width(text: &str) -> u32 {
    text.chars().fold(0, |column, c| match c {
        '\t' => column - column % TAB_WIDTH + TAB_WIDTH,
        _ => column + 1,
    })
}

pub fn has_source_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("psl") || extension.eq_ignore_ascii_case("psi")
}

index_vec::define_index_type! {
    /// A file of a [`SourceMap`].
    pub struct FileId = u32;
}

/// A range of bytes in the decoded text of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// [`FILE_BYTES`](crate::limits::FILE_BYTES) keeps the offsets in range.
    pub fn new(file: FileId, bytes: Range<usize>) -> Span {
        Span { file, start: bytes.start as u32, end: bytes.end as u32 }
    }

    pub fn bytes(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn covers(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }

    /// The span from the start of `self` to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }
}

/// One decoded source file.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// The path as the user gave it.
    pub name: String,
    pub text: String,
    /// Whether the file belongs to the standard library.
    pub in_library: bool,
    line_starts: Vec<u32>,
    parsed: OnceLock<Arc<Parsed>>,
}

impl SourceFile {
    pub fn new(name: String, text: String, in_library: bool) -> Self {
        let after_breaks = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(after_breaks).collect();
        SourceFile { name, text, in_library, line_starts, parsed: OnceLock::new() }
    }

    /// The byte offset at which each line starts.
    pub fn line_starts(&self) -> &[u32] {
        &self.line_starts
    }

    /// The index of the line that holds a byte offset.
    pub fn line_index(&self, offset: u32) -> usize {
        self.line_starts.partition_point(|&start| start <= offset) - 1
    }

    /// The bytes of the line that holds an offset, without its line feed.
    pub fn line_around(&self, offset: u32) -> Range<usize> {
        let line = self.line_index(offset);
        let end = self.line_starts.get(line + 1).map_or(self.text.len(), |&next| next as usize - 1);
        self.line_starts[line] as usize..end
    }

    /// The line and column of a byte offset. Both count from 1, and columns count characters.
    pub fn line_column(&self, offset: u32) -> (u32, u32) {
        let line = self.line_index(offset);
        let start = self.line_starts[line] as usize;
        let before = self.text[start..].char_indices().take_while(|(at, _)| start + at < offset as usize);
        (line as u32 + 1, before.count() as u32 + 1)
    }
}

/// All the files of a compilation.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    files: IndexVec<FileId, SourceFile>,
}

impl SourceMap {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>, in_library: bool) -> FileId {
        self.files.push(SourceFile::new(name.into(), text.into(), in_library))
    }

    /// Adds a file of the user's. `parse` gives its tree under the id that it gets, and may have that at hand.
    pub fn add_parsed(&mut self, file: SourceFile, parse: impl FnOnce(FileId) -> Arc<Parsed>) -> FileId {
        let parsed = parse(self.files.next_idx()).into();
        self.files.push(SourceFile { parsed, ..file })
    }

    /// The tree of a file, which is parsed when it is first asked for.
    pub fn parsed(&self, id: FileId) -> &Arc<Parsed> {
        let file = &self.files[id];
        file.parsed.get_or_init(|| Arc::new(parse(id, &file.text)))
    }

    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id]
    }

    pub fn files(&self) -> impl Iterator<Item = (FileId, &SourceFile)> {
        self.files.iter_enumerated()
    }

    /// The source text that a span covers.
    pub fn text(&self, span: Span) -> &str {
        self.files[span.file].text.get(span.bytes()).unwrap_or("")
    }

    /// Where a span starts, as `file:line:column`.
    pub fn place(&self, span: Span) -> String {
        let file = &self.files[span.file];
        let (line, column) = file.line_column(span.start);
        format!("{}:{line}:{column}", file.name)
    }
}
