//! Splits a file into tokens, for the layout pass and for error recovery.
//!
//! The scanner finds comments, measures indentation, pairs brackets and reports characters that cannot be
//! part of a program. What the tokens mean is left to the grammar.

mod foreign;
mod reserved;

pub use reserved::{RESERVED, is_reserved};

use crate::source::width;
use crate::{Diagnostic, FileId, Span, codes, limits};

/// The symbols of several characters, each before any that it begins with. `>>` is two tokens, since it
/// may close two lists of actuals.
const LONG_SYMBOLS: [&str; 28] = [
    "<..<", "<..", "..<", "..", "<==", "<=>", "<|=", "<<=", ">>=", "**=", "==>", "::", ":=", "=>", "->",
    "||", "==", "!=", "=?", "<=", ">=", "<<", "**", "+=", "-=", "*=", "/=", "|=",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Word,
    /// A number, character or enumeration literal, or a string up to its end or next insertion.
    Literal,
    Symbol,
    /// Text that has been reported as an error.
    Invalid,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub start: usize,
    pub starts_line: bool,
    /// The indentation of the token's line. A leading `||` or `then` counts as part of it.
    pub indent: u32,
    /// For an opening bracket, the index of the token that closes it.
    pub partner: Option<usize>,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn span(&self, file: FileId) -> Span {
        Span::new(file, self.start..self.end())
    }

    pub fn is_identifier(&self) -> bool {
        self.kind == TokenKind::Word && !is_reserved(self.text)
    }
}

pub struct Scanned<'a> {
    pub tokens: Vec<Token<'a>>,
    pub comments: Vec<Span>,
    pub diagnostics: Vec<Diagnostic>,
}

/// Fails when brackets nest too deeply for the file to be parsed at all.
pub fn scan(file: FileId, text: &str) -> Result<Scanned<'_>, Box<Diagnostic>> {
    let output = Scanned { tokens: vec![], comments: vec![], diagnostics: vec![] };
    let at = if text.starts_with('\u{feff}') { '\u{feff}'.len_utf8() } else { 0 };
    let mut scanner = Scanner { file, text, at, line_start: at, indent: 0, open: vec![], output };
    while scanner.skip_blanks() {
        scanner.token();
        if scanner.open.len() > limits::NESTING {
            let message = format!("brackets are nested more than {} deep", limits::NESTING);
            return Err(Diagnostic::error(codes::SOURCE_LIMIT, scanner.span(scanner.at - 1), message).into());
        }
    }
    Ok(scanner.output)
}

struct OpenBracket {
    token: usize,
    closer: char,
    /// The string goes on after the closing bracket.
    in_string: bool,
}

struct Scanner<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
    line_start: usize,
    indent: u32,
    open: Vec<OpenBracket>,
    output: Scanned<'a>,
}

