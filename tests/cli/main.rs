//! The command line: inputs, outputs and exit statuses here, and the other commands in the modules.

mod project;
mod prompt;
mod proving;
mod reference;
mod released;
mod source_tools;
mod tools;

use std::fs;
use std::process::{Command, Stdio};

use project::{PARASAIL, Project};

const HELLO: &str = "func main() is\n    Println(\"héllo\");\nend func main;\n";
const BROKEN: &str = "func main() is\n    var X = 1;\nend func main;\n";
const TOOLS: &str = "\
func Add(A, B : Integer) -> Integer is (A + B);
func Greet(Name : Univ_String) is
    Println(\"hello \" | Name);
end func Greet;
";

#[test]
fn build_names_the_program_after_its_input() {
    let project = Project::with(&[("mon café.PSL", HELLO)]);
    project.parasail("build 'mon café.PSL'").succeeds();
    assert_eq!(project.program("mon café").succeeds(), "héllo\n");
}

#[test]
fn a_folder_is_all_the_visible_sources_below_it() {
    let main = "func main() is\n    Greet(\"you\");\nend func main;";
    let project = Project::with(&[
        ("app/a.psl", main),
        ("app/lib/z.PSI", TOOLS),
        ("app/.#a.psl", BROKEN),
        ("app/notes", "?"),
    ]);
    assert_eq!(project.parasail("run app ./app/a.psl").succeeds(), "hello you\n");
    project.parasail("build app").succeeds();
    assert_eq!(project.program("app/app").succeeds(), "hello you\n");
}

#[test]
fn a_pipe_in_a_folder_is_no_source() {
    let project = Project::with(&[("app/a.psl", HELLO)]);
    project.execute(Command::new("mkfifo").arg("app/pipe.psl"), "").succeeds();
    project.parasail("check app").succeeds();
}

#[test]
fn only_an_explicit_dash_means_standard_output() {
    let project = Project::with(&[("-.psl", HELLO)]);
    assert_eq!(project.parasail("build -O0 ./-.psl").succeeds(), "");
    assert_eq!(project.program("-").succeeds(), "héllo\n");
}

#[test]
fn a_full_disk_gets_one_line_and_a_closed_pipe_none() {
    let project = Project::with(&[("hello.psl", HELLO)]);
    for line in ["explain", "doc hello.psl", "repl", "psli hello.psl"] {
        let with_output = |output: Stdio| {
            let mut command = Command::new(PARASAIL);
            let input = if line == "repl" { ":help\n" } else { "" };
            project.execute(command.args(line.split(' ')).stdout(output), input)
        };
        with_output(fs::File::create("/dev/full").unwrap().into()).fails_in_one_line(1, "no space left");
        let (_, closed) = std::io::pipe().unwrap();
        with_output(closed.into()).succeeds();
    }
}

#[test]
fn run_passes_on_arguments_and_the_exit_status() {
    let project = Project::with(&[("tools.psl", TOOLS)]);
    assert_eq!(project.parasail("run tools.psl --main Add -O0 -- -2 7").succeeds(), "5\n");
    assert_eq!(project.parasail("run tools.psl --main Add -- 9223372036854775807 1").status, 70);
}

#[test]
fn files_may_be_saved_in_any_usual_way() {
    let windows = format!("\u{feff}{}", HELLO.trim_end().replace('\n', "\r\n").replace("    ", "\t"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = HELLO.chars().map(|c| c as u8).collect();
    let project = Project::with(&[]);
    for bytes in [windows.into_bytes(), utf16, latin1] {
        project.write("hello.psl", bytes);
        assert_eq!(project.parasail("run -O0 hello.psl").succeeds(), "héllo\n");
    }
}

#[test]
fn an_unusable_input_gets_one_line() {
    let project =
        Project::with(&[("empty.psl", " \n"), ("binary.psl", "\x7fELF\0\0\0\x01"), ("bare/notes", "")]);
    project
        .parasail("check missing.psl")
        .fails_in_one_line(1, "missing.psl: error: cannot read this file: no such");
    project.parasail("check empty.psl").fails_in_one_line(1, "is empty");
    project.parasail("check binary.psl").fails_in_one_line(1, "binary file");
    project.parasail("check bare").fails_in_one_line(1, "no .psl or .psi file");
}

#[test]
fn the_output_never_harms_another_file() {
    let project =
        Project::with(&[("hello", HELLO), ("other.psl", HELLO), ("broken.psl", BROKEN), ("old", "old")]);
    project.parasail("build hello").fails_in_one_line(1, "names a source file");
    project.parasail("build hello -o other.psl").fails_in_one_line(1, "names a source file");
    project.parasail("build hello -o no/such/folder").fails_in_one_line(1, "cannot write the output");
    project.parasail("build hello -o .").fails_in_one_line(1, "it is a folder");
    assert_eq!(project.parasail("build broken.psl -o old").status, 1);
    for (name, text) in [("hello", HELLO), ("other.psl", HELLO), ("old", "old")] {
        assert_eq!(fs::read_to_string(project.path(name)).unwrap(), text);
    }
    assert_eq!(fs::read_dir(&project.0).unwrap().count(), 4);
}

#[test]
fn a_missing_linker_gets_one_line() {
    let project = Project::with(&[("hello.psl", HELLO)]);
    let mut build = Command::new(PARASAIL);
    build.args(["build", "-O0", "hello.psl"]).env("CC", project.path("absent"));
    project.execute(&mut build, "").fails_in_one_line(1, "cannot run the linker");
}

#[test]
fn a_wrong_command_line_has_status_2() {
    let project = Project::with(&[("hello.psl", HELLO)]);
    for line in [
        "",
        "build",
        "build hello.psl -O4",
        "build hello.psl --cpu abacus",
        "psli -servers none hello.psl",
        "repl --main F",
    ] {
        assert_eq!(project.parasail(line).status, 2, "{line}");
    }
}

#[test]
fn messages_come_short_or_as_json() {
    let project = Project::with(&[("broken.psl", BROKEN)]);
    project
        .parasail("check broken.psl --message-format short")
        .fails_in_one_line(1, "broken.psl:2:11: error[E0004]: ");
    let json = project.parasail("check broken.psl --message-format json").err;
    let message: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert!(
        message["code"] == "E0004" && message["line"] == 2 && message["fix"]["replacement"] == ":=",
        "{json}"
    );
}

#[test]
fn each_form_can_be_emitted() {
    let project = Project::with(&[("hello.psl", HELLO)]);
    for (form, words) in [("typed", "Program"), ("psvm", "entry "), ("llvm", "define "), ("asm", "main:")] {
        assert!(
            project.parasail(&format!("build hello.psl --emit {form}")).succeeds().contains(words),
            "{form}"
        );
    }
    project.parasail("build hello.psl --emit obj").succeeds();
    assert!(fs::read(project.path("hello.o")).unwrap().starts_with(b"\x7fELF"));
}

#[test]
fn the_library_can_come_from_a_folder() {
    let project =
        Project::with(&[("library/PSL/Core/Extra.psl", "interface PSL::Core::Extra<> is\n    var X : ;\n")]);
    let mut check = Command::new(PARASAIL);
    check.args(["check", "--whole-library"]).env("PARASAIL_STDLIB", "library");
    let ran = project.execute(&mut check, "");
    assert!(ran.status == 1 && ran.err.contains("Extra.psl:2:"), "{ran:?}");
    project.execute(check.env("PARASAIL_STDLIB", "library/PSL"), "").fails_in_one_line(1, "no `PSL/Core`");
}

#[test]
fn a_file_left_open_is_flushed_at_exit_and_on_a_fault() {
    let program = "\
func main(Divisor : Integer) is
    var World := IO::Get_IO();
    var Log := File_Output_Stream::Create(World, \"log.txt\");
    Println(Log, Divisor);
    Println(10 / Divisor);
end func main;
";
    let project = Project::with(&[("log.psl", program)]);
    project.parasail("build -O0 log.psl").succeeds();
    for (divisor, status) in [("5", 0), ("0", 70)] {
        assert_eq!(project.execute(Command::new(project.path("log")).arg(divisor), "").status, status);
        assert_eq!(fs::read_to_string(project.path("log.txt")).unwrap().trim(), divisor);
    }
}
