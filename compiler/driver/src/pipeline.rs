//! The passes of a compilation, in order.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::time::Instant;

use parasail_codegen::{Format, Link, Optimisation};
use parasail_psvm::optimise::{self, Goal};
use parasail_psvm::{Lowered, Parallelism, ir, prove};
use parasail_sema::typed;
use parasail_syntax::{Diagnostic, FileId, SourceMap, progress};

use crate::cli::{Checking, Form, Generation};
use crate::failure::{Failure, Outcome};
use crate::process::Executable;
use crate::report::Reporter;
use crate::{Bundle, inputs};

/// Reads one set of files, and compiles them as often as it is asked to.
pub struct Compiler {
    bundle: Bundle,
    checking: Checking,
    files: Vec<PathBuf>,
    /// What the files held.
    inputs: SourceMap,
    /// The names and texts of further sources, which are in no file.
    supplied: Vec<(String, String)>,
    /// Those of the latest compilation, with the part of the library that it reached.
    sources: SourceMap,
    reporter: Reporter,
}

impl Compiler {
    pub fn new(bundle: Bundle, checking: Checking, inputs: &[PathBuf]) -> Outcome<Self> {
        let mut compiler = Compiler {
            bundle,
            checking,
            files: inputs::find(inputs)?,
            inputs: SourceMap::default(),
            supplied: Vec::new(),
            sources: SourceMap::default(),
            reporter: Reporter::new(checking.message_format),
        };
        compiler.inputs = compiler.pass("read", |this| inputs::read_all(&this.files, &mut this.reporter))?;
        Ok(compiler)
    }

    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    pub fn supply(&mut self, sources: Vec<(String, String)>) {
        self.supplied = sources;
    }

    /// Whether the sources have no errors. Prints nothing.
    pub fn accepts(&mut self) -> bool {
        let reporter = std::mem::replace(&mut self.reporter, Reporter::silent());
        let outcome = self.check(None, false);
        self.reporter = reporter;
        outcome.is_ok()
    }

    pub fn check(&mut self, entry: Option<String>, whole_library: bool) -> Outcome<()> {
        let wanted = parasail_sema::Options { entry, whole_library, ..Default::default() };
        self.pass("analyse", |this| this.analyse(wanted)).map(drop)
    }

    /// Checks the files, and then tries to prove their run-time checks.
    pub fn prove(&mut self, entry: Option<String>, deny_unproved: bool) -> Outcome<()> {
        let wanted =
            parasail_sema::Options { entry, every_operation: true, assumptions: true, ..Default::default() };
        let typed = self.instantiate(wanted)?;
        let proof = self.pass("prove", |this| Ok(prove::program(typed, &this.sources)))?;
        self.reporter.diagnostics(&self.sources, &proof.diagnostics);
        self.reporter.tallies(&proof.tallies);
        let fails = proof.diagnostics.iter().any(|diagnostic| deny_unproved || diagnostic.is_error());
        if fails { Err(Failure::Reported) } else { Ok(()) }
    }

    /// The program that starts from the entry point.
    pub fn typed(&mut self, options: &Generation) -> Outcome<typed::Program> {
        let entry = Some(options.main.as_deref().unwrap_or("main").to_owned());
        self.instantiate(parasail_sema::Options { entry, ..Default::default() })
    }

    pub fn emit(&mut self, options: &Generation, form: Form) -> Outcome<Vec<u8>> {
        let typed = self.typed(options)?;
        self.translate(typed, options, form)
    }

    pub fn executable(&mut self, options: &Generation) -> Outcome<Executable> {
        let typed = self.typed(options)?;
        self.executable_of(typed, options)
    }

    /// `typed` must be the latest result of [`Self::typed`], whose sources it refers to.
    pub fn executable_of(&mut self, typed: typed::Program, options: &Generation) -> Outcome<Executable> {
        let object = self.translate(typed, options, Form::Obj)?;
        self.pass("link", |this| link(&object, this.bundle.runtime, options))
    }

