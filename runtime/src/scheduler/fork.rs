//! Fork and join, over a range of iterations or threads.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Release};

use parasail_abi::control::{EAGER, RangeCode};

use super::origin::Origin;
use super::worker::this_worker;
use super::{Task, Wait, perturb, timer};
use crate::sync::AtomicBool;

/// The upper part of a range. It lives on the stack of the picothread that will join it.
pub struct Fork {
    code: RangeCode,
    env: *mut u8,
    /// Set when the fork is offered.
    low: Cell<i64>,
    high: i64,
    pub origin: Origin,
    done: AtomicBool,
}

impl Fork {
    #[inline(always)]
    pub fn new(code: RangeCode, env: *mut u8, high: i64) -> Fork {
        Fork { code, env, low: Cell::new(high), high, origin: Origin::here(), done: AtomicBool::new(false) }
    }

    /// Lets any worker run the range from `low` on.
    ///
    /// # Safety
    /// The code and environment go together, and the fork stays in place until it has been joined.
    #[inline(always)]
    pub unsafe fn offer(&self, low: i64) {
        self.low.set(low);
        this_worker().offer(Task::Fork(self));
    }

    /// Runs an offered fork if nobody has taken it, and otherwise waits for it.
    #[inline(always)]
    pub fn join(&self, urgency: u64) {
        if this_worker().take_back(|newest| (newest == Task::Fork(self)).then_some(urgency)).is_some() {
            self.run();
        } else {
            self.origin.joiner.wait_until(Wait::Join, || self.done.load(Acquire));
        }
    }

    #[inline(always)]
    fn run(&self) {
        // SAFETY: only an offered fork is run.
        unsafe { (self.code)(self.env, self.low.get(), self.high) };
    }
}

/// # Safety
/// As for `psl_split`.
#[inline(always)]
pub unsafe fn fork_and_join(code: RangeCode, env: *mut u8, low: i64, high: i64, urgency: u64) {
    // Rounds down, and cannot overflow.
    let middle = (low & high) + ((low ^ high) >> 1);
    let fork = Fork::new(code, env, high);
    // SAFETY: the caller's code and environment go together, and the fork is joined below.
    unsafe { fork.offer(middle + 1) };
    if urgency == EAGER && fork.origin.may_exit_early() {
        timer::ensure_ticking();
    }
    perturb();
    // SAFETY: as above.
    fork.origin.run_own(|| unsafe { code(env, low, middle) });
    fork.join(urgency);
}

/// # Safety
/// The fork was taken from a queue, and is run only this once.
pub unsafe fn run_stolen(fork: *const Fork) {
    // SAFETY: the joiner keeps the fork alive until `done` is set, and no longer.
    unsafe {
        let joiner = (*fork).origin.joiner;
        (*fork).origin.run_stolen(|| (*fork).run());
        (*fork).done.store(true, Release);
        joiner.wake();
    }
}
