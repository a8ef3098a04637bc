//! What the flow rules find at one use of an object, and how each finding is told.

use parasail_syntax::{Diagnostic, Span};

use crate::safety::effects::scope::Scope;
use crate::safety::report;
use crate::typed::{Local, Stmt};

#[derive(Clone, Copy)]
pub enum Finding {
    Unassigned { is_result: bool, ever: bool },
    MaybeUnassigned,
    Moved(Span),
    MaybeMoved,
    Reassigned(Span),
    AssignedAfterRead(Span),
}

/// `span` is a `return`, or else the operation's name, whose body ends with `last`.
pub fn missing_result(scope: &Scope, span: Span, last: Option<&Stmt>) -> Diagnostic {
    let name = scope.function.name.rsplit("::").next().unwrap_or_default();
    let error =
        Diagnostic::error(report::MISSING_RESULT, span, format!("`{name}` can finish without a result"));
    let error = match last.filter(|last| last.span != span) {
        Some(last) => error.with_label(last.span, "a path leaves this, the last statement, with no result"),
        None => error.with_label(span, "the output has no value on some path"),
    };
    error.with_note(
        "end every path with `return` and a value; if there may be none, make the output `optional`",
    )
}

pub fn describe(scope: &Scope, local: &Local, span: Span, finding: Finding) -> Option<Diagnostic> {
    let name = &local.name;
    let declared = |diagnostic: Diagnostic| {
        diagnostic.with_label(local.span, format!("`{name}` is declared here without a value"))
    };
    Some(match finding {
        Finding::Unassigned { is_result: true, .. } => missing_result(scope, span, None),
        Finding::Unassigned { ever, .. } => {
            let when = if ever { "on a path that does not assign it" } else { "before it is assigned" };
            let error = Diagnostic::error(report::UNASSIGNED, span, format!("`{name}` is read {when}"));
            declared(error.with_label(span, "read here"))
                .with_note("give it an initial value with `:=`, or declare it `optional`")
        }
        Finding::MaybeUnassigned => {
            let warning = Diagnostic::warning(
                report::MAYBE_UNASSIGNED,
                span,
                format!("`{name}` may have no value here"),
            );
            declared(warning.with_label(span, "this is checked at run time"))
                .with_note("give it an initial value with `:=`")
        }
        Finding::Moved(at) => Diagnostic::error(
            report::USE_AFTER_MOVE,
            span,
            format!("`{name}` is used after its value was moved away"),
        )
        .with_label(span, "a value is needed here")
        .with_label(at, format!("this leaves `{name}` null"))
        .with_note("copy with `:=` instead of moving, or use the object that received the value"),
        Finding::Reassigned(first) => {
            let error = Diagnostic::error(
                report::CONSTANT_REASSIGNED,
                span,
                format!("the constant `{name}` may be assigned more than once"),
            );
            let error = match first == span {
                true => error.with_label(span, "each iteration assigns it"),
                false => error.with_label(span, "assigned again here").with_label(first, "assigned here"),
            };
            error.with_note("declare it with `var`")
        }
        Finding::AssignedAfterRead(read) => {
            let message = format!("the constant `{name}` is assigned after it was read as null");
            Diagnostic::error(report::CONSTANT_REASSIGNED, span, message)
                .with_label(span, "assigned here")
                .with_label(read, "read here")
                .with_note("declare it with `var`")
        }
        Finding::MaybeMoved => return None,
    })
}
