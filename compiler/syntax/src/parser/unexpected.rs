//! Words a failure of the grammar in the user's terms.

use super::grammar::Rule;
use super::layout::can_begin_phrase;
use super::scan::{RESERVED, Token, TokenKind, is_reserved};
use crate::{Diagnostic, FileId, Span, codes};

/// The error for a phrase that begins at the token `start` and cannot go on at the token `found`.
pub fn describe(file: FileId, tokens: &[Token], start: usize, found: usize, rules: &[Rule]) -> Diagnostic {
    let first = &tokens[start];
    if let Some(keyword) = intended_keyword(tokens, start) {
        let span = first.span(file);
        let message = format!("`{}` is not a word of ParaSail; did you mean `{keyword}`?", first.text);
        let error = Diagnostic::error(codes::WRONG_SPELLING, span, message);
        return error.with_fix(format!("use `{keyword}`"), span, keyword);
    }
    if found == start {
        let message = format!("expected a statement or a declaration, found {}", name(Some(first)));
        return Diagnostic::error(codes::UNEXPECTED, first.span(file), message);
    }

    let token = tokens.get(found);
    let mut expected = expectations(rules);
    // A call could be assigned to, but is far more often a whole statement.
    if tokens[found - 1].text == ")" && expected == ["`:=`", "`;`"] {
        expected.remove(0);
    }
    // What is missing at the end of a line is reported there, rather than on the next line.
    let previous = tokens[found - 1].span(file);
    let gap = Span { start: previous.end, ..previous };
    let on_line = token.filter(|token| !token.starts_line || !can_begin_phrase(tokens, found));
    let span = on_line.map_or(gap, |token| token.span(file));
    let message = match expected.as_slice() {
        [] => format!("did not expect {} here", name(token)),
        [only] => format!("expected {only}, found {}", name(token)),
        [others @ .., last] => format!("expected {} or {last}, found {}", others.join(", "), name(token)),
    };
    let mut error = Diagnostic::error(codes::UNEXPECTED, span, message);

    let is_open = |token: &&Token| {
        matches!(token.text, "(" | "[" | "{") && token.partner.is_none_or(|close| close > found)
    };
    let wants_closer = expected.iter().any(|text| matches!(*text, "`)`" | "`]`" | "`}`"));
    if let Some(open) =
        tokens[start..found].iter().rfind(is_open).filter(|o| wants_closer && o.partner.is_none())
    {
        error = error.with_label(open.span(file), format!("this `{}` is never closed", open.text));
    }
    let opener = expected.iter().find(|text| matches!(**text, "`then`" | "`loop`" | "`of`"));
    match (on_line.map(|token| token.text), opener) {
        (Some("||"), _) if expected.contains(&"an expression") => error
            .with_note("`||` separates statements")
            .with_fix("open two magnitudes with a space", span, "| |"),
        (Some("||"), _) => {
            error.with_note("`||` separates statements").with_fix("use `or else`", span, "or else")
        }
        (Some(":="), Some(_)) => error.with_fix("compare with `==`", span, "=="),
        (Some(","), Some(&"`of`")) => {
            error.with_note("a `case` with several selectors is not supported; put one `case` inside another")
        }
        (Some("<"), _) if follows_result(tokens, start) => {
            error.with_note("a result whose type has a bound needs parentheses: `-> (Result is Module<>)`")
        }
        (Some("do"), Some(_)) => error.with_fix("use `loop`", span, "loop"),
        (Some("+"), _) if tokens.get(found + 1).is_some_and(|next| next.text == "+") => {
            error.with_note("to add one, write `+= 1`")
        }
        (Some(word), _) if is_reserved(word) && expected.contains(&"a name") => {
            error.with_note(format!("`{word}` is reserved, so it cannot be a name"))
        }
        (None, Some(opener)) => {
            error.with_fix(format!("add {opener}"), gap, format!(" {}", opener.trim_matches('`')))
        }
        _ => error,
    }
}

/// Whether `-> Name is` comes just before the token `start`, on its line.
fn follows_result(tokens: &[Token], start: usize) -> bool {
    !tokens[start].starts_line
        && matches!(tokens[..start], [.., Token { text: "->", .. }, _, Token { text: "is", .. }])
}

