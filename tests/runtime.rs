//! How built programs behave in their surroundings: limits, pipes and settings.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

const FAULT: Option<i32> = Some(70);

struct Built {
    _folder: TempDir,
    path: PathBuf,
}

impl Built {
    fn from(source: &str) -> Built {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("test.psl"), source).unwrap();
        let mut build = Command::new(env!("CARGO_BIN_EXE_parasail"));
        let built = build.args(["build", "test.psl", "-o", "test"]).current_dir(&folder).output().unwrap();
        assert!(built.status.success(), "{}", errors(&built));
        Built { path: folder.path().join("test"), _folder: folder }
    }

    fn command(&self, workers: u32) -> Command {
        let mut command = Command::new(&self.path);
        command.env("PARASAIL_WORKERS", workers.to_string());
        command
    }

    /// Runs a shell script, in which `$0` is the program.
    fn in_shell(&self, script: &str) -> Output {
        Command::new("sh").args(["-c", script]).arg(&self.path).output().unwrap()
    }
}

fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

const CHATTER: &str = "
func main() is
    for I : Integer in 1 .. 50_000 concurrent loop
        Println(\"line \" | I | \" is whole\");
    end loop;
end func main;";

#[test]
fn lines_printed_in_parallel_are_never_torn() {
    let output = Built::from(CHATTER).command(4).output().unwrap();
    let number = |line: &str| line.strip_prefix("line ")?.strip_suffix(" is whole")?.parse().ok();
    let mut numbers: Vec<Option<u32>> =
        String::from_utf8(output.stdout).unwrap().lines().map(number).collect();
    numbers.sort();
    assert!(numbers.into_iter().eq((1..=50_000).map(Some)));
}

#[test]
fn a_full_disk_and_a_closed_pipe_are_faults() {
    let program = Built::from(CHATTER);
    let full = program.in_shell("\"$0\" > /dev/full");
    let mut child = program.command(2).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    for (output, reason) in [(full, "No space left"), (child.wait_with_output().unwrap(), "Broken pipe")] {
        assert_eq!(output.status.code(), FAULT);
        assert!(
            errors(&output).contains(&format!("cannot write to standard output: {reason}")),
            "{output:?}"
        );
    }
}

#[test]
fn settings_are_validated_and_reported() {
    let program = Built::from(CHATTER);
    let refused = program.command(0).output().unwrap();
    assert_eq!(refused.status.code(), FAULT);
    assert!(errors(&refused).contains("PARASAIL_WORKERS is `0`"));
    let counted = program.command(3).env("PARASAIL_STATS", "1").output().unwrap();
    assert!(errors(&counted).starts_with("workers: 3\nforks recorded: "), "{counted:?}");
}

#[test]
fn a_picothread_that_waits_for_input_leaves_the_only_worker_to_the_others() {
    let program = Built::from(
        "
func Ask(var Console : IO; var Answer : optional Univ_String) is
    Answer := Readln(Console);
end func Ask;

func Remind() is
    Clock::Delay(For => 10 * Time::Millisecond);
  then
    Println(\"still there?\");
  then
    Clock::Delay(For => Time::Millisecond);
end func Remind;

func main(var Console : IO) is
    var Answer : optional Univ_String := null;
  then
    Ask(Console, Answer);
  ||
    Remind();
  then
    Println(\"got \" | Answer);
end func main;",
    );
    let mut child = program.command(1).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.next().unwrap(), "still there?");
    child.stdin.take().unwrap().write_all(b"yes\n").unwrap();
    assert_eq!(lines.next().unwrap(), "got yes");
    assert!(child.wait().unwrap().success());
}

#[test]
fn threads_that_fault_together_give_one_report() {
    let program = Built::from(
        "
func main() is
    var Ready : Atomic<Integer> := Create(0);
    for I : Integer in 1 .. 2 concurrent loop
        const Before := Fetch_And_Add(Ready, 1);
        while Value(Ready) < 2 loop
            null;
        end loop;
        Println(I / (Value(Ready) - 2));
    end loop;
end func main;",
    );
    for _ in 0..10 {
        let output = program.command(2).output().unwrap();
        assert_eq!((output.status.code(), errors(&output).matches("fault:").count()), (FAULT, 1));
    }
}

#[test]
fn deep_recursion_and_many_waiters_fit_in_four_gigabytes_of_address_space() {
    for (source, size, expected) in [
        (
            include_str!("programs/load/barrier_many_waiters.psl"),
            10_000,
            include_str!("programs/load/barrier_many_waiters.out"),
        ),
        (
            include_str!("programs/load/deep_recursion_with_locals.psl"),
            1_000_000,
            include_str!("programs/load/deep_recursion_with_locals.out"),
        ),
    ] {
        let output =
            Built::from(source).in_shell(&format!("ulimit -v 4000000; PARASAIL_WORKERS=8 \"$0\" {size}"));
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected, "{}", errors(&output));
    }
}

#[test]
fn growing_beyond_the_limit_on_memory_is_a_fault() {
    let program = Built::from(
        "
func main() is
    var Hoard : Vector<Univ_String> := [];
    while Length(Hoard) >= 0 loop
        Hoard |= \"item \" | Length(Hoard);
    end loop;
end func main;",
    );
    let output = program.in_shell("ulimit -v 200000; \"$0\"");
    assert_eq!(output.status.code(), FAULT);
    assert!(errors(&output).contains("fault: out of memory"), "{output:?}");
}
