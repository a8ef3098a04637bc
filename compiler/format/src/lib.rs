//! The one layout of ParaSail source.
//!
//! The author chooses the line breaks, and the form (`:` or `end`) of each construct. [`lines`] then sets
//! the spaces, semicolons and blank lines, and [`indent`] says where each line starts.

mod indent;
mod lines;
mod spacing;

use parasail_syntax::outline::outline;
use parasail_syntax::{Diagnostic, FileId, Parsed, SourceMap, ast};

/// What to tell the user of [`Refusal::ChangesMeaning`].
pub const CHANGES_MEANING: &str =
    "formatting would change what this file means; start each construct in the `:` form on a line of its own";

#[derive(Debug)]
pub enum Refusal {
    SyntaxErrors(Vec<Diagnostic>),
    /// The layout would make this another program, which takes a construct in the `:` form that starts in
    /// the middle of a line.
    ChangesMeaning,
}

/// The text of a file in the standard layout. It is parsed again, so it certainly means the same.
pub fn format(sources: &SourceMap, file: FileId) -> Result<String, Refusal> {
    let Parsed { tree, diagnostics } = &**sources.parsed(file);
    let errors: Vec<_> = diagnostics.iter().filter(|it| it.is_error()).cloned().collect();
    let Some(phrases) = outline(sources, file).filter(|_| errors.is_empty()) else {
        return Err(Refusal::SyntaxErrors(errors));
    };
    let text = &sources.file(file).text;
    let lines = lines::split(text, &phrases, &tree.comments);
    let indents = indent::indents(&lines, &phrases);

    let uses_crlf = text.split_once('\n').is_some_and(|(first, _)| first.ends_with('\r'));
    let line_end = if uses_crlf { "\r\n" } else { "\n" };
    let mut formatted = String::with_capacity(text.len());
    for (line, indent) in lines.iter().zip(indents) {
        let blank = if line.follows_blank { line_end } else { "" };
        formatted.extend([blank, &" ".repeat(indent), &line.text, line_end]);
    }
    if formatted == *text || means_the_same(file, &formatted, tree) {
        Ok(formatted)
    } else {
        Err(Refusal::ChangesMeaning)
    }
}

fn means_the_same(file: FileId, text: &str, original: &ast::File) -> bool {
    let Parsed { tree, diagnostics } = parasail_syntax::parse(file, text);
    !diagnostics.iter().any(Diagnostic::is_error)
        && tree.comments.len() == original.comments.len()
        && tree.shape() == original.shape()
}
