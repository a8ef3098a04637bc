//! Decides the column at which each line starts.
//!
//! Code is placed by its nesting alone. A comment on a line of its own may belong to the code below it, to
//! the line above or to a body that has just ended, and only its old column tells which.

use parasail_syntax::outline::{Phrase, Shape};

use crate::lines::{Line, LineKind};

const STEP: usize = 4;
/// For continued phrases, choices and dividing words, which then cannot be mistaken for a body.
const HALF_STEP: usize = 2;
/// Lines are aligned with their opening bracket only if that keeps them within this many columns.
const WIDTH: usize = 100;

pub fn indents(lines: &[Line], phrases: &[Phrase]) -> Vec<usize> {
    let places = places(phrases);
    let mut indents = code_indents(lines, &places);
    let mut start = 0;
    for run in lines.chunk_by(|a, b| (a.kind == LineKind::Comment) == (b.kind == LineKind::Comment)) {
        if run[0].kind == LineKind::Comment {
            Comments { lines, phrases, places: &places, start, end: start + run.len() }.place(&mut indents);
        }
        start += run.len();
    }
    indents
}

/// Where a phrase goes if it starts a line.
#[derive(Clone, Copy)]
struct Place {
    indent: usize,
    /// The heading of the innermost construct that is open before the phrase, and after it.
    within: Option<usize>,
    leaves_open: Option<usize>,
}

fn places(phrases: &[Phrase]) -> Vec<Place> {
    let mut places: Vec<Place> = Vec::with_capacity(phrases.len());
    // The index of each open heading, and the limit of its construct.
    let mut open: Vec<(usize, usize)> = vec![];
    for (index, phrase) in phrases.iter().enumerate() {
        while open.pop_if(|(_, limit)| *limit <= index).is_some() {}
        let within = open.last().map(|&(heading, _)| heading);
        let offset = match phrase.shape {
            Shape::End | Shape::Alternative => 0,
            Shape::Choice | Shape::Divider => HALF_STEP,
            Shape::Simple | Shape::Annotation | Shape::Label | Shape::Heading { .. } => STEP,
        };
        match phrase.shape {
            Shape::Heading { limit, .. } => open.push((index, limit)),
            Shape::End => _ = open.pop(),
            _ => {}
        }
        let indent = within.map_or(0, |heading| places[heading].indent + offset);
        places.push(Place { indent, within, leaves_open: open.last().map(|&(heading, _)| heading) });
    }
    places
}

/// Where the lines within a pair of brackets start, and where the closing bracket does if it starts one.
#[derive(Clone, Copy)]
struct Margins {
    inside: usize,
    closer: usize,
}

/// A comment gets the indentation that a further line of the phrase above it would have.
fn code_indents(lines: &[Line], places: &[Place]) -> Vec<usize> {
    let mut indents = Vec::with_capacity(lines.len());
    let (mut phrase_indent, mut open) = (0, Vec::<Margins>::new());
    for (number, line) in lines.iter().enumerate() {
        let closes_first = line.brackets.first().is_some_and(|first| !first.opens && first.column == 0);
        let indent = match (line.kind, open.last()) {
            (LineKind::Starts(phrase), _) => {
                phrase_indent = places[phrase].indent;
                phrase_indent
            }
            (_, Some(margins)) if closes_first => margins.closer,
            (_, Some(margins)) => margins.inside,
            (_, None) => phrase_indent + HALF_STEP,
        };
        indents.push(indent);
        // Where each bracket that stays open is, and what its lines are indented from unless they align with
        // it. That is this line, or the one that opened the brackets that this one closes.
        let (mut columns, mut base) = (vec![], indent);
        for bracket in &line.brackets {
            if bracket.opens {
                columns.push(bracket.column);
            } else if columns.pop().is_none() {
                base = open.pop().map_or(base, |margins| margins.closer);
            }
        }
        for (depth, &column) in columns.iter().enumerate() {
            let fits =
                || indent + column + widest_within(&lines[number + 1..], columns.len() - depth) <= WIDTH;
            let inside = if column == line.width {
                base + STEP
            } else if fits() {
                indent + column
            } else {
                base + HALF_STEP.min(column)
            };
            open.push(Margins { inside, closer: base });
        }
    }
    indents
}

/// The width of the widest of `lines` that starts before `depth` open brackets have all closed.
fn widest_within(lines: &[Line], mut depth: usize) -> usize {
    let mut widest = 0;
    for line in lines {
        widest = widest.max(line.width);
        for bracket in &line.brackets {
            depth = if bracket.opens { depth + 1 } else { depth - 1 };
            if depth == 0 {
                return widest;
            }
        }
    }
    widest
}

/// The lines `start .. end`, which hold only comments.
struct Comments<'a> {
    lines: &'a [Line],
    phrases: &'a [Phrase],
    places: &'a [Place],
    start: usize,
    end: usize,
}

impl Comments<'_> {
    fn place(&self, indents: &mut [usize]) {
        let next = match self.lines.get(self.end).map(|line| line.kind) {
            Some(LineKind::Starts(phrase)) => Some(phrase),
            Some(LineKind::Continues | LineKind::Comment) => None,
            None => Some(self.phrases.len()),
        };
        // Comments go on from the line above for as long as each one does.
        let mut goes_on = self.start > 0;
        for number in self.start..self.end {
            let line = &self.lines[number];
            let column = line.comment.map_or(0, |comment| comment.written_column);
            goes_on &= !line.follows_blank;
            let from_above = goes_on.then(|| self.going_on(column, next, indents)).flatten();
            goes_on = from_above.is_some();
            if let Some(indent) = from_above.or_else(|| Some(self.between_phrases(column, next?))) {
                indents[number] = indent;
            }
        }
    }

    /// The indentation of a comment that continues the one after the code above, or describes that code.
    fn going_on(&self, column: usize, next: Option<usize>, indents: &[usize]) -> Option<usize> {
        let above = self.start - 1;
        if let Some(comment) = self.lines[above].comment.filter(|comment| comment.written_column == column) {
            return Some(indents[above] + comment.column);
        }
        let (next, previous) = (next?, next?.checked_sub(1)?);
        let leader = self.lines[..self.start].iter().rev().find_map(|line| match line.kind {
            LineKind::Starts(phrase) => Some(phrase),
            LineKind::Continues | LineKind::Comment => None,
        })?;
        let indent = self.indent(leader) + HALF_STEP;
        // It must hang in the new layout as well as in the old, or a second run would move it.
        let hangs = matches!(self.phrases[previous].shape, Shape::Simple | Shape::Annotation)
            && column > self.written_indent(leader).max(self.written_indent(next))
            && indent > self.indent(next);
        hangs.then_some(indent)
    }

    /// The indentation of a comment before the phrase `next`, or at the end of a body that is above it.
    fn between_phrases(&self, column: usize, next: usize) -> usize {
        let indent = self.indent(next);
        if column <= self.written_indent(next) {
            return indent;
        }
        let innermost = next.checked_sub(1).and_then(|previous| self.places[previous].leaves_open);
        let mut headings = std::iter::successors(innermost, |&heading| self.places[heading].within);
        let heading = headings.find(|&heading| self.written_indent(heading) < column);
        heading.map_or(indent, |heading| indent.max(self.indent(heading) + STEP))
    }

    fn indent(&self, phrase: usize) -> usize {
        self.places.get(phrase).map_or(0, |place| place.indent)
    }

    fn written_indent(&self, phrase: usize) -> usize {
        self.phrases.get(phrase).map_or(0, |phrase| phrase.indent as usize)
    }
}