fn name(token: Option<&Token>) -> String {
    match token {
        None => "the end of the file".into(),
        Some(token) if token.kind == TokenKind::Literal && token.text.starts_with('"') => "a string".into(),
        Some(token) => format!("`{}`", token.text),
    }
}

/// The keyword that was meant, when a phrase begins with a name and then goes on as no statement can.
fn intended_keyword(tokens: &[Token], start: usize) -> Option<&'static str> {
    let first = &tokens[start];
    let second = tokens.get(start + 1).filter(|token| !token.starts_line)?;
    if !first.is_identifier() || second.kind == TokenKind::Symbol {
        return None;
    }
    let word = first.text.to_lowercase();
    match word.as_str() {
        "def" | "elif" | "elseif" => None,
        "function" | "procedure" | "proc" | "fn" | "fun" => Some("func"),
        "operator" => Some("op"),
        "let" | "val" | "constant" => Some("const"),
        "switch" | "match" => Some("case"),
        "foreach" => Some("for each"),
        "subtype" | "typedef" => Some("type"),
        // One slip in a word of three letters or fewer would match too much.
        _ => RESERVED
            .into_iter()
            .find(|keyword| *keyword == word || word.len() > 3 && strsim::osa_distance(keyword, &word) == 1),
    }
}

/// What the user could write next, without the operators and optional parts that could nearly always follow.
fn expectations(rules: &[Rule]) -> Vec<&'static str> {
    let mut expected: Vec<_> = rules.iter().filter_map(|&rule| expectation(rule)).collect();
    expected.sort_unstable();
    expected.dedup();
    if expected.iter().any(|text| matches!(*text, "an expression" | "a type")) {
        expected.retain(|text| *text != "a name");
    }
    if expected.iter().any(|text| matches!(*text, "`then`" | "`loop`" | "`of`" | "`is`")) {
        expected.retain(|text| *text != "`:`");
    }
    // A name before `=>` or `:` would have changed the whole phrase, so they are poor advice.
    if expected.contains(&"`,`") && expected.iter().any(|text| matches!(*text, "`)`" | "`]`" | "`>`")) {
        expected.retain(|text| *text != "`=>`");
    }
    if rules.contains(&Rule::assign_op) {
        expected.retain(|text| *text != "`:`");
    }
    // After an expression, these are only the start of `is null` and `in Set`.
    if rules.contains(&Rule::compare_op) {
        expected.retain(|text| !matches!(*text, "`is`" | "`in`"));
    }
    expected
}

fn expectation(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::expression
        | Rule::simple_expression
        | Rule::magnitude_operand
        | Rule::argument
        | Rule::element
        | Rule::step
        | Rule::number
        | Rule::target => "an expression",
        Rule::bare_type | Rule::constrained_type | Rule::parameter_type | Rule::type_path => "a type",
        Rule::actual | Rule::actual_value => "a type or a value",
        Rule::identifier | Rule::import_name => "a name",
        Rule::parameter | Rule::formal => "a parameter",
        Rule::outputs => "the type of the result",
        Rule::iterator | Rule::for_header => "a loop variable",
        Rule::choice => "a choice such as `[1] =>`",
        Rule::signature | Rule::inputs | Rule::open_paren => "`(`",
        Rule::assign_op | Rule::becomes => "`:=`",
        Rule::semicolon | Rule::separator => "`;`",
        Rule::colon => "`:`",
        Rule::comma => "`,`",
        Rule::arrow => "`=>`",
        Rule::gives => "`->`",
        Rule::star => "`*`",
        Rule::close_angle => "`>`",
        Rule::close_bar => "`|`",
        Rule::close_brace => "`}`",
        Rule::close_bracket => "`]`",
        Rule::close_paren => "`)`",
        Rule::kw_class => "`class`",
        Rule::kw_else => "`else`",
        Rule::kw_func => "`func`",
        Rule::kw_in => "`in`",
        Rule::kw_interface => "`interface`",
        Rule::kw_is => "`is`",
        Rule::kw_loop => "`loop`",
        Rule::kw_of => "`of`",
        Rule::kw_then => "`then`",
        _ => return None,
    })
}
