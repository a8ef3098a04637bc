//! Describes a name: its type or its heading with the contract, and its comment.

use parasail_sema::Reference;
use parasail_syntax::ast::{Decl, DeclKind};
use parasail_syntax::{Span, doc_comment};
use serde_json::{Value, json};

use crate::check::Checked;
use crate::declarations::named_at;

pub fn hover(checked: &Checked, reference: &Reference) -> Value {
    let name = checked.sources.text(reference.declaration);
    let decl = named_at(checked.tree(reference.declaration.file), reference.declaration);
    let ty = reference.ty.as_deref();
    let code = match (decl, ty) {
        (Some(Decl { kind: DeclKind::Object(object), span }), Some(ty)) => {
            let keywords = checked.sources.text(Span { end: object.name.span.start, ..*span });
            let constraints = object.ty.iter().flat_map(|ty| &ty.constraints);
            let constraints = constraints.map(|it| format!(" {}", excerpt(checked, it.span)));
            format!("{keywords}{name} : {ty}{}", constraints.collect::<String>())
        }
        (Some(decl), _) => excerpt(checked, decl.heading_span()),
        (None, Some(ty)) if ty != name => format!("{name} : {ty}"),
        (None, _) => line_of(checked, reference.declaration).trim().to_owned(),
    };
    let mut paragraphs = vec![format!("```parasail\n{code}\n```")];
    // The heading of a generic operation does not say what this call gives.
    if let (Some(Decl { kind: DeclKind::Operation(operation), .. }), Some(ty)) = (decl, ty)
        && let [output] = &operation.signature.outputs[..]
        && checked.sources.text(output.ty.span) != ty
    {
        paragraphs.push(format!("Here it gives `{ty}`."));
    }
    paragraphs.extend(documentation(checked, reference.declaration));
    json!({
        "contents": { "kind": "markdown", "value": paragraphs.join("\n\n") },
        "range": checked.range(reference.span),
    })
}

/// The comment on the declaration whose name is at `name`.
pub fn documentation(checked: &Checked, name: Span) -> Option<String> {
    doc_comment(&checked.sources, named_at(checked.tree(name.file), name)?)
}

fn line_of(checked: &Checked, span: Span) -> &str {
    let file = checked.sources.file(span.file);
    &file.text[file.line_around(span.start)]
}

/// The text of a span, without the indentation of the line that it starts on.
fn excerpt(checked: &Checked, span: Span) -> String {
    let first = line_of(checked, span);
    let margin = &first[..first.len() - first.trim_start().len()];
    let lines = checked.sources.text(span).lines().map(|line| line.strip_prefix(margin).unwrap_or(line));
    lines.collect::<Vec<_>>().join("\n")
}
