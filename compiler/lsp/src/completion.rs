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
    let in_string = closers(before).starts_with('"');
    if in_comment || in_number || in_string || before.ends_with('#') || is_untyped && is_other_symbol {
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
fn versions(before: &str, after: &str) -> Vec<String> {
    let (margin, code) = before.split_at(before.len() - before.trim_start().len());
    let name = format!("{}{PLACEHOLDER}", prefix(before));
    let closed = format!("{before}{PLACEHOLDER}{}", closers(before));
    let mut versions = vec![format!("{before}{PLACEHOLDER}{after}"), closed.clone()];
    if code.starts_with("import ") {
        // The compiler lists what a qualifier holds only where it looks for a type or a value.
        versions.push(format!("func Import_Being_Typed(X : {name});"));
    } else if code.split_whitespace().any(|word| matches!(word, "func" | "op" | "def")) {
        // A contract is checked only along with a body.
        versions.push(format!("{closed} is (null);"));
    }
    versions.push(format!("{margin}{name}();"));
    versions
}

/// What would close the brackets and strings that `line` leaves open.
fn closers(line: &str) -> String {
    let mut closers = vec![];
    let mut characters = line.char_indices();
    while let Some((at, c)) = characters.next() {
        let in_string = closers.last() == Some(&'"');
        match c {
            '\\' if in_string => _ = characters.next(),
            '`' if in_string && line[at..].starts_with("`(") => {
                characters.next();
                closers.push(')');
            }
            '\'' if !in_string && line[at..].chars().nth(2) == Some('\'') => _ = characters.nth(1),
            '"' if !in_string => closers.push('"'),
            '(' if !in_string => closers.push(')'),
            '[' if !in_string => closers.push(']'),
            '{' if !in_string => closers.push('}'),
            _ => _ = closers.pop_if(|closer| *closer == c),
        }
    }
    closers.into_iter().rev().collect()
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
fn brackets_in_literals_need_no_closing() {
    assert_eq!(closers(r#"F("(\"", '"', '[', V["#), "])");
    assert_eq!(closers(r#"F("a `(G(1)) b `(S."#), ")\")");
}

#[test]
fn the_prefix_is_the_whole_object_or_qualifier() {
    assert_eq!(prefix("if X < F(A[I + 1].B(2)."), "A[I + 1].B(2).");
    assert_eq!(prefix("X := Map<K, Set<T>>::"), "Map<K, Set<T>>::");
    assert_eq!(prefix("for I in 1..V."), "V.");
    assert_eq!(prefix("while X > "), "");
}
