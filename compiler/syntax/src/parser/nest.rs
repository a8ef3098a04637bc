//! Finds where each construct ends.
//!
//! A construct opened by `:` ends where the indentation returns to that of its heading. One opened by a
//! keyword ends at its `end`, however the text is indented. When a file's `end`s do not balance, the
//! indentation decides for those too: the reference implementation lets any `end` be left out, and it is
//! also the best guess at which one was forgotten.

use super::phrase::{End, EndWord, Phrase, PhraseKind};
use crate::ast::Construct;
use crate::{Diagnostic, Span, codes, limits};

/// What a phrase is to the constructs around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Inside,
    /// A heading. Its construct covers the phrases before the index `limit`, the last of which is its `end`
    /// if it has one.
    Opens {
        limit: usize,
    },
    /// An `end`, `else` or choice that belongs to no construct.
    Stray,
}

pub struct Nesting {
    /// One for each phrase.
    pub places: Vec<Place>,
    pub diagnostics: Vec<Diagnostic>,
}

/// Fails when constructs nest too deeply.
pub fn nest(phrases: &[Phrase]) -> Result<Nesting, Box<Diagnostic>> {
    let faults = |Nesting { diagnostics, .. }: &Nesting| {
        (diagnostics.iter().filter(|d| d.is_error()).count(), diagnostics.len())
    };
    match Nester::run(phrases, false) {
        Ok(by_ends) if by_ends.diagnostics.is_empty() => Ok(by_ends),
        Ok(by_ends) => {
            let by_indentation = Nester::run(phrases, true).ok();
            Ok(by_indentation.filter(|other| faults(other) <= faults(&by_ends)).unwrap_or(by_ends))
        }
        Err(_) => Nester::run(phrases, true),
    }
}

/// A construct that is still open.
struct Frame {
    heading: usize,
    indent: u32,
    /// `None` for a heading that could not be read, which accepts any `end`.
    word: Option<EndWord>,
    by_colon: bool,
    /// Whether a line that is indented no further than the heading closes the construct.
    by_indentation: bool,
}

struct Nester<'a> {
    phrases: &'a [Phrase],
    frames: Vec<Frame>,
    output: Nesting,
}

impl<'a> Nester<'a> {
    fn run(phrases: &'a [Phrase], trust_indentation: bool) -> Result<Nesting, Box<Diagnostic>> {
        let output = Nesting { places: vec![Place::Inside; phrases.len()], diagnostics: vec![] };
        let mut nester = Nester { phrases, frames: vec![], output };
        for (index, phrase) in phrases.iter().enumerate() {
            match &phrase.kind {
                PhraseKind::End(end) => nester.end(index, end),
                PhraseKind::Else | PhraseKind::Elsif(_) => nester.divide(index, Construct::If),
                PhraseKind::Choice(_) => nester.divide(index, Construct::Case),
                PhraseKind::Dequeue(_) => {}
                _ => nester.close_outdented(index),
            }
            if let PhraseKind::Heading { heading, by_colon } = &phrase.kind {
                let by_indentation = *by_colon || trust_indentation && !nester.body_is_flush(index);
                let (indent, word) = (phrase.indent, heading.end_word());
                nester.frames.push(Frame {
                    heading: index,
                    indent,
                    word,
                    by_colon: *by_colon,
                    by_indentation,
                });
                if nester.frames.len() > limits::NESTING {
                    let message = format!("constructs are nested more than {} deep", limits::NESTING);
                    return Err(Diagnostic::error(codes::SOURCE_LIMIT, phrase.span, message).into());
                }
            }
        }
        nester.close_down_to(0, phrases.len());
        Ok(nester.output)
    }

    /// The indentation that says which construct a phrase is in. Labels and dividing words are
    /// customarily set to the left, so the phrase after them speaks for them.
    fn indentation(&self, index: usize) -> Option<u32> {
        let is_set_left = |phrase: &&Phrase| {
            use PhraseKind::{Dequeue, Label, Parallel, Section, Then};
            matches!(phrase.kind, Label(_) | Then | Parallel | Section(_) | Dequeue(_))
        };
        // At most a section or a dequeue condition, a divider and a label come in a row.
        let speaker = self.phrases[index..].iter().take(4).find(|phrase| !is_set_left(phrase))?;
        let speaks = !matches!(speaker.kind, PhraseKind::End(_));
        (self.phrases[index].starts_line && speaks).then_some(speaker.indent)
    }

