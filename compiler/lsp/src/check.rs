//! Runs the compiler's front end on one program, and survives its bugs.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use parasail_sema::{Analysis, Options};
use parasail_syntax::{Diagnostic, FileId, SourceFile, SourceMap, Span, ast, codes, progress};

use crate::Config;
use crate::library::Library;
use crate::programs::Program;
use crate::protocol::{Location, Position, Range, Uri};
use crate::workspace::Document;

pub type Analyse = fn(&mut SourceMap, &[FileId], &[(&str, &str)], &Options) -> Analysis;

pub struct Compiler {
    pub library: Library,
    lenient: bool,
    analyse: Analyse,
}

/// What the front end found in one program.
pub struct Checked {
    pub sources: SourceMap,
    pub analysis: Analysis,
    /// The message of a panic in the compiler, and the place that it was working on.
    pub panic: Option<(String, Option<Span>)>,
    /// The path of each file of `sources`.
    paths: Vec<PathBuf>,
}

/// A text to check in place of a file's own, with a placeholder for the name that is being typed.
pub struct Trial<'a> {
    pub path: &'a Path,
    pub text: &'a str,
    pub placeholder: &'a str,
}

/// Turns a panic into its message.
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let cause = text.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        format!("internal compiler error: {cause}")
    })
}

/// The codes below 100 are those of files and syntax.
fn is_from_parser(diagnostic: &Diagnostic) -> bool {
    diagnostic.code.0 < 100 || diagnostic.code == codes::SOURCE_LIMIT
}

impl Compiler {
    pub fn new(config: Config, analyse: Analyse) -> Self {
        Compiler { library: Library::new(config.library, &config.cache), lenient: config.lenient, analyse }
    }

    pub fn check(&self, program: &Program, trial: Option<&Trial>) -> Checked {
        let mut checked = self.attempt(program, trial, true);
        // A tree with holes in it is the likeliest cause of a panic, and then the syntax errors are the news.
        if checked.panic.is_some() {
            checked = self.attempt(program, trial, false);
        }
        let diagnostics = &mut checked.analysis.diagnostics;
        if diagnostics.iter().any(|diagnostic| diagnostic.is_error() && is_from_parser(diagnostic)) {
            diagnostics.retain(is_from_parser);
        }
        checked
    }

    fn attempt(&self, program: &Program, trial: Option<&Trial>, despite_syntax_errors: bool) -> Checked {
        let trial_text = |document: &Document| trial.filter(|it| it.path == document.path).map(|it| it.text);
        let mut library: BTreeMap<&str, &str> =
            self.library.files.iter().map(|(path, text)| (path.as_str(), text.as_str())).collect();
        // Files of the library take the place of the built-in ones, and are no inputs.
        let mut documents = &program.documents[..];
        if let Some(root) = &program.library_root {
            for document in std::mem::take(&mut documents) {
                let name = document.path.strip_prefix(root).ok().and_then(Path::to_str);
                library.extend(name.map(|name| (name, trial_text(document).unwrap_or(document.text()))));
            }
        }
        let options = Options {
            lenient: self.lenient,
            whole_library: program.library_root.is_some(),
            despite_syntax_errors,
            placeholder: trial.map(|trial| trial.placeholder.to_owned()),
            ..Options::default()
        };
        let library: Vec<_> = library.into_iter().collect();
        let mut sources = SourceMap::default();
        let mut last_parsed = None;
        let outcome = guarded(|| {
            let inputs = documents.iter().map(|document| match trial_text(document) {
                Some(text) => sources.add(&document.source.name, text, false),
                None => sources.add_parsed(document.source.clone(), |id| document.parsed_as(id)),
            });
            let inputs: Vec<FileId> = inputs.collect();
            last_parsed = progress::current();
            (self.analyse)(&mut sources, &inputs, &library, &options)
        });
        let (analysis, panic) = match outcome {
            Ok(analysis) => (analysis, None),
            Err(message) => {
                // Where the parser finished is not where the checker failed.
                let place = progress::current().filter(|&span| Some(span) != last_parsed);
                (Analysis::default(), Some((message, place)))
            }
        };
        let root = program.library_root.as_ref().unwrap_or(&self.library.folder);
        let path = |(id, file): (FileId, &SourceFile)| {
            documents.get(id.index()).map_or_else(|| root.join(&file.name), |document| document.path.clone())
        };
        Checked { paths: sources.files().map(path).collect(), sources, analysis, panic }
    }
}

impl Checked {
    pub fn path(&self, file: FileId) -> Option<&Path> {
        self.paths.get(file.index()).map(PathBuf::as_path)
    }

    pub fn file(&self, path: &Path) -> Option<FileId> {
        self.paths.iter().position(|other| other == path).map(FileId::from_usize)
    }

    pub fn tree(&self, file: FileId) -> &ast::File {
        &self.sources.parsed(file).tree
    }

    /// The empty span at a position.
    pub fn point(&self, path: &Path, position: Position) -> Option<Span> {
        let file = self.file(path)?;
        let offset = position.offset(self.sources.file(file));
        Some(Span { file, start: offset, end: offset })
    }

    pub fn location(&self, span: Span) -> Location {
        Location { uri: Uri(self.paths[span.file.index()].clone()), range: self.range(span) }
    }

    pub fn range(&self, span: Span) -> Range {
        Range::of(self.sources.file(span.file), span)
    }
}
