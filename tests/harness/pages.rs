//! Makes a test of each `parasail` code block in the README and under `docs/`.
//!
//! An `output` block right after it stands for its `.out` file. Otherwise it needs a `//~` marker.

use std::fs;
use std::path::Path;

use libtest_mimic::{Failed, Trial};
use walkdir::WalkDir;

use crate::case::Case;
use crate::judge::judge;

/// Their examples are about messages, which `tests/explain.rs` and `tests/cli/proving.rs` check.
const TESTED_ELSEWHERE: [&str; 2] = ["diagnostics.md", "proving.md"];

struct Fenced {
    language: String,
    line: usize,
    text: String,
}

fn fenced_blocks(page: &str) -> Vec<Fenced> {
    let (mut blocks, mut lines) = (vec![], page.lines().zip(1..));
    while let Some((language, line)) = lines.find_map(|(text, line)| Some((text.strip_prefix("```")?, line)))
    {
        let body = lines.by_ref().map(|(text, _)| text).take_while(|&text| text != "```");
        blocks.push(Fenced {
            language: language.into(),
            line,
            text: body.flat_map(|text| [text, "\n"]).collect(),
        });
    }
    blocks
}

pub fn trials(root: &Path) -> Vec<Trial> {
    let docs = WalkDir::new(root.join("docs")).sort_by_file_name().into_iter().flatten();
    let pages = docs.map(|entry| entry.into_path()).chain([root.join("README.md")]);
    let mut trials = vec![];
    for page in pages.filter(|page| {
        page.extension() == Some("md".as_ref()) && !TESTED_ELSEWHERE.iter().any(|it| page.ends_with(it))
    }) {
        let text = fs::read_to_string(&page).expect("the page can be read");
        let mut blocks = fenced_blocks(&text).into_iter().peekable();
        while let Some(program) = blocks.find(|block| block.language == "parasail") {
            let output = blocks.next_if(|block| block.language == "output");
            let name = format!("{}:{}", page.strip_prefix(root).unwrap_or(&page).display(), program.line);
            trials.push(Trial::test(name, move || run(&program, output.as_ref())));
        }
    }
    trials
}

fn run(program: &Fenced, output: Option<&Fenced>) -> Result<(), Failed> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("example.psl");
    fs::write(&path, &program.text)?;
    if let Some(output) = output {
        fs::write(path.with_extension("out"), &output.text)?;
    }
    Ok(judge(&Case::read(&path)?)?)
}
