//! Errors and warnings as data. Every stage makes them; the driver and the language server render them.

use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        }
    }
}

/// The stable number of a kind of diagnostic: 301 is shown as `E0301` or `W0301`.
///
/// The hundreds name the stage: 0 files and syntax, 1 names and modules, 2 types and overloads,
/// 3 races, 4 hand-off and lifetimes, 5 flow, 6 limits, 7 proofs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Code(pub u16);

/// A remark attached to a piece of source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

/// An edit that would remove the problem.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fix {
    pub message: String,
    pub span: Span,
    pub replacement: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    /// The place that the diagnostic is about.
    pub span: Span,
    /// A label whose span is `span` annotates that place; the others point at related places.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub fix: Option<Fix>,
}

impl Diagnostic {
    pub fn error(code: Code, span: Span, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { severity: Severity::Error, code, message, span, labels: vec![], notes: vec![], fix: None }
    }

    pub fn warning(code: Code, span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, span, message) }
    }

    pub fn with_label(mut self, span: Span, message: impl Into<String>) -> Self {
        self.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn with_note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn with_fix(mut self, message: impl Into<String>, span: Span, text: impl Into<String>) -> Self {
        self.fix = Some(Fix { message: message.into(), span, replacement: text.into() });
        self
    }

    /// The code with the letter of the severity, such as `E0301`.
    pub fn code_name(&self) -> String {
        format!("{}{:04}", if self.is_error() { 'E' } else { 'W' }, self.code.0)
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}
