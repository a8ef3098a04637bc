//! The text of every source file: the editor's for those that are open, and the disk's for the rest.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use parasail_syntax::decode::decode;
use parasail_syntax::{FileId, Parsed, SourceFile, limits};
use walkdir::{DirEntry, WalkDir};

use crate::programs::Summary;

/// How many entries of one folder are looked at, so that opening a home folder does not stall the server.
const SEARCH_LIMIT: usize = 50_000;

/// What build tools fill with files.
const SKIPPED_FOLDERS: [&str; 2] = ["target", "node_modules"];

/// One state of one file. A change makes a new one.
pub struct Document {
    pub path: PathBuf,
    pub source: SourceFile,
    /// No two documents share this.
    pub serial: u64,
    pub origin: Origin,
    pub summary: OnceCell<Summary>,
    /// The id that the file had when it was last checked. A tree holds that in its spans, and a change
    /// seldom alters it, so the tree that serves to group the files then serves to check them too.
    id: Cell<FileId>,
    /// Kept only while the file is open, since a workspace may be large.
    parsed: RefCell<Option<Arc<Parsed>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Editor { version: Option<i64> },
    Disk { modified: SystemTime, length: u64 },
}

impl Document {
    pub fn is_open(&self) -> bool {
        matches!(self.origin, Origin::Editor { .. })
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// The tree, for uses to which the id in its spans does not matter.
    pub fn parsed(&self) -> Arc<Parsed> {
        self.parsed_as(self.id.get())
    }

    pub fn parsed_as(&self, id: FileId) -> Arc<Parsed> {
        let is_same_id = self.id.replace(id) == id;
        let kept = self.parsed.take().filter(|_| is_same_id);
        let parsed = kept.unwrap_or_else(|| Arc::new(parasail_syntax::parse(id, self.text())));
        self.parsed.replace(self.is_open().then(|| parsed.clone()));
        parsed
    }
}

#[derive(Default)]
pub struct Workspace {
    pub folders: Vec<PathBuf>,
    pub documents: BTreeMap<PathBuf, Rc<Document>>,
    serials: u64,
}

impl Workspace {
    pub fn set(&mut self, path: PathBuf, text: String, origin: Origin) {
        self.serials += 1;
        let document = Document {
            path: path.clone(),
            source: SourceFile::new(path.to_string_lossy().into_owned(), with_line_feeds(text), false),
            serial: self.serials,
            origin,
            summary: OnceCell::new(),
            id: self.documents.get(&path).map_or(FileId::new(0), |earlier| earlier.id.get()).into(),
            parsed: RefCell::default(),
        };
        self.documents.insert(path, Rc::new(document));
    }

    /// Whether the user wants to hear of a file's errors.
    pub fn is_watched(&self, document: &Document) -> bool {
        document.is_open() || self.folders.iter().any(|folder| document.path.starts_with(folder))
    }

    /// Catches up with the disk, below the workspace folders and beside each open file.
    pub fn scan(&mut self) {
        let open = self.documents.values().filter(|it| it.is_open() && it.path.is_absolute());
        let beside: BTreeSet<&Path> = open.filter_map(|document| document.path.parent()).collect();
        let walks = self.folders.iter().map(WalkDir::new);
        let walks = walks.chain(beside.into_iter().map(|folder| WalkDir::new(folder).max_depth(1)));
        let found: BTreeSet<PathBuf> = walks.flat_map(sources_in).collect();
        self.documents.retain(|path, document| document.is_open() || found.contains(path));
        for path in found {
            let known = self.documents.get(&path).map(|document| document.origin);
            if matches!(known, Some(Origin::Editor { .. })) {
                continue;
            }
            let origin = disk_origin(&path);
            if origin == known {
                continue;
            }
            let read = |origin| Some((decode(&fs::read(&path).ok()?).ok()?.text, origin));
            match origin.and_then(read) {
                Some((text, origin)) => self.set(path, text, origin),
                None => _ = self.documents.remove(&path),
            }
        }
    }
}

fn sources_in(walk: WalkDir) -> impl Iterator<Item = PathBuf> {
    let is_wanted = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        entry.depth() == 0 || !(name.starts_with('.') || SKIPPED_FOLDERS.contains(&&*name))
    };
    let entries = walk.into_iter().filter_entry(is_wanted).take(SEARCH_LIMIT).flatten();
    entries.map(DirEntry::into_path).filter(|path| parasail_syntax::source::has_source_extension(path))
}

/// `None` for what cannot be a source file, such as a pipe, which would block its reader.
fn disk_origin(path: &Path) -> Option<Origin> {
    let facts = fs::metadata(path).ok().filter(|it| it.is_file() && it.len() <= limits::FILE_BYTES as u64)?;
    Some(Origin::Disk { modified: facts.modified().ok()?, length: facts.len() })
}

/// To the protocol, a carriage return alone ends a line too.
fn with_line_feeds(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    text.split("\r\n").map(|part| part.replace('\r', "\n")).collect::<Vec<_>>().join("\r\n")
}
