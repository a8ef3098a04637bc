//! `parasail explain`: the long help on a diagnostic, which is a section of the manual's page on them.

use crate::failure::{Failure, Outcome};

const PAGE: &str = include_str!("../../../docs/diagnostics.md");

/// The section for `E0301`, `W0301` or `301`. Without a code, the heading of every section.
pub fn explanation(code: Option<&str>) -> Outcome<String> {
    let mut sections = PAGE.split("\n## ").skip(1);
    let Some(code) = code else {
        return Ok(sections.filter_map(|section| section.split_inclusive('\n').next()).collect());
    };
    let is_wanted = |section: &&str| section.split(':').next().and_then(number) == number(code);
    let section = sections.find(is_wanted).ok_or_else(|| {
        Failure::Usage(format!("no diagnostic has the code `{code}`; `parasail explain` lists them all"))
    })?;
    Ok(for_terminal(section))
}

fn number(code: &str) -> Option<u16> {
    code.strip_prefix(['E', 'W', 'e', 'w']).unwrap_or(code).parse().ok()
}

/// Replaces the fences of the two examples by captions and indentation.
fn for_terminal(section: &str) -> String {
    let mut captions = ["For example:\n\n", "Corrected:\n\n"].into_iter();
    let mut in_example = false;
    let mut text = String::new();
    for line in section.split_inclusive('\n') {
        if line.starts_with("```") {
            in_example = !in_example;
            text.extend(in_example.then(|| captions.next()).flatten());
        } else {
            text.extend([if in_example && line != "\n" { "    " } else { "" }, line]);
        }
    }
    text
}
