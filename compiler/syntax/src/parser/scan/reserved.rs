//! The reserved words. The rule `reserved` of the grammar lists them too.

/// In alphabetical order.
#[rustfmt::skip]
pub const RESERVED: [&str; 52] = [
    "abs", "abstract", "all", "and", "block", "case", "class", "concurrent", "const", "continue", "each",
    "else", "elsif", "end", "exit", "exports", "extends", "for", "forward", "func", "global", "if",
    "implements", "import", "in", "interface", "is", "lambda", "locked", "loop", "mod", "new", "not",
    "null", "of", "op", "optional", "or", "private", "queued", "ref", "rem", "return", "reverse", "some",
    "then", "type", "until", "var", "while", "with", "xor",
];

pub fn is_reserved(word: &str) -> bool {
    RESERVED.binary_search(&word).is_ok()
}

#[test]
fn the_grammar_reserves_the_same_words() {
    let (_, rule) = include_str!("../grammar.pest").split_once("\nreserved = @{").unwrap();
    let mut words: Vec<&str> = rule.split('}').next().unwrap().split('"').skip(1).step_by(2).collect();
    words.sort_unstable();
    assert_eq!(words, RESERVED);
}
