//! Every diagnostic code has an explanation, whose first example gives it and whose second is clean.
//! The snapshots hold each message as a user sees it; `INSTA_UPDATE=always` rewrites them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

const PAGE: &str = include_str!("../docs/diagnostics.md");

struct Example {
    /// What follows `parasail` on the fence: the encoding `latin-1`, or `program` or `prove` for how it is checked.
    tag: &'static str,
    text: &'static str,
}

fn sections() -> impl Iterator<Item = (&'static str, Vec<Example>)> {
    PAGE.split("\n## ").skip(1).map(|section| {
        let fenced = section.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
        let examples = fenced.map(|(fence, text)| Example { tag: fence["parasail".len()..].trim(), text });
        (section.split(':').next().unwrap(), examples.collect())
    })
}

fn parasail(words: &[&str], folder: &Path) -> Output {
    Command::new(env!("CARGO_BIN_EXE_parasail")).args(words).current_dir(folder).output().unwrap()
}

/// The messages for an example.
fn check(example: &Example, tag: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let bytes = match example.tag {
        "latin-1" => example.text.chars().map(|character| u8::try_from(character).unwrap()).collect(),
        _ => example.text.replace("(…(", &"(".repeat(2000)).replace(")…)", &")".repeat(2000)).into_bytes(),
    };
    fs::write(folder.path().join("example.psl"), bytes).unwrap();
    let flags: &[&str] = match tag {
        "program" => &["--main", "main"],
        "prove" => &["--prove"],
        _ => &[],
    };
    let output = parasail(&[&["check", "example.psl"], flags].concat(), folder.path());
    let is_tally = |line: &&str| line.contains(" of ") && line.ends_with(" proved\n");
    String::from_utf8(output.stderr).unwrap().split_inclusive('\n').filter(|line| !is_tally(line)).collect()
}

#[test]
fn examples_give_their_codes_and_corrections_are_clean() {
    let mut failures = vec![];
    for (code, examples) in sections() {
        let [wrong, corrected] = &examples[..] else { panic!("{code} needs two examples") };
        let [messages, remaining] = [wrong, corrected].map(|example| check(example, wrong.tag));
        let is_other = |line: &str| {
            (line.contains("error") || line.contains("warning[")) && !line.contains(&format!("[{code}]"))
        };
        if messages.is_empty() || messages.lines().any(is_other) || !remaining.is_empty() {
            failures
                .push(format!("{code}: the example gives\n{messages}and the correction gives\n{remaining}"));
            continue;
        }
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(code, format!("{}\n{messages}", wrong.text));
        });
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_compiler_and_the_page_have_the_same_codes() {
    let mut defined = BTreeSet::new();
    for entry in walkdir::WalkDir::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("compiler")) {
        let source = fs::read_to_string(entry.unwrap().path()).unwrap_or_default();
        for definition in source.split(": Code = Code(").skip(1) {
            let number: u16 = definition.split(')').next().unwrap().parse().unwrap();
            assert!(defined.insert(number), "the code {number} is defined twice");
        }
    }
    assert_eq!(sections().map(|(code, _)| code[1..].parse().unwrap()).collect::<BTreeSet<u16>>(), defined);
}

#[test]
fn a_code_can_be_spelt_in_several_ways() {
    let explain = |words: &[&str]| parasail(&[&["explain"], words].concat(), Path::new("."));
    let text = String::from_utf8(explain(&["E0301"]).stdout).unwrap();
    assert!(
        text.starts_with("E0301: threads that race\n")
            && text.contains("Corrected:")
            && !text.contains("```")
    );
    for spelling in ["W0301", "e301", "301"] {
        assert_eq!(explain(&[spelling]).stdout, text.as_bytes());
    }
    for unknown in ["E9999", "race", ""] {
        assert_eq!(explain(&[unknown]).status.code(), Some(2));
    }
    assert_eq!(String::from_utf8(explain(&[]).stdout).unwrap().lines().count(), sections().count());
}
