//! Where entries come from: a line editor with history on a terminal, and otherwise plain lines.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::entry;
use crate::failure::{Failure, Outcome};
use crate::{process, report};

pub struct Prompt {
    editor: Option<DefaultEditor>,
    history: Option<PathBuf>,
}

impl Prompt {
    pub fn new() -> Outcome<Prompt> {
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
    pub fn next_entry(&mut self) -> Outcome<Option<String>> {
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
            None => process::read_line()?.ok_or(ReadlineError::Eof),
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
