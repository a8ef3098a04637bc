//! Runs a fair range: one iteration at a time, with those that remain as [latent](super::latent) work.

use std::cell::Cell;

use parasail_abi::control::RangeCode;

use super::fork::{Fork, fork_and_join};
use super::perturb;
use super::worker::should_fork;
use crate::exit;

/// # Safety
/// As for `psl_split`.
pub unsafe fn run(code: RangeCode, env: *mut u8, low: i64, high: i64, urgency: u64) {
    let rest = Fork::new(code, env, high);
    let latent = &rest.origin.joiner.latent;
    // The iterations after `at`, up to `last`, are latent.
    let (at, last) = (Cell::new(low), Cell::new(high));
    let offer_rest = || {
        let remains = at.get() < last.get();
        if remains {
            last.set(at.get());
            // SAFETY: the caller's code and environment go together, and the fork is joined below.
            unsafe { rest.offer(at.get() + 1) };
        }
        remains
    };
    let iterate = || {
        latent.add_work();
        perturb();
        loop {
            latent.advance();
            if should_fork(urgency) && at.get() < last.get() {
                // SAFETY: as above.
                return unsafe { fork_and_join(code, env, at.replace(high), high, urgency) };
            }
            // SAFETY: as above.
            unsafe { code(env, at.get(), at.get()) };
            // A poll may offer the rest.
            if exit::poll() || at.get() == last.get() {
                return;
            }
            at.set(at.get() + 1);
        }
    };
    rest.origin.run_own(|| latent.hold(&offer_rest, iterate));
    if last.get() < high {
        rest.join(urgency);
    }
}
