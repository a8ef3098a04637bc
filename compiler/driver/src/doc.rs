//! `parasail doc`: a Markdown page from the comments on interfaces and stand-alone operations.
//!
//! Declarations with no blank line between them share the comment of the first. Classes and private
//! interfaces are left out.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::Args;
use parasail_syntax::ast::{Decl, DeclKind, Module, ModuleKind, SectionKind, qualified_name};
use parasail_syntax::{Diagnostic, SourceMap, Span, doc_comment};

use crate::cli::MessageFormat;
use crate::failure::{Failure, Outcome};
use crate::output::Output;
use crate::report::Reporter;
use crate::{Bundle, inputs};

/// How the page for a user's files begins.
const MODULES: &str = "# Modules";

/// How the page for the standard library begins.
const LIBRARY: &str = "\
# The standard library

The modules of `PSL::Core` and `PSL::Containers` are visible in every program without an import.
An operation takes constant time unless its description says otherwise.

This page is made from the comments in `stdlib/` by `parasail doc --library -o docs/library.md`.";

#[derive(Args)]
pub struct Doc {
    /// Source files, or folders of them, in any order
    #[arg(required_unless_present = "library", value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Describe the standard library instead
    #[arg(long, conflicts_with = "inputs")]
    library: bool,
    /// The file to write, or `-` for standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// How to print errors and warnings
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
}

/// The files need only parse.
pub fn execute(command: Doc, bundle: Bundle) -> Outcome<u8> {
    let mut reporter = Reporter::new(command.message_format);
    let files = inputs::find(&command.inputs)?;
    let output = Output::new(command.output, &files)?;
    let (preface, sources) = if command.library {
        (LIBRARY, public_library(bundle)?)
    } else {
        (MODULES, inputs::read_all(&files, &mut reporter)?)
    };
    let diagnostics: Vec<_> =
        sources.files().flat_map(|(file, _)| sources.parsed(file).diagnostics.clone()).collect();
    reporter.diagnostics(&sources, &diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Err(Failure::Reported);
    }
    output.write(page(preface, &sources).as_bytes())?;
    Ok(0)
}

fn public_library(bundle: Bundle) -> Outcome<SourceMap> {
    let mut sources = SourceMap::default();
    for (path, text) in inputs::library(bundle)? {
        if !path.starts_with("PSL/Internal/") {
            sources.add(path, text, true);
        }
    }
    Ok(sources)
}

/// The page for these files: a table of their units, and then a section for each, in order of name.
fn page(preface: &str, sources: &SourceMap) -> String {
    let source = Source { sources };
    let units = sources.files().flat_map(|(file, _)| sources.parsed(file).tree.units());
    let mut units: Vec<(String, &Decl)> =
        units.filter(|decl| !is_private(decl)).map(|decl| (qualified_name(decl.full_name()), decl)).collect();
    // An operation may be declared in one file and defined in another; either may have the comment.
    units.sort_by_cached_key(|(name, decl)| (name.clone(), source.comment(decl).is_none()));
    let mut headings = HashSet::new();
    units.retain(|(_, decl)| headings.insert(source.heading(decl)));

    let mut blocks = vec![preface.to_owned()];
    let mut table = String::from("| Name | Summary |\n|---|---|");
    for (name, decl) in &units {
        let summary = first_sentence(&source.comment(decl).unwrap_or_default());
        let [link, summary] =
            [format!("[{name}](#{})", anchor(name)), summary].map(|cell| cell.replace('|', "\\|"));
        table += &format!("\n| {link} | {summary} |");
    }
    blocks.push(table);
    for (name, decl) in &units {
        source.describe(name, decl, 2, &mut blocks);
    }
    blocks.join("\n\n") + "\n"
}

fn is_private(decl: &Decl) -> bool {
    matches!(&decl.kind, DeclKind::Module(module) if module.kind == ModuleKind::Class || module.is_private)
}

#[derive(Clone, Copy)]
struct Source<'a> {
    sources: &'a SourceMap,
}

