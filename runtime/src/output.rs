//! Standard output, which is buffered, and standard error, which is not.

use std::ffi::{CStr, c_int};
use std::fmt;
use std::io;

use parasail_abi::program::Site;
use parasail_abi::value::Text;

use crate::sync::Mutex;
use crate::{arch, fault, text};

/// The capacity of a pipe.
const OUTPUT_BYTES: usize = 64 << 10;
/// Most messages fit, and so are written in one piece.
const ERROR_BYTES: usize = 1 << 10;

/// Collects bytes for a file descriptor, without allocating.
struct Writer<const SIZE: usize, const DESCRIPTOR: c_int> {
    bytes: [u8; SIZE],
    length: usize,
    /// The first error number, or zero. After an error, everything is discarded.
    failure: c_int,
}

impl<const SIZE: usize, const DESCRIPTOR: c_int> Writer<SIZE, DESCRIPTOR> {
    const fn new() -> Self {
        Writer { bytes: [0; SIZE], length: 0, failure: 0 }
    }

    fn put(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            if self.length == SIZE {
                self.flush();
            }
            let (now, later) = bytes.split_at(bytes.len().min(SIZE - self.length));
            self.bytes[self.length..][..now.len()].copy_from_slice(now);
            self.length += now.len();
            bytes = later;
        }
    }

    fn flush(&mut self) {
        let mut rest = &self.bytes[..std::mem::take(&mut self.length)];
        while !rest.is_empty() && self.failure == 0 {
            // SAFETY: the bytes are valid to read.
            let written = unsafe { libc::write(DESCRIPTOR, rest.as_ptr().cast(), rest.len()) };
            match usize::try_from(written) {
                Ok(written) => rest = &rest[written..],
                Err(_) => self.failure = failure_unless_transient(DESCRIPTOR, libc::POLLOUT).unwrap_or(0),
            }
        }
    }
}

impl<const SIZE: usize, const DESCRIPTOR: c_int> fmt::Write for Writer<SIZE, DESCRIPTOR> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.put(text.as_bytes());
        Ok(())
    }
}

/// The error number of the read or write that has just failed, or none once it is worth trying again.
pub fn failure_unless_transient(descriptor: c_int, event: libc::c_short) -> Option<c_int> {
    match io::Error::last_os_error().raw_os_error() {
        Some(libc::EINTR) => None,
        Some(libc::EAGAIN) => {
            // SAFETY: polls the one descriptor given.
            unsafe { libc::poll(&mut libc::pollfd { fd: descriptor, events: event, revents: 0 }, 1, -1) };
            None
        }
        failure => failure,
    }
}

/// Faults because a standard stream has failed with this error number.
pub fn stream_fault(action: &str, failure: c_int) -> ! {
    // SAFETY: the C library gives a valid string for any number.
    let reason = unsafe { CStr::from_ptr(libc::strerror(failure)) }.to_string_lossy();
    fault::raise(Site::UNKNOWN, format_args!("cannot {action}: {reason}"))
}

type Output = Writer<OUTPUT_BYTES, { libc::STDOUT_FILENO }>;
type Errors = Writer<ERROR_BYTES, { libc::STDERR_FILENO }>;

static OUTPUT: Mutex<Output> = Mutex::new(Writer::new());

fn with_output(action: impl FnOnce(&mut Output)) {
    // A fault needs this lock, so none may happen while it is held.
    arch::probe_stack();
    let mut output = OUTPUT.lock();
    action(&mut output);
    let failure = output.failure;
    drop(output);
    if failure != 0 {
        stream_fault("write to standard output", failure);
    }
}

pub fn flush() {
    with_output(Output::flush);
}

/// Flushes, and keeps other threads from printing after the report of a fault.
pub fn flush_for_good() {
    let mut output = OUTPUT.lock();
    output.flush();
    std::mem::forget(output);
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn error(message: fmt::Arguments) {
    let mut errors = Errors::new();
    if fmt::write(&mut errors, message).is_ok() {
        errors.flush();
    }
}

fn print(text: &Text, ending: &[u8]) {
    // SAFETY: only asks about the descriptor.
    static IS_TERMINAL: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| unsafe { libc::isatty(libc::STDOUT_FILENO) } == 1);
    with_output(|output| {
        text::encode(text, |bytes| output.put(bytes));
        output.put(ending);
        if *IS_TERMINAL {
            output.flush();
        }
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_print(text: &Text) {
    print(text, b"");
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_println(text: &Text) {
    print(text, b"\n");
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_flush() {
    flush();
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_print_error(text: &Text) {
    with_output(|output| {
        output.flush();
        let mut errors = Errors::new();
        text::encode(text, |bytes| errors.put(bytes));
        errors.flush();
    });
}
