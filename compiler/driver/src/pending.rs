//! Stands in for the stages that have not landed yet.

use parasail_psvm::ir;
use parasail_sema::typed;
use parasail_syntax::SourceMap;

use crate::cli::{Form, Generation};
use crate::failure::Outcome;
use crate::process::Executable;

pub fn lower(_: &typed::Program, _: &SourceMap, _: &Generation) -> ir::Program {
    unimplemented!("lowering is not wired in")
}

pub fn generate(_: &ir::Program, _: &SourceMap, _: &Generation, _: Form) -> Outcome<Vec<u8>> {
    unimplemented!("code generation is not wired in")
}

pub fn link(_: &[u8], _: &[u8], _: &Generation) -> Outcome<Executable> {
    let executable = Executable::reserve()?;
    unimplemented!("linking {} is not wired in", executable.path().display())
}
