//! The standard library, and the copy of it on disk that an editor can open.

use std::fs::{self, Permissions};
use std::hash::BuildHasher;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustc_hash::{FxBuildHasher, FxHashSet};

pub struct Library {
    /// The path and the text of each file.
    pub files: Vec<(String, String)>,
    /// Where the copy goes. It is named after the contents, so that versions of the compiler do not clash.
    pub folder: PathBuf,
    names: FxHashSet<String>,
}

impl Library {
    pub fn new(files: Vec<(String, String)>, cache: &Path) -> Self {
        let folder = cache.join(format!("library-{:016x}", FxBuildHasher.hash_one(&files)));
        let stems = files.iter().filter_map(|(path, _)| Path::new(path).file_stem()?.to_str());
        Library { names: stems.map(String::from).collect(), files, folder }
    }

    /// Whether a unit of the library has this simple name.
    pub fn declares(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    /// The folder that holds `PSL`, if the file is part of a copy of the library or of its source.
    pub fn root_of(path: &Path) -> Option<PathBuf> {
        let top = path.ancestors().find(|folder| folder.ends_with("PSL") && folder.join("Internal").is_dir());
        Some(top?.parent()?.to_owned())
    }

    /// Writes the files that the copy lacks. They are read-only, since the compiler never reads them.
    pub fn write_copy(&self) -> io::Result<()> {
        for (name, text) in &self.files {
            let path = self.folder.join(name);
            let Some(folder) = path.parent().filter(|_| !path.exists()) else { continue };
            fs::create_dir_all(folder)?;
            let mut file =
                tempfile::Builder::new().permissions(Permissions::from_mode(0o444)).tempfile_in(folder)?;
            file.write_all(text.as_bytes())?;
            file.persist(&path)?;
        }
        Ok(())
    }
}
