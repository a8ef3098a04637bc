//! The command line, and the rendering of diagnostics.
//!
//! This is the only stage of the compiler that reads the user's files, prints, or chooses an exit status.

mod bench;
mod cli;
mod commands;
mod doc;
mod explain;
mod failure;
mod fmt;
mod inputs;
mod lsp;
mod manual;
mod output;
mod pipeline;
mod process;
mod pslc;
mod psli;
mod repl;
mod report;

use std::process::ExitCode;
use std::thread;

/// Every stage recurses over trees whose depth only the source limits bound. Pages that are never touched
/// cost nothing; the smaller sizes are for systems that limit address space.
const STACK_SIZES: [usize; 3] = [1 << 30, 256 << 20, 32 << 20];

/// What the compiler carries inside it.
#[derive(Clone, Copy)]
pub struct Bundle {
    /// The runtime, as a static archive.
    pub runtime: &'static [u8],
    /// The path and the text of each file of the standard library.
    pub library: &'static [(&'static str, &'static str)],
}

/// Does what the command line says.
pub fn main(bundle: Bundle) -> ExitCode {
    failure::record_panics();
    let start =
        |size| thread::Builder::new().stack_size(size).spawn(move || commands::execute(cli::parse(), bundle));
    let Some(compiler) = STACK_SIZES.into_iter().find_map(|size| start(size).ok()) else {
        report::print("parasail: error: there is not enough memory to start\n");
        return ExitCode::FAILURE;
    };
    ExitCode::from(compiler.join().unwrap_or_else(|_| {
        let failure = failure::Failure::from_panic();
        report::Reporter::new(cli::MessageFormat::Short).failure(&failure);
        failure.status()
    }))
}
