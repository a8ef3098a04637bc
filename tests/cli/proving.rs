//! `check --prove`: the examples of its manual, its exit statuses, and what it can prove.

use crate::project::Project;

const PAGE: &str = include_str!("../../docs/proving.md");

const UNPROVED: &str = "func First(V : Vector<Integer>) -> Integer is (V[1]);\n";

/// The messages, without the kinds that have no checks.
fn prove(source: &str) -> String {
    let project = Project::with(&[("example.psl", source)]);
    let messages = project.parasail("check --prove example.psl").err;
    messages.split_inclusive('\n').filter(|line| !line.ends_with(" 0 of 0 proved\n")).collect()
}

#[test]
fn the_manual_shows_what_its_examples_give() {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    let blocks: Vec<&str> = fenced.map(|block| block.split_once('\n').unwrap().1).collect();
    assert!(!blocks.is_empty());
    for pair in blocks.chunks(2) {
        assert_eq!(prove(pair[0]), pair[1]);
    }
}

/// These programs are also run with `--audit-proofs`, like any other under `programs/`.
#[test]
fn just_the_marked_lines_of_the_programs_with_contracts_are_unproved() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/proofs");
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let programs: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == "psl")).collect();
    assert!(!programs.is_empty());
    for path in programs {
        let source = std::fs::read_to_string(&path).unwrap();
        let project = Project::with(&[("example.psl", &source)]);
        let run = project.parasail("check --prove --message-format short example.psl");
        let reported =
            run.err.lines().filter_map(|line| line.strip_prefix("example.psl:")?.split(':').next());
        let reported: Vec<usize> = reported.map(|number| number.parse().unwrap()).collect();
        let marked = (1..).zip(source.lines()).filter(|(_, line)| line.ends_with("// unproved"));
        let marked: Vec<usize> = marked.map(|(number, _)| number).collect();
        assert_eq!((run.status, reported), (0, marked), "{}:\n{}", path.display(), run.err);
    }
}

#[test]
fn only_a_certain_failure_is_an_error_unless_unproved_checks_are_denied() {
    let project = Project::with(&[
        ("proved.psl", &UNPROVED.replace("Vector<Integer>", "Vector<Integer> {|V| > 0}")),
        ("unproved.psl", UNPROVED),
        ("certain.psl", &UNPROVED.replace("V[1]", "V[0]")),
    ]);
    let statuses = |flag: &str| {
        ["proved", "unproved", "certain"]
            .map(|name| project.parasail(&format!("check {flag} {name}.psl")).status)
    };
    assert_eq!(statuses(""), [0, 0, 0]);
    assert_eq!(statuses("--prove"), [0, 0, 1]);
    assert_eq!(statuses("--deny-unproved"), [0, 1, 1]);
}

#[test]
fn contracts_tests_and_loops_prove_checks() {
    let messages = prove(
        "func Look_Up(M : Map<Integer, Integer>; K : Integer {K in M}) -> Integer is (M[K]);
         func Last(A : Array<Integer, Indexed_By => Integer>) -> Found : optional Integer is
             Found := null;
             for I in A.Bounds forward loop
                 Found := A[I];
             end loop;
         end func Last;
         func Height(N : Univ_Integer {N >= 0}) -> H : Univ_Integer {H >= 1} is
             return (N == 0 ? 1 : Height(N - 1) + 1);
         end func Height;
         func Fill(N : Univ_Integer) is
             var V : Vector<Integer> := [];
             for I in 1 .. N forward loop
                 V |= 0;
             end loop;
             for I in 1 .. N concurrent loop
                 V[I] := 1;
             end loop;
         end func Fill;",
    );
    assert!(!messages.contains("unproved") && messages.contains("index: 3 of 3 proved"), "{messages}");
}

#[test]
fn a_check_that_fails_for_only_some_inputs_is_not_certain() {
    let messages = prove(
        "func Either(A, B : Integer) is
             {A > 0 or else B < B};
         end func Either;
         func Lost(var M : Map<Integer, Integer>; K : Integer {K in M}) -> Integer is
             M -= 1;
             return M[K];
         end func Lost;",
    );
    assert!(messages.contains("index: 0 of 1 proved\nassertion: 0 of 1 proved"), "{messages}");
    assert!(!messages.contains("certain"), "{messages}");
}
