//! The layout pass: prepares the text for the grammar, and decides where a line break ends a phrase.
//!
//! The prepared text has the length of the source, so that an offset means the same in both.

use super::scan::{Token, TokenKind};

// The markers that grammar.pest reads in place of an ambiguous symbol.
const MARKED_ANGLE: u8 = 1;
const MARKED_PAREN: u8 = 2;
const MARKED_COLON: u8 = 3;
/// Stands for text that the scanner has refused. No rule accepts it.
const INVALID: u8 = 4;

/// The tokens at their offsets, with spaces between them and markers on ambiguous symbols.
pub fn prepare(tokens: &[Token], length: usize) -> String {
    let mut text = vec![b' '; length];
    // The `<` tokens not yet closed, each with the index at which its enclosing bracket ends.
    let mut angles: Vec<(usize, usize)> = vec![];
    let mut bracket_ends: Vec<usize> = vec![];
    for (index, token) in tokens.iter().enumerate() {
        match token.kind {
            TokenKind::Invalid => text[token.start] = INVALID,
            _ => text[token.start..token.end()].copy_from_slice(token.text.as_bytes()),
        }
        if bracket_ends.pop_if(|end| *end == index).is_some() {
            while angles.pop_if(|(_, end)| *end == index).is_some() {}
        }
        let next = tokens.get(index + 1);
        let bracket_end = bracket_ends.last().copied().unwrap_or(tokens.len());
        match token.text {
            "<" => angles.push((token.start, bracket_end)),
            ">" => {
                let opening = angles.pop_if(|(_, end)| *end == bracket_end);
                if let Some((start, _)) = opening.filter(|_| next.is_some_and(|next| next.text == "::")) {
                    text[start] = MARKED_ANGLE;
                }
            }
            ":" if next.is_none_or(|next| next.starts_line) => text[token.start] = MARKED_COLON,
            "(" if holds_lambda_statements(tokens, index) => text[token.start] = MARKED_PAREN,
            _ => {}
        }
        bracket_ends.extend(token.partner);
    }
    String::from_utf8(text).expect("whole tokens were copied")
}

/// Whether the parenthesis at `open` follows `lambda (...) ->` and holds a `;`, `return` or assignment of its own.
fn holds_lambda_statements(tokens: &[Token], open: usize) -> bool {
    let Some(close) = tokens[open].partner else { return false };
    let [heading @ .., Token { text: "->", .. }] = &tokens[..open] else { return false };
    let mut before =
        heading.iter().rev().skip_while(|t| t.is_identifier() || matches!(t.text, "(" | "," | ")"));
    before.next().is_some_and(|token| token.text == "lambda")
        && !matches!(tokens[open + 1].text, "case" | "for")
        && outside_brackets(tokens, open + 1)
            .take_while(|&at| at < close)
            .any(|at| marks_statement(tokens, at))
}

/// `<==` is no such mark, since `(A <== B)` is an aggregate.
fn marks_statement(tokens: &[Token], index: usize) -> bool {
    match tokens[index].text {
        ";" | "return" | ":=" | "<=>" | "<|=" | "+=" | "-=" | "*=" | "/=" | "**=" | "<<=" | ">>=" => true,
        // In `|V|==0` the bar closes a magnitude.
        "|=" => !matches!(text_at(tokens, index + 1), "=" | "?"),
        "and" | "or" | "xor" => text_at(tokens, index + 1) == "=",
        _ => false,
    }
}

/// The indices of the tokens from `start` on, without what lies inside or closes a pair of brackets.
pub fn outside_brackets(tokens: &[Token], start: usize) -> impl Iterator<Item = usize> {
    let next = |&index: &usize| Some(tokens.get(index)?.partner.unwrap_or(index) + 1);
    std::iter::successors(Some(start), next).take_while(|&index| index < tokens.len())
}

/// The index of the first token that a phrase beginning at `start` cannot take without being incomplete.
///
/// A phrase may run on over lines that are indented further than its first, and over lines that could not
/// begin a phrase themselves.
pub fn reach(tokens: &[Token], start: usize) -> usize {
    let indent = tokens[start].indent;
    let stops = |&index: &usize| {
        let token = &tokens[index];
        token.starts_line
            && (is_label_or_choice(tokens, index)
                || token.indent <= indent && can_begin_phrase(tokens, index))
    };
    outside_brackets(tokens, start).skip(1).find(stops).unwrap_or(tokens.len())
}

fn text_at<'a>(tokens: &[Token<'a>], index: usize) -> &'a str {
    tokens.get(index).map_or("", |token| token.text)
}

fn is_label_or_choice(tokens: &[Token], index: usize) -> bool {
    match tokens[index].text {
        "*" => {
            text_at(tokens, index + 2) == "*"
                && matches!(
                    text_at(tokens, index + 3),
                    "for" | "while" | "until" | "loop" | "block" | "if" | "case"
                )
        }
        "[" => tokens[index].partner.is_some_and(|close| text_at(tokens, close + 1) == "=>"),
        _ => false,
    }
}

pub fn can_begin_phrase(tokens: &[Token], index: usize) -> bool {
    let token = &tokens[index];
    match token.text {
        // An annotation in the middle of a signature.
        "{" => !token.partner.is_some_and(|close| matches!(text_at(tokens, close + 1), "is" | "->" | ":")),
        // Before a name, it belongs to the heading of a module.
        "implements" => !tokens.get(index + 1).is_some_and(|next| next.is_identifier() && next.text != "def"),
        "for" => index == 0 || tokens[index - 1].text != "implements",
        "and" | "extends" | "in" | "is" | "mod" | "not" | "of" | "or" | "rem" | "with" | "xor" => false,
        "*" => is_label_or_choice(tokens, index),
        // It may be the whole body of an operation.
        "(" | "import" if index > 0 && tokens[index - 1].text == "is" => false,
        "(" | "[" | "||" => true,
        _ => token.kind != TokenKind::Symbol,
    }
}

/// Whether a simple statement or a declaration may end just before `index`.
pub fn can_follow_phrase(tokens: &[Token], index: usize) -> bool {
    tokens.get(index).is_none_or(|token| {
        matches!(token.text, ";" | "||" | "{" | "then" | "end" | "else" | "elsif" | "elif")
            || token.starts_line && can_begin_phrase(tokens, index)
    })
}
