//! What the environment and the machine decide about a run.

use std::io::IsTerminal;
use std::sync::OnceLock;

use parasail_abi::program::Site;

use crate::fault;

/// The size of the table of null heaps bounds the number of workers.
pub const MAX_WORKERS: usize = 1024;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub workers: usize,
    /// How many workers are woken as soon as there is work. More than the processors would only take turns.
    pub prompt_workers: usize,
    /// Whether optional forks are made at all.
    pub forks: bool,
    pub stats: bool,
    /// Whether each line of input is also printed. A terminal shows it already.
    pub echo_input: bool,
    pub check_regions: bool,
    /// Makes the scheduler fork, steal and yield at random.
    pub seed: Option<u64>,
    /// The limit set by `ulimit -v`, in bytes.
    pub address_space: Option<usize>,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

/// The settings of the running program.
#[inline]
pub fn settings() -> &'static Settings {
    SETTINGS.get().expect("the runtime has started")
}

impl Settings {
    pub fn from_environment(sequential: bool) -> Settings {
        let asked = number("PARASAIL_WORKERS", 1..=MAX_WORKERS as u64).map(|count| count as usize);
        // This honours both the affinity mask and the cgroup's quota.
        let processors = std::thread::available_parallelism().map_or(1, usize::from);
        let workers = if sequential { 1 } else { asked.unwrap_or(processors.min(MAX_WORKERS)) };
        let seed = number("PARASAIL_SEED", 0..=u64::MAX);
        Settings {
            workers,
            prompt_workers: if seed.is_some() { workers } else { workers.min(processors) },
            forks: workers > 1 || (seed.is_some() && !sequential),
            stats: number("PARASAIL_STATS", 0..=1) == Some(1),
            echo_input: number("PARASAIL_ECHO_INPUT", 0..=1) == Some(1) && !std::io::stdin().is_terminal(),
            check_regions: number("PARASAIL_CHECK_REGIONS", 0..=1) == Some(1),
            seed,
            address_space: address_space_limit(),
        }
    }

    pub fn install(self) {
        SETTINGS.set(self).expect("the runtime starts once");
    }
}

fn number(name: &str, range: std::ops::RangeInclusive<u64>) -> Option<u64> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty())?;
    let value = value.to_string_lossy();
    let number = value.trim().parse().ok().filter(|number| range.contains(number));
    if number.is_none() {
        let (low, high) = range.into_inner();
        fault::raise(
            Site::UNKNOWN,
            format_args!("{name} is `{value}`, but must be a number in {low} .. {high}"),
        );
    }
    number
}

fn address_space_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is valid to write.
    let known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
    (known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
}
