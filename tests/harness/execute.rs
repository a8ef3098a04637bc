//! Runs a command, and measures what it uses.

use std::io::{self, Read, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

/// Short beside any compilation, and long enough that waiting costs nothing.
const POLL_INTERVAL: Duration = Duration::from_millis(2);

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
    pub cpu_seconds: f64,
    pub memory_mb: f64,
}

/// Ends the command if it is still running after `patience`.
pub fn execute(command: &mut Command, stdin: &str, patience: Duration) -> io::Result<Finished> {
    // Files rather than pipes, so that nothing blocks however much the command writes.
    let (mut input, stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    input.write_all(stdin.as_bytes())?;
    input.rewind()?;
    let mut child = command.stdin(input).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).spawn()?;
    let deadline = Instant::now() + patience;
    let (status, usage) = loop {
        if let Some(finished) = try_reap(child.id())? {
            break finished;
        }
        if Instant::now() > deadline {
            child.kill()?;
            child.wait()?;
            return Err(io::Error::other(format!("it seems to hang: ended after {patience:?}")));
        }
        std::thread::sleep(POLL_INTERVAL);
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    Ok(Finished {
        status,
        stdout: content(stdout)?,
        stderr: content(stderr)?,
        cpu_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        memory_mb: usage.ru_maxrss as f64 / 1024.0,
    })
}

/// Like `Child::try_wait`, which does not tell what the child used.
fn try_reap(child: u32) -> io::Result<Option<(ExitStatus, libc::rusage)>> {
    // SAFETY: `rusage` holds only integers, for which zero is a value.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed() });
    // SAFETY: both pointers are to live locals of the types that `wait4` writes.
    match unsafe { libc::wait4(child as libc::pid_t, &mut status, libc::WNOHANG, &mut usage) } {
        -1 => Err(io::Error::last_os_error()),
        0 => Ok(None),
        _ => Ok(Some((ExitStatus::from_raw(status), usage))),
    }
}

fn content(mut file: std::fs::File) -> io::Result<String> {
    let mut bytes = vec![];
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