impl Source<'_> {
    fn comment(self, decl: &Decl) -> Option<String> {
        doc_comment(self.sources, decl)
    }

    /// The declaration on one line, without its body or any comment.
    fn heading(self, decl: &Decl) -> String {
        let span = decl.heading_span();
        let mut lines = Vec::new();
        let mut start = span.start;
        for comment in self.sources.parsed(span.file).tree.comments.iter().filter(|&&it| span.covers(it)) {
            lines
                .extend(self.sources.text(Span { start, end: comment.start, ..span }).lines().map(str::trim));
            start = comment.end;
        }
        lines.extend(self.sources.text(Span { start, ..span }).lines().map(str::trim));
        lines.retain(|line| !line.is_empty());
        lines.join(" ").trim_end_matches(';').to_owned()
    }

    fn describe(self, name: &str, decl: &Decl, level: usize, blocks: &mut Vec<String>) {
        blocks.push(format!("{} {name}", "#".repeat(level)));
        blocks.push(format!("    {}", self.heading(decl)));
        blocks.extend(self.comment(decl));
        let DeclKind::Module(module) = &decl.kind else { return };
        self.describe_items(module, blocks);
        for inner in module.sections.iter().flat_map(|section| &section.items) {
            if let DeclKind::Module(nested) = &inner.kind
                && !is_private(inner)
            {
                self.describe(&format!("{name}::{}", qualified_name(&nested.name)), inner, level + 1, blocks);
            }
        }
    }

    fn describe_items(self, module: &Module, blocks: &mut Vec<String>) {
        for section in &module.sections {
            let items: Vec<&Decl> =
                section.items.iter().filter(|item| !matches!(item.kind, DeclKind::Module(_))).collect();
            if items.is_empty() {
                continue;
            }
            if let SectionKind::Implements(interfaces) = &section.kind {
                let names: Vec<_> =
                    interfaces.iter().map(|path| code(self.sources.text(path.span))).collect();
                let served = if names.is_empty() { "another interface".into() } else { names.join(" or ") };
                blocks.push(format!("Only where the type serves as {served}:"));
            }
            let groups = items.chunk_by(|earlier, later| self.shares_comment(earlier, later));
            blocks.push(groups.map(|group| self.bullet(group)).collect::<Vec<_>>().join("\n"));
        }
    }

    fn shares_comment(self, earlier: &Decl, later: &Decl) -> bool {
        let between = Span { start: earlier.span.end, end: later.span.start, ..later.span };
        let gap = self.sources.text(between);
        gap.matches('\n').count() <= 1
            && gap.chars().all(|c| c.is_whitespace() || c == ';')
            && self.comment(later).is_none()
    }

    fn bullet(self, group: &[&Decl]) -> String {
        let mut lines: Vec<String> = group.iter().map(|decl| code(&self.heading(decl))).collect();
        // The objects of `var A, B : T` have one heading.
        lines.dedup();
        lines.extend(group.first().and_then(|decl| self.comment(decl)).map(|text| text.replace('\n', " ")));
        format!("- {}", lines.join("\\\n  "))
    }
}

/// Inline code, fenced by more backquotes than it holds in a row.
fn code(text: &str) -> String {
    match text.split(|c| c != '`').map(str::len).max() {
        None | Some(0) => format!("`{text}`"),
        Some(longest) => format!("{0} {text} {0}", "`".repeat(longest + 1)),
    }
}

fn first_sentence(comment: &str) -> String {
    let text = comment.replace('\n', " ");
    // The dots of `1 .. 9` end no sentence.
    let end = text.match_indices(". ").find(|&(at, _)| !text[..at].ends_with(['.', ' ']));
    end.map_or(&text[..], |(at, _)| &text[..=at]).to_owned()
}

/// The fragment that Markdown renderers give a heading.
fn anchor(heading: &str) -> String {
    heading.chars().filter(|&c| c.is_alphanumeric() || c == '_').flat_map(char::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn page_of(text: &str) -> String {
        let mut sources = SourceMap::default();
        let id = sources.add("test.psl", text, false);
        assert_eq!(sources.parsed(id).diagnostics, []);
        page(MODULES, &sources)
    }

    #[test]
    fn neighbours_share_a_comment_and_bodies_stay_out() {
        let page = page_of(
            "// A number in 1 .. 9. It wraps.
interface Dial<> is
    // Turns it.
    func Up(var D : Dial; // the dial
            By : Integer);
    func Down(var D : Dial) is (Up(D, -1));

    func Shown(D : Dial) -> Integer
        // What it shows.
end interface Dial;
class Dial is
    // Private.
    var Position : Integer;
  exports
end class Dial;
",
        );
        let expected = "# Modules

| Name | Summary |
|---|---|
| [Dial](#dial) | A number in 1 .. 9. |

## Dial

    interface Dial<>

A number in 1 .. 9. It wraps.

- `func Up(var D : Dial; By : Integer)`\\
  `func Down(var D : Dial)`\\
  Turns it.
- `func Shown(D : Dial) -> Integer`\\
  What it shows.
";
        assert_eq!(page, expected);
    }

    #[test]
    fn an_overload_is_listed_once_though_it_is_declared_and_defined() {
        let page = page_of("func F(X : A);\nfunc F(X : B);\nfunc F(X : A) is (1);\nfunc F(X : B) is (2);\n");
        assert_eq!(page.matches("## F").count(), 2);
    }

    #[test]
    fn strings_and_bars_survive_and_private_interfaces_stay_out() {
        let page = page_of(
            "op \"|\"(X : A := \"a  b\");\nprivate interface A::Hidden<> is end interface A::Hidden;\n",
        );
        assert!(page.contains(r#"| ["\|"]"#) && page.contains("a  b") && !page.contains("Hidden"), "{page}");
    }

    #[test]
    fn backquotes_in_code_get_a_longer_fence() {
        assert_eq!(code("\"`(X)\""), "`` \"`(X)\" ``");
    }
}
