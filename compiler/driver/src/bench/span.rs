//! `bench --span`: how a program would scale, from its work and its span.

use std::collections::BTreeMap;

use serde_json::json;

use super::measure::{Contender, Input};
use super::plot::Curve;
use super::{Bench, Format};
use crate::cli::Generation;
use crate::failure::{Failure, Outcome};
use crate::pipeline::Compiler;

/// The machines for which a speedup is predicted.
const CORES: [u32; 7] = [4, 8, 16, 32, 64, 128, 256];

/// A line with less than this share of the critical path is not what stops the program from scaling.
const SMALLEST_SHARE_SHOWN: f64 = 0.01;

struct Profile {
    work: u64,
    span: u64,
    /// The file, the line and its work on the critical path, largest first.
    lines: Vec<(String, u32, u64)>,
}

pub fn measure(bench: &Bench, compiler: &mut Compiler) -> Outcome<(String, Curve)> {
    let program = compiler.executable(&Generation { measure_span: true, ..bench.generation.clone() })?;
    let report = program.path().with_extension("span");
    let request = (parasail_abi::functions::span::REPORT_VARIABLE, report.as_os_str());
    let contender = Contender { program: &program, workers: 1 };
    contender.run(&bench.arguments, &Input::capture()?, Some(request))?;
    let profile = std::fs::read_to_string(&report).ok().and_then(|report| Profile::parse(&report));
    let profile = profile.ok_or_else(|| Failure::Environment("the program left no measurements".into()))?;
    let points = [1, 2].into_iter().chain(CORES).map(|cores| (cores, profile.speedup(cores))).collect();
    Ok((profile.render(bench.format), Curve { label: "predicted", points }))
}

impl Profile {
    fn parse(report: &str) -> Option<Profile> {
        let mut records = report.lines();
        let work = records.next()?.parse().ok()?;
        let mut by_line: BTreeMap<(String, u32), u64> = BTreeMap::new();
        for record in records {
            let (share, site) = record.split_once('\t')?;
            let (file, line) = site.rsplit_once(':')?.0.rsplit_once(':')?;
            *by_line.entry((file.to_owned(), line.parse().ok()?)).or_default() +=
                share.parse::<u64>().ok()?;
        }
        let mut lines: Vec<_> =
            by_line.into_iter().map(|((file, line), share)| (file, line, share)).collect();
        lines.sort_by_key(|&(_, _, share)| std::cmp::Reverse(share));
        Some(Profile { work, span: lines.iter().map(|(_, _, share)| share).sum::<u64>().max(1), lines })
    }

    fn parallelism(&self) -> f64 {
        self.work.max(self.span) as f64 / self.span as f64
    }

    /// What a greedy scheduler is sure to reach, by Brent's bound, if forks and memory cost nothing.
    fn speedup(&self, cores: u32) -> f64 {
        self.parallelism() / ((self.parallelism() - 1.0) / f64::from(cores) + 1.0)
    }

    fn critical_lines(&self) -> impl Iterator<Item = (&str, u32, f64)> {
        let shares =
            self.lines.iter().map(|(file, line, work)| (&file[..], *line, *work as f64 / self.span as f64));
        shares.take_while(|&(_, _, share)| share >= SMALLEST_SHARE_SHOWN)
    }

    fn render(&self, format: Format) -> String {
        let (work, span, parallelism) = (self.work, self.span, self.parallelism());
        match format {
            Format::Table => {
                let row =
                    |cell: &dyn Fn(u32) -> String| CORES.map(|cores| format!("{:>8}", cell(cores))).concat();
                let (cores, speedups) =
                    (row(&|it| it.to_string()), row(&|it| format!("{:.1}", self.speedup(it))));
                let path: String = (self.critical_lines())
                    .map(|(file, line, share)| format!("{:>6.0}%  {file}:{line}\n", share * 100.0))
                    .collect();
                format!(
                    "work         {work} instructions\nspan         {span} instructions\n\
                     parallelism  {parallelism:.2}\n\n\
                     cores            {cores}\npredicted speedup{speedups}\n\ncritical path\n{path}"
                )
            }
            Format::Json => {
                let predicted = CORES.map(|cores| json!({ "cores": cores, "speedup": self.speedup(cores) }));
                let path: Vec<_> = (self.critical_lines())
                    .map(|(file, line, share)| json!({ "file": file, "line": line, "share": share }))
                    .collect();
                let profile = json!({
                    "work": work, "span": span, "parallelism": parallelism,
                    "predicted": predicted, "critical_path": path,
                });
                format!("{profile:#}\n")
            }
            Format::Csv => {
                let row =
                    |cores| format!("{cores},{:.3},{parallelism:.3},{work},{span}\n", self.speedup(cores));
                format!("cores,speedup,parallelism,work,span\n{}", CORES.map(row).concat())
            }
        }
    }
}
