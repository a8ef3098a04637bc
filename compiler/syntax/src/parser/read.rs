//! Reads a file as a flat list of phrases, skipping to the next phrase after each error.

use pest::Parser;
use pest::error::{Error, ErrorVariant, InputLocation};

use super::build::Builder;
use super::grammar::{Children, Grammar, Node, Rule, is_heading};
use super::phrase::{Heading, Phrase, PhraseKind};
use super::scan::{Token, TokenKind};
use super::{layout, unexpected};
use crate::{Diagnostic, FileId, codes, limits, progress};

/// `observe` sees what the grammar matched for each phrase, and the offset at which that starts.
pub fn read_phrases(
    file: FileId,
    text: &str,
    tokens: &[Token],
    diagnostics: &mut Vec<Diagnostic>,
    mut observe: impl FnMut(&Node, usize),
) -> Vec<Phrase> {
    let prepared = layout::prepare(tokens, text.len());
    let reader = Reader { file, prepared: &prepared, tokens };
    let mut phrases = vec![];
    let (mut next, mut reach, mut errors) = (0, 0, 0);
    while let Some(first) = tokens.get(next) {
        if first.text == ";" {
            next += 1;
            continue;
        }
        progress::working_on(first.span(file));
        // Phrases that share a line share their reach, which keeps a very long line linear.
        if first.starts_line || reach <= next || tokens[next - 1].indent != first.indent {
            reach = layout::reach(tokens, next);
        }
        // A phrase that is incomplete within its reach, like `if C` above `then`, may take more.
        let (kind, after) = match reader.parse(next, reach).or_else(|| reader.parse(next, tokens.len())) {
            Some((node, after)) => {
                observe(&node, first.start);
                (Builder::new(file, first.start, diagnostics).phrase(node), after)
            }
            None => {
                errors += 1;
                reader.recover(next, reach, diagnostics)
            }
        };
        let span = first.span(file).to(tokens[after - 1].span(file));
        phrases.push(Phrase { kind, span, starts_line: first.starts_line, indent: first.indent });
        next = if errors > limits::ERRORS { tokens.len() } else { after };
    }
    phrases
}

struct Reader<'a> {
    file: FileId,
    prepared: &'a str,
    tokens: &'a [Token<'a>],
}

impl<'a> Reader<'a> {
    fn text(&self, start: usize, limit: usize) -> &'a str {
        &self.prepared[self.tokens[start].start..self.tokens[limit - 1].end()]
    }

    /// The first token that ends after `offset`, which counts from the token `start`.
    fn token_at(&self, start: usize, offset: usize) -> usize {
        let offset = self.tokens[start].start + offset;
        start + self.tokens[start..].iter().take_while(|token| token.end() <= offset).count()
    }

    /// The phrase at the token `start`, and the index of the token after it.
    fn parse(&self, start: usize, limit: usize) -> Option<(Node<'a>, usize)> {
        let node = Grammar::parse(Rule::phrase, self.text(start, limit)).ok()?.next()?;
        let after = self.token_at(start, node.as_span().end());
        let complete = !needs_terminator(&node) || layout::can_follow_phrase(self.tokens, after);
        (complete && after > start && !self.lacks_is(&node, start, after)).then_some((node, after))
    }

    /// Whether the phrase is a declaration alone, yet has a body indented below it.
    fn lacks_is(&self, node: &Node, start: usize, after: usize) -> bool {
        let Some(next) = self.tokens.get(after) else { return false };
        let could_be_body = match node.as_rule() {
            Rule::module => true,
            Rule::operation => !matches!(next.text, "abstract" | "end" | "func" | "op" | "optional" | "type"),
            _ => false,
        };
        could_be_body
            && node.children().count() == 1
            && next.starts_line
            && next.indent > self.tokens[start].indent
    }

    /// Reports why there is no phrase at `start`, and finds where the next one is likely to begin.
    fn recover(&self, start: usize, reach: usize, diagnostics: &mut Vec<Diagnostic>) -> (PhraseKind, usize) {
        let error = Grammar::parse(Rule::terminated_phrase, self.text(start, reach)).err();
        let (offset, expected) = match error {
            Some(Error {
                variant: ErrorVariant::ParsingError { positives, .. },
                location: InputLocation::Pos(offset),
                ..
            }) => (offset, positives),
            // pest has run short of stack.
            Some(_) => {
                let span = self.tokens[start].span(self.file);
                diagnostics.push(Diagnostic::error(codes::SOURCE_LIMIT, span, "this is nested too deeply"));
                return (PhraseKind::Broken, reach);
            }
            None => (0, vec![]),
        };
        let found = self.token_at(start, offset);
        let after = self.resume_point(start, found, reach);
        if self.tokens[start..after].iter().all(|token| token.kind != TokenKind::Invalid) {
            diagnostics.push(unexpected::describe(self.file, self.tokens, start, found, &expected));
        }
        let divides = matches!(self.tokens[start].text, "elsif" | "elif" | "queued");
        let opens = opens_statement(&self.tokens[start])
            || opens_body(&self.tokens[after - 1]) && !divides
            || self.declares(start) && after < reach;
        let heading = PhraseKind::Heading { heading: Heading::Broken, by_colon: true };
        (if opens { heading } else { PhraseKind::Broken }, after)
    }

    /// Whether the phrase at `start` looks like the heading of a module or an operation.
    fn declares(&self, start: usize) -> bool {
        let mut words = self.tokens[start..].iter().take_while(|token| token.kind == TokenKind::Word).take(3);
        words.any(|token| matches!(token.text, "interface" | "class" | "func" | "op"))
    }

    /// Where the phrase that starts at `start` and goes wrong at `found` seems to end.
    fn resume_point(&self, start: usize, found: usize, reach: usize) -> usize {
        let declares = self.declares(start);
        let looks_like_heading = declares || opens_statement(&self.tokens[start]);
        let resumes = |&index: &usize| {
            let (previous, token) = (&self.tokens[index - 1], &self.tokens[index]);
            // Semicolons between formals, or in parentheses that are never closed, end nothing.
            let after_semicolon = index > found && previous.text == ";" && !declares;
            let opener_is_missing = index == found && looks_like_heading && previous.text != ";";
            let at_body = index >= found && opens_body(previous) || opener_is_missing;
            after_semicolon || at_body && token.starts_line && layout::can_begin_phrase(self.tokens, index)
        };
        let candidates = layout::outside_brackets(self.tokens, start).skip(1);
        candidates.take_while(|&index| index < reach).find(resumes).unwrap_or(reach)
    }
}

fn opens_statement(token: &Token) -> bool {
    matches!(token.text, "if" | "case" | "for" | "while" | "until" | "loop" | "block")
}

fn opens_body(token: &Token) -> bool {
    matches!(token.text, "is" | "then" | "loop" | "of" | ":" | "do")
}

/// Whether something must separate the phrase from the next.
fn needs_terminator(node: &Node) -> bool {
    match node.as_rule() {
        Rule::module | Rule::operation => !is_heading(node),
        rule => matches!(
            rule,
            Rule::action
                | Rule::bare_object
                | Rule::continue_statement
                | Rule::end
                | Rule::exit_statement
                | Rule::import
                | Rule::kw_null
                | Rule::object
                | Rule::return_statement
                | Rule::type_declaration
        ),
    }
}
