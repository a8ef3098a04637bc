//! Prints diagnostics and failures on standard error, in the format that the user chose.

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use codespan_reporting::diagnostic as codespan;
use codespan_reporting::files::{Error as FilesError, Files};
use codespan_reporting::term::{self, termcolor};
use parasail_psvm::remark::Remark;
use parasail_syntax::diagnostic::Fix;
use parasail_syntax::{Diagnostic, FileId, Severity, SourceMap, Span};
use serde_json::{Value, json};

use crate::cli::MessageFormat;
use crate::failure::Failure;

/// A generated line longer than this would bury the message, so it is not shown.
const LONGEST_EXCERPT: usize = 500;

pub struct Reporter {
    format: MessageFormat,
    /// A generic is checked at each instantiation, and `psli` compiles once for each command.
    printed: HashSet<Diagnostic>,
    silent: bool,
}

impl Reporter {
    pub fn new(format: MessageFormat) -> Self {
        Reporter { format, printed: HashSet::new(), silent: false }
    }

    /// One that drops diagnostics.
    pub fn silent() -> Self {
        Reporter { silent: true, ..Reporter::new(MessageFormat::Short) }
    }

    /// The source has changed, so an error that is like an earlier one is news.
    pub fn forget_errors(&mut self) {
        self.printed.retain(|diagnostic| !diagnostic.is_error());
    }

    pub fn diagnostics(&mut self, sources: &SourceMap, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics.iter().filter(|&it| !self.silent && self.printed.insert(it.clone())) {
            print(&match self.format {
                MessageFormat::Human => {
                    human(sources, diagnostic).unwrap_or_else(|| short(sources, diagnostic))
                }
                MessageFormat::Short => short(sources, diagnostic),
                MessageFormat::Json => format!("{}\n", as_json(sources, diagnostic)),
            });
        }
    }

    /// Prints those that are about the user's source.
    pub fn remarks(&self, sources: &SourceMap, remarks: &[Remark]) {
        for Remark { span, topic, message } in
            remarks.iter().filter(|it| !sources.file(it.span.file).in_library)
        {
            let (file, topic) = (sources.file(span.file), topic.name());
            print(&match (self.format, file.line_column(span.start)) {
                (MessageFormat::Json, (line, column)) => {
                    let remark = json!({
                        "severity": "remark", "topic": topic, "message": message,
                        "file": file.name, "line": line, "column": column,
                    });
                    format!("{remark}\n")
                }
                _ => format!("{}: remark: {topic}: {message}\n", sources.place(*span)),
            });
        }
    }

    pub fn tallies(&self, tallies: &[parasail_psvm::prove::Tally]) {
        for tally in tallies {
            print(&match self.format {
                MessageFormat::Json => {
                    format!(
                        "{}\n",
                        json!({ "check": tally.name(), "proved": tally.proved, "total": tally.total })
                    )
                }
                MessageFormat::Human | MessageFormat::Short => format!("{tally}\n"),
            });
        }
    }

    pub fn failure(&self, failure: &Failure) {
        let (file, message) = match failure {
            Failure::Reported => return,
            Failure::File { path, message } => (Some(path.display().to_string()), message.clone()),
            Failure::Environment(message) | Failure::Usage(message) => (None, message.clone()),
            Failure::Internal { message, place } => {
                let place = place.as_ref().map_or(String::new(), |place| format!(" while compiling {place}"));
                (None, format!("internal compiler error{place}, which is a bug in parasail: {message}"))
            }
        };
        print(&match self.format {
            MessageFormat::Json => {
                format!("{}\n", json!({ "severity": "error", "file": file, "message": message }))
            }
            _ => format!("{}: error: {message}\n", file.as_deref().unwrap_or("parasail")),
        });
    }
}

