//! Decides which tokens have a space between them, and which phrases end in a semicolon.

use parasail_syntax::outline::{Phrase, Role, Shape, Token};

/// Pairs of characters that would be read as something else if they touched. `[[X]]` is a conversion.
const FUSING: [&str; 7] = ["--", "||", "<<", "<|", "<.", "[[", "]]"];

/// Whether there is a space between two tokens of one phrase.
pub fn has_space(text: &str, left: Token, right: Token) -> bool {
    let (before, after) = (&text[left.span.bytes()], &text[right.span.bytes()]);
    let binds = matches!(left.role, Role::Open | Role::Apply | Role::Prefix | Role::Join)
        || matches!(right.role, Role::Apply | Role::Close | Role::Postfix | Role::Join);
    let would_fuse = |pair: &&str| before.ends_with(&pair[..1]) && after.starts_with(&pair[1..]);
    let stays_apart = left.span.end < right.span.start && FUSING.iter().any(would_fuse);
    !binds || stays_apart || before == "{>" || after == "<}"
}

/// For each phrase, whether a semicolon follows it: so it does in the `end` form, but not in the `:` form.
pub fn semicolons(text: &str, phrases: &[Phrase]) -> Vec<bool> {
    let form = |phrase: &Phrase| match phrase.shape {
        Shape::Heading { by_colon, limit } => Some((by_colon, limit)),
        _ => None,
    };
    // What lies outside every construct follows the first one.
    let file_by_colon = phrases.iter().find_map(form).is_some_and(|(by_colon, _)| by_colon);
    let starts_line = |index: usize| {
        let Some(previous) = index.checked_sub(1).and_then(|index| phrases[index].tokens.last()) else {
            return true;
        };
        text[previous.span.end as usize..phrases[index].tokens[0].span.start as usize].contains('\n')
    };
    let mut open: Vec<(bool, usize)> = vec![];
    let decide = |(index, phrase): (usize, &Phrase)| {
        while open.pop_if(|(_, limit)| *limit <= index).is_some() {}
        let by_colon = open.last().map_or(file_by_colon, |&(by_colon, _)| by_colon);
        open.extend(form(phrase));
        let ends_statement = match phrase.shape {
            Shape::Simple | Shape::End => true,
            Shape::Annotation => phrase.has_semicolon && !starts_line(index),
            _ => false,
        };
        ends_statement
            && match phrases.get(index + 1) {
                None => !by_colon,
                Some(next) if starts_line(index + 1) => {
                    // A bracket on a line that is indented further would continue this phrase.
                    let may_join = next.tokens[0].role == Role::Open && next.shape != Shape::Choice;
                    !by_colon || may_join && !starts_line(index)
                }
                Some(next) => match next.shape {
                    // In `var X : T; {C}` the semicolon makes an assertion of a constraint.
                    Shape::Annotation | Shape::Divider => phrase.has_semicolon,
                    _ => true,
                },
            }
    };
    phrases.iter().enumerate().map(decide).collect()
}
