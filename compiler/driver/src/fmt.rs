//! `parasail fmt`: rewrites files in the standard layout.

use std::path::{Path, PathBuf};

use clap::Args;
use parasail_format::Refusal;
use parasail_syntax::SourceMap;

use crate::cli::MessageFormat;
use crate::failure::{Failure, Outcome};
use crate::report::Reporter;
use crate::{inputs, output};

#[derive(Args)]
pub struct Fmt {
    /// Source files, or folders of them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Change nothing, and fail if a file is not formatted
    #[arg(long)]
    check: bool,
    /// How to print errors
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
}

/// A file that cannot be formatted does not stop the others.
pub fn execute(command: Fmt) -> Outcome<u8> {
    let mut status = 0;
    for path in inputs::find(&command.inputs)? {
        // A reporter leaves out repeats, and the spans of two files would look alike to it.
        let mut reporter = Reporter::new(command.message_format);
        if let Err(failure) = format_file(&path, command.check, &mut reporter) {
            reporter.failure(&failure);
            status = status.max(failure.status());
        }
    }
    Ok(status)
}

fn format_file(path: &Path, only_check: bool, reporter: &mut Reporter) -> Outcome<()> {
    let decoded = inputs::read(path)?;
    let mut sources = SourceMap::default();
    let file = sources.add(path.to_string_lossy(), decoded.text, false);
    let formatted = parasail_format::format(&sources, file).map_err(|refusal| match refusal {
        Refusal::SyntaxErrors(errors) => {
            reporter.diagnostics(&sources, &errors);
            Failure::Reported
        }
        Refusal::ChangesMeaning => Failure::file(path, parasail_format::CHANGES_MEANING),
    })?;
    let text = &sources.file(file).text;
    if formatted == *text {
        Ok(())
    } else if only_check {
        let pairs = text.split_inclusive('\n').zip(formatted.split_inclusive('\n'));
        let line = pairs.take_while(|(old, new)| old == new).count() + 1;
        Err(Failure::file(path, format!("this file is not formatted, from line {line} on")))
    } else if decoded.first_guess.is_some() {
        Err(Failure::file(path, "this file is not UTF-8, and rewriting it could damage it; save it as UTF-8"))
    } else {
        output::rewrite_source(path, &formatted)
            .map_err(|error| Failure::io(path, "rewrite this file", &error))
    }
}
