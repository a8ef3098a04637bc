//! Groups the files of a workspace into programs.
//!
//! ParaSail has no project file, and one folder may hold a large program or many small ones. So a program
//! starts from one file, those with a `main` first, and takes in the files that declare the names that it
//! mentions, nearest first. It never takes a file that declares something that it already has, such as a
//! second `main`. A file may belong to several programs.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use parasail_syntax::Span;
use parasail_syntax::ast::{Decl, DeclKind, ModuleKind};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::check::guarded;
use crate::library::Library;
use crate::workspace::{Document, Workspace};

/// Every file is taken to mention this, and each stand-alone operator is listed under it.
const ANY_OPERATOR: &str = "\"";

pub struct Program {
    pub documents: Vec<Rc<Document>>,
    /// Present if these are files of the standard library itself, below this folder.
    pub library_root: Option<PathBuf>,
}

/// Equal for two programs just if they have the same files with the same texts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ProgramKey(Vec<u64>);

impl Program {
    pub fn key(&self) -> ProgramKey {
        ProgramKey(self.documents.iter().map(|document| document.serial).collect())
    }

    pub fn contains(&self, path: &Path) -> bool {
        self.documents.iter().any(|document| document.path == path)
    }

    pub fn is_open(&self) -> bool {
        self.documents.iter().any(|document| document.is_open())
    }
}

/// What grouping needs to know of a file.
#[derive(Default)]
pub struct Summary {
    units: Vec<Unit>,
    /// The words outside comments, sorted.
    mentions: Vec<String>,
}

/// A stand-alone declaration. A program has each at most once.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Unit {
    name: Vec<String>,
    part: Part,
    /// Tells apart the overloads of an operation, and the add-ons of a module.
    variant: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Declaration,
    Body,
}

impl Summary {
    fn of(document: &Document) -> &Summary {
        document.summary.get_or_init(|| guarded(|| Summary::read(document)).unwrap_or_default())
    }

    fn read(document: &Document) -> Summary {
        let (text, tree) = (document.text(), &document.parsed().tree);
        let units = tree.units().filter_map(|decl| Unit::of(text, decl));
        let starts = std::iter::once(0).chain(tree.comments.iter().map(|comment| comment.end as usize));
        let ends = tree.comments.iter().map(|comment| comment.start as usize).chain([text.len()]);
        let code = starts.zip(ends).map(|(start, end)| &text[start..end]);
        let words: FxHashSet<&str> = code.flat_map(|code| code.split(|c| !is_word_character(c))).collect();
        let mut mentions: Vec<String> = words.into_iter().chain([ANY_OPERATOR]).map(String::from).collect();
        mentions.sort();
        Summary { units: units.collect(), mentions }
    }

    fn has_main(&self) -> bool {
        self.units.iter().any(|unit| unit.name == ["main"] && unit.part == Part::Body)
    }
}

pub fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl Unit {
    fn of(text: &str, decl: &Decl) -> Option<Unit> {
        let spelling = |span: Span| text[span.bytes()].split_whitespace().collect::<String>() + ";";
        let (is_body, variant) = match &decl.kind {
            DeclKind::Module(module) => {
                let label = module.add_on.iter().flatten().map(|argument| spelling(argument.value.span));
                (module.kind == ModuleKind::Class, label.collect())
            }
            DeclKind::Operation(operation) => {
                let inputs = operation.signature.inputs.iter().filter(|_| operation.name.text != "main");
                (operation.body.is_some(), inputs.map(|input| spelling(input.ty.span)).collect())
            }
            DeclKind::Type(_) | DeclKind::Object(_) | DeclKind::Invariant(_) => return None,
        };
        let name = decl.full_name().into_iter().map(|part| part.text.clone()).collect();
        Some(Unit { name, part: if is_body { Part::Body } else { Part::Declaration }, variant })
    }

    /// The words whose mention brings the unit in. A child adds operations to its parent's type.
    fn words(&self) -> impl Iterator<Item = &str> {
        let in_library = self.name[0] == "PSL";
        let parts = self.name.iter().rev().take(if in_library { 1 } else { 2 });
        parts.map(|part| if part.starts_with('"') { ANY_OPERATOR } else { part })
    }
}

pub fn group(workspace: &Workspace, library: &Library) -> Vec<Program> {
    let mut programs: Vec<Program> = vec![];
    let mut documents = vec![];
    for document in workspace.documents.values() {
        let library_root = Library::root_of(&document.path);
        if library_root.is_none() {
            documents.push(document);
        } else if let Some(program) = programs.iter_mut().find(|it| it.library_root == library_root) {
            program.documents.push(document.clone());
        } else {
            programs.push(Program { documents: vec![document.clone()], library_root });
        }
    }

    let mut declarers: Declarers = FxHashMap::default();
    for &document in documents.iter().filter(|document| document.path.is_absolute()) {
        for unit in &Summary::of(document).units {
            unit.words().for_each(|word| declarers.entry(word).or_default().push((document, unit)));
        }
    }
    documents.sort_by_key(|document| !Summary::of(document).has_main());
    let mut placed = FxHashSet::default();
    for root in documents {
        if !placed.contains(&root.serial) {
            let documents = gather(root, &declarers, library);
            placed.extend(documents.iter().map(|document| document.serial));
            programs.push(Program { documents, library_root: None });
        }
    }
    programs.retain(|program| program.documents.iter().any(|document| workspace.is_watched(document)));
    programs
}

type Declarers<'a> = FxHashMap<&'a str, Vec<(&'a Rc<Document>, &'a Unit)>>;

/// The files of the program that starts from `root`.
fn gather<'a>(root: &'a Rc<Document>, declarers: &Declarers<'a>, library: &Library) -> Vec<Rc<Document>> {
    let mut documents = vec![root];
    let mut units: FxHashSet<&Unit> = Summary::of(root).units.iter().collect();
    let mut seen = FxHashSet::default();
    let mut next = 0;
    while let Some(&user) = documents.get(next) {
        next += 1;
        for word in Summary::of(user).mentions.iter().filter(|word| seen.insert(*word)) {
            let mut candidates = declarers.get(word.as_str()).cloned().unwrap_or_default();
            candidates.sort_by_cached_key(|(document, _)| distance(&user.path, &document.path));
            for (document, unit) in candidates {
                // Only a file that is close by may overload a name, or hide one of the library.
                let is_known = || {
                    word == ANY_OPERATOR
                        || library.declares(word)
                        || units.iter().any(|other| other.name == unit.name && other.part == unit.part)
                };
                let is_close = user.path.parent().is_some_and(|folder| document.path.starts_with(folder));
                let offered = &Summary::of(document).units;
                if !offered.iter().any(|unit| units.contains(unit)) && (is_close || !is_known()) {
                    units.extend(offered);
                    documents.push(document);
                }
            }
        }
    }
    documents.sort_by_key(|document| &document.path);
    documents.into_iter().cloned().collect()
}

/// The folders to go up and then down from one file to another. `a.psi` is nearest of all to `a.psl`.
fn distance(from: &Path, to: &Path) -> (usize, usize, bool) {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let beyond = |path: &Path| path.components().count() - shared;
    (beyond(from), beyond(to), from.file_stem() != to.file_stem())
}
