//! What a person sees of a built program: through gdb, and in the call chain of a fault.

use std::path::Path;
use std::process::{Command, Output};

const PROGRAM: &str = r#"interface Point<> is
    var X : Integer;
    var Y : Float;
end interface Point;

func Pick(Squares : Vector<Integer>; Position : Univ_Integer) -> Integer is
    const Chosen := Squares[Position];
    return Chosen;
end func Pick;

func Describe(var Total : Integer; Count : Univ_Integer) is
    const Name := "square " | Count;
    const Corner : Point := (X => 3, Y => 0.5);
    const Squares : Vector<Integer> := [1, 4, 9];
    const Ready := Count > 1;
    Total += Pick(Squares, Count);
    Println(Name | " " | Corner.X | " " | Ready);
end func Describe;

func main(Args : Basic_Array<Univ_String>) is
    var Total : Integer := 40;
    Describe(Total, Length(Args) + 2);
    Println(Total);
end func main;
"#;

fn run(folder: &Path, program: impl AsRef<std::ffi::OsStr>, args: &[&str]) -> std::io::Result<Output> {
    Command::new(program).args(args).current_dir(folder).output()
}

fn build(flags: &[&str]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("shapes.psl"), PROGRAM).unwrap();
    let args = [&["build", "shapes.psl", "-o", "shapes"], flags].concat();
    let built = run(folder.path(), env!("CARGO_BIN_EXE_parasail"), &args).unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    folder
}

fn assert_in_order(text: &str, pieces: &[&str]) {
    pieces.iter().fold(text, |rest, piece| match rest.split_once(piece) {
        Some((_, after)) => after,
        None => panic!("`{piece}` is missing or out of order in:\n{text}"),
    });
}

#[test]
fn gdb_breaks_steps_and_prints_locals() {
    let folder = build(&["-g"]);
    let commands = [
        "break shapes.psl:16",
        "run",
        "print Total",
        "print Name",
        "print Corner",
        "print Squares",
        "print Squares[3]",
        "print Ready",
        "step",
        "next",
        "print Chosen",
        "backtrace",
    ];
    let mut args = vec!["-nx", "-batch", "./shapes"];
    args.extend(commands.iter().flat_map(|command| ["-ex", command]));
    let output = run(folder.path(), "gdb", &args).expect("this test needs gdb, which `./x test` installs");
    let expected = [
        "$1 = 40",
        "$2 = \"square 2\"",
        "$3 = {X = 3, Y = 0.5}",
        "$4 = {1, 4, 9}",
        "$5 = 9",
        "$6 = true",
        "const Chosen := Squares[Position];",
        "return Chosen;",
        "$7 = 4",
        "Pick (",
        "Position=2",
        "in Describe (Total=40, Count=2) at shapes.psl:16",
        "in main (",
        "at shapes.psl:22",
    ];
    assert_in_order(&String::from_utf8_lossy(&[output.stdout, output.stderr].concat()), &expected);
}

#[test]
fn a_fault_lists_its_calls_even_when_they_are_inlined() {
    // Pick is so small that optimisation makes it a part of Describe.
    let unoptimised = ["in Pick (shapes.psl:7:", "called from Describe (shapes.psl:16:"];
    for (level, innermost) in [("-O0", &unoptimised[..]), ("-O3", &["in Describe (shapes.psl:7:"])] {
        let folder = build(&[level]);
        let output = run(folder.path(), folder.path().join("shapes"), &["two", "more"]).unwrap();
        let headline = ["shapes.psl:7:", "fault: index 4 is outside 1 .. 3"];
        let expected = [&headline, innermost, &["called from main (shapes.psl:22:"]].concat();
        assert_in_order(&String::from_utf8_lossy(&output.stderr), &expected);
    }
}
