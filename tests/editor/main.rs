//! Edits a small workspace in headless Neovim, set up as `editors/neovim` says, against `parasail lsp`.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

#[test]
fn neovim_gets_every_feature() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let home = tempfile::tempdir().unwrap();
    // The name makes both sides escape their URIs.
    let workspace = home.path().join("my café");
    fs::create_dir(&workspace).unwrap();
    for entry in fs::read_dir(root.join("tests/editor/workspace")).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), workspace.join(entry.file_name())).unwrap();
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_parasail")).parent().unwrap().to_owned();
    let path = env::var_os("PATH").unwrap_or_default();
    let output = Command::new("nvim")
        .args(["--headless", "--clean", "-n", "-u"])
        .arg(root.join("editors/neovim/parasail.lua"))
        .args(["-c", "lua dofile(vim.env.EDITS)", "-c", "cquit"])
        .env("EDITS", root.join("tests/editor/edits.lua"))
        .env("PATH", env::join_paths([binaries].into_iter().chain(env::split_paths(&path))).unwrap())
        .envs(["XDG_CACHE_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"].map(|name| (name, home.path())))
        .current_dir(&workspace)
        .stdin(Stdio::null())
        .output()
        .expect("this test needs Neovim, which `./x test` installs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
