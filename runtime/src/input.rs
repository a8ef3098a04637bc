//! Standard input. A thread of its own does the reading, so that a picothread that waits only parks.

use std::ffi::c_int;

use parasail_abi::program::Site;
use parasail_abi::region::Handle;
use parasail_abi::value::Text;

use crate::scheduler::{OutsideWait, Picothread, Wait, current};
use crate::settings::settings;
use crate::sync::{self, Condvar, Mutex};
use crate::{exit, fault, output, text};

/// The capacity of a pipe.
const READ_BYTES: usize = 64 << 10;

/// Bytes that are handed out a line at a time.
struct Lines {
    bytes: Vec<u8>,
    /// Where the next line starts.
    start: usize,
    /// No line ends between `start` and here.
    searched: usize,
    has_ended: bool,
}

impl Lines {
    const fn new() -> Lines {
        Lines { bytes: Vec::new(), start: 0, searched: 0, has_ended: false }
    }

    fn add(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.start);
        self.searched -= std::mem::take(&mut self.start);
        self.bytes.extend_from_slice(bytes);
    }

    /// The next whole line, without its ending.
    fn take(&mut self) -> Option<&[u8]> {
        let ending = self.bytes[self.searched..].iter().position(|&byte| byte == b'\n');
        let end = ending.map_or(self.bytes.len(), |offset| self.searched + offset);
        self.searched = end + usize::from(ending.is_some());
        if ending.is_none() && !(self.has_ended && self.start < end) {
            return None;
        }
        let line = &self.bytes[std::mem::replace(&mut self.start, self.searched)..end];
        Some(line.strip_suffix(b"\r").unwrap_or(line))
    }
}

struct Input {
    lines: Lines,
    failure: Option<c_int>,
    /// The reader reads only while somebody waits, and wakes them all.
    waiting: Vec<&'static Picothread>,
    has_reader: bool,
}

static INPUT: Mutex<Input> =
    Mutex::new(Input { lines: Lines::new(), failure: None, waiting: Vec::new(), has_reader: false });
static WANTED: Condvar = Condvar::new();

fn read_on_demand() {
    let mut bytes = vec![0; READ_BYTES];
    loop {
        let mut input = INPUT.lock();
        while input.waiting.is_empty() {
            input = WANTED.wait(input);
        }
        drop(input);
        // SAFETY: the bytes are valid to write.
        let count = unsafe { libc::read(libc::STDIN_FILENO, bytes.as_mut_ptr().cast(), bytes.len()) };
        let outcome = usize::try_from(count)
            .map_err(|_| output::failure_unless_transient(libc::STDIN_FILENO, libc::POLLIN));
        let mut input = INPUT.lock();
        match outcome {
            Ok(0) | Err(Some(libc::EBADF)) => input.lines.has_ended = true,
            Ok(count) => input.lines.add(&bytes[..count]),
            Err(failure) => input.failure = failure,
        }
        input.waiting.drain(..).for_each(Picothread::wake);
    }
}

/// The next line, or null at the end. If neither has arrived, the caller is woken when more has been read.
fn try_read(region: Handle) -> Option<Text> {
    let mut input = INPUT.lock();
    if let Some(line) = input.lines.take() {
        return Some(text::from_bytes(region, line));
    }
    if let Some(failure) = input.failure {
        output::stream_fault("read standard input", failure);
    }
    if input.lines.has_ended {
        return Some(Text::NULL);
    }
    // A prompt must be seen before the program waits for its answer.
    output::flush();
    if !std::mem::replace(&mut input.has_reader, true)
        && let Err(error) = sync::spawn("input", read_on_demand)
    {
        fault::raise(Site::UNKNOWN, format_args!("cannot start the thread that reads input: {error}"));
    }
    if !input.waiting.iter().any(|&other| std::ptr::eq(other, current())) {
        input.waiting.push(current());
    }
    WANTED.notify_one();
    None
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_readln(result: *mut Text, region: Handle) {
    let _outside = OutsideWait::begin();
    let mut line = None;
    exit::wait_unless_cancelled(Wait::Outside, || {
        line = try_read(region);
        line.is_some()
    });
    if let Some(line) = line.as_ref().filter(|line| settings().echo_input && !line.is_null()) {
        output::psl_println(line);
    }
    // SAFETY: `result` is valid to write.
    unsafe { result.write(line.unwrap_or(Text::NULL)) };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_do_not_depend_on_how_the_bytes_arrive() {
        let bytes = b"one\r\n\ntwo words\nlast";
        for piece in 1..=bytes.len() {
            let mut lines = Lines::new();
            let mut found = Vec::new();
            for arrival in bytes.chunks(piece).chain([&[][..]]) {
                lines.add(arrival);
                lines.has_ended = arrival.is_empty();
                while let Some(line) = lines.take() {
                    found.push(String::from_utf8_lossy(line).into_owned());
                }
            }
            assert_eq!(found, ["one", "", "two words", "last"]);
        }
    }
}
