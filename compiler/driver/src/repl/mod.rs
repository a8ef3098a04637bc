//! `parasail repl`: a prompt that compiles and runs each input.

mod entry;
mod session;

use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::PathBuf;
use std::process::Stdio;

use clap::Args;
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use crate::cli::{Checking, Generation};
use crate::failure::{Failure, Outcome};
use crate::pipeline::Compiler;
use crate::process::{self, Executable, Launch};
use crate::report::{self, Reporter};
use crate::{Bundle, psli};
use session::{ENTRY_POINT, REPLAY_ENDS, Session};

const HELP: &str = "\
Type an expression, a statement or a declaration. A construct in the `:` form ends at an empty line.
  :list    show what has been declared and done so far
  :reset   forget it
  :quit    leave; so does Ctrl-D
";

#[derive(Args)]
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
    let mut compiler = Compiler::new(bundle, repl.checking, &repl.inputs)?;
    if !repl.inputs.is_empty() {
        compiler.check(None, false)?;
    }
    let generation = Generation { main: Some(ENTRY_POINT.into()), ..repl.generation };
    let (mut prompt, mut session) = (Prompt::new()?, Session::default());
    survive_interrupts();
    while let Some(text) = prompt.next_entry()? {
        match text.trim() {
            "" => {}
            ":quit" | ":q" | "quit" => break,
            ":help" | "help" => print!("{HELP}"),
            ":list" => print!("{}", session.listing()),
            ":reset" => session = Session::default(),
            _ => match evaluate(&text, &session, &mut compiler, &generation) {
                Ok(Some(next)) => session = next,
                Ok(None) => {}
                Err(failure) => Reporter::new(repl.checking.message_format).failure(&failure),
            },
        }
    }
    Ok(0)
}

/// Runs the first reading of an entry that compiles. Gives the session after it, unless it faulted.
fn evaluate(
    text: &str,
    session: &Session,
    compiler: &mut Compiler,
    generation: &Generation,
) -> Outcome<Option<Session>> {
    let mut readings = session.readings(text);
    let last = readings.pop().expect("an entry has a reading");
    let mut accepted = readings.into_iter().filter(|reading| {
        compiler.supply(reading.sources.clone());
        compiler.accepts()
    });
    let reading = accepted.next().unwrap_or(last);
    compiler.supply(reading.sources);
    let succeeded = run(&compiler.executable(generation)?)?;
    Ok(succeeded.then_some(reading.after))
}

/// Passes on what the program prints once it has replayed the earlier entries.
fn run(program: &Executable) -> Outcome<bool> {
    let failed = |error: io::Error| process::cannot_run(program.path(), &error);
    let mut command = process::command(program.path(), &Launch::default());
    let mut child = command.stdout(Stdio::piped()).spawn().map_err(failed)?;
    let mut output = BufReader::new(child.stdout.take().expect("it is piped"));
    output.by_ref().split(b'\n').map_while(Result::ok).find(|line| line.ends_with(REPLAY_ENDS.as_bytes()));
    // If our own output is closed, the program finds that out too.
    let _ = io::copy(&mut output, &mut io::stdout());
    drop(output);
    Ok(child.wait().map_err(failed)?.success())
}

/// Ctrl-C then ends only the program that is running. Unlike ignoring, a handler is not inherited.
fn survive_interrupts() {
    extern "C" fn do_nothing(_: libc::c_int) {}
    // SAFETY: the handler does nothing, which is safe at any time.
    unsafe { libc::signal(libc::SIGINT, do_nothing as *const () as libc::sighandler_t) };
}

/// Where entries come from: a line editor with history on a terminal, and otherwise plain lines.
struct Prompt {
    editor: Option<DefaultEditor>,
    history: Option<PathBuf>,
}

impl Prompt {
    fn new() -> Outcome<Prompt> {
        let history = std::env::home_dir().map(|home| home.join(".parasail_history"));
        let mut editor =
            io::stdin().is_terminal().then(DefaultEditor::new).transpose().map_err(unreadable)?;
        if let Some(editor) = &mut editor {
            report::print("ParaSail. Type :help for help.\n");
            // There is none the first time.
            let _ = history.as_ref().map(|path| editor.load_history(path));
        }
        Ok(Prompt { editor, history })
    }

    /// The lines of the next entry, or nothing at the end of the input.
    fn next_entry(&mut self) -> Outcome<Option<String>> {
        let mut text = String::new();
        loop {
            let line = match self.line(if text.is_empty() { "psl> " } else { "...> " }) {
                Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
                Err(ReadlineError::Eof) => return Ok(Some(text).filter(|text| !text.is_empty())),
                line => line.map_err(unreadable)?,
            };
            text.extend([line.trim_end(), "\n"]);
            if entry::is_complete(&text) {
                self.remember(&text);
                return Ok(Some(text));
            }
        }
    }

    fn line(&mut self, prompt: &str) -> Result<String, ReadlineError> {
        match &mut self.editor {
            Some(editor) => editor.readline(prompt),
            None => psli::read_line()?.ok_or(ReadlineError::Eof),
        }
    }

    /// History is a convenience, so failing to keep it stops nothing.
    fn remember(&mut self, text: &str) {
        if let Some(editor) = &mut self.editor {
            let _ = editor.add_history_entry(text.trim_end());
            let _ = self.history.as_ref().map(|path| editor.append_history(path));
        }
    }
}

fn unreadable(error: ReadlineError) -> Failure {
    Failure::Environment(format!("cannot read from the terminal: {error}"))
}
