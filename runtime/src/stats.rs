//! The figures that `PARASAIL_STATS=1` prints at exit. Only slow paths count anything.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parasail_abi::program::PEAK_MEMORY_LABEL;

use crate::output;
use crate::settings::settings;

#[derive(Clone, Copy)]
pub enum Counter {
    Forks,
    Picothreads,
    Steals,
    Parks,
    Stacks,
    Regions,
    Chunks,
    ChunkBytes,
    LargeBlocks,
}

const LABELS: [&str; Counter::LargeBlocks as usize + 1] = [
    "forks recorded",
    "picothreads started",
    "steals",
    "waits",
    "stacks mapped",
    "regions used",
    "region chunks",
    "region chunk bytes",
    "large blocks",
];

static COUNTS: [AtomicU64; LABELS.len()] = [const { AtomicU64::new(0) }; LABELS.len()];

impl Counter {
    #[inline]
    pub fn add(self, amount: usize) {
        if settings().stats {
            COUNTS[self as usize].fetch_add(amount as u64, Relaxed);
        }
    }
}

pub fn report() {
    output::error(format_args!("workers: {}\n", settings().workers));
    for (label, count) in LABELS.iter().zip(&COUNTS) {
        output::error(format_args!("{label}: {}\n", count.load(Relaxed)));
    }
    // Unlike `getrusage`, this figure does not start from the size of the parent process.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        output::error(format_args!("{PEAK_MEMORY_LABEL}: {}\n", peak.trim()));
    }
}
