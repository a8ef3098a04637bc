//! Diagnostics as the protocol spells them, and their fixes as code actions.

use std::path::Path;

use parasail_syntax::{Diagnostic, Severity, Span};
use serde_json::{Value, json};

use crate::check::Checked;
use crate::programs::Program;
use crate::protocol::{Location, Range, Uri};

// The protocol's `DiagnosticSeverity`.
const ERROR: u8 = 1;
const WARNING: u8 = 2;

/// Each diagnostic of a program, with the file to show it in.
pub fn report(checked: &Checked, program: &Program) -> Vec<(Uri, Value)> {
    let diagnostics = checked.analysis.diagnostics.iter();
    let mut report: Vec<_> = diagnostics.map(|diagnostic| convert(checked, program, diagnostic)).collect();
    if let Some((message, place)) = &checked.panic {
        let Location { uri, range } = first_in_program(checked, program, place.iter().copied());
        let message = format!("{message}\nthis is a bug in the compiler, so other errors may be missing");
        report.push((
            uri,
            json!({ "range": range, "severity": ERROR, "source": "parasail", "message": message }),
        ));
    }
    report
}

/// The first of `places` that is in the program itself and not in the library, or else the program's start.
fn first_in_program(
    checked: &Checked,
    program: &Program,
    mut places: impl Iterator<Item = Span>,
) -> Location {
    match places.find(|span| checked.path(span.file).is_some_and(|path| program.contains(path))) {
        Some(span) => checked.location(span),
        None => Location { uri: Uri(program.documents[0].path.clone()), range: Range::default() },
    }
}

fn convert(checked: &Checked, program: &Program, diagnostic: &Diagnostic) -> (Uri, Value) {
    let places = std::iter::once(diagnostic.span).chain(diagnostic.labels.iter().map(|label| label.span));
    let Location { uri, range } = first_in_program(checked, program, places);
    let severity = match diagnostic.severity {
        Severity::Error => ERROR,
        Severity::Warning => WARNING,
    };
    let (here, elsewhere): (Vec<_>, Vec<_>) =
        diagnostic.labels.iter().partition(|label| label.span == diagnostic.span);
    let mut lines = vec![diagnostic.message.clone()];
    lines.extend(here.iter().map(|label| label.message.clone()));
    lines.extend(diagnostic.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(diagnostic.fix.iter().map(|fix| format!("help: {}", fix.message)));
    let related = elsewhere
        .iter()
        .map(|label| json!({ "location": checked.location(label.span), "message": label.message }));
    let converted = json!({
        "range": range,
        "severity": severity,
        "code": diagnostic.code_name(),
        "source": "parasail",
        "message": lines.join("\n"),
        "relatedInformation": related.collect::<Vec<_>>(),
    });
    (uri, converted)
}

/// The fixes of the diagnostics that touch a range.
pub fn code_actions(checked: &Checked, program: &Program, path: &Path, range: Range) -> Value {
    let action = |diagnostic: &Diagnostic| {
        let fix = diagnostic.fix.as_ref()?;
        let (place, edit) = (checked.location(diagnostic.span), checked.location(fix.span));
        (place.uri.0 == path && place.range.touches(range)).then(|| {
            json!({
                "title": fix.message,
                "kind": "quickfix",
                "diagnostics": [convert(checked, program, diagnostic).1],
                "edit": { "changes": { Uri::text(&edit.uri.0): [{ "range": edit.range, "newText": fix.replacement }] } },
            })
        })
    };
    checked.analysis.diagnostics.iter().filter_map(action).collect()
}
