//! Seeded random programs, whose output must not depend on the optimisation level or the schedule, and
//! whose use of regions must be faultless.
//!
//! `RANDOM_SEEDS=100..200` chooses other programs. One that fails is kept, and its path is in the message.

#[allow(dead_code, reason = "the measurements are for the program tests")]
#[path = "../harness/execute.rs"]
mod execute;
mod expression;
mod generate;
mod statement;
mod types;

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use libtest_mimic::{Arguments, Failed, Trial};

const QUICK_SEEDS: Range<u64> = 0..3;
const BUILDS: [&[&str]; 3] = [&["-O0", "--sequential"], &["-O0", "--audit-proofs"], &["-O3"]];
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

fn output_of(command: &mut Command) -> Result<String, Failed> {
    let finished =
        execute::execute(command, "", PATIENCE).map_err(|error| format!("{command:?}: {error}"))?;
    if !finished.status.success() {
        return Err(format!("{command:?}: {}\n{}", finished.status, finished.stderr).into());
    }
    Ok(finished.stdout)
}

fn check(seed: u64) -> Result<(), Failed> {
    let source = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("random_{seed}.psl"));
    let executable = source.with_extension("");
    std::fs::write(&source, generate::program(seed))?;
    let mut expected = None;
    for flags in BUILDS {
        let mut build = Command::new(env!("CARGO_BIN_EXE_parasail"));
        output_of(
            build
                .args(["build", "--message-format", "short"])
                .args(flags)
                .arg(&source)
                .arg("-o")
                .arg(&executable),
        )?;
        // The empty string leaves a setting at its default.
        for (workers, schedule, check_regions) in
            [("2", "", ""), ("1", "1", "1"), ("3", "2", "1"), ("2", "3", "")]
        {
            let mut run = Command::new(&executable);
            run.env("PARASAIL_WORKERS", workers).env("PARASAIL_SEED", schedule);
            let output = output_of(run.env("PARASAIL_CHECK_REGIONS", check_regions))?;
            let expected = expected.get_or_insert_with(|| output.clone());
            if output != *expected {
                return Err(
                    format!("{run:?}, built with {flags:?}, prints\n{output}instead of\n{expected}").into()
                );
            }
        }
    }
    std::fs::remove_file(executable)?;
    Ok(std::fs::remove_file(source)?)
}

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("RANDOM_SEEDS") else { return QUICK_SEEDS };
    let bounds = range.split_once("..").and_then(|(low, high)| Some(low.parse().ok()?..high.parse().ok()?));
    bounds.expect("RANDOM_SEEDS has the form 100..200")
}

fn main() -> std::process::ExitCode {
    let trials = seeds().map(|seed| Trial::test(format!("seed_{seed}"), move || check(seed))).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