    fn translate(&mut self, typed: typed::Program, options: &Generation, form: Form) -> Outcome<Vec<u8>> {
        if form == Form::Typed {
            return Ok(format!("{typed:#?}\n").into_bytes());
        }
        let Lowered { mut program, remarks } = self.pass("lower", |_| Ok(lower(typed, options)))?;
        if options.remarks {
            self.reporter.remarks(&self.sources, &remarks);
        }
        if options.measure_span {
            parasail_psvm::span::instrument(&mut program);
        } else if options.audit_proofs || optimisation(options) != Optimisation::None {
            let goal = if options.audit_proofs { Goal::Audit } else { Goal::Speed };
            let warnings =
                self.pass("optimise", |this| Ok(optimise::run(&mut program, &this.sources, goal)))?;
            self.reporter.diagnostics(&self.sources, &warnings);
        }
        self.pass("verify", |_| verify(&program))?;
        let format = match form {
            Form::Typed | Form::Psvm => {
                return Ok(parasail_psvm::text::program(&program, &self.sources).into_bytes());
            }
            Form::Llvm => Format::Llvm,
            Form::Asm => Format::Assembly,
            Form::Obj => Format::Object,
        };
        self.pass("generate", |this| generate(&program, &this.sources, options, format))
    }

    /// Times a pass, and says where in the source it was if it meets a bug of ours.
    fn pass<T>(&mut self, name: &str, pass: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let start = Instant::now();
        let mut outcome =
            catch_unwind(AssertUnwindSafe(|| pass(self))).unwrap_or_else(|_| Err(Failure::from_panic()));
        if let Err(Failure::Internal { place, .. }) = &mut outcome {
            *place = progress::current().map(|span| self.sources.place(span));
        }
        if self.checking.timings {
            self.reporter.timing(name, start.elapsed());
        }
        outcome
    }

    fn analyse(&mut self, wanted: parasail_sema::Options) -> Outcome<Option<typed::Program>> {
        self.reporter.forget_errors();
        self.sources = self.inputs.clone();
        for (name, text) in &self.supplied {
            self.sources.add(name, text, false);
        }
        let inputs: Vec<FileId> = self.sources.files().map(|(file, _)| file).collect();
        let library = inputs::library(self.bundle)?;
        let library: Vec<(&str, &str)> = library.iter().map(|(path, text)| (&**path, &**text)).collect();
        let options = parasail_sema::Options {
            lenient: self.checking.lenient,
            label_result: self.checking.label_result,
            ..wanted
        };
        let analysis = parasail_sema::analyse(&mut self.sources, &inputs, &library, &options);
        self.reporter.diagnostics(&self.sources, &analysis.diagnostics);
        if analysis.diagnostics.iter().any(Diagnostic::is_error) {
            Err(Failure::Reported)
        } else {
            Ok(analysis.program)
        }
    }

    fn instantiate(&mut self, wanted: parasail_sema::Options) -> Outcome<typed::Program> {
        let program = self.pass("analyse", |this| this.analyse(wanted))?;
        program.ok_or_else(|| internal("analysis gave neither a program nor an error"))
    }
}

fn lower(typed: typed::Program, options: &Generation) -> Lowered {
    let parallelism = match (options.sequential, options.explicit_only) {
        (true, _) => Parallelism::Sequential,
        (false, true) => Parallelism::Explicit,
        (false, false) => Parallelism::Implicit,
    };
    parasail_psvm::compile(typed, &parasail_psvm::Options { parallelism, for_proof: false })
}

fn verify(program: &ir::Program) -> Outcome<()> {
    parasail_psvm::verify::program(program).map_err(internal)
}

fn optimisation(options: &Generation) -> Optimisation {
    match options.optimisation {
        // An optimised program has few variables left to print.
        None if options.debug_info => Optimisation::None,
        None => Optimisation::default(),
        Some(0) => Optimisation::None,
        Some(1) => Optimisation::Less,
        Some(2) => Optimisation::Default,
        Some(_) => Optimisation::Aggressive,
    }
}

fn generate(
    program: &ir::Program,
    sources: &SourceMap,
    options: &Generation,
    format: Format,
) -> Outcome<Vec<u8>> {
    let optimisation = optimisation(options);
    let options =
        parasail_codegen::Options { optimisation, debug_info: options.debug_info, cpu: options.cpu.clone() };
    Ok(parasail_codegen::emit(program, sources, &options, format)?)
}

fn link(object: &[u8], runtime: &[u8], options: &Generation) -> Outcome<Executable> {
    let executable = Executable::reserve()?;
    let Generation { libraries, search_paths, debug_info, .. } = options;
    let output = executable.path();
    parasail_codegen::link(&Link {
        object,
        runtime,
        libraries,
        search_paths,
        output,
        debug_info: *debug_info,
    })?;
    Ok(executable)
}

fn internal(message: impl ToString) -> Failure {
    Failure::Internal { message: message.to_string(), place: None }
}
