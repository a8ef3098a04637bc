//! The language server.
//!
//! [`transport`] brings the editor's messages to the loop in [`server`]. [`workspace`] holds the text of each
//! file, [`programs`] groups the files, and [`check`] runs the compiler's front end again on each program that
//! has changed; only the trees of open files are kept from one check to the next. Most other modules answer
//! one kind of request each from its result.

mod check;
mod completion;
mod declarations;
mod diagnostics;
mod formatting;
mod hover;
mod library;
mod navigation;
mod programs;
mod protocol;
mod server;
#[cfg(test)]
mod tests;
mod transport;
mod workspace;

use std::error::Error;
use std::io::{self, BufReader};
use std::path::PathBuf;

pub struct Config {
    /// The path and the text of each file of the standard library.
    pub library: Vec<(String, String)>,
    /// A folder in which to keep a copy of the library for the editor to open.
    pub cache: PathBuf,
    pub lenient: bool,
}

/// Serves one editor on standard input and output, until it says `shutdown` and `exit`.
pub fn serve(config: Config) -> Result<(), Box<dyn Error>> {
    let (connection, threads) = transport::connect(BufReader::new(io::stdin()), io::stdout())?;
    let compiler = check::Compiler::new(config, parasail_sema::analyse);
    let outcome = server::run(&connection, compiler);
    drop(connection);
    match outcome {
        // The thread that reads knows best why the input ended.
        Err(server::Stop::Disconnected) => {
            threads.join()?;
            Err("the editor closed the connection without `shutdown`".into())
        }
        Err(server::Stop::Protocol(message)) => Err(message.into()),
        Ok(()) => Ok(threads.join()?),
    }
}
