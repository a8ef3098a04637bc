//! Builds the runtime's archive and lists the standard library, so that the compiler can carry both.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let out = PathBuf::from(env::var("OUT_DIR")?);
    for input in ["runtime", "stdlib", "Cargo.toml", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={input}");
    }
    fs::copy(build_runtime(&root, &out)?, out.join("runtime.a"))?;
    fs::write(out.join("library.rs"), library_table(&root.join("stdlib"))?)?;
    Ok(())
}

/// Runs a second cargo, since a package cannot depend on an archive, or choose a dependency's profile.
fn build_runtime(root: &Path, out: &Path) -> Result<PathBuf> {
    let target = env::var("TARGET")?;
    // Cargo tags its target folder. One folder inside it serves every profile, so the runtime is built once.
    let shared = out.ancestors().find(|folder| folder.join("CACHEDIR.TAG").exists());
    let folder = shared.unwrap_or(out).join("runtime-archive");
    let status = Command::new(env::var("CARGO")?)
        .args(["rustc", "--package", "parasail-runtime", "--lib", "--crate-type", "staticlib"])
        .args(["--profile", "runtime", "--target", &target, "--target-dir"])
        .arg(&folder)
        .current_dir(root)
        // Clippy's wrapper and flags for coverage or a native CPU are meant for the compiler, not its output.
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .env_remove("CARGO_ENCODED_RUSTFLAGS")
        .env_remove("RUSTFLAGS")
        .status()?;
    if !status.success() {
        return Err("the runtime does not build".into());
    }
    Ok(folder.join(target).join("runtime/libparasail_runtime.a"))
}

/// A Rust expression: each file's path below `folder`, and its text.
fn library_table(folder: &Path) -> Result<String> {
    let mut table = String::from("&[\n");
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name() {
        let path = entry?.into_path();
        if path.extension().is_some_and(|extension| extension == "psl") {
            writeln!(table, "    ({:?}, include_str!({path:?})),", path.strip_prefix(folder)?)?;
        }
    }
    Ok(table + "]")
}
