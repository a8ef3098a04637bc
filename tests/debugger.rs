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

fn build(program: &str, flags: &[&str]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("shapes.psl"), program).unwrap();
    let args = [&["build", "shapes.psl", "-o", "shapes"], flags].concat();
    let built = run(folder.path(), env!("CARGO_BIN_EXE_parasail"), &args).unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    folder
}

fn report_of(program: &str, level: &str, args: &[&str]) -> String {
    let folder = build(program, &[level]);
    String::from_utf8(run(folder.path(), folder.path().join("shapes"), args).unwrap().stderr).unwrap()
}

fn assert_in_order(text: &str, pieces: &[&str]) {
    pieces.iter().fold(text, |rest, piece| match rest.split_once(piece) {
        Some((_, after)) => after,
        None => panic!("`{piece}` is missing or out of order in:\n{text}"),
    });
}

#[test]
fn gdb_breaks_steps_and_prints_locals() {
    let folder = build(PROGRAM, &["-g"]);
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
    for level in ["-O0", "-O3"] {
        let expected = [
            "shapes.psl:7:",
            "fault: index 4 is outside 1 .. 3",
            "in Pick (shapes.psl:7:",
            "called from Describe (shapes.psl:16:",
            "called from main (shapes.psl:22:",
        ];
        assert_in_order(&report_of(PROGRAM, level, &["two", "more"]), &expected);
    }
}

/// The second thread can only be a picothread of its own, since the first waits for it.
#[test]
fn a_call_chain_goes_on_from_a_stolen_fork_to_its_origin() {
    let program = "func Share(Total, Parts : Integer) {Total >= 0} -> Integer is
    Println(Total);
    return Total / Parts;
end func Share;

func Both(Parts : Integer) is
    var Done := Atomic<Boolean>::Create(#false);
  then
    while not Value(Done) loop null; end loop;
  ||
    Println(Share(12, Parts));
    Set_Value(Done, #true);
end func Both;

func main(Args : Basic_Array<Univ_String>) is
    Both(Length(Args));
end func main;
";
    for level in ["-O0", "-O3"] {
        let expected = [
            "in Share (shapes.psl:3:",
            "called from Both (threads) (shapes.psl:11:",
            "called from Both (shapes.psl:",
            "called from main (shapes.psl:16:",
        ];
        assert_in_order(&report_of(program, level, &[]), &expected);
    }
}

/// Preconditions and big integers each have their own copy of the operation.
#[test]
fn a_call_chain_has_one_line_for_each_call_in_the_source() {
    let program = "func Shown(N : Univ_Integer) {N > 0} -> Univ_Integer is (10 / (N - 1));

func Mixed(A, B, C : Univ_Integer) -> Univ_Integer is
    const Rest := (A + B + C - A * B) * (A - C);
    Println((A + Rest) * 3 - B * C + Rest * B);
    return Shown(A / 2 ** 70);
end func Mixed;

func main(Last : Univ_Integer) is
    for I in 1 .. Last forward loop
        Println(Mixed(I * 2 ** 70, Last, Last + 1));
    end loop;
end func main;
";
    for level in ["-O0", "-O3"] {
        let report = report_of(program, level, &["2"]);
        let expected = "  in Shown (shapes.psl:1:58)\n  called from Mixed (shapes.psl:6:12)\n  called from main (shapes.psl:11:17)\n";
        assert!(report.ends_with(expected), "{report}");
    }
}

#[test]
fn a_call_chain_names_an_entry_point_that_is_inlined() {
    let report = report_of("func main(N : Integer) -> Integer is (10 / N);", "-O3", &["0"]);
    assert!(report.ends_with("  in main (shapes.psl:1:39)\n"), "{report}");
}
