//! Analyses a program against the standard library in the source tree.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use parasail_sema::{Analysis, Options};
use parasail_syntax::SourceMap;

/// The path below `folder`, and the text, of each ParaSail file in a folder of the project.
pub fn files(folder: &str) -> Vec<(String, String)> {
    let root: PathBuf = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(folder);
    let paths =
        walkdir::WalkDir::new(&root).sort_by_file_name().into_iter().map(|entry| entry.unwrap().into_path());
    let sources = paths.filter(|path| path.extension().is_some_and(|extension| extension == "psl"));
    let read = |path: PathBuf| {
        let name = path.strip_prefix(&root).unwrap().to_string_lossy().into_owned();
        (name, String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned())
    };
    sources.map(read).collect()
}

pub fn analyse(text: &str, entry: Option<&str>) -> (SourceMap, Analysis) {
    static LIBRARY: LazyLock<Vec<(String, String)>> = LazyLock::new(|| files("stdlib"));
    let library: Vec<(&str, &str)> =
        LIBRARY.iter().map(|(path, text)| (path.as_str(), text.as_str())).collect();
    let mut sources = SourceMap::default();
    let input = sources.add("input.psl", text, false);
    let options = Options { entry: entry.map(String::from), ..Options::default() };
    let analysis = parasail_sema::analyse(&mut sources, &[input], &library, &options);
    (sources, analysis)
}
