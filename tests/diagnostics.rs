//! Snapshots of how messages read: each file in `tests/diagnostics`, and below it what `parasail check` says.
//!
//! After a change to a message, review the differences with `cargo insta review`.

use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
fn messages_read_as_recorded() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/diagnostics");
    let mut paths: Vec<_> = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "psl"));
    paths.sort();
    assert!(!paths.is_empty());
    for path in paths {
        let mut check = Command::new(env!("CARGO_BIN_EXE_parasail"));
        let output = check.arg("check").arg(path.file_name().unwrap()).current_dir(&folder).output().unwrap();
        let source = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
        let snapshot =
            format!("{source}\n----- {}\n\n{}", output.status, String::from_utf8_lossy(&output.stderr));
        insta::with_settings!({ snapshot_path => &folder, prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(path.file_stem().unwrap().to_str(), snapshot);
        });
    }
}
