//! Makes a test of each ParaSail program under `tests/programs` and `examples`, and in the documentation.
//!
//! A program carries its own expectations, which `tests/README.md` describes.

mod case;
mod execute;
mod judge;
mod pages;
mod psvm;

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};
use walkdir::WalkDir;

fn main() -> ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut trials = pages::trials(root);
    for (folder, prefix) in [("tests/programs", "tests/programs"), ("examples", "")] {
        let mut entries = WalkDir::new(root.join(folder)).min_depth(1).sort_by_file_name().into_iter();
        while let Some(entry) = entries.next() {
            let path = entry.expect("the programs can be listed").into_path();
            if path.is_dir() && path.with_extension("out").exists() {
                entries.skip_current_dir();
            } else if path.extension().is_none_or(|extension| extension != "psl") {
                continue;
            }
            let name = path.strip_prefix(root.join(prefix)).unwrap_or(&path).with_extension("");
            trials.push(Trial::test(name.to_string_lossy(), move || {
                Ok(judge::judge(&case::Case::read(&path)?)?)
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
