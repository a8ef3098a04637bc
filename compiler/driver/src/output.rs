//! Writes what the compiler made, without ever damaging a source or an earlier result.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use parasail_syntax::source::has_source_extension;

use crate::cli::Form;
use crate::failure::{Failure, Outcome};

pub enum Output {
    Standard,
    /// Something like `/dev/null`, which must be written in place.
    Device(PathBuf),
    File(PathBuf),
}

impl Output {
    /// Checks the path at once, so that a mistake does not cost a whole compilation.
    pub fn new(path: PathBuf, sources: &[PathBuf]) -> Outcome<Self> {
        if path == Path::new("-") {
            return Ok(Output::Standard);
        }
        let real = path.canonicalize().ok();
        let is_input = real.is_some() && sources.iter().any(|source| source.canonicalize().ok() == real);
        if is_input || has_source_extension(&path) {
            return Err(Failure::file(&path, "this names a source file, so it cannot be the output"));
        }
        if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(unwritable(&path, &io::ErrorKind::IsADirectory.into()));
        }
        // `/dev/stdout` is a link, even to a plain file, and replacing it would replace the link.
        if path.exists() && (!path.is_file() || path.is_symlink() && path.starts_with("/dev")) {
            return Ok(Output::Device(path));
        }
        tempfile::tempfile_in(folder_of(&path)).map_err(|error| unwritable(&path, &error))?;
        Ok(Output::File(path))
    }

    pub fn write(&self, bytes: &[u8]) -> Outcome<()> {
        self.write_with_mode(bytes, 0o666)
    }

    pub fn write_executable(&self, bytes: &[u8]) -> Outcome<()> {
        self.write_with_mode(bytes, 0o777)
    }

    fn write_with_mode(&self, bytes: &[u8], mode: u32) -> Outcome<()> {
        match self {
            Output::Standard => print(bytes),
            Output::Device(path) => fs::write(path, bytes).map_err(|error| unwritable(path, &error)),
            Output::File(path) => replace(path, bytes, mode).map_err(|error| unwritable(path, &error)),
        }
    }
}

/// Writes to standard output. A reader that has left, as `head` does, is no failure.
pub fn print(bytes: impl AsRef<[u8]>) -> Outcome<()> {
    match io::stdout().write_all(bytes.as_ref()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(unwritable(Path::new("-"), &error)),
        _ => Ok(()),
    }
}

/// Where `build` writes when there is no `-o`.
pub fn default_path(input: &Path, form: Option<Form>) -> PathBuf {
    let extension = match form {
        None => "",
        Some(Form::Obj) => ".o",
        Some(Form::Typed | Form::Psvm | Form::Llvm | Form::Asm) => return "-".into(),
    };
    let folder = input.canonicalize().ok().filter(|path| path.is_dir());
    let mut name =
        folder.as_deref().map_or(input.file_stem(), Path::file_name).unwrap_or("main".as_ref()).to_owned();
    name.push(extension);
    if folder.is_some() && Path::new(&name).is_dir() {
        // A program built from a folder beside us cannot take the folder's own name.
        input.join(name)
    } else if name == "-" {
        "./-".into()
    } else {
        name.into()
    }
}

pub fn unwritable(path: &Path, error: &io::Error) -> Failure {
    Failure::io(path, "write the output", error)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Renames a finished file into place, so that the old one stays whole until then, even while it runs.
fn replace(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let permissions = Permissions::from_mode(mode);
    let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder_of(path))?;
    file.write_all(bytes)?;
    file.into_temp_path().persist(path).map_err(|error| error.error)
}

/// Like [`replace`], but the file keeps its permissions, and a link to it stays a link.
pub fn rewrite_source(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize()?;
    let facts = fs::metadata(&path)?;
    if !facts.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    } else if facts.permissions().readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    let mut file = tempfile::NamedTempFile::new_in(folder_of(&path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().set_permissions(facts.permissions())?;
    // Unlike an executable, a source cannot be made again after a crash.
    file.as_file().sync_all()?;
    file.into_temp_path().persist(path).map_err(|error| error.error)
}