    /// Whether the body of the heading at `index` is not indented, so that only an `end` can close it.
    fn body_is_flush(&self, index: usize) -> bool {
        let Some(next) = self.phrases.get(index + 1) else { return true };
        !matches!(next.kind, PhraseKind::Choice(_))
            && self.indentation(index + 1).is_some_and(|indent| indent <= self.phrases[index].indent)
    }

    fn close_outdented(&mut self, index: usize) {
        let Some(indent) = self.indentation(index) else { return };
        let stays = |frame: &Frame| !frame.by_indentation || indent > frame.indent;
        self.close_down_to(self.frames.iter().rposition(stays).map_or(0, |depth| depth + 1), index);
    }

    /// Closes the constructs that are deeper than `depth` before the phrase `limit`, without an `end`.
    fn close_down_to(&mut self, depth: usize, limit: usize) {
        for frame in self.frames.split_off(depth) {
            self.output.places[frame.heading] = Place::Opens { limit };
            let Some(word) = frame.word.map(EndWord::keyword) else { continue };
            let span = self.phrases[frame.heading].span;
            if frame.by_colon {
                if limit == frame.heading + 1 && !matches!(frame.word, Some(EndWord::Module(_))) {
                    self.error(
                        span,
                        "the lines that belong to this heading must be indented below it".into(),
                    );
                }
            } else if frame.by_indentation {
                let message =
                    format!("this `{word}` has no `end {word}`, so its indentation says where it ends");
                let last = self.phrases[limit - 1].span;
                let warning = Diagnostic::warning(codes::UNBALANCED_END, span, message);
                self.output.diagnostics.push(warning.with_label(last, "it ends after this"));
            } else {
                self.error(span, format!("this `{word}` has no `end {word}`"));
            }
        }
    }

    fn error(&mut self, span: Span, message: String) {
        self.output.diagnostics.push(Diagnostic::error(codes::UNBALANCED_END, span, message));
    }

    /// The depth of the construct to which an `end`, `else` or choice belongs.
    fn owner(&self, phrase: &Phrase, word: Option<EndWord>) -> Option<usize> {
        for (depth, frame) in self.frames.iter().enumerate().rev() {
            // An `end` or `else` may stand a little to the left of its heading.
            let nearly_aligned = !matches!(phrase.kind, PhraseKind::Choice(_))
                && depth.checked_sub(1).is_none_or(|outer| phrase.indent > self.frames[outer].indent);
            let within = !frame.by_indentation || phrase.indent >= frame.indent || nearly_aligned;
            if within && (word.is_none() || frame.word.is_none() || frame.word == word) {
                return Some(depth);
            }
            if !frame.by_indentation || phrase.indent > frame.indent {
                break;
            }
        }
        None
    }

    fn divide(&mut self, index: usize, construct: Construct) {
        let phrase = &self.phrases[index];
        match self.owner(phrase, Some(EndWord::Statement(construct))) {
            Some(depth) => self.close_down_to(depth + 1, index),
            None => {
                self.output.places[index] = Place::Stray;
                self.error(phrase.span, format!("this is not directly inside any `{}`", construct.keyword()));
            }
        }
    }

    fn end(&mut self, index: usize, end: &End) {
        let phrase = &self.phrases[index];
        // An `end` with the wrong word still closes the construct that it lines up with.
        let aligned = || self.frames.iter().rposition(|frame| frame.indent == phrase.indent);
        let enclosing = || self.frames.iter().rposition(|frame| frame.word == end.word);
        let Some(depth) = self.owner(phrase, end.word).or_else(aligned).or_else(enclosing) else {
            self.output.places[index] = Place::Stray;
            return self.error(end.span, "this `end` has nothing to close".into());
        };
        self.close_down_to(depth + 1, index);
        let frame = self.frames.remove(depth);
        self.output.places[frame.heading] = Place::Opens { limit: index + 1 };
        if let (Some(expected), Some(found)) = (frame.word, end.word)
            && expected != found
        {
            let (expected, found) = (expected.keyword(), found.keyword());
            let message = format!("expected `end {expected}`, found `end {found}`");
            let error = Diagnostic::error(codes::UNBALANCED_END, end.span, message);
            let heading = self.phrases[frame.heading].span;
            self.output
                .diagnostics
                .push(error.with_label(heading, format!("this `{expected}` is still open")));
        }
    }
}
