//! Assertions on the optimised PSVM text, so that an optimisation cannot vanish unnoticed.

use std::ops::RangeInclusive;

/// `// psvm NAME: has WORDS`, `lacks WORDS` or `N of WORDS`.
pub struct Assertion {
    function: String,
    words: String,
    /// How many lines may hold the words.
    count: RangeInclusive<usize>,
}

impl Assertion {
    pub fn parse(function: &str, claim: &str) -> Result<Self, String> {
        let exactly =
            || claim.split_once(" of ").and_then(|(count, words)| Some((count.parse().ok()?, words)));
        let (count, words) = match claim.split_once(' ') {
            Some(("has", words)) => (1..=usize::MAX, words),
            Some(("lacks", words)) => (0..=0, words),
            _ => exactly()
                .map(|(count, words)| (count..=count, words))
                .ok_or("expected `has`, `lacks` or `N of`")?,
        };
        Ok(Assertion { function: function.to_owned(), words: words.trim().to_owned(), count })
    }

    pub fn check(&self, program: &str) -> Result<(), String> {
        let mut inside = false;
        let in_function = |line: &&str| {
            inside =
                line.strip_prefix("func ").map_or(inside && *line != "end", |heading| self.names(heading));
            inside
        };
        let lines: Vec<&str> = program.lines().filter(in_function).collect();
        if lines.is_empty() {
            return Err(format!("the PSVM has no function `{}`", self.function));
        }
        let count =
            lines.iter().filter(|line| !line.starts_with("func ") && has_words(line, &self.words)).count();
        if self.count.contains(&count) {
            return Ok(());
        }
        Err(format!("`{}` has {count} lines with `{}`\n{}", self.function, self.words, lines.join("\n")))
    }

    /// Whether the heading is that of the function, however it is qualified or instantiated.
    fn names(&self, heading: &str) -> bool {
        let heading = heading.split_inclusive('(').next().unwrap_or(heading);
        self.function == "*"
            || heading.match_indices(&self.function).any(|(at, name)| {
                (at == 0 || heading[..at].ends_with("::"))
                    && heading[at + name.len()..].starts_with(['(', '<'])
            })
    }
}

/// Whether `words` occur other than as part of a longer word.
fn has_words(line: &str, words: &str) -> bool {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let joins = |left: &str, right: &str| left.ends_with(is_word) && right.starts_with(is_word);
    line.match_indices(words)
        .any(|(at, _)| !joins(&line[..at], words) && !joins(words, &line[at + words.len()..]))
}
