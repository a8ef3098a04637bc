//! `parasail repl`, with its entries on standard input.

use std::fs;

use crate::project::{Project, Ran};

fn enter(project: &Project, entries: &[&str]) -> Ran {
    project.parasail_reading("repl -O0 a.psl", &(entries.join("\n") + "\n"))
}

fn project() -> Project {
    let log = "\
func Log(Number : Integer) -> Integer is
    var World := IO::Get_IO();
    var File := File_Output_Stream::Append(World, \"log.txt\");
    Println(File, Number);
    return Number;
end func Log;
";
    Project::with(&[("a.psl", log)])
}

#[test]
fn objects_outlast_errors_and_faults() {
    let twice = "func Twice(X : Integer) -> Integer is\n  return 2 * X\nend func Twice";
    let entries = [
        "var V : Vector<Integer> := [32]",
        "Nope",
        "V |= 3",
        "V[9]",
        twice,
        "Println(Twice(V[2]))",
        ":what",
        "V",
    ];
    let ran = enter(&project(), &entries);
    for words in ["`Nope`", "index 9 is outside 1 .. 2", "no command `:what`"] {
        assert!(ran.err.contains(words), "{ran:?}");
    }
    assert_eq!(ran.succeeds(), "6\n[32, 3]\n");
}

#[test]
fn the_listing_is_what_was_typed_to_declare_or_change_something() {
    let (declaration, change) = ("Print(\"once \"); var S : Set<Integer> := [7]", "Remove_Any(S)");
    let ran = enter(&project(), &[declaration, "Count(S)", change, "Count(S)", "\"import it\"", ":list"]);
    assert_eq!(ran.succeeds(), format!("once 1\n7\n0\nimport it\n{declaration}\n{change}\n"));
}

#[test]
fn a_concurrent_object_keeps_its_changes() {
    let entries = ["var A : Atomic<Integer> := Create(1)", "Set_Value(A, 3)", "Value(A)"];
    assert_eq!(enter(&project(), &entries).succeeds(), "3\n");
}

#[test]
fn a_file_is_never_written_twice() {
    let project = project();
    let ran = enter(&project, &["var N : Integer := 1", "Log(N)", "N := Log(2)", "const C := Log(3)", "N"]);
    assert_eq!(ran.err.matches("this entry was not run").count(), 2, "{ran:?}");
    assert_eq!(ran.succeeds(), "1\n1\n");
    assert_eq!(fs::read_to_string(project.path("log.txt")).unwrap(), "1\n");
}

#[test]
fn a_correction_replaces_one_overload_and_cannot_bring_in_a_file() {
    let entries = [
        "func F(X : Integer) -> Integer is (1)",
        "func F(X : Boolean) -> Integer is (20)",
        "func F(X : Integer) -> Integer is (300)",
        "const N := F(#true)",
        "func F(X : Boolean) -> Integer is (Log(4))",
        "N + F(N)",
    ];
    let project = project();
    assert_eq!(enter(&project, &entries).succeeds(), "320\n");
    assert!(!project.path("log.txt").exists());
}
