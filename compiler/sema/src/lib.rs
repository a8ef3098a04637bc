//! Modules, types, overloads and safety rules: from syntax trees to the typed tree.

pub mod eval;
pub mod safety;
pub mod typed;

use parasail_syntax::{Diagnostic, FileId, SourceMap};

/// What to check, and how strictly.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Rules that the reference implementation does not enforce give warnings, and ranges go unchecked.
    pub lenient: bool,
    /// The operation to instantiate the program from, such as `main` or `Module::Func`. Without one, the
    /// input is only checked.
    pub entry: Option<String>,
    /// Checks every module of the library too, not just what the input reaches.
    pub whole_library: bool,
}

#[derive(Debug)]
pub struct Analysis {
    /// Present if there is an entry point and no error.
    pub program: Option<typed::Program>,
    pub diagnostics: Vec<Diagnostic>,
}

/// Parses and checks `inputs`. `library` holds the text of each library file under its path, such as
/// `PSL/Core/Vector.psl`; those that the program reaches are added to `sources`.
pub fn analyse(
    _sources: &mut SourceMap,
    _inputs: &[FileId],
    _library: &[(&str, &str)],
    _options: &Options,
) -> Analysis {
    Analysis { program: None, diagnostics: Vec::new() }
}
