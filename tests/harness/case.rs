//! Reads what a test program expects of itself.

use std::fs;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::psvm::Assertion;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Error,
    Warning,
    Fault,
}

impl Kind {
    pub fn parse(word: &str) -> Option<Self> {
        match word {
            "error" => Some(Kind::Error),
            "warning" => Some(Kind::Warning),
            "fault" => Some(Kind::Fault),
            _ => None,
        }
    }
}

/// `//~ error TEXT`, `//~ warning TEXT` or `//~ fault TEXT`.
#[derive(Debug)]
pub struct Marker {
    pub kind: Kind,
    pub file: PathBuf,
    pub line: usize,
    /// What the message must contain. May be empty.
    pub text: String,
}

#[derive(Default)]
pub struct Case {
    /// A file, or a folder of them.
    pub path: PathBuf,
    pub markers: Vec<Marker>,
    pub psvm: Vec<Assertion>,
    /// The content of the `.out` file.
    pub output: Option<String>,
    pub flags: Vec<String>,
    pub args: Vec<String>,
    pub stdin: String,
    pub env: Vec<(String, String)>,
    pub workers: Vec<String>,
    pub status: i32,
    pub max_seconds: Option<f64>,
    pub max_cpu_seconds: Option<f64>,
    pub max_memory_mb: Option<f64>,
}

impl Case {
    pub fn read(path: &Path) -> Result<Self, String> {
        let mut case = Case {
            path: path.to_owned(),
            output: fs::read_to_string(path.with_extension("out")).ok(),
            workers: ["1", "2", "8"].map(String::from).into(),
            ..Case::default()
        };
        let files =
            WalkDir::new(path).sort_by_file_name().into_iter().flatten().map(|entry| entry.into_path());
        for file in files.filter(|file| file.is_file()) {
            let bytes = fs::read(&file).map_err(|error| format!("{}: {error}", file.display()))?;
            for (line, number) in String::from_utf8_lossy(&bytes).lines().zip(1..) {
                case.read_line(&file, number, line).map_err(|problem| format!("line {number}: {problem}"))?;
            }
        }
        if case.output.is_none() && case.markers.is_empty() && case.psvm.is_empty() {
            return Err(
                "this program expects nothing: give it a .out file, a `//~` marker or a `// psvm` line"
                    .into(),
            );
        }
        Ok(case)
    }

    pub fn markers(&self, kind: Kind) -> impl Iterator<Item = &Marker> + Clone {
        self.markers.iter().filter(move |marker| marker.kind == kind)
    }

    pub fn expects(&self, kind: Kind) -> bool {
        self.markers(kind).next().is_some()
    }

    fn read_line(&mut self, file: &Path, number: usize, line: &str) -> Result<(), String> {
        for marker in line.split("//~").skip(1).map(str::trim) {
            let (word, text) = marker.split_once(' ').unwrap_or((marker, ""));
            let kind = Kind::parse(word).ok_or(format!("`//~ {word}` is not a marker"))?;
            self.markers.push(Marker { kind, file: file.to_owned(), line: number, text: text.to_owned() });
        }
        let Some((key, value)) = line.strip_prefix("// ").and_then(|header| header.split_once(": ")) else {
            return Ok(());
        };
        let words = || shlex::split(value).ok_or("a quote is not closed");
        let amount = || value.parse().map(Some).map_err(|_| "expected a number");
        match key {
            "args" => self.args = words()?,
            "flags" => self.flags = words()?,
            "workers" => self.workers = words()?,
            "stdin" => self.stdin = value.replace("\\n", "\n"),
            "status" => self.status = value.parse().map_err(|_| "expected an exit status")?,
            "env" => {
                let (name, value) = value.split_once('=').ok_or("expected NAME=VALUE")?;
                self.env.push((name.to_owned(), value.to_owned()));
            }
            "max-seconds" => self.max_seconds = amount()?,
            "max-cpu-seconds" => self.max_cpu_seconds = amount()?,
            "max-memory-mb" => self.max_memory_mb = amount()?,
            _ => self
                .psvm
                .extend(key.strip_prefix("psvm ").map(|name| Assertion::parse(name, value)).transpose()?),
        }
        Ok(())
    }
}
