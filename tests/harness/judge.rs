//! Compiles and runs a program, and compares what happens with what it expects.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::case::{Case, Kind, Marker};
use crate::execute::{Finished, execute};

type Verdict<T = ()> = Result<T, String>;

const FAULT_STATUS: i32 = 70;

/// Only there to end a hang, so it allows for a slow and busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

pub fn judge(case: &Case) -> Verdict {
    if case.expects(Kind::Error) {
        let checked = compile(case, &["check"], 1)?;
        return check_diagnostics(case, &checked.stderr);
    }
    if !case.psvm.is_empty() {
        let text = compile(case, &["build", "--emit", "psvm", "-o", "-"], 0)?.stdout;
        case.psvm.iter().try_for_each(|assertion| assertion.check(&text))?;
    }
    if case.output.is_none() && !case.expects(Kind::Fault) {
        return if case.expects(Kind::Warning) {
            check_diagnostics(case, &compile(case, &["check"], 0)?.stderr)
        } else {
            Ok(())
        };
    }

    let folder = tempfile::tempdir().map_err(|error| error.to_string())?;
    let program = folder.path().join("program");
    let built = compile(case, &["build", "-o", &program.to_string_lossy()], 0)?;
    check_diagnostics(case, &built.stderr)?;
    case.workers.iter().try_for_each(|workers| {
        run(case, &program, workers).map_err(|reason| format!("with PARASAIL_WORKERS={workers}: {reason}"))
    })?;
    audit_proofs(case, &program)
}

/// Runs the program again with a test of all that the static analyser claims. That build is slow, so it
/// is not held to limits.
fn audit_proofs(case: &Case, program: &Path) -> Verdict {
    if case.max_seconds.or(case.max_cpu_seconds).or(case.max_memory_mb).is_some() {
        return Ok(());
    }
    compile(case, &["build", "--audit-proofs", "-O0", "-o", &program.to_string_lossy()], 0)?;
    run(case, program, &case.workers[0]).map_err(|reason| format!("with --audit-proofs: {reason}"))
}

fn compile(case: &Case, words: &[&str], status: i32) -> Verdict<Finished> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_parasail"));
    command.args(words).args(["--message-format", "short"]).args(&case.flags).arg(&case.path);
    let finished =
        execute(&mut command, "", PATIENCE).map_err(|error| format!("the compiler failed: {error}"))?;
    check_status(&finished, status).map_err(|reason| format!("parasail {}: {reason}", words[0]))?;
    Ok(finished)
}

fn check_status(finished: &Finished, wanted: i32) -> Verdict {
    let Finished { status, stderr, .. } = finished;
    if status.code() == Some(wanted) { Ok(()) } else { Err(format!("{status}, not {wanted}\n{stderr}")) }
}

/// The kind of a line such as `file:12:9: error[E0301]: ...`.
fn kind_of(message: &str) -> Option<Kind> {
    Kind::parse(message.split(": ").nth(1)?.split('[').next()?)
}

fn is_on_line(marker: &Marker, message: &str) -> bool {
    let place = format!("{}:{}:", marker.file.display(), marker.line);
    kind_of(message) == Some(marker.kind) && message.starts_with(&place)
}

fn satisfies(marker: &Marker, message: &str) -> bool {
    is_on_line(marker, message) && message.contains(&marker.text)
}

/// Every marker with a text needs its message. Of those without, one is enough.
fn check_diagnostics(case: &Case, stderr: &str) -> Verdict {
    for kind in [Kind::Error, Kind::Warning] {
        let is_met = |marker: &&Marker| stderr.lines().any(|message| satisfies(marker, message));
        let (loose, exact): (Vec<_>, Vec<_>) = case.markers(kind).partition(|marker| marker.text.is_empty());
        let unmet_loose = loose.first().filter(|_| !loose.iter().any(is_met));
        if let Some(marker) = exact.iter().find(|marker| !is_met(marker)).or(unmet_loose) {
            return Err(format!("line {} lacks its {kind:?} {}\n{stderr}", marker.line, marker.text));
        }
        // When all that is expected is spelt out, anything more is a cascade.
        let is_extra =
            |message: &&str| kind_of(message) == Some(kind) && !exact.iter().any(|m| is_on_line(m, message));
        if let Some(extra) = stderr.lines().find(is_extra).filter(|_| loose.is_empty() && !exact.is_empty()) {
            return Err(format!("this was not expected: {extra}"));
        }
    }
    Ok(())
}

fn run(case: &Case, program: &Path, workers: &str) -> Verdict {
    let folder = tempfile::tempdir().map_err(|error| error.to_string())?;
    let mut command = Command::new(program);
    command
        .args(&case.args)
        .current_dir(&folder)
        .envs(case.env.iter().cloned())
        .env("PARASAIL_WORKERS", workers);
    let patience = PATIENCE + Duration::from_secs_f64(case.max_seconds.unwrap_or(0.0));
    let finished = execute(&mut command, &case.stdin, patience).map_err(|error| error.to_string())?;

    let mut faults = case.markers(Kind::Fault).peekable();
    if faults.peek().is_none() {
        check_status(&finished, case.status)?;
    } else {
        check_status(&finished, FAULT_STATUS)?;
        // A stack runs out wherever it happens to, so that fault has no line.
        let is_met = |marker: &Marker| {
            marker.text == "stack overflow" && finished.stderr.contains(&marker.text)
                || finished.stderr.lines().any(|message| satisfies(marker, message))
        };
        if !faults.any(is_met) {
            return Err(format!("the fault is not one that is marked\n{}", finished.stderr));
        }
    }
    check_output(case.output.as_deref().unwrap_or_default(), &finished.stdout)?;
    let limits = [
        ("CPU seconds", finished.cpu_seconds, case.max_cpu_seconds),
        ("MB", finished.memory_mb, case.max_memory_mb),
    ];
    match limits.into_iter().find(|(_, used, limit)| limit.is_some_and(|limit| *used > limit)) {
        Some((unit, used, _)) => Err(format!("it used {used:.1} {unit}, which is over its limit")),
        None => Ok(()),
    }
}

fn check_output(expected: &str, found: &str) -> Verdict {
    let lines = |text| str::trim_end_matches(text, '\n').split('\n').map(Some).chain([None]);
    match lines(expected).zip(lines(found)).zip(1..).find(|((expected, found), _)| expected != found) {
        None => Ok(()),
        Some(((expected, found), line)) => {
            let [expected, found] = [expected, found].map(|line| line.unwrap_or("(the end of the output)"));
            Err(format!("line {line} of the output differs\nexpected: {expected}\n   found: {found}"))
        }
    }
}
