//! Links a program's object with the runtime, through the system's C compiler.

use std::collections::BTreeSet;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::Error;

/// Linkers that are quicker than the default, the quickest first.
const QUICK_LINKERS: [&str; 3] = ["mold", "lld", "gold"];

#[derive(Clone, Copy, Debug)]
pub struct Link<'a> {
    pub object: &'a [u8],
    /// The runtime's static library.
    pub runtime: &'a [u8],
    /// As for `-l`.
    pub libraries: &'a [String],
    /// As for `-L`.
    pub search_paths: &'a [PathBuf],
    pub output: &'a Path,
    pub debug_info: bool,
}

pub fn link(job: &Link) -> Result<(), Error> {
    let folder = tempfile::tempdir().map_err(|cause| Error::Io { path: env::temp_dir(), cause })?;
    let mut inputs = Vec::new();
    for (name, bytes) in [("program.o", job.object), ("libparasail_runtime.a", job.runtime)] {
        let path = folder.path().join(name);
        fs::write(&path, bytes).map_err(|cause| Error::Io { path: path.clone(), cause })?;
        inputs.push(path);
    }
    // An old C compiler may not know the quick linker, so only the default one's failure counts.
    let quick = QUICK_LINKERS.into_iter().find(|name| on_path(&format!("ld.{name}")));
    if quick.is_some() && run(job, &inputs, quick).is_ok() {
        return Ok(());
    }
    run(job, &inputs, None)
}

fn run(job: &Link, inputs: &[PathBuf], linker: Option<&str>) -> Result<(), Error> {
    let mut command = c_compiler();
    command.args(linker.map(|name| format!("-fuse-ld={name}")));
    command.args(inputs).arg("-o").arg(job.output);
    command.args(["-static-libgcc", "-Wl,--gc-sections,--as-needed,-z,noexecstack"]);
    if !job.debug_info {
        command.arg("-Wl,--strip-debug");
    }
    for path in job.search_paths {
        command.arg("-L").arg(path);
    }
    command.args(job.libraries.iter().map(|name| format!("-l{name}")));
    command.args(["-lm", "-lpthread", "-ldl"]).env("LC_ALL", "C");
    let output = command.output().map_err(|cause| Error::NoLinker {
        program: command.get_program().to_string_lossy().into_owned(),
        cause,
    })?;
    if output.status.success() {
        return Ok(());
    }
    Err(Error::Link(explain(&String::from_utf8_lossy(&output.stderr))))
}

/// `CC` may carry arguments, as in `ccache gcc`.
fn c_compiler() -> Command {
    let chosen = env::var("CC").unwrap_or_default();
    let mut words = chosen.split_whitespace();
    let usual = || ["cc", "gcc", "clang"].into_iter().find(|name| on_path(name)).unwrap_or("cc");
    let mut command = Command::new(words.next().unwrap_or_else(usual));
    command.args(words);
    command
}

fn on_path(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join(program).is_file())
}

/// Shortens the usual complaint, a missing C function, to one line.
fn explain(output: &str) -> String {
    let missing: BTreeSet<String> = output
        .lines()
        .filter_map(|line| line.split_once("undefined reference to "))
        .map(|(_, name)| format!("`{}`", name.trim_matches(['`', '\''])))
        .collect();
    if missing.is_empty() {
        return output.into();
    }
    let names = missing.into_iter().collect::<Vec<_>>().join(", ");
    format!("no library defines the imported {names}; name the C library with `-l`")
}

#[cfg(test)]
mod tests {
    use super::explain;

    #[test]
    fn a_missing_function_is_named_once() {
        let output = "/usr/bin/ld: program.o: in function `F':\n\
                      x:(.text+0x5): undefined reference to `crc32'\n\
                      x:(.text+0x9): undefined reference to `crc32'\n\
                      collect2: error: ld returned 1 exit status\n";
        assert_eq!(explain(output), "no library defines the imported `crc32`; name the C library with `-l`");
    }
}
