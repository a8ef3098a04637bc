//! Tells what kind of thing was typed at the prompt, and whether it has been typed to its end.

use parasail_syntax::ast::{DeclKind, ModuleKind, OperationBody, StmtKind, qualified_name};
use parasail_syntax::{Diagnostic, FileId, Parsed, codes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Import,
    Module,
    Operation,
    /// Statements, of which at least one declares something for later entries.
    Declaration,
    Statement,
    /// Or a call without a result.
    Expression,
}

pub fn kind(text: &str) -> Kind {
    let is_expression = || {
        parse(&format!("func F() is (\n{}\n)", without_terminator(text)))
            .diagnostics
            .iter()
            .all(|it| !it.is_error())
    };
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        ["import", ..] => Kind::Import,
        ["interface" | "class" | "abstract" | "concurrent" | "private", ..]
        | ["ref", "interface" | "class", ..] => Kind::Module,
        ["func" | "op" | "def" | "queued", ..] => Kind::Operation,
        _ if declares(text) => Kind::Declaration,
        // Until its `end` or its empty line, `if A then F()` would pass for an expression.
        ["if" | "case", ..] if starts_statement(text) => Kind::Statement,
        _ if is_expression() => Kind::Expression,
        _ => Kind::Statement,
    }
}

fn starts_statement(text: &str) -> bool {
    parse(&in_operation(text)).diagnostics.iter().all(|it| !it.is_error() || it.code == codes::UNBALANCED_END)
}

fn declares(statements: &str) -> bool {
    parse(&in_operation(statements)).tree.units().any(|unit| match &unit.kind {
        DeclKind::Operation(operation)
            if let Some(OperationBody::Statements { block, .. }) = &operation.body =>
        {
            block.statements().any(|statement| matches!(statement.kind, StmtKind::Decl(_)))
        }
        _ => false,
    })
}

/// What a unit declares, such as `Area` or `class Stack`.
pub fn title(unit: &str) -> String {
    let tree = parse(unit).tree;
    let Some(decl) = tree.units().next() else { return "declaration".into() };
    let is_class = matches!(&decl.kind, DeclKind::Module(module) if module.kind == ModuleKind::Class);
    format!("{}{}", if is_class { "class " } else { "" }, qualified_name(decl.full_name()))
}

pub fn without_terminator(text: &str) -> &str {
    text.trim_end().trim_end_matches(';')
}

fn parse(source: &str) -> Parsed {
    parasail_syntax::parse(FileId::new(0), source)
}

fn in_operation(statements: &str) -> String {
    format!("func F():\n{}", indented(statements))
}

/// An empty line ends any entry that is not waiting for its `end`, and two end even that.
pub fn is_complete(text: &str) -> bool {
    if text.starts_with(':') || text.trim().is_empty() || text.ends_with("\n\n\n") {
        return true;
    }
    let source = match kind(text) {
        Kind::Expression => return true,
        Kind::Declaration | Kind::Statement => in_operation(text),
        Kind::Import | Kind::Module | Kind::Operation => text.to_owned(),
    };
    let complaints = parse(&source).diagnostics;
    let (of_ends, others): (Vec<&Diagnostic>, Vec<_>) =
        complaints.iter().partition(|it| it.code == codes::UNBALANCED_END);
    // The same code reports an `end` or an `else` too many, which no further line can mend.
    let lacks_end = of_ends.iter().any(|it| it.message.contains("has no `end"));
    let breaks_off = others.iter().any(|it| it.span.end as usize >= source.trim_end().len());
    let opens_block = text.lines().any(|line| line.ends_with(':') && !line.starts_with(char::is_whitespace));
    let is_open =
        text.matches(['(', '[']).count() > text.matches([')', ']']).count() && !complaints.is_empty();
    !lacks_end && (text.ends_with("\n\n") || !(breaks_off || opens_block || is_open))
}

pub fn indented(text: &str) -> String {
    text.trim_end().lines().map(|line| format!("    {line}\n")).collect()
}

#[test]
fn an_entry_goes_on_until_its_last_line_and_no_further() {
    for entry in [
        "1 + 2\n",
        "if X then 1 else 2\n",
        "X ? ) 3\n",
        "end loop\n",
        "F(1,\n2)\n",
        "var X :=\n1\n",
        "if X then\n  F()\nelse\n  G()\nend if\n",
        "if X:\n  F()\nelse:\n  G()\n\n",
        "case X of\n  [1] => F()\n  [..] => G()\nend case\n",
        "for I in S loop\nF(I)\nend loop\n",
        "*Outer*\nfor I in S:\n  F(I)\n  G(I)\n\n",
        "func F() is\n  null\n\nend func F\n",
        "func F():\n  null\n\n",
    ] {
        let mut stages = entry.match_indices('\n').map(|(at, _)| &entry[..=at]);
        assert_eq!(stages.find(|typed| is_complete(typed)), Some(entry));
    }
}
