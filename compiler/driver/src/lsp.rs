//! `parasail lsp`: starts the language server.

use std::env;
use std::path::PathBuf;

use clap::Args;

use crate::failure::{Failure, Outcome};
use crate::{Bundle, inputs};

#[derive(Args)]
pub struct Lsp {
    /// Accept what the reference implementation accepts: its unenforced rules give warnings
    #[arg(long)]
    lenient: bool,
    /// Use standard input and output, as is always done; some editors say so
    #[arg(long)]
    stdio: bool,
}

pub fn execute(command: Lsp, bundle: Bundle) -> Outcome<u8> {
    let library =
        inputs::library(bundle)?.into_iter().map(|(path, text)| (path.into(), text.into())).collect();
    let given = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    let caches = given.or_else(|| Some(env::home_dir()?.join(".cache"))).unwrap_or_else(env::temp_dir);
    let config = parasail_lsp::Config { library, cache: caches.join("parasail"), lenient: command.lenient };
    parasail_lsp::serve(config).map_err(|error| Failure::Environment(error.to_string()))?;
    Ok(0)
}
