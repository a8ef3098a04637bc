//! Finds what the name under the cursor stands for, where that is defined, and where it is used.

use parasail_sema::Reference;
use parasail_syntax::Span;
use parasail_syntax::ast::DeclKind;

use crate::check::Checked;
use crate::declarations::named_at;
use crate::programs::is_word_character;
use crate::protocol::Location;

/// The name or operator at `point`. The name in a declaration stands for itself.
pub fn reference_at(checked: &Checked, point: Span) -> Option<Reference> {
    let text = &checked.sources.file(point.file).text;
    let on_operator = text[point.start as usize..].starts_with(|c| "+-*/|=<>!.[".contains(c));
    let references = || checked.analysis.references.iter().filter(|reference| reference.span.covers(point));
    let is_name = |reference: &&Reference| {
        let spelling = checked.sources.text(reference.span);
        let is_designator = || spelling.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        spelling.chars().all(is_word_character) || is_designator().is_some_and(|inside| !inside.contains('"'))
    };
    let declared = || {
        let span = named_at(checked.tree(point.file), point)?.name()?.span;
        Some(Reference { span, declaration: span, ty: None })
    };
    // The use of an operator covers its operands too.
    let operator =
        || references().filter(|_| on_operator).min_by_key(|it| it.span.end - it.span.start).cloned();
    references().find(is_name).cloned().or_else(declared).or_else(operator)
}

/// Where the body of an operation is, if that is apart from its declaration; otherwise the declaration.
pub fn definition(checked: &Checked, reference: &Reference) -> Span {
    let is_body = |span: &Span| {
        let decl = named_at(checked.tree(span.file), *span);
        *span != reference.span && decl.is_some_and(|decl| matches!(decl.kind, DeclKind::Operation(_)))
    };
    let namesakes = checked.analysis.references.iter().filter(|it| it.declaration == reference.declaration);
    namesakes.map(|other| other.span).find(is_body).unwrap_or(reference.declaration)
}

/// The uses in one program of what is declared at `declaration`.
pub fn uses(checked: &Checked, declaration: &Location) -> Vec<Location> {
    let Some(start) = checked.point(&declaration.uri.0, declaration.range.start) else { return vec![] };
    let uses = checked.analysis.references.iter().filter(|reference| {
        let target = reference.declaration;
        (target.file, target.start) == (start.file, start.start) && reference.span != target
    });
    uses.map(|reference| checked.location(reference.span)).collect()
}
