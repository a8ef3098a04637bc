//! The checker survives damaged programs: it reports errors, and neither panics nor hangs.
//!
//! The mutations keep most of the syntax intact, so that they get past the parser. `MUTANTS=5000` and
//! `MUTANT_SEED=7` make a longer or a different run.

mod support;

use std::panic::catch_unwind;

/// Enough to notice a broken invariant, in a few seconds of a debug build.
const MUTANTS: u64 = 40;

/// The checker recurses as deeply as the source and its limits allow, as it may in the compiler.
const STACK_BYTES: usize = 1 << 30;

/// Words that can stand for one another.
const FAMILIES: &[&[&str]] = &[
    &["var", "const", "ref", "ref var", "locked var", "queued var", ""],
    &[":=", "<==", "<=>", "|=", "<|=", "+=", "=>"],
    &["forward", "reverse", "concurrent", ""],
    &["+", "-", "*", "/", "**", "|", "..", "..<", "==", "<", "=?", "in", "and then"],
    &["0", "1", "2", "null", "[]", "[..]", "#true", "\"\"", "9223372036854775808", "1.5"],
    &["Integer", "Univ_Integer", "Univ_String", "Boolean", "optional Integer", "Vector<Integer>", "Any+"],
    &["return", "exit loop", "continue loop", "exit block"],
];

/// SplitMix64, so that a seed means the same mutants everywhere.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.below(items.len().max(1)))
    }
}

/// Each name and number, and each run of other characters between them and the blanks.
fn words(line: &str) -> Vec<String> {
    let class =
        |character: char| (character.is_alphanumeric() || character == '_', character.is_whitespace());
    let characters: Vec<char> = line.chars().collect();
    characters.chunk_by(|&left, &right| class(left) == class(right)).map(String::from_iter).collect()
}

fn mutate(lines: &mut Vec<String>, random: &mut Random) -> Option<()> {
    let is_simple = |line: &str| line.ends_with(';') && !line.trim_start().starts_with("end");
    let simple: Vec<usize> = (0..lines.len()).filter(|&at| is_simple(&lines[at])).collect();
    let (&here, &there) = (random.pick(&simple)?, random.pick(&simple)?);
    match random.below(8) {
        0 => drop(lines.remove(here)),
        1 => lines.insert(here, lines[there].clone()),
        2 => lines.insert(here + 1, "||".into()),
        kind => {
            let at = random.below(lines.len());
            let mut line = words(&lines[at]);
            let nearby = words(&lines[at.saturating_sub(8)..lines.len().min(at + 8)].join(" "));
            let names: Vec<&str> = nearby
                .iter()
                .map(String::as_str)
                .filter(|word| word.starts_with(char::is_uppercase))
                .collect();
            let family = |word: &str| match kind % 2 {
                0 => FAMILIES.iter().copied().find(|family| family.contains(&word)),
                _ => word.starts_with(char::is_uppercase).then_some(&names[..]),
            };
            let candidates: Vec<_> =
                line.iter().enumerate().filter_map(|(at, word)| Some((at, family(word)?))).collect();
            let &(position, family) = random.pick(&candidates)?;
            line[position] = random.pick(family)?.to_string();
            lines[at] = line.concat();
        }
    }
    Some(())
}

fn run() {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let programs = [support::files("tests/programs"), support::files("compiler/sema/tests")].concat();
    let mut random = Random(setting("MUTANT_SEED", 1));
    let mut failures = vec![];
    for _ in 0..setting("MUTANTS", MUTANTS) {
        let (name, text) = random.pick(&programs).unwrap();
        let mut lines: Vec<String> =
            text.lines().map(|line| line.split(" //").next().unwrap().into()).collect();
        for _ in 0..=random.below(4) {
            mutate(&mut lines, &mut random);
        }
        // The file stays behind after a failure, even one that ends the process.
        let mut file = tempfile::Builder::new().prefix("mutant-").suffix(".psl").tempfile().unwrap();
        let mutant = lines.join("\n");
        std::io::Write::write_all(&mut file, mutant.as_bytes()).unwrap();
        let is_sound = catch_unwind(|| {
            let (_, analysis) = support::analyse(&mutant, Some("main"));
            analysis.program.is_some() != analysis.diagnostics.iter().any(|diagnostic| diagnostic.is_error())
        });
        if !is_sound.unwrap_or(false) {
            failures.push(format!("{} (from {name})", file.keep().unwrap().1.display()));
        }
    }
    assert!(failures.is_empty(), "the checker failed on:\n{}", failures.join("\n"));
}

#[test]
fn a_mutant_gives_either_errors_or_a_program() {
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run).unwrap().join().unwrap();
}
