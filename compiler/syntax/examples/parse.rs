//! Parses the files named on the command line and lists their syntax errors. `--tree` prints the trees.

use std::process::ExitCode;

use parasail_syntax::{SourceMap, parse};

fn main() -> std::io::Result<ExitCode> {
    let (flags, paths): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|argument| argument == "--tree");
    let mut sources = SourceMap::default();
    let mut status = ExitCode::SUCCESS;
    for path in paths {
        let text = String::from_utf8_lossy(&std::fs::read(&path)?).into_owned();
        let file = sources.add(path, text, false);
        let (tree, diagnostics) = parse(&sources, file);
        if !flags.is_empty() {
            println!("{tree:#?}");
        }
        for diagnostic in diagnostics {
            eprintln!(
                "{}: {:?}: {}",
                sources.place(diagnostic.span),
                diagnostic.severity,
                diagnostic.message
            );
            if diagnostic.is_error() {
                status = ExitCode::FAILURE;
            }
        }
    }
    Ok(status)
}
