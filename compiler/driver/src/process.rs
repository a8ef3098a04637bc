//! Runs a program that was just built, which shares our standard input.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use tempfile::TempDir;

use crate::failure::{Failure, Outcome};

/// An executable in a temporary folder, which goes away with it.
pub struct Executable {
    path: PathBuf,
    _folder: TempDir,
}

/// How to start a program.
#[derive(Default)]
pub struct Launch {
    pub arguments: Vec<OsString>,
    /// Overrides `PARASAIL_WORKERS`.
    pub workers: Option<u32>,
    /// Sets `PARASAIL_ECHO_INPUT`.
    pub echo_input: bool,
}

impl Executable {
    /// A place for the linker to write.
    pub fn reserve() -> Outcome<Self> {
        let unusable = |error| Failure::io(&std::env::temp_dir(), "make a temporary folder here", &error);
        let folder = TempDir::with_prefix("parasail-").map_err(unusable)?;
        Ok(Executable { path: folder.path().join("program"), _folder: folder })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn into_bytes(self) -> Outcome<Vec<u8>> {
        std::fs::read(&self.path).map_err(|error| Failure::io(&self.path, "read the linked program", &error))
    }

    /// Runs the program to its end, and returns its exit status.
    pub fn run(self, launch: &Launch) -> Outcome<u8> {
        let started = command(&self.path, launch).spawn();
        let path = self.path.clone();
        // Removed now, nothing is left behind if the user interrupts the program.
        drop(self);
        started.and_then(|mut child| child.wait()).map(status).map_err(|error| cannot_run(&path, &error))
    }

    /// Lets the program take over this process, so that signals reach it and the compiler's memory is freed.
    /// Where an open file cannot be named, it runs as a child instead.
    pub fn take_over(self, launch: &Launch) -> Outcome<u8> {
        let file = File::open(&self.path).map_err(|error| cannot_run(&self.path, &error))?;
        let by_descriptor = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        if !by_descriptor.exists() {
            return self.run(launch);
        }
        let path = self.path.clone();
        drop(self);
        Err(cannot_run(&path, &command(&by_descriptor, launch).arg0(&path).exec()))
    }
}

pub fn command(path: &Path, launch: &Launch) -> Command {
    let mut command = Command::new(path);
    command
        .args(&launch.arguments)
        .envs(launch.echo_input.then_some(("PARASAIL_ECHO_INPUT", "1")))
        .envs(launch.workers.map(|workers| ("PARASAIL_WORKERS", workers.to_string())));
    command
}

pub fn cannot_run(path: &Path, error: &io::Error) -> Failure {
    Failure::io(path, "run the program from the temporary folder (see TMPDIR)", error)
}

/// As shells do, gives 128 plus the number of a fatal signal.
pub fn status(status: ExitStatus) -> u8 {
    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8
}

/// Reads without a buffer, because the lines after this one may be the input of a program.
pub fn read_line() -> io::Result<Option<String>> {
    let mut input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let (mut line, mut byte) = (vec![], [0]);
    while line.last() != Some(&b'\n') && input.read(&mut byte)? == 1 {
        line.extend(byte);
    }
    Ok((!line.is_empty()).then(|| String::from_utf8_lossy(&line).into_owned()))
}
