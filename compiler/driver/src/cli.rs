//! The commands and their flags.
//!
//! Scripts depend on them, so none may be renamed or removed. `tests/cli/released.rs` lists them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::{bench, doc, fmt, lsp, manual, pslc, psli, repl};

pub const ENVIRONMENT: &str = "\
Environment:
  PARASAIL_WORKERS  Worker threads of a built program [default: the CPUs that it may use]
  PARASAIL_STATS    If 1, a built program prints scheduler and region figures at exit
  PARASAIL_STDLIB   A folder to read the standard library from, in place of the built-in copy
  CC                The C compiler that links [default: cc]
  NO_COLOR          If not empty, messages have no colour";

/// A compiler for ParaSail, the pointer-free parallel language.
#[derive(Parser)]
#[command(name = "parasail", version = version(), after_help = ENVIRONMENT)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write a native executable
    Build(Build),
    /// Build a program and run it
    Run(Run),
    /// Report every compile-time error, without building
    Check(Check),
    /// Measure the speedup over the single-threaded build
    Bench(bench::Bench),
    /// Describe an error or warning, with an example
    Explain {
        /// Such as E0301 [default: list them all]
        code: Option<String>,
    },
    /// Evaluate expressions, statements and declarations at a prompt
    Repl(repl::Repl),
    /// Write a Markdown page from the comments on interfaces and operations
    Doc(doc::Doc),
    /// Rewrite source files in the standard layout
    Fmt(fmt::Fmt),
    /// Run the language server on standard input and output
    Lsp(lsp::Lsp),
    /// Take the command line of the reference interpreter
    Psli(psli::Words),
    /// Take the command line of the reference compiler
    Pslc(pslc::Arguments),
    /// Print a script that completes these commands in a shell
    Completions(manual::Completions),
    /// Print the manual page
    Man,
}

fn version() -> &'static str {
    format!("{} (LLVM {})", env!("CARGO_PKG_VERSION"), parasail_codegen::llvm_version()).leak()
}

pub fn definition() -> clap::Command {
    <Cli as clap::CommandFactory>::command()
}

/// Exits with status 2 if the command line is wrong. A link named `psli` or `pslc` stands for that command.
pub fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let name = words.first().and_then(|program| Path::new(program).file_stem());
    if let Some(command) = ["psli", "pslc"].into_iter().find(|&command| name == Some(command.as_ref())) {
        words.splice(..1, ["parasail".into(), command.into()]);
    }
    Cli::parse_from(words).command
}

#[derive(Args)]
pub struct Build {
    /// Source files, or folders of them, in any order
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The file to write, or `-` for standard output [default: named after the first input; standard output
    /// for a text form]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write this form instead of an executable
    #[arg(long, value_name = "FORM")]
    pub emit: Option<Form>,
    #[command(flatten)]
    pub checking: Checking,
    #[command(flatten)]
    pub generation: Generation,
}

#[derive(Args)]
pub struct Run {
    /// Source files, or folders of them, in any order
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The arguments of the program
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub checking: Checking,
    #[command(flatten)]
    pub generation: Generation,
}

#[derive(Args)]
pub struct Check {
    /// Source files, or folders of them, in any order
    #[arg(required_unless_present = "whole_library", value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Also check that this operation can be the entry point
    #[arg(long, value_name = "NAME")]
    pub main: Option<String>,
    /// Check every module of the standard library, not only those that the input uses
    #[arg(long)]
    pub whole_library: bool,
    /// Also try to prove every run-time check, and report those that may fail
    #[arg(long, conflicts_with = "whole_library")]
    pub prove: bool,
    /// Like `--prove`, but fail unless every check is proved
    #[arg(long, conflicts_with = "whole_library")]
    pub deny_unproved: bool,
    #[command(flatten)]
    pub checking: Checking,
}

/// The flags of every command that reads source.
#[derive(Args, Clone, Copy, Default)]
pub struct Checking {
    /// Accept what the reference implementation accepts: its unenforced rules give warnings
    #[arg(long)]
    pub lenient: bool,
    /// How to print errors and warnings
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
    /// Print the time that each pass takes
    #[arg(long)]
    pub timings: bool,
    /// Set by the reference's command lines, which print a result after `Result :`.
    #[arg(skip)]
    pub label_result: bool,
}

/// The flags of every command that makes code.
#[derive(Args, Clone, Default)]
pub struct Generation {
    /// The entry point, such as `Module::Func` [default: main]
    #[arg(long, value_name = "NAME")]
    pub main: Option<String>,
    /// The level of optimisation, from 0 to 3 [default: optimised]
    #[arg(short = 'O', value_name = "LEVEL", value_parser = clap::value_parser!(u8).range(0..=3))]
    #[arg(overrides_with = "optimisation")]
    pub optimisation: Option<u8>,
    /// Include debug information, and do not optimise unless `-O` says so
    #[arg(short = 'g')]
    pub debug_info: bool,
    /// The CPU to build for, or `native` [default: any of this architecture]
    #[arg(long, value_name = "NAME")]
    pub cpu: Option<String>,
    /// Build the single-threaded baseline
    #[arg(long, conflicts_with = "explicit_only")]
    pub sequential: bool,
    /// Fork only where the source says `||` or `concurrent`
    #[arg(long)]
    pub explicit_only: bool,
    /// Say what was forked, what stayed in order and why, and where large objects are copied
    #[arg(long)]
    pub remarks: bool,
    /// Whether to instrument the program for `bench --span`.
    #[arg(skip)]
    pub measure_span: bool,
    /// Test the static analyser: keep the checks that it proves, and report it if one fails
    #[arg(long)]
    pub audit_proofs: bool,
    /// Link a C library
    #[arg(short = 'l', value_name = "NAME")]
    pub libraries: Vec<String>,
    /// Search a folder for C libraries
    #[arg(short = 'L', value_name = "FOLDER")]
    pub search_paths: Vec<PathBuf>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum MessageFormat {
    /// With excerpts of the source
    #[default]
    Human,
    /// One line each
    Short,
    /// One object on each line
    Json,
}

/// What the pipeline can stop at, short of an executable.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Form {
    /// The instantiated typed tree, for debugging the compiler
    Typed,
    /// The ParaSail virtual machine code
    Psvm,
    /// LLVM IR
    Llvm,
    /// Assembly language
    Asm,
    /// An object file, without the runtime
    Obj,
}

#[test]
fn the_flags_are_consistent() {
    definition().debug_assert();
}
