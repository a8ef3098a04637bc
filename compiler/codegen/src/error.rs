//! Why code could not be generated or linked.

use std::path::PathBuf;
use std::{fmt, io};

#[derive(Debug)]
pub enum Error {
    UnknownCpu(String),
    UnsupportedHost(String),
    /// The C compiler that drives the linker could not be started.
    NoLinker {
        program: String,
        cause: io::Error,
    },
    /// The linker ran and failed, with this output.
    Link(String),
    Io {
        path: PathBuf,
        cause: io::Error,
    },
    /// LLVM rejected the generated code.
    Llvm(String),
}

impl Error {
    /// Whether the compiler is at fault, rather than the input or the machine.
    pub fn is_internal(&self) -> bool {
        matches!(self, Error::Llvm(_))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::UnknownCpu(name) => {
                write!(out, "unknown processor `{name}`; use `native` or one of ")?;
                out.write_str(&crate::target::PROCESSORS.split_whitespace().collect::<Vec<_>>().join(", "))
            }
            Error::UnsupportedHost(host) => {
                write!(out, "cannot generate code for {host}: only Linux on x86-64 and AArch64 is supported")
            }
            Error::NoLinker { program, cause } => write!(
                out,
                "cannot run the linker `{program}` ({cause}); install gcc or clang, or set CC to a C compiler"
            ),
            Error::Link(output) => write!(out, "linking failed: {}", output.trim_end()),
            Error::Io { path, cause } => write!(out, "cannot write {}: {cause}", path.display()),
            Error::Llvm(message) => write!(out, "LLVM rejected the generated code: {message}"),
        }
    }
}

impl std::error::Error for Error {}
