//! `parasail bench`: the speedup of a program over its single-threaded build, or its work and span.

mod measure;
mod plot;
mod span;
mod table;

use std::ffi::OsString;
use std::num::NonZeroU32;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::Bundle;
use crate::cli::{Checking, Generation};
use crate::failure::{Failure, Outcome};
use crate::output::{self, Output};
use crate::pipeline::Compiler;
use crate::report::Reporter;
use measure::{Contender, Progress, Sample};
use table::Row;

/// Below this, starting the process and its workers is a visible part of what is measured.
const SHORTEST_TRUSTED_SECONDS: f64 = 0.05;

/// Runs that differ by more than this fraction cannot tell two worker counts apart.
const LARGEST_TRUSTED_SPREAD: f64 = 0.15;

#[derive(Args)]
pub struct Bench {
    /// Source files, or folders of them, in any order
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The worker counts to compare [default: 1, 2, 4 and so on, up to the number of CPUs]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    workers: Vec<NonZeroU32>,
    /// How many timed runs of each
    #[arg(long, value_name = "N", default_value = "5")]
    runs: NonZeroU32,
    /// How to print the results
    #[arg(long, value_name = "FORMAT", default_value = "table")]
    format: Format,
    /// Draw the speedup against the ideal, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Measure work and span instead, and predict the speedup on more cores
    #[arg(long, conflicts_with_all = ["workers", "runs", "audit_proofs"])]
    span: bool,
    /// The arguments of the program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    pub checking: Checking,
    #[command(flatten)]
    generation: Generation,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Json,
    Csv,
}

pub fn execute(bench: Bench, bundle: Bundle) -> Outcome<u8> {
    if bench.generation.sequential {
        return Err(Failure::Usage(
            "`bench` builds the `--sequential` baseline itself; leave the flag out".into(),
        ));
    }
    let mut compiler = Compiler::new(bundle, bench.checking, &bench.inputs)?;
    let plot = bench.plot.clone().map(|path| Output::new(path, compiler.files())).transpose()?;
    let (text, curve) =
        if bench.span { span::measure(&bench, &mut compiler)? } else { compare(&bench, &mut compiler)? };
    output::print(text)?;
    let name = bench.inputs[0].file_name().unwrap_or_default().to_string_lossy();
    plot.map(|file| file.write(plot::draw(&name, &curve).as_bytes())).transpose()?;
    Ok(0)
}

fn compare(bench: &Bench, compiler: &mut Compiler) -> Outcome<(String, plot::Curve)> {
    let parallel = compiler.executable(&bench.generation)?;
    let baseline =
        compiler.executable(&Generation { sequential: true, remarks: false, ..bench.generation.clone() })?;
    let cpus = std::thread::available_parallelism().map_or(1, |cpus| cpus.get() as u32);
    let mut contenders = vec![Contender { program: &baseline, workers: 0 }];
    contenders.extend(
        worker_counts(bench, cpus).into_iter().map(|workers| Contender { program: &parallel, workers }),
    );

    // Taking turns spreads a drift in the machine's speed over all alike. The first round warms up,
    // and measures memory.
    let input = measure::Input::capture()?;
    let mut progress = Progress::new((bench.runs.get() as usize + 1) * contenders.len());
    let mut samples: Vec<Vec<Sample>> = contenders.iter().map(|_| Vec::new()).collect();
    for round in 0..=bench.runs.get() {
        let request = (round == 0).then_some(("PARASAIL_STATS", "1".as_ref()));
        for (contender, samples) in contenders.iter().zip(&mut samples) {
            progress.advance(contender);
            samples.push(contender.run(&bench.arguments, &input, request)?);
        }
    }
    drop(progress);

    let outputs_differ = samples.iter().flatten().any(|sample| sample.output != samples[0][0].output);
    let timed = contenders.iter().zip(&samples).map(|(contender, samples)| (contender.workers, &samples[..]));
    let rows = Row::all(timed);
    let warnings = warnings(&rows, outputs_differ, cpus);
    let reporter = Reporter::new(bench.checking.message_format);
    warnings.iter().for_each(|warning| reporter.warning(warning));
    let points = rows[1..].iter().map(|row| (row.workers, row.speedup)).collect();
    Ok((table::render(&rows, &warnings, bench.format), plot::Curve { label: "measured", points }))
}

fn worker_counts(bench: &Bench, cpus: u32) -> Vec<u32> {
    let mut counts: Vec<u32> = bench.workers.iter().map(|workers| workers.get()).collect();
    if counts.is_empty() {
        counts.extend((0..).map(|power| 1 << power).take_while(|&workers| workers < cpus).chain([cpus]));
    }
    counts.sort_unstable();
    counts.dedup();
    counts
}

fn warnings(rows: &[Row], outputs_differ: bool, cpus: u32) -> Vec<String> {
    let mut warnings = Vec::new();
    if outputs_differ {
        warnings.push("the program's output differs between runs, so they may not do the same work".into());
    }
    let shortest = rows.iter().map(|row| row.wall_seconds).fold(f64::INFINITY, f64::min);
    let spread = rows.iter().map(|row| row.spread).fold(0.0, f64::max);
    if shortest < SHORTEST_TRUSTED_SECONDS {
        warnings.push(format!(
            "runs of {:.0} ms are too short to trust; give the program more work",
            shortest * 1e3
        ));
    } else if spread > LARGEST_TRUSTED_SPREAD {
        warnings.push(format!(
            "the runs are noisy: their times differ by up to {:.0}%; try a quieter machine or more `--runs`",
            spread * 100.0
        ));
    }
    if let Some(most) = rows.iter().map(|row| row.workers).max().filter(|&most| most > cpus) {
        warnings.push(format!(
            "{most} workers are more than the {cpus} CPUs here; `bench --span` predicts the speedup on more cores"
        ));
    }
    warnings
}
