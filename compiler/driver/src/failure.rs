//! The ways a command can fail, and the exit status of each.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{io, panic};

pub type Outcome<T> = Result<T, Failure>;

pub enum Failure {
    /// The input has errors, and they have been printed.
    Reported,
    /// A file cannot be read or written.
    File { path: PathBuf, message: String },
    /// Something outside the compiler, such as the linker, is missing or has failed.
    Environment(String),
    /// The command line, or a command at a prompt, is wrong.
    Usage(String),
    /// A program that was being measured has failed, and its own message has been passed on.
    Program { message: String, status: u8 },
    /// A bug in the compiler, met while working at `place` in the source.
    Internal { message: String, place: Option<String> },
}

impl Failure {
    pub fn file(path: &Path, message: impl Display) -> Self {
        Failure::File { path: path.to_owned(), message: message.to_string() }
    }

    /// `action` completes "cannot ...".
    pub fn io(path: &Path, action: &str, error: &io::Error) -> Self {
        let reason = match error.kind() {
            io::ErrorKind::NotFound => "no such file or folder".to_owned(),
            io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
            _ => error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase(),
        };
        Failure::file(path, format!("cannot {action}: {reason}"))
    }

    /// The failure for the panic that was just caught.
    pub fn from_panic() -> Self {
        let message = LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner).take();
        Failure::Internal { message: message.unwrap_or_default(), place: None }
    }

    pub fn status(&self) -> u8 {
        match self {
            Failure::Reported | Failure::File { .. } | Failure::Environment(_) => 1,
            Failure::Usage(_) => 2,
            Failure::Program { status, .. } => *status,
            Failure::Internal { .. } => 101,
        }
    }
}

impl From<parasail_codegen::Error> for Failure {
    fn from(error: parasail_codegen::Error) -> Self {
        let message = error.to_string();
        match error {
            parasail_codegen::Error::UnknownCpu(_) => Failure::Usage(message),
            _ if error.is_internal() => Failure::Internal { message, place: None },
            _ => Failure::Environment(message),
        }
    }
}

static LAST_PANIC: Mutex<Option<String>> = Mutex::new(None);

/// Keeps the message of a panic for [`Failure::from_panic`], instead of printing it.
pub fn record_panics() {
    panic::set_hook(Box::new(|panic| {
        let mut message = panic.payload_as_str().unwrap_or("a panic").to_owned();
        if let Some(location) = panic.location() {
            message += &format!(" (in {location})");
        }
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            message += &format!("\n{backtrace}");
        }
        *LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner) = Some(message);
    }));
}
