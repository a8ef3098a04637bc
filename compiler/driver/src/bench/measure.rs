//! Runs a built program once, and reads what it cost.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, IsTerminal, Read, Seek, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use parasail_abi::program::PEAK_MEMORY_LABEL;
use tempfile::NamedTempFile;
use wait4::Wait4;

use crate::failure::{Failure, Outcome};
use crate::process::{self, Executable, Launch};
use crate::report;

/// A pipe that has given nothing for this long is taken to be one that was merely inherited.
const INPUT_PATIENCE: Duration = Duration::from_millis(500);

pub struct Contender<'a> {
    pub program: &'a Executable,
    /// 0 for the single-threaded build.
    pub workers: u32,
}

pub struct Sample {
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    /// Known only for a run that was asked for it.
    pub peak_kilobytes: Option<u64>,
    /// A hash of the standard output.
    pub output: u64,
}

/// Our own standard input, kept so that every run reads the same.
pub struct Input(NamedTempFile);

fn scratch_failure(error: io::Error) -> Failure {
    Failure::io(&std::env::temp_dir(), "keep the program's input and output here", &error)
}

impl Input {
    pub fn capture() -> Outcome<Input> {
        let mut file = NamedTempFile::new().map_err(scratch_failure)?;
        if io::stdin().is_terminal() {
            return Ok(Input(file));
        }
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let mut first = [0];
            sender.send(io::stdin().read(&mut first).ok().filter(|&count| count > 0).map(|_| first))
        });
        if let Ok(Some(first)) = receiver.recv_timeout(INPUT_PATIENCE) {
            file.write_all(&first)
                .and_then(|()| io::copy(&mut io::stdin(), &mut file))
                .map_err(scratch_failure)?;
        }
        Ok(Input(file))
    }
}

impl Contender<'_> {
    /// `request` is a variable that asks the program to measure something, and its value.
    pub fn run(
        &self,
        arguments: &[OsString],
        input: &Input,
        request: Option<(&str, &OsStr)>,
    ) -> Outcome<Sample> {
        let launch =
            Launch { arguments: arguments.to_vec(), workers: Some(self.workers.max(1)), echo_input: false };
        let mut command = process::command(self.program.path(), &launch);
        command.envs(request);
        let output = &mut tempfile::tempfile().map_err(scratch_failure)?;
        let errors = &mut tempfile::tempfile().map_err(scratch_failure)?;
        let connect = |file: io::Result<std::fs::File>| file.map(Stdio::from).map_err(scratch_failure);
        command
            .stdin(connect(input.0.reopen())?)
            .stdout(connect(output.try_clone())?)
            .stderr(connect(errors.try_clone())?);

        let start = Instant::now();
        let ended = command.spawn().and_then(|mut child| child.wait4());
        let wall_seconds = start.elapsed().as_secs_f64();
        let ended = ended.map_err(|error| process::cannot_run(self.program.path(), &error))?;
        if !ended.status.success() {
            let status = process::status(ended.status);
            Progress::clear();
            errors.rewind().and_then(|()| io::copy(errors, &mut io::stderr())).map_err(scratch_failure)?;
            let message = format!("the program ended with status {status} ({self})");
            return Err(Failure::Program { message, status });
        }
        let mut hash = HashWriter(DefaultHasher::new());
        output.rewind().and_then(|()| io::copy(output, &mut hash)).map_err(scratch_failure)?;
        let cpu_seconds = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
        Ok(Sample {
            wall_seconds,
            cpu_seconds,
            peak_kilobytes: errors.rewind().ok().and_then(|()| reported_peak(errors)),
            output: hash.0.finish(),
        })
    }
}

/// The kernel's own figure for a child starts from the size of its parent, which here is a compiler.
fn reported_peak(errors: &std::fs::File) -> Option<u64> {
    let lines = io::BufReader::new(errors).split(b'\n').map_while(Result::ok);
    let figure = |line: Vec<u8>| {
        let line = String::from_utf8(line).ok()?;
        line.strip_prefix(PEAK_MEMORY_LABEL)?.split_whitespace().nth(1)?.parse().ok()
    };
    lines.filter_map(figure).last()
}

impl fmt::Display for Contender<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&describe(self.workers))
    }
}

pub fn describe(workers: u32) -> String {
    match workers {
        0 => "sequential".into(),
        1 => "1 worker".into(),
        _ => format!("{workers} workers"),
    }
}

struct HashWriter(DefaultHasher);

impl Write for HashWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A line on the terminal that says which run is under way.
pub struct Progress {
    done: usize,
    total: usize,
}

impl Progress {
    pub fn new(total: usize) -> Progress {
        Progress { done: 0, total }
    }

    pub fn advance(&mut self, next: &Contender) {
        self.done += 1;
        Progress::show(&format!("run {} of {}: {next}", self.done, self.total));
    }

    fn clear() {
        Progress::show("");
    }

    fn show(line: &str) {
        if io::stderr().is_terminal() {
            report::print(&format!("\r\x1b[K{line}"));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        Progress::clear();
    }
}
