//! Runs the compiler in a folder of its own.

use std::fs;
use std::io::{Seek, Write};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub const PARASAIL: &str = env!("CARGO_BIN_EXE_parasail");

/// A folder to work in.
pub struct Project(pub TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Project {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let project = Project(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn execute(&self, command: &mut Command, stdin: &str) -> Ran {
        let mut input = tempfile::tempfile().unwrap();
        input.write_all(stdin.as_bytes()).unwrap();
        input.rewind().unwrap();
        let output = command.current_dir(&self.0).stdin(input).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Ran { status: output.status.code().unwrap(), out: text(&output.stdout), err: text(&output.stderr) }
    }

    pub fn parasail(&self, line: &str) -> Ran {
        self.parasail_reading(line, "")
    }

    pub fn parasail_reading(&self, line: &str, stdin: &str) -> Ran {
        self.execute(Command::new(PARASAIL).args(shlex::split(line).unwrap()), stdin)
    }

    pub fn program(&self, name: &str) -> Ran {
        self.execute(&mut Command::new(self.path(name)), "")
    }
}

impl Ran {
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.status, 0, "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn fails_in_one_line(&self, status: i32, words: &str) {
        assert!(
            self.status == status && self.err.lines().count() == 1 && self.err.contains(words),
            "{self:?}"
        );
    }
}
