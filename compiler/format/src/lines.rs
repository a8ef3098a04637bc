//! Puts tokens and comments on the lines that the author chose, not yet indented.

use std::iter::Peekable;
use std::slice::Iter;

use parasail_syntax::Span;
use parasail_syntax::outline::{Phrase, Role, Shape, Token};
use parasail_syntax::source::width;

use crate::spacing::{has_space, semicolons};

pub struct Line {
    pub text: String,
    pub follows_blank: bool,
    pub kind: LineKind,
    /// The brackets of the line, in order.
    pub brackets: Vec<Bracket>,
    /// The characters before any comment.
    pub width: usize,
    pub comment: Option<Comment>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineKind {
    /// Starts with the phrase that has this index.
    Starts(usize),
    Continues,
    Comment,
}

#[derive(Clone, Copy)]
pub struct Bracket {
    pub opens: bool,
    /// The characters of the line up to and including an opening bracket, or before a closing one.
    pub column: usize,
}

#[derive(Clone, Copy)]
pub struct Comment {
    /// Where the author put it.
    pub written_column: usize,
    /// Where it is in [`Line::text`].
    pub column: usize,
}

pub fn split(text: &str, phrases: &[Phrase], comments: &[Span]) -> Vec<Line> {
    let mut splitter = Splitter { text, comments: comments.iter().peekable(), done: 0, lines: vec![] };
    let mut unit_limit = 0;
    for ((index, phrase), semicolon) in phrases.iter().enumerate().zip(semicolons(text, phrases)) {
        let first_line = splitter.lines.len();
        splitter.token(None, phrase.tokens[0], LineKind::Starts(index));
        let new_lines = &mut splitter.lines[first_line..];
        if let (Shape::End, Some(line)) = (phrase.shape, new_lines.last_mut()) {
            line.follows_blank = false;
        }
        if let Some(line) = new_lines.first_mut().filter(|_| index > 0 && index == unit_limit) {
            line.follows_blank = true;
        }
        if let Shape::Heading { limit, .. } = phrase.shape {
            unit_limit = unit_limit.max(limit);
        }
        for pair in phrase.tokens.windows(2) {
            splitter.token(Some(pair[0]), pair[1], LineKind::Continues);
        }
        if semicolon {
            splitter.write(";");
        }
    }
    splitter.comments_before(text.len());
    splitter.lines
}

struct Splitter<'a> {
    text: &'a str,
    comments: Peekable<Iter<'a, Span>>,
    /// The offset of the end of what was written last.
    done: usize,
    lines: Vec<Line>,
}

impl Splitter<'_> {
    fn line(&mut self) -> &mut Line {
        self.lines.last_mut().expect("the first token or comment starts a line")
    }

    fn write(&mut self, code: &str) {
        let line = self.line();
        line.text.push_str(code);
        line.width += code.chars().count();
    }

    /// Moves on to `span`, and starts a line of the given kind if the author did. Returns whether so.
    fn advance(&mut self, span: Span, kind: LineKind) -> bool {
        let gap = &self.text[self.done..span.start as usize];
        self.done = span.end as usize;
        let breaks = gap.contains('\n') || self.lines.last().is_none_or(|line| line.comment.is_some());
        if breaks {
            let follows_blank = !self.lines.is_empty() && gap.matches('\n').count() > 1;
            let (text, brackets) = (String::new(), vec![]);
            self.lines.push(Line { text, follows_blank, kind, brackets, width: 0, comment: None });
        }
        breaks
    }

    fn token(&mut self, previous: Option<Token>, token: Token, kind: LineKind) {
        self.comments_before(token.span.start as usize);
        if !self.advance(token.span, kind) && previous.is_none_or(|left| has_space(self.text, left, token)) {
            self.write(" ");
        }
        let before = self.line().width;
        self.write(&self.text[token.span.bytes()]);
        let line = self.line();
        match token.role {
            Role::Open | Role::Apply => line.brackets.push(Bracket { opens: true, column: line.width }),
            Role::Close => line.brackets.push(Bracket { opens: false, column: before }),
            Role::Free | Role::Prefix | Role::Postfix | Role::Join => {}
        }
    }

    fn comments_before(&mut self, offset: usize) {
        while let Some(&span) = self.comments.next_if(|comment| (comment.start as usize) < offset) {
            // One within an insertion has been copied with its string.
            if (span.start as usize) < self.done {
                continue;
            }
            let before = self.text[..span.start as usize].rsplit('\n').next().unwrap_or_default();
            let written_column = width(before) as usize;
            let gap = if self.advance(span, LineKind::Comment) { "" } else { "  " };
            let (words, line) = (self.text[span.bytes()].trim_end(), self.line());
            line.comment = Some(Comment { written_column, column: line.width + gap.len() });
            line.text.extend([gap, words]);
        }
    }
}
