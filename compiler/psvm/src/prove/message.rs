//! The wording of a check that is unproved or certain to fail.

use parasail_syntax::{Diagnostic, SourceMap, Span};

use super::findings::Finding;
use super::{CERTAIN_FAILURE, UNPROVED};
use crate::analysis::Verdict;
use crate::ir::CheckKind;

/// A longer piece of source is shown by the excerpt alone.
const LONGEST_QUOTE: usize = 48;

pub const KINDS: [CheckKind; 8] = [
    CheckKind::Index,
    CheckKind::Null,
    CheckKind::Range,
    CheckKind::Overflow,
    CheckKind::Division,
    CheckKind::Precondition,
    CheckKind::Postcondition,
    CheckKind::Assertion,
];

pub fn name(kind: CheckKind) -> &'static str {
    match kind {
        CheckKind::Index => "index",
        CheckKind::Null => "null",
        CheckKind::Range => "range",
        CheckKind::Overflow => "overflow",
        CheckKind::Division => "division",
        CheckKind::Precondition => "precondition",
        CheckKind::Postcondition => "postcondition",
        CheckKind::Assertion => "assertion",
        CheckKind::Assumption => "invariant",
    }
}

/// The source text in a message such as `precondition failed: N >= 0 (N is {})`.
fn condition_in(message: &str) -> Option<&str> {
    let rest = message.split_once(" failed: ")?.1;
    let values = rest.find(" is {}").and_then(|at| rest[..at].rfind(" ("));
    Some(&rest[..values.unwrap_or(rest.len())])
}

/// What a check needs, for when its operands have no names.
fn in_words(kind: CheckKind, finding: &Finding) -> String {
    let quoted = finding.message.as_deref().and_then(condition_in);
    match (kind, quoted) {
        (_, Some(condition)) => format!("`{}`", condition.replace("{{", "{").replace("}}", "}")),
        (CheckKind::Index, _) if finding.message.as_deref().is_some_and(|it| it.contains("key")) => {
            "the key to be present".into()
        }
        (CheckKind::Index, _) => "the index to be within the bounds".into(),
        (CheckKind::Null, _) => "the value not to be null".into(),
        (CheckKind::Range, _) => "the value to be within its range".into(),
        (CheckKind::Overflow, _) => "the result to fit in its type".into(),
        (CheckKind::Division, _) => "the divisor not to be 0".into(),
        (
            CheckKind::Precondition | CheckKind::Postcondition | CheckKind::Assertion | CheckKind::Assumption,
            _,
        ) => match &finding.message {
            Some(message) => format!("to rule out \"{}\"", message.replace("{}", "...")),
            None => "the condition to hold".into(),
        },
    }
}

pub fn diagnostic(sources: &SourceMap, span: Span, kind: CheckKind, finding: &Finding) -> Diagnostic {
    let explanation = finding.explanation.clone().unwrap_or_default();
    let list = |conditions: &[String]| {
        conditions.iter().map(|it| format!("`{it}`")).collect::<Vec<_>>().join(" and ")
    };
    let (written, computed) = (in_words(kind, finding), list(&explanation.needed));
    // A contract is quoted as it is written, even if it calls an operation that the analysis has seen through.
    let is_contract = finding.message.as_deref().and_then(condition_in).is_some();
    let (needed, meaning) = match computed.is_empty() || computed == written {
        true => (written, None),
        false if is_contract => (written, Some(format!("what is left to prove here is {computed}"))),
        false => (computed, None),
    };
    let source = sources.text(span);
    let is_short = source.chars().count() <= LONGEST_QUOTE && !source.contains(['\n', '`']);
    let check = if is_short && needed != format!("`{source}`") {
        format!("{} check of `{source}`", name(kind))
    } else {
        format!("{} check", name(kind))
    };
    let known = (!explanation.known.is_empty()).then(|| format!("known here: {}", list(&explanation.known)));
    if finding.verdict == Verdict::Fails {
        let error = Diagnostic::error(
            CERTAIN_FAILURE,
            span,
            format!("the {check} is certain to fail: it needs {needed}"),
        );
        return Diagnostic { notes: known.into_iter().collect(), ..error };
    }
    let known = known.unwrap_or_else(|| "nothing that is known here bears on it".into());
    let cure = explanation
        .precondition
        .map(|it| format!("the precondition `{{{}}}` would settle it", it.join("; ")));
    let notes = [meaning, Some(known), cure].into_iter().flatten().collect();
    Diagnostic {
        notes,
        ..Diagnostic::warning(UNPROVED, span, format!("unproved {check}: it needs {needed}"))
    }
}
