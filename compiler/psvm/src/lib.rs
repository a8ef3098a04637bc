//! The ParaSail virtual machine code: lowering, verifier, analyses and optimisations.

mod analysis;
pub mod ir;
mod lower;
pub mod optimise;
mod plan;
pub mod prove;
pub mod remark;
pub mod span;
pub mod text;
pub mod verify;

use parasail_sema::typed;

/// Where a program forks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Parallelism {
    /// Nowhere, except that threads that may block still interleave.
    Sequential,
    /// Where the source says `||` or `concurrent`.
    Explicit,
    /// Also between independent operands, statements and iterations.
    #[default]
    Implicit,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub parallelism: Parallelism,
}

pub struct Lowered {
    pub program: ir::Program,
    pub remarks: Vec<remark::Remark>,
}

/// Turns an instantiated program into PSVM.
pub fn compile(program: typed::Program, options: &Options) -> Lowered {
    let facts = plan::Facts::new(program, options.parallelism);
    let program = lower::lower(&facts, options.parallelism);
    Lowered { program, remarks: facts.remarks.into_list() }
}
