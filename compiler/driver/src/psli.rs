//! `psli`: the command line and the prompt of the reference interpreter. Each command is compiled and run.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::cli::{Checking, Generation, MessageFormat};
use crate::failure::{Failure, Outcome};
use crate::pipeline::Compiler;
use crate::process::{self, Launch};
use crate::report::Reporter;
use crate::{Bundle, output};

const USAGE: &str =
    "psli [-servers N] [-listing on|off] [-parcalls on|off] [-debug on|off] FILE... [-command FUNC ARG...]";

/// How both of the reference's commands check a program.
pub const CHECKING: Checking =
    Checking { lenient: true, message_format: MessageFormat::Short, timings: false, label_result: true };

/// Its long options have one dash, so they are read here rather than by clap.
#[derive(clap::Args)]
#[command(override_usage = USAGE)]
pub struct Words {
    /// Options, files, and the operation to call with its arguments
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    words: Vec<OsString>,
}

#[derive(Debug, Default, PartialEq)]
struct Invocation {
    files: Vec<PathBuf>,
    workers: Option<u32>,
    explicit_only: bool,
    /// The operation and its arguments.
    command: Option<Vec<String>>,
}

/// Scripts name the reference's standard library, for which ours stands in.
pub fn is_reference_library(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name == "aaa.psi")
}

pub fn execute(words: Words, bundle: Bundle) -> Outcome<u8> {
    let invocation = Invocation::parse(words.words)
        .map_err(|problem| Failure::Usage(format!("{problem}\nusage: {USAGE}")))?;
    let mut compiler = Compiler::new(bundle, CHECKING, &invocation.files)?;
    if let Some([name, arguments @ ..]) = invocation.command.as_deref() {
        return compiler.executable(&invocation.generation(name))?.take_over(&invocation.launch(arguments));
    }
    compiler.check(None, false)?;
    invocation.prompt(&mut compiler)
}

impl Invocation {
    fn parse(words: Vec<OsString>) -> Result<Self, String> {
        let mut invocation = Invocation::default();
        let mut words = words.into_iter();
        let text = |word: OsString| word.to_string_lossy().into_owned();
        while let Some(word) = words.next() {
            match word.to_str() {
                Some("-command") => invocation.command = Some(words.by_ref().map(text).collect()),
                Some(option) if option.starts_with('-') => {
                    invocation.set(&option[1..], &words.next().map(text).unwrap_or_default())?;
                }
                _ if is_reference_library(Path::new(&word)) => {}
                _ => invocation.files.push(word.into()),
            }
        }
        if invocation.command.as_ref().is_some_and(Vec::is_empty) {
            return Err("`-command` needs the name of an operation".into());
        }
        if invocation.files.is_empty() { Err("there is no source file".into()) } else { Ok(invocation) }
    }

    fn set(&mut self, option: &str, value: &str) -> Result<(), String> {
        match (option, value) {
            ("servers", _) => {
                let workers = value.parse().ok().filter(|&workers| workers > 0);
                self.workers = Some(workers.ok_or("`servers` needs a positive number")?);
            }
            ("parcalls", "on" | "off") => self.explicit_only = value == "off",
            ("listing" | "debug", "off") => {}
            ("listing" | "debug", "on") => Reporter::new(CHECKING.message_format).warning(&format!(
                "`{option} on` has no effect; `parasail build --emit psvm` lists the code"
            )),
            ("parcalls" | "listing" | "debug", _) => return Err(format!("`{option}` needs `on` or `off`")),
            _ => return Err(format!("there is no option `-{option}`")),
        }
        Ok(())
    }

    fn generation(&self, name: &str) -> Generation {
        Generation { main: Some(name.to_owned()), explicit_only: self.explicit_only, ..Generation::default() }
    }

    fn launch(&self, arguments: &[String]) -> Launch {
        let unquoted = |word: &String| {
            word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(word).into()
        };
        Launch {
            arguments: arguments.iter().map(unquoted).collect(),
            workers: self.workers,
            echo_input: true,
        }
    }

    /// Returns the status of the last command.
    fn prompt(mut self, compiler: &mut Compiler) -> Outcome<u8> {
        let mut status = 0;
        while let Some(line) = ask()? {
            let outcome = match split_words(&line).as_slice() {
                [] => continue,
                [word] if word == "quit" || word == "exit" => break,
                [option, value]
                    if matches!(option.as_str(), "servers" | "parcalls" | "listing" | "debug") =>
                {
                    self.set(option, value).map(|()| 0).map_err(Failure::Usage)
                }
                [name, arguments @ ..] => compiler
                    .executable(&self.generation(name))
                    .and_then(|program| program.run(&self.launch(arguments))),
            };
            status = outcome.unwrap_or_else(|failure| {
                Reporter::new(CHECKING.message_format).failure(&failure);
                failure.status()
            });
        }
        Ok(status)
    }
}

fn ask() -> Outcome<Option<String>> {
    output::print("\nCommand to execute: ")?;
    process::read_line().map_err(|error| Failure::Environment(format!("cannot read a command: {error}")))
}

/// Splits at the spaces that are outside double quotes, and keeps the quotes.
fn split_words(line: &str) -> Vec<String> {
    let mut quoted = false;
    let separates = |c: char| {
        quoted ^= c == '"';
        c.is_whitespace() && !quoted
    };
    line.split(separates).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Invocation, String> {
        Invocation::parse(line.split(' ').map(OsString::from).collect())
    }

    #[test]
    fn everything_after_command_belongs_to_the_program() {
        let invocation = parse("-servers 3 lib/aaa.psi a.psl -parcalls off -command F -5 -servers").unwrap();
        let command = Some(vec!["F".into(), "-5".into(), "-servers".into()]);
        assert_eq!(
            invocation,
            Invocation { files: vec!["a.psl".into()], workers: Some(3), explicit_only: true, command }
        );
    }

    #[test]
    fn wrong_options_are_refused() {
        for line in ["a.psl -servers 0", "a.psl -debug", "a.psl -fast on", "a.psl -command", "aaa.psi"] {
            assert!(parse(line).is_err(), "{line}");
        }
    }

    #[test]
    fn quotes_hold_an_argument_together() {
        let words = split_words("Greet \"two words\"  3\n");
        assert_eq!(Invocation::default().launch(&words[1..]).arguments, ["two words", "3"]);
    }
}