/// If standard error is closed there is nobody to tell, and the exit status still speaks.
pub fn print(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// The name of the severity, and the code with its letter.
fn kind(diagnostic: &Diagnostic) -> (&'static str, String) {
    match diagnostic.severity {
        Severity::Error => ("error", format!("E{:04}", diagnostic.code.0)),
        Severity::Warning => ("warning", format!("W{:04}", diagnostic.code.0)),
    }
}

fn short(sources: &SourceMap, diagnostic: &Diagnostic) -> String {
    let (severity, code) = kind(diagnostic);
    format!(
        "{}: {severity}[{code}]: {}\n",
        sources.place(diagnostic.span),
        diagnostic.message.replace('\n', " ")
    )
}

fn as_json(sources: &SourceMap, diagnostic: &Diagnostic) -> Value {
    let at = |span: Span, message: &str| {
        let file = sources.file(span.file);
        let ((line, column), (end_line, end_column)) =
            (file.line_column(span.start), file.line_column(span.end));
        json!({
            "file": file.name, "line": line, "column": column,
            "end_line": end_line, "end_column": end_column, "message": message,
        })
    };
    let (severity, code) = kind(diagnostic);
    let mut object = at(diagnostic.span, &diagnostic.message);
    object["severity"] = severity.into();
    object["code"] = code.into();
    object["labels"] = diagnostic.labels.iter().map(|label| at(label.span, &label.message)).collect();
    object["notes"] = json!(diagnostic.notes);
    object["fix"] = diagnostic.fix.as_ref().map_or(Value::Null, |fix| {
        let mut object = at(fix.span, &fix.message);
        object["replacement"] = json!(fix.replacement);
        object
    });
    object
}

/// `None` if the source cannot usefully be shown.
fn human(sources: &SourceMap, diagnostic: &Diagnostic) -> Option<String> {
    let files = Sources(sources);
    let mut spans = diagnostic.labels.iter().map(|label| label.span).chain([diagnostic.span]);
    if spans.any(|span| files.lines_of(Span { end: span.start, ..span }).len() > LONGEST_EXCERPT) {
        return None;
    }
    let label = |span: Span, message: &str| {
        let style = if span == diagnostic.span {
            codespan::LabelStyle::Primary
        } else {
            codespan::LabelStyle::Secondary
        };
        codespan::Label::new(style, span.file, span.start as usize..span.end as usize).with_message(message)
    };
    let mut labels: Vec<_> =
        diagnostic.labels.iter().map(|other| label(other.span, &other.message)).collect();
    if diagnostic.labels.iter().all(|label| label.span != diagnostic.span) {
        labels.push(label(diagnostic.span, ""));
    }
    labels.sort_by_key(|label| label.style != codespan::LabelStyle::Primary);
    let severity =
        if diagnostic.is_error() { codespan::Severity::Error } else { codespan::Severity::Warning };
    let notes = diagnostic.notes.iter().cloned().chain(diagnostic.fix.as_ref().map(|fix| files.help(fix)));
    let rendered = codespan::Diagnostic::new(severity)
        .with_code(kind(diagnostic).1)
        .with_message(&diagnostic.message)
        .with_labels(labels)
        .with_notes(notes.collect());

    let coloured =
        io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let mut buffer = if coloured { termcolor::Buffer::ansi() } else { termcolor::Buffer::no_color() };
    let config = term::Config { tab_width: 8, ..term::Config::default() };
    term::emit_to_write_style(&mut buffer, &config, &files, &rendered).ok()?;
    String::from_utf8(buffer.into_inner()).ok()
}

struct Sources<'a>(&'a SourceMap);

impl Sources<'_> {
    /// The whole lines that a span touches, without the last line break.
    fn lines_of(&self, span: Span) -> Range<usize> {
        let text = &self.0.file(span.file).text;
        let (start, end) =
            (text.floor_char_boundary(span.start as usize), text.floor_char_boundary(span.end as usize));
        text[..start].rfind('\n').map_or(0, |at| at + 1)
            ..text[end..].find('\n').map_or(text.len(), |at| end + at)
    }

    /// The advice of a fix, and the source as it would then read.
    fn help(&self, fix: &Fix) -> String {
        let (text, lines) = (&self.0.file(fix.span.file).text, self.lines_of(fix.span));
        let before = text.get(lines.start..fix.span.start as usize).unwrap_or_default();
        let after = text.get(fix.span.end as usize..lines.end).unwrap_or_default();
        match format!("{before}{}{after}", fix.replacement).trim() {
            "" => format!("help: {}", fix.message),
            fixed => format!("help: {}\n    {fixed}", fix.message),
        }
    }
}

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
        Ok(self.0.file(id).line_starts().partition_point(|&start| start as usize <= offset) - 1)
    }

    fn line_range(&'a self, id: FileId, line: usize) -> Result<Range<usize>, FilesError> {
        let file = self.0.file(id);
        let start =
            |line: usize| file.line_starts().get(line).map_or(file.text.len(), |&start| start as usize);
        Ok(start(line)..start(line + 1))
    }
}
