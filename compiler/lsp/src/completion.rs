//! Completes the name at the cursor.
//!
//! The program is checked with a placeholder for that name, and the compiler says what could stand there.
//! A half-typed line seldom parses, so ever simpler versions of it are tried.

use std::ops::Range;

use parasail_sema::{Completion, CompletionKind};
use serde_json::{Value, json};

use crate::check::{Checked, Compiler, Trial};
use crate::hover::documentation;
use crate::programs::{Program, is_word_character};
use crate::protocol::Position;
use crate::workspace::Document;

const PLACEHOLDER: &str = "Name_Being_Typed_Here";

pub fn complete(compiler: &Compiler, program: &Program, document: &Document, position: Position) -> Value {
    let (text, cursor) = (document.text(), position.offset(&document.source));
    let Range { start: line_start, end: line_end } = document.source.line_around(cursor);
    let before = text[line_start..cursor as usize].trim_end_matches(is_word_character);
    let after = text[cursor as usize..line_end].trim_start_matches(is_word_character);

    // A single `:` and the dots of `..` trigger a request too.
    let is_untyped = line_start + before.len() == cursor as usize;
    let is_other_symbol = before.ends_with("..") || before.ends_with(':') && !before.ends_with("::");
    let in_comment =
        document.parsed().tree.comments.iter().any(|comment| comment.start < cursor && cursor <= comment.end);
    let in_number = prefix(before).starts_with(|c: char| c.is_ascii_digit());
    if in_comment || in_number || before.ends_with('#') || is_untyped && is_other_symbol {
        return json!([]);
    }
    for line in versions(before, after) {
        let text = [&text[..line_start], &line, &text[line_end..]].concat();
        let trial = Trial { path: &document.path, text: &text, placeholder: PLACEHOLDER };
        let checked = compiler.check(program, Some(&trial));
        if let Some(completions) = &checked.analysis.completions {
            return completions.iter().map(|completion| item(&checked, completion)).collect();
        }
    }
    json!([])
}

/// The line as it is; cut at the cursor with its brackets closed; and reduced to a call of the name.
fn versions(before: &str, after: &str) -> [String; 3] {
    let mut closers = vec![];
    for c in before.chars() {
        match c {
            '(' => closers.push(')'),
            '[' => closers.push(']'),
            '{' => closers.push('}'),
            _ => _ = closers.pop_if(|closer| *closer == c),
        }
    }
    let closers: String = closers.into_iter().rev().collect();
    let margin = &before[..before.len() - before.trim_start().len()];
    [
        format!("{before}{PLACEHOLDER}{after}"),
        format!("{before}{PLACEHOLDER}{closers}"),
        format!("{margin}{}{PLACEHOLDER}();", prefix(before)),
    ]
}

/// The end of `text` that a name would be selected from, such as `A[I + 1].B.` or `Set<T>::`.
fn prefix(text: &str) -> &str {
    let mut depth = 0;
    for (at, c) in text.char_indices().rev() {
        let rest = &text[at + c.len_utf8()..];
        match c {
            ')' | ']' => depth += 1,
            '>' if rest.starts_with("::") || depth > 0 && rest.starts_with('>') => depth += 1,
            '(' | '[' if depth > 0 => depth -= 1,
            '<' if depth > 0 && text[..at].ends_with(is_word_character) => depth -= 1,
            '.' if text[..at].ends_with('.') && depth == 0 => return rest,
            _ if depth > 0 || is_word_character(c) || matches!(c, '.' | '\'') => {}
            ':' if rest.starts_with(':') || text[..at].ends_with(':') => {}
            _ => return rest,
        }
    }
    text
}

fn item(checked: &Checked, completion: &Completion) -> Value {
    // The protocol's `CompletionItemKind`.
    let kind = match completion.kind {
        CompletionKind::Operation => 3,
        CompletionKind::Component => 5,
        CompletionKind::Unknown => 6,
        CompletionKind::Module => 9,
        CompletionKind::Constant => 21,
        CompletionKind::Type => 22,
    };
    let mut item = json!({ "label": completion.name, "kind": kind });
    if let Some(detail) = &completion.detail {
        item["detail"] = json!(detail);
    }
    if let Some(comment) = completion.declaration.and_then(|name| documentation(checked, name)) {
        item["documentation"] = json!(comment);
    }
    item
}

#[test]
fn the_prefix_is_the_whole_object_or_qualifier() {
    assert_eq!(prefix("if X < F(A[I + 1].B(2)."), "A[I + 1].B(2).");
    assert_eq!(prefix("X := Map<K, Set<T>>::"), "Map<K, Set<T>>::");
    assert_eq!(prefix("for I in 1..V."), "V.");
    assert_eq!(prefix("while X > "), "");
}
