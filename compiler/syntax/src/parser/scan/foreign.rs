//! Reports text that has come from another language or a word processor, and says what was meant.

use super::Scanner;
use crate::{Diagnostic, codes};

impl Scanner<'_> {
    pub(super) fn block_comment(&mut self) {
        let start = self.at;
        self.at += 2;
        let message = "ParaSail has no `/* */` comments; start each line of a comment with `//`";
        self.report(Diagnostic::error(codes::WRONG_SPELLING, self.span(start), message));
        self.at += self.rest().find("*/").map_or(self.rest().len(), |length| length + 2);
    }

    /// Skips a run of spaces that only look ordinary. False if there is none here.
    pub(super) fn unusual_space(&mut self) -> bool {
        let Some(space) = self.rest().chars().next() else { return false };
        let name = match space {
            '\u{a0}' | '\u{202f}' => "a no-break space",
            '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => "an invisible character",
            _ if space.is_whitespace() => "an unusual space",
            _ => return false,
        };
        let start = self.at;
        self.skip_while(|c| c == space);
        let span = self.span(start);
        let message = format!("this is {name} (U+{:04X}), not an ordinary space", space as u32);
        let error = Diagnostic::error(codes::STRAY_CHARACTER, span, message);
        self.report(error.with_fix("use an ordinary space", span, " "));
        true
    }

    pub(super) fn stray(&mut self, start: usize, first: char) {
        let code = first as u32;
        if let Some((straight, closers)) = straight_quote(first) {
            let inside = self.rest_of_line().find(|(_, c)| closers.contains(c)).map(|(length, closer)| {
                let inside = &self.rest()[..length];
                self.at += length + closer.len_utf8();
                format!("{inside}{straight}")
            });
            let span = self.span(start);
            let message = format!("`{first}` is a curly quote (U+{code:04X}); ParaSail uses `{straight}`");
            let fixed = format!("{straight}{}", inside.unwrap_or_default());
            let error = Diagnostic::error(codes::STRAY_CHARACTER, span, message);
            return self.invalid(start, error.with_fix("use straight quotes", span, fixed));
        }
        self.skip_while(|c| c == first);
        let span = self.span(start);
        let found = &self.text[start..self.at];
        let error = |message| Diagnostic::error(codes::STRAY_CHARACTER, span, message);
        let error = match (found, replacement(found)) {
            (_, Some(right)) => error(format!("ParaSail writes `{right}`, not `{found}`")).with_fix(
                format!("use `{right}`"),
                span,
                right,
            ),
            ("_", _) => error("a name must start with a letter, not `_`".into()),
            _ if first.is_control() => {
                error(format!("the control character U+{code:04X} cannot appear here"))
            }
            _ => error(format!(
                "the character `{first}` (U+{code:04X}) can appear only in strings and comments"
            )),
        };
        self.invalid(start, error);
    }
}

/// For a typographic quote, the plain one and the quotes that may close it.
fn straight_quote(quote: char) -> Option<(char, [char; 3])> {
    match quote {
        '“' | '”' | '„' => Some(('"', ['”', '“', '"'])),
        '‘' | '’' => Some(('\'', ['’', '‘', '\''])),
        _ => None,
    }
}

/// What is meant by a symbol from another language or from a word processor.
fn replacement(symbol: &str) -> Option<&'static str> {
    Some(match symbol {
        "&&" => "and then",
        "&" => "|",
        "!" => "not ",
        "%" => "mod",
        "^" => "**",
        "–" | "−" => "-",
        "×" => "*",
        "…" => "..",
        "≤" => "<=",
        "≥" => ">=",
        "≠" => "!=",
        "→" => "->",
        "⇒" => "=>",
        _ => return None,
    })
}
