//! From text to tree, in five steps.
//!
//! 1. `scan` finds tokens, comments, indentation and pairs of brackets.
//! 2. `layout` blanks what the grammar should not see, and decides which line breaks end a phrase.
//! 3. `read` runs the pest grammar over one phrase at a time, and `build` turns each into nodes of the tree.
//! 4. `nest` finds where each construct ends, by its `end` or by indentation.
//! 5. `assemble` joins the phrases.
//!
//! An error costs only its own phrase, so one run reports the independent errors of a file.

mod assemble;
mod build;
mod grammar;
mod layout;
mod nest;
pub mod outline;
mod phrase;
mod read;
mod scan;
mod unexpected;

use crate::{Diagnostic, FileId, Span, ast, codes, limits};
use phrase::{Heading, PhraseKind};

/// The tree of one file. When there are errors, it holds the parts that could be read.
#[derive(Debug)]
pub struct Parsed {
    pub tree: ast::File,
    pub diagnostics: Vec<Diagnostic>,
}

/// Parses a text, whose spans are to name `file`.
pub fn parse(file: FileId, text: &str) -> Parsed {
    parse_within_limits(file, text)
        .unwrap_or_else(|refusal| Parsed { tree: ast::File::default(), diagnostics: vec![*refusal] })
}

fn parse_within_limits(file: FileId, text: &str) -> Result<Parsed, Box<Diagnostic>> {
    if text.len() > limits::FILE_BYTES {
        let message = format!("this file is larger than {} MiB", limits::FILE_BYTES >> 20);
        return Err(Diagnostic::error(codes::SOURCE_LIMIT, Span::new(file, 0..0), message).into());
    }
    let scan::Scanned { tokens, comments, mut diagnostics } = scan::scan(file, text)?;
    let phrases = read::read_phrases(file, text, &tokens, &mut diagnostics, |_, _| {});
    let nesting = nest::nest(&phrases)?;

    let any_broken = phrases.iter().any(|phrase| {
        matches!(phrase.kind, PhraseKind::Broken | PhraseKind::Heading { heading: Heading::Broken, .. })
    });
    let unbalanced = nesting.diagnostics.iter().any(Diagnostic::is_error);
    let mut assembly = vec![];
    let items = assemble::assemble(phrases, nesting.places, &mut assembly);
    // Each step trusts the one before it. A phrase that could not be read may have been a heading or an
    // `end`, and an unbalanced `end` leaves phrases in the wrong construct.
    if !any_broken {
        diagnostics.extend(nesting.diagnostics);
    }
    if !unbalanced {
        diagnostics.extend(assembly.into_iter().filter(|error| !any_broken || error.code == codes::END_NAME));
    }

    diagnostics.sort_by_key(|diagnostic| diagnostic.span.start);
    if let Some(span) = diagnostics.iter().filter(|d| d.is_error()).nth(limits::ERRORS).map(|d| d.span) {
        diagnostics.retain(|diagnostic| diagnostic.span.start < span.start);
        let message = format!("stopped after {} errors in this file", limits::ERRORS);
        diagnostics.push(Diagnostic::error(codes::SOURCE_LIMIT, span, message));
    }
    Ok(Parsed { tree: ast::File { items, comments }, diagnostics })
}