fn is_word_character(c: char) -> bool {
    unicode_ident::is_xid_continue(c)
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn rest_of_line(&self) -> impl Iterator<Item = (usize, char)> + use<'a> {
        self.rest().char_indices().take_while(|&(_, c)| c != '\n' && c != '\r')
    }

    fn span(&self, start: usize) -> Span {
        Span::new(self.file, start..self.at)
    }

    fn skip_while(&mut self, test: impl Fn(char) -> bool) {
        self.at = self.text.len() - self.rest().trim_start_matches(test).len();
    }

    /// Moves to the next token, if there is one.
    fn skip_blanks(&mut self) -> bool {
        loop {
            match self.rest().as_bytes() {
                [] => return false,
                [b'\n', ..] => {
                    self.at += 1;
                    self.line_start = self.at;
                }
                // The last is the end-of-file mark that some editors for Windows still write.
                [b' ' | b'\t' | b'\r' | b'\x0c', ..] | [b'\x1a'] => self.at += 1,
                [b'/', b'/', ..] | [b'-', b'-', ..] | [b'#'] => self.comment(),
                [b'#', b'#' | b' ' | b'\t' | b'\r' | b'\n' | b'!', ..] => self.comment(),
                [b'/', b'*', ..] => self.block_comment(),
                [byte, ..] if byte.is_ascii() => return true,
                _ if self.unusual_space() => {}
                _ => return true,
            }
        }
    }

    fn comment(&mut self) {
        let start = self.at;
        self.skip_while(|c| c != '\n' && c != '\r');
        self.output.comments.push(self.span(start));
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        if self.output.diagnostics.len() <= limits::ERRORS {
            self.output.diagnostics.push(diagnostic);
        }
    }

    fn push(&mut self, kind: TokenKind, start: usize) {
        let previous = self.output.tokens.last();
        let starts_line = previous.is_none_or(|token| token.start < self.line_start);
        if starts_line
            || previous.is_some_and(|token| token.starts_line && matches!(token.text, "||" | "then"))
        {
            self.indent = width(&self.text[self.line_start..start]);
        }
        let text = &self.text[start..self.at];
        self.output.tokens.push(Token { kind, text, start, starts_line, indent: self.indent, partner: None });
    }

    fn token(&mut self) {
        let start = self.at;
        let Some(first) = self.rest().chars().next() else { return };
        let long_symbol = || LONG_SYMBOLS.iter().find(|symbol| self.text[start..].starts_with(**symbol));
        self.at += first.len_utf8();
        match first {
            '"' => self.string(start),
            '\'' if !self.follows_name(start) => self.character(start),
            '0'..='9' => self.number(start),
            '#' if self.rest().starts_with(unicode_ident::is_xid_start) => {
                self.skip_while(is_word_character);
                self.push(TokenKind::Literal, start);
            }
            '(' => self.open_bracket(start, ')', false),
            '[' => self.open_bracket(start, ']', false),
            '{' => self.open_bracket(start, '}', false),
            ')' | ']' | '}' => self.close_bracket(start, first),
            ',' | ';' | '?' | '\'' => self.push(TokenKind::Symbol, start),
            '.' | ':' | '|' | '<' | '>' | '+' | '-' | '*' | '/' | '=' => {
                self.at = start + long_symbol().map_or(1, |symbol| symbol.len());
                self.push(TokenKind::Symbol, start);
            }
            '!' if self.rest().starts_with('=') => {
                self.at += 1;
                self.push(TokenKind::Symbol, start);
            }
            _ if unicode_ident::is_xid_start(first) => {
                self.skip_while(is_word_character);
                self.push(TokenKind::Word, start);
                // No bracket holds an `end`, so those still open must not pair with later ones.
                if &self.text[start..self.at] == "end" {
                    self.open.clear();
                }
            }
            _ => self.stray(start, first),
        }
    }

    /// Whether an apostrophe here is the one of `Count'`.
    fn follows_name(&self, start: usize) -> bool {
        let previous = self.output.tokens.last().filter(|token| token.end() == start);
        previous.is_some_and(|token| token.is_identifier() || matches!(token.text, ")" | "]"))
    }

    fn number(&mut self, start: usize) {
        self.skip_while(is_word_character);
        // The `#` that closes a based number would otherwise start a comment.
        if self.rest().strip_prefix('#').is_some_and(|digits| digits.starts_with(is_word_character)) {
            self.at += 1;
            self.skip_while(|c| is_word_character(c) || c == '.');
            self.at += usize::from(self.rest().starts_with('#'));
        }
        self.push(TokenKind::Literal, start);
    }

    fn character(&mut self, start: usize) {
        let skipped = if self.rest().starts_with('\\') { 2 } else { 1 };
        let closing = self.rest_of_line().skip(skipped).find(|&(_, c)| c == '\'');
        let inside = closing.map(|(length, _)| &self.rest()[..length]);
        let is_code = |text: &str| text.len() > 3 && text.starts_with("\\#") && text.ends_with('#');
        self.at += inside.map_or(0, |inside| inside.len() + 1);
        let span = self.span(start);
        let error = |message| Diagnostic::error(codes::BAD_LITERAL, span, message);
        let error = match inside {
            Some(inside) if inside.chars().count() == skipped || is_code(inside) => {
                return self.push(TokenKind::Literal, start);
            }
            Some(inside) => error("apostrophes enclose exactly one character").with_fix(
                "a string has double quotes",
                span,
                format!("\"{inside}\""),
            ),
            None => error("this apostrophe should be followed by one character and another apostrophe"),
        };
        self.invalid(start, error);
    }

    /// Scans the text of a string, up to the closing quote or the next `` `( ``.
    fn string(&mut self, start: usize) {
        let mut characters = self.rest_of_line();
        while let Some((offset, c)) = characters.next() {
            let inserts = c == '`' && self.rest()[offset..].starts_with("`(");
            if c == '\\' {
                characters.next();
            } else if c == '"' || inserts {
                self.at += offset + 1;
                self.push(TokenKind::Literal, start);
                if inserts {
                    self.at += 1;
                    self.open_bracket(self.at - 1, ')', true);
                }
                return;
            }
        }
        self.skip_while(|c| c != '\n' && c != '\r');
        let message = "this string has no closing `\"` on its line";
        self.invalid(start, Diagnostic::error(codes::BAD_LITERAL, self.span(start), message));
    }

    fn open_bracket(&mut self, start: usize, closer: char, in_string: bool) {
        self.open.push(OpenBracket { token: self.output.tokens.len(), closer, in_string });
        self.push(TokenKind::Symbol, start);
    }

    /// A bracket without a partner is left for the grammar to report.
    fn close_bracket(&mut self, start: usize, closer: char) {
        let index = self.output.tokens.len();
        self.push(TokenKind::Symbol, start);
        let Some(depth) = self.open.iter().rposition(|bracket| bracket.closer == closer) else { return };
        let OpenBracket { token, in_string, .. } = self.open[depth];
        self.open.truncate(depth);
        self.output.tokens[token].partner = Some(index);
        if in_string {
            self.string(self.at);
        }
    }

    fn invalid(&mut self, start: usize, error: Diagnostic) {
        self.report(error);
        self.push(TokenKind::Invalid, start);
    }
}
