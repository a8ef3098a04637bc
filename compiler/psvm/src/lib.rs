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
    /// Lowers the user's operations even if the entry point does not reach them, and takes it as part of
    /// their contracts that an input which is not optional is not null.
    pub for_proof: bool,
}

pub struct Lowered {
    pub program: ir::Program,
    pub remarks: Vec<remark::Remark>,
}

/// Turns an instantiated program into PSVM.
pub fn compile(program: typed::Program, options: &Options) -> Lowered {
    let facts = plan::Facts::new(program, options.parallelism);
    let program = lower::lower(&facts, options);
    Lowered { program, remarks: facts.remarks.into_list() }
}
