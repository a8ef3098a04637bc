//! Lets one deep recursion at a time go on, so that an endless parallel one fills one stack and not every worker's.
//!
//! A stack has a *checkpoint* part of the way down, which is a guard that is lifted when it is first reached.

use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Long enough to fill the rest of a stack on a busy machine.
const HEAD_START: Duration = Duration::from_secs(3);
/// Longer than the kernel keeps a running thread off its processor.
const LOOK_INTERVAL: Duration = Duration::from_millis(30);

/// When the last picothread that did not have to wait passed its checkpoint.
static LEADER: Mutex<Option<Instant>> = Mutex::new(None);

/// Waits while another picothread has a head start and memory is still being filled.
pub fn wait_for_turn() {
    let now = Instant::now();
    let end = {
        let mut leader = LEADER.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        match *leader {
            Some(start) if now < start + HEAD_START => start + HEAD_START,
            _ => return *leader = Some(now),
        }
    };
    while Instant::now() < end {
        let before = page_faults();
        std::thread::sleep(LOOK_INTERVAL);
        if page_faults() == before {
            return;
        }
    }
}

fn page_faults() -> libc::c_long {
    // SAFETY: zeroes are a valid record, which the call fills in.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage.ru_minflt
    }
}
