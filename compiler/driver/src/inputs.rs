//! Finds and reads source files.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use parasail_syntax::decode::{Decoded, decode};
use parasail_syntax::limits::FILE_BYTES;
use parasail_syntax::source::has_source_extension;
use parasail_syntax::{Diagnostic, SourceMap, Span, codes};
use walkdir::WalkDir;

use crate::Bundle;
use crate::failure::{Failure, Outcome};
use crate::report::Reporter;

/// The files that `inputs` name or hold, each once, in an order that does not depend on that of `inputs`.
pub fn find(inputs: &[PathBuf]) -> Outcome<Vec<PathBuf>> {
    let mut files = vec![];
    for input in inputs {
        files.extend(if input.is_dir() { files_below(input)? } else { vec![input.clone()] });
    }
    files.sort();
    let mut seen = HashSet::new();
    files.retain(|file| seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone())));
    Ok(files)
}

fn files_below(folder: &Path) -> Outcome<Vec<PathBuf>> {
    // Editors and archivers leave hidden files with the extension of their original.
    let is_visible = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let mut files = vec![];
    for entry in WalkDir::new(folder).into_iter().filter_entry(is_visible) {
        let entry = entry.map_err(|error| {
            let path = error.path().unwrap_or(folder).to_owned();
            Failure::io(&path, "read this folder", &io::Error::from(error))
        })?;
        // Reading a pipe could wait for ever. A broken link is kept, to be reported.
        if has_source_extension(entry.path()) && (entry.path().is_file() || !entry.path().exists()) {
            files.push(entry.into_path());
        }
    }
    if files.is_empty() {
        return Err(Failure::file(folder, "this folder holds no .psl or .psi file"));
    }
    Ok(files)
}

pub fn read(path: &Path) -> Outcome<Decoded> {
    let mut bytes = vec![];
    let read = File::open(path).and_then(|file| file.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
    if read.map_err(|error| Failure::io(path, "read this file", &error))? > FILE_BYTES {
        return Err(Failure::file(path, format!("this file is larger than {} MiB", FILE_BYTES >> 20)));
    }
    let decoded = decode(&bytes).map_err(|error| Failure::file(path, error))?;
    if decoded.text.trim().is_empty() {
        return Err(Failure::file(path, "this file is empty"));
    }
    Ok(decoded)
}

/// Reports every file that cannot be read before giving up.
pub fn read_all(files: &[PathBuf], reporter: &mut Reporter) -> Outcome<SourceMap> {
    let mut sources = SourceMap::default();
    for path in files {
        let Ok(decoded) = read(path).inspect_err(|failure| reporter.failure(failure)) else { continue };
        let file = sources.add(path.to_string_lossy(), decoded.text, false);
        if let Some(offset) = decoded.first_guess {
            let message = "this is not UTF-8, so it was read as Latin-1";
            let warning =
                Diagnostic::warning(codes::GUESSED_ENCODING, Span::new(file, offset..offset), message);
            reporter.diagnostics(&sources, &[warning.with_note("save the file as UTF-8 to be sure")]);
        }
    }
    if sources.files().count() < files.len() { Err(Failure::Reported) } else { Ok(sources) }
}

/// The path and the text of each file of the standard library.
pub type Library = Vec<(Cow<'static, str>, Cow<'static, str>)>;

/// The library in the folder that `PARASAIL_STDLIB` names, or else the built-in one.
pub fn library(bundle: Bundle) -> Outcome<Library> {
    let Some(folder) = std::env::var_os("PARASAIL_STDLIB").filter(|folder| !folder.is_empty()) else {
        return Ok(bundle.library.iter().map(|&(path, text)| (path.into(), text.into())).collect());
    };
    let mut paths = files_below(Path::new(&folder))?;
    paths.sort();
    if !Path::new(&folder).join("PSL/Core").is_dir() {
        let message = "`PARASAIL_STDLIB` names this folder, but it holds no `PSL/Core`";
        return Err(Failure::file(Path::new(&folder), message));
    }
    let entry = |path: PathBuf| {
        let name = path.strip_prefix(&folder).unwrap_or(&path).to_string_lossy().into_owned();
        Ok((name.into(), read(&path)?.text.into()))
    };
    paths.into_iter().map(entry).collect()
}
