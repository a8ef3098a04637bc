//! A file as the formatter sees it: a flat list of phrases, each a list of tokens.
//!
//! The tokens come from the grammar, since only it knows whether `<` compares or opens a list of actuals.

use super::grammar::{Children, Node, Rule};
use super::nest::{self, Place};
use super::phrase::PhraseKind;
use super::{read, scan};
use crate::{FileId, SourceMap, Span};

pub struct Phrase {
    pub shape: Shape,
    /// Never empty.
    pub tokens: Vec<Token>,
    pub has_semicolon: bool,
    /// The indentation of the line on which the phrase starts.
    pub indent: u32,
}

/// What a phrase is to the constructs around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// A statement or declaration that a semicolon may end.
    Simple,
    Annotation,
    Label,
    /// Its construct covers the phrases before the index `limit`, with its `end` if it has one.
    Heading {
        by_colon: bool,
        limit: usize,
    },
    /// `else` or `elsif`.
    Alternative,
    Choice,
    /// `then`, `||`, a dequeue condition, or a word that starts a section of a module.
    Divider,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub span: Span,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A word, an infix operator or a literal. A string includes its insertions.
    Free,
    Open,
    /// A bracket that applies what it holds to the name before it.
    Apply,
    Close,
    Prefix,
    Postfix,
    /// `.` or `::`
    Join,
}

/// The phrases of a file that has no syntax errors.
pub fn outline(sources: &SourceMap, file: FileId) -> Option<Vec<Phrase>> {
    let text = &sources.file(file).text;
    let scan::Scanned { tokens, mut diagnostics, .. } = scan::scan(file, text).ok()?;
    let mut lists = vec![];
    let phrases = read::read_phrases(file, text, &tokens, &mut diagnostics, |node, base| {
        let mut collector = Collector { file, text, base, tokens: vec![], after_func: false };
        collector.node(node, node.as_rule());
        lists.push(collector.tokens);
    });
    let places = nest::nest(&phrases).ok()?.places;
    if lists.len() != phrases.len() {
        return None;
    }
    let outlined = phrases.iter().zip(places).zip(lists).map(|((phrase, place), list)| {
        let next = tokens.get(tokens.partition_point(|token| token.start < phrase.span.end as usize));
        Some(Phrase {
            shape: shape(&phrase.kind, place)?,
            tokens: list,
            has_semicolon: next.is_some_and(|token| token.text == ";"),
            indent: phrase.indent,
        })
    });
    outlined.collect()
}

fn shape(kind: &PhraseKind, place: Place) -> Option<Shape> {
    Some(match (kind, place) {
        (&PhraseKind::Heading { by_colon, .. }, Place::Opens { limit }) => Shape::Heading { by_colon, limit },
        (PhraseKind::Heading { .. } | PhraseKind::Broken, _) | (_, Place::Stray) => return None,
        (PhraseKind::Import(_) | PhraseKind::Decls(_) | PhraseKind::Statement(_), _) => Shape::Simple,
        (PhraseKind::Annotation(_), _) => Shape::Annotation,
        (PhraseKind::Label(_), _) => Shape::Label,
        (PhraseKind::Elsif(_) | PhraseKind::Else, _) => Shape::Alternative,
        (PhraseKind::Choice(_), _) => Shape::Choice,
        (PhraseKind::Then | PhraseKind::Parallel | PhraseKind::Section(_) | PhraseKind::Dequeue(_), _) => {
            Shape::Divider
        }
        (PhraseKind::End(_), _) => Shape::End,
    })
}

/// Gathers the tokens of one phrase, which starts at `base` in `text`.
struct Collector<'a> {
    file: FileId,
    text: &'a str,
    base: usize,
    tokens: Vec<Token>,
    /// Whether the last token is the `func` of an operation type or of a heading.
    after_func: bool,
}

impl Collector<'_> {
    fn push(&mut self, start: usize, length: usize, role: Role) {
        let start = self.base + start;
        self.tokens.push(Token { span: Span::new(self.file, start..start + length), role });
    }

    fn node(&mut self, node: &Node, parent: Rule) {
        let (rule, start, text) = (node.as_rule(), node.as_span().start(), node.as_str());
        if rule == Rule::string || node.children().next().is_none() {
            return self.leaf(node, parent);
        }
        let mut done = start;
        for child in node.children() {
            self.punctuation(&text[done - start..child.as_span().start() - start], done, rule);
            self.node(&child, rule);
            done = child.as_span().end();
        }
        self.punctuation(&text[done - start..], done, rule);
    }

    fn leaf(&mut self, node: &Node, parent: Rule) {
        let (rule, start, text) = (node.as_rule(), node.as_span().start(), node.as_str());
        let role = match (rule, parent) {
            (Rule::open_paren, Rule::imported) => Role::Apply,
            (Rule::open_paren, Rule::inputs) if !self.after_func => Role::Apply,
            (Rule::open_paren, _) => Role::Open,
            (Rule::close_angle | Rule::close_bar | Rule::close_brace, _)
            | (Rule::close_bracket | Rule::close_paren, _) => Role::Close,
            (Rule::unary_op, _) if matches!(text, "+" | "-") => Role::Prefix,
            (Rule::comma | Rule::semicolon | Rule::separator | Rule::polymorphic | Rule::prime, _)
            | (Rule::colon, Rule::block_colon | Rule::if_expression | Rule::case_expression)
            | (Rule::colon, Rule::case_heading)
            | (Rule::enumeration, Rule::attribute)
            | (Rule::star, Rule::label) => Role::Postfix,
            _ => Role::Free,
        };
        self.after_func = rule == Rule::kw_func;
        match text.split_once(' ').filter(|_| rule == Rule::logical_op) {
            // A line break or a comment may come between the words of `and then`.
            Some((first, rest)) => {
                let second = rest.trim_start();
                self.push(start, first.len(), role);
                self.push(start + text.len() - second.len(), second.len(), role);
            }
            None => self.push(start, text.len(), role),
        }
    }

    /// The symbols that `rule` spells out itself. `prepared` has markers in place of some.
    fn punctuation(&mut self, prepared: &str, start: usize, rule: Rule) {
        let mut at = 0;
        while let Some(blanks) = prepared[at..].find(|c| c != ' ') {
            at += blanks;
            let length = if matches!(prepared.get(at..at + 2), Some("::" | "{>")) { 2 } else { 1 };
            let role = match (&self.text[self.base + start + at..][..length], rule) {
                ("(" | "[", Rule::call | Rule::index | Rule::add_on | Rule::function_test)
                | ("<", Rule::actuals | Rule::formals) => Role::Apply,
                ("(" | "[" | "{" | "{>" | "<" | "|", _) => Role::Open,
                ("::" | ".", _) => Role::Join,
                ("*", _) => Role::Prefix,
                (";", _) => Role::Postfix,
                _ => Role::Free,
            };
            self.push(start + at, length, role);
            at += length;
        }
    }
}
