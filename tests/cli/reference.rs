//! `psli` and `pslc`, the command lines of the reference implementation.

use std::process::Command;

use crate::project::{PARASAIL, Project};
use crate::{HELLO, TOOLS};

#[test]
fn psli_runs_a_command_or_prompts() {
    let project = Project::with(&[("tools.psl", TOOLS)]);
    assert_eq!(project.parasail("psli aaa.psi tools.psl -command Add 2 3").succeeds().trim(), "Result :  5");
    std::os::unix::fs::symlink(PARASAIL, project.path("psli")).unwrap();
    let commands = "servers 2\nNo_Such\nNo_Such\nGreet \"you two\"\nquit\nGreet never\n";
    let ran = project.execute(Command::new(project.path("psli")).arg("tools.psl"), commands);
    assert!(
        ran.err.matches("No_Such").count() == 2
            && ran.out.contains("hello you two\n")
            && !ran.out.contains("never"),
        "{ran:?}"
    );
}

#[test]
fn only_psli_echoes_its_input() {
    let project =
        Project::with(&[("ask.psl", "func main() is\n    Println(\"got \" | Readln());\nend func main;\n")]);
    let with_input = |line: &str| project.parasail_reading(line, "yes\n").succeeds();
    assert_eq!(with_input("psli ask.psl -command main"), "yes\ngot yes\n");
    assert_eq!(with_input("run -O0 ask.psl"), "got yes\n");
}

#[test]
fn pslc_builds_and_keeps_its_steps() {
    let project = Project::with(&[("hello.psl", &HELLO.replace("main", "Start"))]);
    project.parasail("pslc -c hello.psl").succeeds();
    project.parasail("pslc -O1 -k -g -x -m Start -o hello hello.psl").succeeds();
    assert_eq!(project.program("hello").succeeds(), "héllo\n");
    assert!(project.path("hello.ll").exists() && project.path("hello.s").exists());
}
