//! Carries out a command.

use crate::cli::{Build, Check, Command, MessageFormat, Run};
use crate::failure::Outcome;
use crate::output::{self, Output};
use crate::pipeline::Compiler;
use crate::process::Launch;
use crate::report::Reporter;
use crate::{Bundle, bench, doc, fmt, lsp, manual, pslc, psli, repl};

/// Returns the exit status.
pub fn execute(command: Command, bundle: Bundle) -> u8 {
    let (format, outcome) = match command {
        Command::Build(command) => (command.checking.message_format, build(command, bundle)),
        Command::Run(command) => (command.checking.message_format, run(command, bundle)),
        Command::Check(command) => (command.checking.message_format, check(command, bundle)),
        Command::Bench(command) => (command.checking.message_format, bench::execute(command, bundle)),
        Command::Explain { code } => (MessageFormat::Human, explain(code.as_deref())),
        Command::Repl(command) => (command.checking.message_format, repl::execute(command, bundle)),
        Command::Completions(command) => (MessageFormat::Human, manual::completions(command)),
        Command::Man => (MessageFormat::Human, manual::man()),
        Command::Doc(command) => (command.message_format, doc::execute(command, bundle)),
        Command::Fmt(command) => (command.message_format, fmt::execute(command)),
        Command::Lsp(command) => (MessageFormat::Short, lsp::execute(command, bundle)),
        Command::Psli(words) => (MessageFormat::Short, psli::execute(words, bundle)),
        Command::Pslc(arguments) => (MessageFormat::Short, pslc::execute(arguments, bundle)),
    };
    outcome.unwrap_or_else(|failure| {
        Reporter::new(format).failure(&failure);
        failure.status()
    })
}

fn build(command: Build, bundle: Bundle) -> Outcome<u8> {
    let Build { inputs, output, emit, checking, generation } = command;
    let mut compiler = Compiler::new(bundle, checking, &inputs)?;
    let path = output.unwrap_or_else(|| output::default_path(&inputs[0], emit));
    let output = Output::new(path, compiler.files())?;
    match emit {
        Some(form) => output.write(&compiler.emit(&generation, form)?)?,
        None => output.write_executable(&compiler.executable(&generation)?.into_bytes()?)?,
    }
    Ok(0)
}

fn run(command: Run, bundle: Bundle) -> Outcome<u8> {
    let executable =
        Compiler::new(bundle, command.checking, &command.inputs)?.executable(&command.generation)?;
    executable.take_over(&Launch { arguments: command.arguments, ..Launch::default() })
}

fn check(command: Check, bundle: Bundle) -> Outcome<u8> {
    let mut compiler = Compiler::new(bundle, command.checking, &command.inputs)?;
    if command.prove || command.deny_unproved {
        compiler.prove(command.main, command.deny_unproved)?;
    } else {
        compiler.check(command.main, command.whole_library)?;
    }
    Ok(0)
}

fn explain(code: Option<&str>) -> Outcome<u8> {
    output::print(crate::explain::explanation(code)?)?;
    Ok(0)
}
