//! The files that a program has open, each under a number that is never used again.
//!
//! A ParaSail stream can be copied, so a copy can outlive `Close`. Its number then finds nothing, and
//! cannot reach a file that was opened later.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use crate::sync::Mutex;

/// Large enough that system calls cost little beside copying, and small enough for many open files.
const BUFFER_BYTES: usize = 32 * 1024;

/// How long the report of a fault waits for a lock, which the faulting thread itself may hold if memory
/// has run out. Any other holder has had many turns on a processor by then.
const PATIENCE_AFTER_FAULT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub enum Error {
    Closed,
    Failed { action: &'static str, name: String, cause: io::Error },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Closed => write!(f, "the file has been closed"),
            Error::Failed { action, name, cause } => write!(f, "cannot {action} `{name}`: {cause}"),
        }
    }
}

/// Each file has its own lock, so a slow one does not hold up the others.
struct Open<S> {
    name: String,
    stream: Mutex<S>,
}

impl<S> Open<S> {
    fn attempt<T>(
        &self,
        action: &'static str,
        step: impl FnOnce(&mut S) -> io::Result<T>,
    ) -> Result<T, Error> {
        let outcome = step(&mut self.stream.lock());
        outcome.map_err(|cause| self.failed(action, cause))
    }

    fn failed(&self, action: &'static str, cause: io::Error) -> Error {
        Error::Failed { action, name: self.name.clone(), cause }
    }
}

struct Entries {
    issued: i64,
    readers: BTreeMap<i64, Arc<Open<BufReader<File>>>>,
    writers: BTreeMap<i64, Arc<Open<BufWriter<File>>>>,
}

pub struct Table(Mutex<Entries>);

impl Table {
    pub const fn new() -> Table {
        Table(Mutex::new(Entries { issued: 0, readers: BTreeMap::new(), writers: BTreeMap::new() }))
    }

    pub fn open(&self, name: String) -> Option<i64> {
        // A folder can be opened, but fails at the first read.
        let file =
            File::open(&name).ok().filter(|file| file.metadata().is_ok_and(|about| !about.is_dir()))?;
        let stream = Mutex::new(BufReader::with_capacity(BUFFER_BYTES, file));
        let entries = &mut *self.0.lock();
        entries.issued += 1;
        entries.readers.insert(entries.issued, Arc::new(Open { name, stream }));
        Some(entries.issued)
    }

    pub fn create(&self, name: String) -> Option<i64> {
        self.open_writer(name, OpenOptions::new().write(true).truncate(true))
    }

    pub fn append(&self, name: String) -> Option<i64> {
        self.open_writer(name, OpenOptions::new().append(true))
    }

    fn open_writer(&self, name: String, options: &mut OpenOptions) -> Option<i64> {
        let file = options.create(true).open(&name).ok()?;
        let stream = Mutex::new(BufWriter::with_capacity(BUFFER_BYTES, file));
        let entries = &mut *self.0.lock();
        entries.issued += 1;
        entries.writers.insert(entries.issued, Arc::new(Open { name, stream }));
        Some(entries.issued)
    }

    fn reader(&self, file: i64) -> Result<Arc<Open<BufReader<File>>>, Error> {
        self.0.lock().readers.get(&file).cloned().ok_or(Error::Closed)
    }

    fn writer(&self, file: i64) -> Result<Arc<Open<BufWriter<File>>>, Error> {
        self.0.lock().writers.get(&file).cloned().ok_or(Error::Closed)
    }

    /// The next line without its `\n` or `\r\n`.
    pub fn read_line(&self, file: i64) -> Result<Option<Vec<u8>>, Error> {
        let mut line = Vec::new();
        let length = self.reader(file)?.attempt("read", |stream| stream.read_until(b'\n', &mut line))?;
        if line.pop_if(|byte| *byte == b'\n').is_some() {
            line.pop_if(|byte| *byte == b'\r');
        }
        Ok((length > 0).then_some(line))
    }

    pub fn read(&self, file: i64, limit: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        self.reader(file)?.attempt("read", |stream| stream.take(limit).read_to_end(&mut bytes))?;
        Ok(bytes)
    }

    pub fn write(&self, file: i64, bytes: &[u8]) -> Result<(), Error> {
        let written = self.writer(file)?.attempt("write", |stream| stream.write_all(bytes));
        self.forget_if_failed(file, written)
    }

    pub fn flush(&self, file: i64) -> Result<(), Error> {
        let flushed = self.writer(file)?.attempt("write", Write::flush);
        self.forget_if_failed(file, flushed)
    }

    /// Keeps [`Table::flush_all`] from reporting the same failure again.
    fn forget_if_failed(&self, file: i64, outcome: Result<(), Error>) -> Result<(), Error> {
        outcome.inspect_err(|_| drop(self.0.lock().writers.remove(&file)))
    }

    /// Closing a file twice does nothing.
    pub fn close(&self, file: i64) -> Result<(), Error> {
        self.0.lock().readers.remove(&file);
        let writer = self.0.lock().writers.remove(&file);
        writer.map_or(Ok(()), |writer| writer.attempt("write", Write::flush))
    }

    pub fn delete(&self, file: i64) -> Result<(), Error> {
        let writer = self.0.lock().writers.remove(&file).ok_or(Error::Closed)?;
        writer.attempt("delete", |_| fs::remove_file(&writer.name))
    }

    pub fn any_writer(&self) -> Option<i64> {
        self.0.lock().writers.keys().next().copied()
    }

    /// Flushes every file that is open for writing, during a fault. It allocates nothing unless one fails.
    pub fn flush_all(&self, mut report: impl FnMut(Error)) {
        let Some(entries) = self.0.lock_within(PATIENCE_AFTER_FAULT) else { return };
        for writer in entries.writers.values() {
            if let Some(mut stream) = writer.stream.lock_within(PATIENCE_AFTER_FAULT)
                && let Err(cause) = stream.flush()
            {
                report(writer.failed("write", cause));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scratch(test: &str) -> String {
        std::env::temp_dir().join(format!("parasail-{test}-{}", std::process::id())).display().to_string()
    }

    #[test]
    fn lines_lose_their_endings() {
        let (table, name) = (Table::new(), scratch("lines"));
        let output = table.create(name.clone()).unwrap();
        table.write(output, b"unix\ndos\r\n\nlast").unwrap();
        table.flush_all(|error| panic!("{error}"));

        let input = table.open(name.clone()).unwrap();
        let lines: Vec<_> = std::iter::from_fn(|| table.read_line(input).unwrap()).collect();
        assert_eq!(lines, [&b"unix"[..], b"dos", b"", b"last"]);
        table.delete(output).unwrap();
        assert_eq!(table.open(name), None);
    }

    #[test]
    fn a_closed_number_reaches_no_later_file() {
        let (table, name) = (Table::new(), scratch("closed"));
        let first = table.create(name.clone()).unwrap();
        table.close(first).unwrap();
        let second = table.append(name).unwrap();
        assert!(matches!(table.write(first, b"late"), Err(Error::Closed)));
        table.delete(second).unwrap();
    }

    #[test]
    fn a_folder_cannot_be_opened() {
        assert_eq!(Table::new().open(std::env::temp_dir().display().to_string()), None);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_full_disk_is_reported_once() {
        let table = Table::new();
        let file = table.append("/dev/full".into()).unwrap();
        table.write(file, b"lost").unwrap();
        assert!(table.flush(file).unwrap_err().to_string().starts_with("cannot write `/dev/full`: "));
        table.flush_all(|error| panic!("{error}"));
    }
}
