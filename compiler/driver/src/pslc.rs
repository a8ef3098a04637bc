//! `pslc`: the command line of the reference compiler.

use std::path::PathBuf;

use crate::cli::{Checking, Form, Generation};
use crate::failure::{Failure, Outcome};
use crate::output::Output;
use crate::pipeline::Compiler;
use crate::{Bundle, psli};

#[derive(clap::Args)]
pub struct Arguments {
    /// Source files, in any order
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The executable to write
    #[arg(short, value_name = "FILE", default_value = "a.out")]
    output: PathBuf,
    /// The level of optimisation, from 0 to 3 [default: optimised]
    #[arg(short = 'O', value_name = "LEVEL", value_parser = clap::value_parser!(u8).range(0..=3))]
    #[arg(overrides_with = "optimisation")]
    optimisation: Option<u8>,
    /// The entry point [default: main]
    #[arg(short, value_name = "NAME")]
    main: Option<String>,
    /// Only check the files: code is made for a whole program at once, when it is linked
    #[arg(short = 'c')]
    check_only: bool,
    /// Also write the LLVM IR and the assembly, beside the executable
    #[arg(short)]
    keep: bool,
    /// Include debug information
    #[arg(short = 'g')]
    debug_info: bool,
    /// Fork only where the source says `||` or `concurrent`
    #[arg(short = 'x', overrides_with = "parallel_calls")]
    explicit_only: bool,
    /// Fork calls implicitly, as is the default
    #[arg(short)]
    parallel_calls: bool,
    /// Print the time that each pass takes
    #[arg(short)]
    timings: bool,
    /// Keep assertions when optimising, as is always done
    #[arg(short)]
    assertions: bool,
}

pub fn execute(arguments: Arguments, bundle: Bundle) -> Outcome<u8> {
    let Arguments { mut files, output, optimisation, main, debug_info, explicit_only, timings, .. } =
        arguments;
    files.retain(|file| !psli::is_reference_library(file));
    if files.is_empty() {
        return Err(Failure::Usage("there is no source file".into()));
    }
    let mut compiler = Compiler::new(bundle, Checking { timings, ..psli::CHECKING }, &files)?;
    if arguments.check_only {
        return compiler.check(main, false).map(|()| 0);
    }
    let generation = Generation { main, optimisation, debug_info, explicit_only, ..Generation::default() };
    let executable = Output::new(output.clone(), compiler.files())?;
    executable.write_executable(&compiler.executable(&generation)?.into_bytes()?)?;
    if arguments.keep {
        for (form, extension) in [(Form::Llvm, "ll"), (Form::Asm, "s")] {
            let kept = Output::new(output.with_added_extension(extension), compiler.files())?;
            kept.write(&compiler.emit(&generation, form)?)?;
        }
    }
    Ok(0)
}
