//! `parasail repl`: a prompt that compiles and runs each input.

mod entry;
mod prompt;
mod replay;
mod transcript;

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::Args;

use crate::cli::{Checking, Generation};
use crate::failure::{Failure, Outcome};
use crate::pipeline::Compiler;
use crate::process::{self, Executable, Launch};
use crate::report::Reporter;
use crate::{Bundle, output};
use prompt::Prompt;
use transcript::{ENTRY_POINT, STEP_STARTS, Transcript};

const HELP: &str = "\
Type an expression, a statement or a declaration. A construct in the `:` form ends at an empty line.
  :list    show the declarations so far, and the entries that have changed their objects
  :reset   forget them
  :quit    leave; so does Ctrl-D
";

#[derive(Args)]
#[command(mut_arg("main", |flag| flag.hide(true)))]
pub struct Repl {
    /// Source files, or folders of them, whose modules and operations the prompt can use
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub checking: Checking,
    #[command(flatten)]
    generation: Generation,
}

pub fn execute(repl: Repl, bundle: Bundle) -> Outcome<u8> {
    if repl.generation.main.is_some() {
        return Err(Failure::Usage("`repl` takes no `--main`; call the operation at the prompt".into()));
    }
    let mut compiler = Compiler::new(bundle, repl.checking, &repl.inputs)?;
    if !repl.inputs.is_empty() {
        compiler.check(None, false)?;
    }
    let generation = Generation { main: Some(ENTRY_POINT.into()), ..repl.generation };
    let reporter = Reporter::new(repl.checking.message_format);
    let (mut prompt, mut transcript) = (Prompt::new()?, Transcript::default());
    survive_interrupts();
    while let Some(text) = prompt.next_entry()? {
        match text.trim() {
            "" => {}
            ":quit" | ":q" | "quit" => break,
            ":help" | "help" => output::print(HELP)?,
            ":list" => output::print(transcript.listing())?,
            ":reset" => transcript = Transcript::default(),
            command if command.starts_with(':') => {
                reporter
                    .failure(&Failure::Usage(format!("there is no command `{command}`; `:help` lists them")));
            }
            _ => {
                if let Err(failure) = evaluate(&text, &mut transcript, &mut compiler, &generation) {
                    reporter.failure(&failure);
                }
            }
        }
    }
    Ok(0)
}

/// Runs the first reading of an entry that compiles, and keeps the entry if later ones depend on it.
fn evaluate(
    text: &str,
    transcript: &mut Transcript,
    compiler: &mut Compiler,
    generation: &Generation,
) -> Outcome<()> {
    let mut readings = transcript.readings(text);
    let last = readings.pop().expect("an entry has a reading");
    let accepted = readings.into_iter().find(|reading| {
        compiler.supply(reading.after.sources());
        compiler.accepts()
    });
    let reading = accepted.unwrap_or(last);
    compiler.supply(reading.after.sources());
    let program = compiler.typed(generation)?;
    let is_kept = reading.action.is_none_or(|action| replay::updates_outer_objects(&program, &action));
    if is_kept {
        replay::require_repeatable(&program)?;
    }
    run(&compiler.executable_of(program, generation)?, transcript.step_count())?;
    if is_kept {
        *transcript = reading.after;
    }
    Ok(())
}

/// Passes on what the program prints once it has repeated `earlier_steps`.
fn run(program: &Executable, earlier_steps: usize) -> Outcome<()> {
    let failed = |error: io::Error| process::cannot_run(program.path(), &error);
    let mut command = process::command(program.path(), &Launch::default());
    let mut child = command.stdout(Stdio::piped()).spawn().map_err(failed)?;
    let mut printed = BufReader::new(child.stdout.take().expect("it is piped"));
    let lines = (&mut printed).split(b'\n').map_while(Result::ok);
    lines.filter(|line| line.ends_with(STEP_STARTS.as_bytes())).nth(earlier_steps);
    let passed_on = pass_on(printed);
    let status = child.wait().map_err(failed)?;
    passed_on?;
    // A fault has explained itself.
    if status.success() { Ok(()) } else { Err(Failure::Reported) }
}

/// Copies each piece as it comes, since it may be a question that the program is waiting on.
fn pass_on(mut printed: impl BufRead) -> Outcome<()> {
    while let Ok(piece @ [_, ..]) = printed.fill_buf() {
        let length = piece.len();
        io::stdout()
            .write_all(piece)
            .and_then(|()| io::stdout().flush())
            .map_err(|error| output::unwritable(Path::new("-"), &error))?;
        printed.consume(length);
    }
    Ok(())
}

/// Ctrl-C then ends only the program that is running. Unlike ignoring, a handler is not inherited.
fn survive_interrupts() {
    extern "C" fn do_nothing(_: libc::c_int) {}
    // SAFETY: the handler does nothing, which is safe at any time.
    unsafe { libc::signal(libc::SIGINT, do_nothing as *const () as libc::sighandler_t) };
}
