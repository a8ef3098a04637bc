//! Sums up the runs of each worker count, as a table, JSON or CSV.

use serde_json::{Map, Value, json};

use super::Format;
use super::measure::{Sample, describe};

pub struct Row {
    /// 0 for the single-threaded build.
    pub workers: u32,
    pub wall_seconds: f64,
    cpu_seconds: f64,
    pub speedup: f64,
    /// The range of the wall times, as a fraction of their median.
    pub spread: f64,
    peak_megabytes: f64,
}

fn sorted(samples: &[Sample], figure: impl Fn(&Sample) -> f64) -> Vec<f64> {
    let mut figures: Vec<f64> = samples.iter().map(figure).collect();
    figures.sort_by(f64::total_cmp);
    figures
}

fn median(sorted: &[f64]) -> f64 {
    (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

impl Row {
    /// The baseline comes first, and the first sample of each is its warm-up.
    pub fn all<'a>(contenders: impl Iterator<Item = (u32, &'a [Sample])>) -> Vec<Row> {
        let mut rows: Vec<Row> = Vec::new();
        for (workers, samples) in contenders {
            let (warm_up, samples) = (&samples[0], &samples[1..]);
            let walls = sorted(samples, |sample| sample.wall_seconds);
            let wall_seconds = median(&walls);
            rows.push(Row {
                workers,
                wall_seconds,
                cpu_seconds: median(&sorted(samples, |sample| sample.cpu_seconds)),
                speedup: rows.first().map_or(1.0, |baseline| baseline.wall_seconds / wall_seconds),
                spread: (walls[walls.len() - 1] - walls[0]) / wall_seconds,
                peak_megabytes: warm_up.peak_kilobytes.unwrap_or(0) as f64 / 1024.0,
            });
        }
        rows
    }

    fn utilisation(&self) -> f64 {
        self.cpu_seconds / self.wall_seconds
    }

    fn efficiency(&self) -> f64 {
        self.speedup / f64::from(self.workers.max(1))
    }

    fn fields(&self) -> [(&'static str, Value); 8] {
        let rounded = |figure: f64| json!((figure * 1e6).round() / 1e6);
        [
            ("workers", json!(self.workers)),
            ("wall_seconds", rounded(self.wall_seconds)),
            ("cpu_seconds", rounded(self.cpu_seconds)),
            ("cpu_utilisation", rounded(self.utilisation())),
            ("speedup", rounded(self.speedup)),
            ("efficiency", rounded(self.efficiency())),
            ("spread", rounded(self.spread)),
            ("peak_megabytes", rounded(self.peak_megabytes)),
        ]
    }

    fn line(&self) -> String {
        let percent = |fraction: f64| format!("{:.0}%", fraction * 100.0);
        line([
            &describe(self.workers),
            &format!("{:.3}", self.wall_seconds),
            &format!("{:.3}", self.cpu_seconds),
            &percent(self.utilisation()),
            &format!("{:.2}", self.speedup),
            &percent(self.efficiency()),
            &percent(self.spread),
            &format!("{:.1}", self.peak_megabytes),
        ])
    }
}

fn line([name, figures @ ..]: [&str; 8]) -> String {
    format!("{name:<12}{}\n", figures.map(|figure| format!("{figure:>12}")).concat())
}

pub fn render(rows: &[Row], warnings: &[String], format: Format) -> String {
    match format {
        Format::Table => {
            let heading =
                ["", "wall (s)", "CPU (s)", "utilisation", "speedup", "efficiency", "spread", "peak (MB)"];
            std::iter::once(line(heading)).chain(rows.iter().map(Row::line)).collect()
        }
        Format::Json => {
            let object =
                |row: &Row| Map::from_iter(row.fields().map(|(name, value)| (name.to_owned(), value)));
            format!(
                "{:#}\n",
                json!({ "rows": rows.iter().map(object).collect::<Vec<_>>(), "warnings": warnings })
            )
        }
        Format::Csv => {
            let heading = rows[0].fields().map(|(name, _)| name.to_owned());
            let records = rows.iter().map(|row| row.fields().map(|(_, value)| value.to_string()));
            std::iter::once(heading).chain(records).map(|cells| cells.join(",") + "\n").collect()
        }
    }
}

#[test]
fn speedup_compares_medians_with_the_baseline() {
    let samples = |walls: [f64; 4]| {
        walls.map(|wall_seconds| Sample {
            wall_seconds,
            cpu_seconds: 4.0,
            peak_kilobytes: Some(3 << 10),
            output: 0,
        })
    };
    let (baseline, two) = (samples([20.0, 4.0, 9.0, 3.0]), samples([20.0, 2.5, 2.0, 2.5]));
    let rows = Row::all([(0, &baseline[..]), (2, &two[..])].into_iter());
    let csv = render(&rows, &[], Format::Csv);
    assert_eq!(csv.lines().nth(2), Some("2,2.5,4.0,1.6,1.6,0.8,0.2,3.0"));
}
