//! Prints diagnostics and failures on standard error, in the format that the user chose.
//!
//! Scripts read the fields of the JSON format, so none may be renamed or removed.

mod human;

use std::collections::HashSet;
use std::io::{self, Write};
use std::time::Duration;

use parasail_psvm::prove::Tally;
use parasail_psvm::remark::Remark;
use parasail_syntax::{Diagnostic, Severity, SourceMap, Span};
use serde_json::{Value, json};

use crate::cli::MessageFormat;
use crate::failure::Failure;

pub struct Reporter {
    format: MessageFormat,
    /// `bench` and the prompts compile the same source several times.
    printed: HashSet<Diagnostic>,
    silent: bool,
}

impl Reporter {
    pub fn new(format: MessageFormat) -> Self {
        Reporter { format, printed: HashSet::new(), silent: false }
    }

    /// One that prints nothing.
    pub fn silent() -> Self {
        Reporter { silent: true, ..Reporter::new(MessageFormat::Short) }
    }

    /// A warning is given once, but each compilation that fails must say why.
    pub fn forget_errors(&mut self) {
        self.printed.retain(|diagnostic| !diagnostic.is_error());
    }

    pub fn diagnostics(&mut self, sources: &SourceMap, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            if self.printed.insert(diagnostic.clone()) {
                let wants_excerpt = self.format == MessageFormat::Human;
                let text = wants_excerpt.then(|| human::render(sources, diagnostic)).flatten();
                self.print(&text.unwrap_or_else(|| short(sources, diagnostic)), as_json(sources, diagnostic));
            }
        }
    }

    /// Prints those that are about the user's source.
    pub fn remarks(&self, sources: &SourceMap, remarks: &[Remark]) {
        for Remark { span, topic, message } in
            remarks.iter().filter(|it| !sources.file(it.span.file).in_library)
        {
            let mut object = located(sources, *span, message);
            object["severity"] = "remark".into();
            object["topic"] = topic.name().into();
            self.print(&format!("{}: remark: {}: {message}\n", sources.place(*span), topic.name()), object);
        }
    }

    pub fn tallies(&self, tallies: &[Tally]) {
        for tally in tallies {
            let figures = json!({ "check": tally.name(), "proved": tally.proved, "total": tally.total });
            self.note(tally.to_string(), figures);
        }
    }

    pub fn timing(&self, pass: &str, time: Duration) {
        let seconds = time.as_secs_f64();
        self.note(format!("{pass:<9}{:>9.1} ms", seconds * 1e3), json!({ "pass": pass, "seconds": seconds }));
    }

    /// A warning about no place in the source.
    pub fn warning(&self, message: &str) {
        self.general(Severity::Warning, None, message);
    }

    pub fn failure(&self, failure: &Failure) {
        match failure {
            Failure::Reported => {}
            Failure::File { path, message } => {
                self.general(Severity::Error, Some(&path.to_string_lossy()), message)
            }
            Failure::Environment(message) | Failure::Usage(message) | Failure::Program { message, .. } => {
                self.general(Severity::Error, None, message);
            }
            Failure::Internal { message, place } => {
                let place = place.as_ref().map_or(String::new(), |place| format!(" while compiling {place}"));
                let message =
                    format!("internal compiler error{place}, which is a bug in parasail: {message}");
                self.general(Severity::Error, None, &message);
            }
        }
    }

    fn general(&self, severity: Severity, file: Option<&str>, message: &str) {
        let text = format!("{}: {}: {message}\n", file.unwrap_or("parasail"), severity.name());
        self.print(&text, json!({ "severity": severity.name(), "file": file, "message": message }));
    }

    fn note(&self, message: String, mut figures: Value) {
        let text = format!("{message}\n");
        figures["severity"] = "note".into();
        figures["message"] = message.into();
        self.print(&text, figures);
    }

    fn print(&self, text: &str, object: Value) {
        match self.format {
            _ if self.silent => {}
            MessageFormat::Human | MessageFormat::Short => print(text),
            MessageFormat::Json => print(&format!("{object}\n")),
        }
    }
}

/// If standard error is closed there is nobody to tell, and the exit status still speaks.
pub fn print(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn short(sources: &SourceMap, diagnostic: &Diagnostic) -> String {
    let (severity, code) = (diagnostic.severity.name(), diagnostic.code_name());
    let message = diagnostic.message.replace('\n', " ");
    format!("{}: {severity}[{code}]: {message}\n", sources.place(diagnostic.span))
}

fn located(sources: &SourceMap, span: Span, message: &str) -> Value {
    let file = sources.file(span.file);
    let ((line, column), (end_line, end_column)) = (file.line_column(span.start), file.line_column(span.end));
    json!({
        "file": file.name, "line": line, "column": column,
        "end_line": end_line, "end_column": end_column, "message": message,
    })
}

fn as_json(sources: &SourceMap, diagnostic: &Diagnostic) -> Value {
    let mut object = located(sources, diagnostic.span, &diagnostic.message);
    object["severity"] = diagnostic.severity.name().into();
    object["code"] = diagnostic.code_name().into();
    object["labels"] =
        diagnostic.labels.iter().map(|label| located(sources, label.span, &label.message)).collect();
    object["notes"] = json!(diagnostic.notes);
    object["fix"] = diagnostic.fix.as_ref().map_or(Value::Null, |fix| {
        let mut object = located(sources, fix.span, &fix.message);
        object["replacement"] = json!(fix.replacement);
        object
    });
    object
}
