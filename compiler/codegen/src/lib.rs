//! From PSVM to native code through LLVM, and linking.
//!
//! A value travels as its *leaves*, the machine scalars that [`layout`] flattens its type into. So LLVM
//! never sees an aggregate: records live in registers, and each load says exactly what it reads.

mod alias;
mod attributes;
mod builder;
mod debug;
mod error;
mod fast_paths;
mod fault;
mod flow;
mod inlining;
mod layout;
mod link;
mod memory;
mod number;
mod runtime;
mod startup;
mod storage;
mod target;
mod translate;
mod unit;
mod wide;

use std::borrow::Cow;

use inkwell::context::Context;
use parasail_psvm::ir::Program;
use parasail_syntax::SourceMap;

pub use error::Error;
pub use link::{Link, link};
use target::Target;
use unit::Unit;

/// `-O0` to `-O3`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Optimisation {
    None,
    Less,
    #[default]
    Default,
    Aggressive,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub optimisation: Optimisation,
    pub debug_info: bool,
    /// An LLVM processor name or `native`. Without one, the code runs on any machine of this architecture.
    pub cpu: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// LLVM's text form, after optimisation.
    Llvm,
    Assembly,
    Object,
}

/// Compiles everything that the program's entry reaches.
pub fn emit(
    program: &Program,
    sources: &SourceMap,
    options: &Options,
    format: Format,
) -> Result<Vec<u8>, Error> {
    let target = Target::host(options)?;
    let (mut program, mut twins) = (Cow::Borrowed(program), Default::default());
    if options.optimisation >= Optimisation::Default {
        inlining::unroll_recursion(program.to_mut());
        if cfg!(target_arch = "x86_64") && options.cpu.is_none() {
            twins = wide::add_twins(program.to_mut());
        }
    }
    let context = Context::create();
    let unit = Unit::new(&context, &target, &program, sources, options);
    let entry = translate::program(&unit, &twins, options.debug_info);
    if cfg!(debug_assertions) {
        unit.module.verify().map_err(|flaw| Error::Llvm(flaw.to_string()))?;
    }
    target.optimise(&unit.module)?;
    if unit.optimised && cfg!(target_arch = "x86_64") {
        number::shorten_small_tests(&unit);
    }
    startup::define_main(&unit, entry);
    if !options.debug_info {
        unit.module.strip_debug_info();
    }
    target.write(&unit.module, format)
}

pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}
