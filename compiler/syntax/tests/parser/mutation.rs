//! Damaged copies of the project's own programs never make the parser panic or point outside the text.
//!
//! `PROPTEST_CASES=100000` makes a longer run.

use std::path::Path;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::parse;

/// Several small pieces find more, in the same time, than one whole file.
const WINDOW_LINES: usize = 30;

const FRAGMENTS: &str = "( ) [ ] { } < > | || ; , : :: := => -> .. . ' \" ` `( \\ # * + - ? = _ é “ \u{a0} \u{1} \n \n\t \
    0x 16# 1.0e if then else elsif end loop for each of in is case block func op class interface exports new \
    implements with return exit lambda ref var queued until null not all import";

static PROGRAMS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let entries =
        ["tests", "stdlib"].map(|folder| walkdir::WalkDir::new(root.join(folder)).sort_by_file_name());
    let paths = entries.into_iter().flatten().map(|entry| entry.unwrap().into_path());
    let sources = paths.filter(|path| path.extension().is_some_and(|extension| extension == "psl"));
    sources.filter_map(|path| std::fs::read_to_string(path).ok()).filter(|text| !text.is_empty()).collect()
});

/// Where to cut, how many characters to remove, and what to put in.
fn edit() -> impl Strategy<Value = (Index, usize, &'static str)> {
    let fragments: Vec<&str> = FRAGMENTS.split(' ').chain(["", " "]).collect();
    (any::<Index>(), 0..6usize, select(fragments))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damaged_programs_give_sound_diagnostics(program: Index, start: Index, edits in prop::collection::vec(edit(), 1..12)) {
        let lines: Vec<&str> = program.get(&PROGRAMS).split_inclusive('\n').collect();
        let mut text: String = lines.iter().skip(start.index(lines.len())).take(WINDOW_LINES).copied().collect();
        for (place, length, fragment) in edits {
            let start = text.floor_char_boundary(place.index(text.len() + 1));
            text.replace_range(start..text.floor_char_boundary(start + length), &format!(" {fragment}")[length % 2..]);
        }
        for diagnostic in parse(&text).diagnostics {
            let labels = diagnostic.labels.iter().map(|label| label.span);
            for span in labels.chain(diagnostic.fix.as_ref().map(|fix| fix.span)).chain([diagnostic.span]) {
                prop_assert!(text.get(span.bytes()).is_some(), "{diagnostic:?} in\n{text}");
            }
        }
    }
}
