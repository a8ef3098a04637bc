//! What scripts may rely on: every flag and every field of JSON that has been in a release.
//!
//! Add to these lists, but never change or remove an entry. `docs/compatibility.md` has the promise.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::project::Project;
use crate::{BROKEN, HELLO};

const CHECKING: &str = "--lenient --message-format --timings";
const GENERATION: &str = "-O -g --cpu --sequential --explicit-only --remarks --audit-proofs -l -L";

const FLAGS: [(&str, &[&str]); 13] = [
    ("build", &[CHECKING, GENERATION, "--main -o --output --emit"]),
    ("run", &[CHECKING, GENERATION, "--main"]),
    ("check", &[CHECKING, "--main --whole-library --prove --deny-unproved"]),
    ("bench", &[CHECKING, GENERATION, "--main --workers --runs --format --plot --span"]),
    ("repl", &[CHECKING, GENERATION]),
    ("explain", &[]),
    ("doc", &["--library -o --output --message-format"]),
    ("fmt", &["--check --message-format"]),
    ("lsp", &["--lenient --stdio"]),
    ("psli", &[]),
    ("pslc", &["-o -O -m -c -k -g -x -p -t -a"]),
    ("completions", &[]),
    ("man", &[]),
];

const PLACE: &str = "file line column end_line end_column message";

const PAGES: [&str; 2] = [include_str!("../../docs/command-line.md"), include_str!("../../docs/speedup.md")];

fn words<'a>(lists: &[&'a str]) -> BTreeSet<&'a str> {
    lists.iter().flat_map(|list| list.split(' ')).collect()
}

fn is_documented(word: &str) -> bool {
    let is_part = |c: char| c.is_alphabetic() || c == '-' || c == '_';
    PAGES.iter().any(|page| page.split(|c| !is_part(c)).any(|other| other == word))
}

#[track_caller]
fn assert_fields(object: &Value, lists: &[&str]) {
    let fields: BTreeSet<&str> = object.as_object().unwrap().keys().map(String::as_str).collect();
    assert_eq!(fields, words(lists));
    assert_eq!(fields.into_iter().find(|field| !is_documented(field)), None);
}

fn messages(project: &Project, line: &str) -> Vec<Value> {
    let ran = project.parasail(&format!("{line} --message-format json"));
    ran.err.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("{ran:?}"))).collect()
}

#[test]
fn each_command_has_its_flags_and_they_are_documented() {
    let project = Project::with(&[]);
    for (command, lists) in FLAGS {
        let help = project.parasail(&format!("{command} -h")).succeeds();
        let options = help.split_once("Options:").unwrap().1.lines();
        let flags = options.flat_map(|line| {
            line.split([' ', ',']).filter(|word| !word.is_empty()).take_while(|word| word.starts_with('-'))
        });
        let flags: BTreeSet<&str> = flags.filter(|flag| !matches!(*flag, "-h" | "--help")).collect();
        assert_eq!(flags, words(lists), "{command}");
        assert_eq!(flags.into_iter().chain([command]).find(|word| !is_documented(word)), None);
    }
}

#[test]
fn each_kind_of_message_has_its_fields() {
    let misnamed = HELLO.replace("func main;", "func other;");
    let forks = "func main() is\n    Println(1) || Println(2);\nend func main;\n";
    let project = Project::with(&[("misnamed.psl", &misnamed), ("forks.psl", forks)]);

    let error = &messages(&project, "check misnamed.psl")[0];
    assert_fields(error, &[PLACE, "severity code labels notes fix"]);
    assert_fields(&error["labels"][0], &[PLACE]);
    assert_fields(&error["fix"], &[PLACE, "replacement"]);
    for (line, severity, fields) in [
        ("doc absent.psl", "error", &["file message"][..]),
        ("build forks.psl --remarks --emit psvm", "remark", &[PLACE, "topic"]),
        ("check forks.psl --prove", "note", &["message check proved total"]),
        ("check forks.psl --timings", "note", &["message pass seconds"]),
        ("bench forks.psl -O0 --runs 1 --workers 1000", "warning", &["file message"]),
    ] {
        let message = messages(&project, line).pop().unwrap();
        assert_eq!(message["severity"], severity, "{line}");
        assert_fields(&message, &[fields, &["severity"]].concat());
    }
}

#[test]
fn measurements_have_their_fields() {
    let project = Project::with(&[("a.psl", HELLO)]);
    let bench = |flags: &str| project.parasail(&format!("bench a.psl -O0 {flags}")).succeeds();
    let row = "workers wall_seconds cpu_seconds cpu_utilisation speedup efficiency spread peak_megabytes";
    let times: Value = serde_json::from_str(&bench("--runs 1 --format json")).unwrap();
    assert_fields(&times, &["rows warnings"]);
    assert_fields(&times["rows"][0], &[row]);
    assert!(bench("--runs 1 --format csv").starts_with(&row.replace(' ', ",")));

    let span: Value = serde_json::from_str(&bench("--span --format json")).unwrap();
    assert_fields(&span, &["work span parallelism predicted critical_path"]);
    assert_fields(&span["predicted"][0], &["cores speedup"]);
    assert_fields(&span["critical_path"][0], &["file line share"]);
    assert!(bench("--span --format csv").starts_with("cores,speedup,parallelism,work,span"));
}

#[test]
fn every_command_has_the_same_statuses() {
    let project = Project::with(&[("broken.psl", BROKEN)]);
    for command in ["build", "run", "check", "bench", "repl", "doc", "fmt", "psli", "pslc"] {
        for (rest, status) in [("broken.psl", 1), ("absent.psl", 1), ("broken.psl --no-such-flag", 2)] {
            assert_eq!(project.parasail(&format!("{command} {rest}")).status, status, "{command} {rest}");
        }
    }
}
