//! Shows a diagnostic with excerpts of the source.

use std::io::{self, IsTerminal};
use std::ops::Range;

use codespan_reporting::diagnostic as codespan;
use codespan_reporting::files::{Error as FilesError, Files};
use codespan_reporting::term::{self, termcolor};
use parasail_syntax::diagnostic::Fix;
use parasail_syntax::source::TAB_WIDTH;
use parasail_syntax::{Diagnostic, FileId, SourceMap, Span};

/// A generated line longer than this would bury the message, so it is not shown.
const LONGEST_EXCERPT: usize = 500;

/// `None` if the source cannot usefully be shown.
pub fn render(sources: &SourceMap, diagnostic: &Diagnostic) -> Option<String> {
    let mut spans = diagnostic.labels.iter().map(|label| label.span).chain([diagnostic.span]);
    if spans.any(|span| sources.file(span.file).line_around(span.start).len() > LONGEST_EXCERPT) {
        return None;
    }
    let label = |span: Span, message: &str| {
        let style = if span == diagnostic.span {
            codespan::LabelStyle::Primary
        } else {
            codespan::LabelStyle::Secondary
        };
        codespan::Label::new(style, span.file, span.bytes()).with_message(message)
    };
    let mut labels: Vec<_> =
        diagnostic.labels.iter().map(|other| label(other.span, &other.message)).collect();
    if diagnostic.labels.iter().all(|label| label.span != diagnostic.span) {
        labels.push(label(diagnostic.span, ""));
    }
    labels.sort_by_key(|label| label.style != codespan::LabelStyle::Primary);
    let severity =
        if diagnostic.is_error() { codespan::Severity::Error } else { codespan::Severity::Warning };
    let notes = diagnostic.notes.iter().cloned().chain(diagnostic.fix.as_ref().map(|fix| help(sources, fix)));
    let rendered = codespan::Diagnostic::new(severity)
        .with_code(diagnostic.code_name())
        .with_message(&diagnostic.message)
        .with_labels(labels)
        .with_notes(notes.collect());

    let coloured =
        io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let mut buffer = if coloured { termcolor::Buffer::ansi() } else { termcolor::Buffer::no_color() };
    let config = term::Config { tab_width: TAB_WIDTH as usize, ..term::Config::default() };
    term::emit_to_write_style(&mut buffer, &config, &Sources(sources), &rendered).ok()?;
    String::from_utf8(buffer.into_inner()).ok()
}

/// The advice of a fix, and the source as it would then read.
fn help(sources: &SourceMap, fix: &Fix) -> String {
    let file = sources.file(fix.span.file);
    let before = file.text.get(file.line_around(fix.span.start).start..fix.span.start as usize);
    let after = file.text.get(fix.span.end as usize..file.line_around(fix.span.end).end);
    match [before.unwrap_or_default(), &fix.replacement, after.unwrap_or_default()].concat().trim() {
        "" => format!("help: {}", fix.message),
        fixed => format!("help: {}\n    {fixed}", fix.message),
    }
}

struct Sources<'a>(&'a SourceMap);

impl<'a> Files<'a> for Sources<'a> {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, id: FileId) -> Result<&'a str, FilesError> {
        Ok(&self.0.file(id).name)
    }

    fn source(&'a self, id: FileId) -> Result<&'a str, FilesError> {
        Ok(&self.0.file(id).text)
    }

    fn line_index(&'a self, id: FileId, offset: usize) -> Result<usize, FilesError> {
        Ok(self.0.file(id).line_index(offset as u32))
    }

    fn line_range(&'a self, id: FileId, line: usize) -> Result<Range<usize>, FilesError> {
        let file = self.0.file(id);
        let start =
            |line: usize| file.line_starts().get(line).map_or(file.text.len(), |&start| start as usize);
        Ok(start(line)..start(line + 1))
    }
}
