//! The codes of the safety rules, and the words in which their messages name parts of objects.

use parasail_syntax::diagnostic::Code;
use parasail_syntax::{Diagnostic, Severity, Span};

use super::effects::footprint::{Access, Action};
use super::effects::path::{Path, Step};
use super::effects::scope::Scope;

pub const THREADS_RACE: Code = Code(301);
pub const RUNS_IN_ORDER: Code = Code(302);
pub const ITERATIONS_RACE: Code = Code(303);
pub const OPERANDS_RACE: Code = Code(304);
pub const EXIT_INTERRUPTS_UPDATE: Code = Code(305);
pub const OPERATION_RACES: Code = Code(306);
pub const ALIASED_INPUTS: Code = Code(401);
pub const INPUTS_MAY_ALIAS: Code = Code(402);
pub const OUTLIVES_OBJECT: Code = Code(403);
pub const STALE_REFERENCE: Code = Code(404);
pub const SWAP_WITH_PART: Code = Code(405);
pub const VIEW_OF_CONSTANT: Code = Code(406);
pub const WAITS_UNDER_LOCK: Code = Code(407);
pub const UNASSIGNED: Code = Code(501);
pub const MAYBE_UNASSIGNED: Code = Code(502);
pub const MISSING_RESULT: Code = Code(503);
pub const CONSTANT_REASSIGNED: Code = Code(504);
pub const USE_AFTER_MOVE: Code = Code(505);

/// Longer source text than this does not read well within a sentence.
const LONGEST_QUOTE: usize = 40;

pub struct Report {
    pub diagnostics: Vec<Diagnostic>,
    pub lenient: bool,
}

impl Report {
    pub fn add(&mut self, diagnostic: Diagnostic) {
        if !self
            .diagnostics
            .iter()
            .any(|known| (known.code, known.span) == (diagnostic.code, diagnostic.span))
        {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Reports an error that `--lenient` reduces to a warning, in which case `remedy` says how the
    /// program is kept safe.
    pub fn add_tolerable(&mut self, error: Diagnostic, remedy: &str) {
        self.add(match self.lenient {
            true => Diagnostic { severity: Severity::Warning, ..error }
                .with_note(format!("with `--lenient`, {remedy}")),
            false => error,
        });
    }
}

impl Scope<'_> {
    /// The source of a short expression in backquotes.
    pub fn quote(&self, span: Span) -> Option<String> {
        let text = self.oracle.queries.source(span);
        let fits = !text.is_empty() && !text.contains('\n') && text.chars().count() <= LONGEST_QUOTE;
        fits.then(|| format!("`{text}`"))
    }

    /// The object and components that a path starts with, unless the user never named that object.
    pub fn object_name(&self, path: &Path) -> Option<String> {
        let mut name = self.name(path.local()?)?.to_string();
        for step in &path.steps {
            let Step::Field { record, index, .. } = step else { break };
            if let Some(field) = self.oracle.field(*record, *index).filter(|field| !field.name.is_empty()) {
                name = format!("{name}.{}", field.name);
            }
        }
        Some(format!("`{name}`"))
    }

    /// Such as "`Sheet.Wide`" or "an element of `Bins`".
    pub fn describe(&self, path: &Path) -> String {
        let Some(name) = self.object_name(path) else { return "this object".into() };
        match path.steps.iter().find(|step| !matches!(step, Step::Field { .. } | Step::Referent)) {
            Some(Step::Select(_)) if path.slice().is_some() => format!("elements of {name}"),
            Some(Step::Select(_)) => format!("an element of {name}"),
            Some(Step::Within(_)) => format!("a part of {name}"),
            _ => name,
        }
    }

    /// Such as "updates `Total`".
    pub fn deed(&self, access: &Access) -> String {
        let verb = match access.action {
            Action::Read | Action::Synchronise => "reads",
            Action::Reenter | Action::Assign | Action::HandOff => "updates",
            Action::Move => "moves",
            Action::Grow => "may add an element to",
            Action::Spawn { updates: true, .. } => "starts an iteration that updates",
            Action::Spawn { updates: false, .. } => "starts an iteration that reads",
        };
        format!("{verb} {}", self.describe(&access.path))
    }

    /// Labels an access, as done by `actor`, and the place within a called operation where it happens.
    pub fn label(&self, diagnostic: Diagnostic, actor: &str, access: &Access) -> Diagnostic {
        let diagnostic = diagnostic.with_label(access.span, format!("{actor} {}", self.deed(access)));
        match access.inner_span.filter(|&inner| inner != access.span) {
            Some(inner) => diagnostic.with_label(inner, "the called operation does so here"),
            None => diagnostic,
        }
    }
}
