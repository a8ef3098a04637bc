//! Tells what kind of thing was typed at the prompt, and whether it has been typed to its end.

use parasail_syntax::{Diagnostic, FileId, codes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Import,
    Module,
    Operation,
    Statement,
    /// Or a call without a result.
    Expression,
}

/// The identifiers and reserved words of a text, and the words in its strings and comments.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !(c.is_alphanumeric() || c == '_')).filter(|word| !word.is_empty())
}

pub fn kind(text: &str) -> Kind {
    match words(text).next() {
        Some("import") => Kind::Import,
        Some("interface" | "class" | "abstract" | "concurrent") => Kind::Module,
        Some("func" | "op" | "def" | "queued") => Kind::Operation,
        _ if complaints(&format!("func F() is (\n{}\n)", without_terminator(text))).is_empty() => {
            Kind::Expression
        }
        _ => Kind::Statement,
    }
}

pub fn without_terminator(text: &str) -> &str {
    text.trim_end().trim_end_matches(';')
}

fn complaints(source: &str) -> Vec<Diagnostic> {
    parasail_syntax::parse(FileId::new(0), source).diagnostics
}

/// An empty line ends any entry that is not waiting for its `end`, and two end even that.
pub fn is_complete(text: &str) -> bool {
    if text.starts_with(':') || text.trim().is_empty() || text.ends_with("\n\n\n") {
        return true;
    }
    let source = match kind(text) {
        Kind::Expression => return true,
        Kind::Statement => format!("func F():\n{}", indented(text)),
        Kind::Import | Kind::Module | Kind::Operation => text.to_owned(),
    };
    let complaints = complaints(&source);
    let lacks_end = complaints.iter().any(|it| it.code == codes::UNBALANCED_END && !it.is_error());
    let breaks_off = complaints.iter().any(|it| it.span.end as usize >= source.trim_end().len());
    let opens_block = text.lines().next().is_some_and(|line| line.ends_with(':'));
    let is_open =
        text.matches(['(', '[']).count() > text.matches([')', ']']).count() && !complaints.is_empty();
    !lacks_end && (text.ends_with("\n\n") || !(breaks_off || opens_block || is_open))
}

pub fn indented(text: &str) -> String {
    text.trim_end().lines().map(|line| format!("    {line}\n")).collect()
}

#[test]
fn an_entry_goes_on_until_its_constructs_are_closed() {
    for text in
        ["1 + 2\n", "var X := 1\n", "if X then\n  Y := 1\nend if\n", "func F():\n  null\n\n", "X ? ) 3\n"]
    {
        assert!(is_complete(text), "{text}");
    }
    for text in ["F(1,\n", "if X then\n", "func F() is\n  null\n\n", "func F():\n  null\n", "var X :=\n"] {
        assert!(!is_complete(text), "{text}");
    }
}
