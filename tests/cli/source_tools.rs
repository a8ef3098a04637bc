//! `doc`, `fmt` and `lsp`, which work on source and make no program.

use std::fs;
use std::process::Command;

use crate::project::{PARASAIL, Project};
use crate::{BROKEN, HELLO, TOOLS};

#[test]
fn doc_describes_a_users_files_if_they_parse() {
    let project = Project::with(&[("tools.psl", &format!("// Sums.\n{TOOLS}")), ("broken.psl", BROKEN)]);
    assert!(project.parasail("doc tools.psl").succeeds().contains("| [Add](#add) | Sums. |"));
    assert_eq!(project.parasail("doc broken.psl").status, 1);
}

#[test]
fn the_library_page_is_current() {
    let page = Project::with(&[]).parasail("doc --library").succeeds();
    assert!(
        page == include_str!("../../docs/library.md"),
        "the library has changed; run `cargo run -- doc --library -o docs/library.md`"
    );
}

#[test]
fn fmt_rewrites_what_it_can_and_keeps_links_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let untidy = HELLO.replace("    ", "\t").replace(';', "");
    let project = Project::with(&[("real/hello.psl", &untidy), ("src/broken.psl", BROKEN)]);
    symlink("../real/hello.psl", project.path("src/hello.psl")).unwrap();
    fs::set_permissions(project.path("real/hello.psl"), fs::Permissions::from_mode(0o640)).unwrap();
    let text = |name| fs::read_to_string(project.path(name)).unwrap();

    project.parasail("fmt --check real").fails_in_one_line(1, "not formatted, from line 2");
    assert_eq!(text("real/hello.psl"), untidy);
    project.parasail("fmt --message-format short src").fails_in_one_line(1, "broken.psl:2:11");
    assert_eq!((text("real/hello.psl"), text("src/broken.psl")), (HELLO.into(), BROKEN.into()));
    assert!(project.path("src/hello.psl").is_symlink());
    assert_eq!(fs::metadata(project.path("real/hello.psl")).unwrap().permissions().mode() & 0o777, 0o640);
    project.parasail("fmt --check real").succeeds();
}

#[test]
fn fmt_does_not_rewrite_a_file_whose_encoding_it_guessed() {
    let project = Project::with(&[]);
    project.write("old.psl", b"func F()  // caf\xe9\n");
    project.parasail("fmt old.psl").fails_in_one_line(1, "not UTF-8");
}

#[test]
fn fmt_reports_each_file_though_their_errors_are_alike() {
    let ran = Project::with(&[("a.psl", BROKEN), ("b.psl", BROKEN)]).parasail("fmt a.psl b.psl");
    assert!(ran.err.contains("a.psl:2:11") && ran.err.contains("b.psl:2:11"), "{ran:?}");
}

#[test]
fn lsp_ends_with_a_message_if_no_editor_speaks_to_it() {
    let project = Project::with(&[]);
    project.parasail("lsp").fails_in_one_line(1, "closed the connection");
    project.execute(Command::new(PARASAIL).arg("lsp"), "hello\r\n").fails_in_one_line(1, "header");
}
