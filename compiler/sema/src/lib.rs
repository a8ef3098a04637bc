//! Modules, types, overloads and safety rules: from syntax trees to the typed tree.
//!
//! [`analyse`] checks each body once, against its formals, and runs the safety rules on it. Then it
//! instantiates whatever the entry point reaches into a [`typed::Program`].

mod body;
mod codes;
mod database;
mod declarations;
mod editing;
mod eval;
mod instantiate;
mod make;
mod names;
mod operations;
mod roots;
mod safety;
mod table;
mod tree;
pub mod typed;
mod types;

use parasail_syntax::{Diagnostic, FileId, SourceMap, Span};

use database::{Sema, Storage};
pub use editing::{Completion, CompletionKind};

/// What to check, and how strictly.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Rules that the reference implementation does not enforce give warnings, and ranges go unchecked.
    pub lenient: bool,
    /// The operation to instantiate the program from, such as `main` or `Module::Func`. Without one, the
    /// input is only checked.
    pub entry: Option<String>,
    /// Prints the entry point's result after `Result :`, as the reference's interpreter does.
    pub label_result: bool,
    /// Checks every module of the library too, not just what the input reaches.
    pub whole_library: bool,
    /// Gives a program even without an entry point, and puts every operation of the user that needs no
    /// actuals in it.
    pub every_operation: bool,
    /// Adds what the prover takes for granted, as checks of the kind `Assumption`.
    pub assumptions: bool,
    /// Checks what could be read of files with syntax errors. Other errors may then merely follow from those.
    pub despite_syntax_errors: bool,
    /// A name that stands in the source for one that is still being typed.
    pub placeholder: Option<String>,
}

#[derive(Debug, Default)]
pub struct Analysis {
    /// Present if there is an entry point and no error.
    pub program: Option<typed::Program>,
    pub diagnostics: Vec<Diagnostic>,
    /// What each name in the input stands for, in the order of the source.
    pub references: Vec<Reference>,
    /// What could stand where [`Options::placeholder`] does, if that place was reached.
    pub completions: Option<Vec<Completion>>,
}

#[derive(Clone, Debug)]
pub struct Reference {
    pub span: Span,
    pub declaration: Span,
    /// The type that is named, or that of the object or result.
    pub ty: Option<String>,
}

/// Parses and checks `inputs`. `library` holds the text of each library file under its path, such as
/// `PSL/Core/Vector.psl`; those that the program reaches are added to `sources`.
pub fn analyse(
    sources: &mut SourceMap,
    inputs: &[FileId],
    library: &[(&str, &str)],
    options: &Options,
) -> Analysis {
    let storage = Storage::default();
    let sema = Sema::new(options, &storage, sources, library);
    let program = sema.read_inputs(inputs).then(|| check(&sema, inputs)).flatten();
    Analysis {
        program: program.filter(|_| sema.error_count() == 0),
        references: references(&sema),
        completions: sema.completions.take(),
        diagnostics: sema.take_diagnostics(),
    }
}

fn check(sema: &Sema, inputs: &[FileId]) -> Option<typed::Program> {
    let options = sema.options;
    if options.whole_library {
        sema.read_whole_library();
    }
    sema.check_declarations();
    sema.check_safety();
    if sema.error_count() > 0 {
        return None;
    }
    let main = options
        .entry
        .as_deref()
        .or(options.every_operation.then_some("main"))
        .and_then(|name| sema.entry_points(name).first().copied());
    if let (None, Some(name)) = (main, &options.entry) {
        let start =
            inputs.first().map_or_else(|| sema.some_library_span(), |&file| Span { file, start: 0, end: 0 });
        sema.report_no_entry(name, start);
        return None;
    }
    let entry = sema.entry_function(main)?;
    let roots =
        if options.entry.is_none() || options.every_operation { sema.concrete_operations() } else { vec![] };
    let program = sema.program(entry, &roots);
    sema.check_obligations();
    (options.entry.is_some() || options.every_operation).then_some(program)
}

fn references(sema: &Sema) -> Vec<Reference> {
    let mut uses = sema.uses.take();
    uses.sort_by_key(|name| name.span);
    uses.dedup_by_key(|name| name.span);
    let shown = table::Memo::default();
    let reference = |name: database::Use| Reference {
        span: name.span,
        declaration: name.declaration,
        ty: name.ty.map(|ty| shown.get_or(ty, || sema.show(ty))),
    };
    uses.into_iter().map(reference).collect()
}

/// Such as "1 formal" or "2 formals".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
