//! Fork and join, over a range of iterations or threads.

use std::sync::atomic::Ordering::{Acquire, Release};

use parasail_abi::control::{EAGER, RangeCode};

use super::worker::this_worker;
use super::{Picothread, Task, Wait, current, perturb, timer};
use crate::exit::{self, Scope};
use crate::sync::AtomicBool;

/// The upper half of a range. It lives on the stack of the picothread that will join it.
pub struct Fork {
    code: RangeCode,
    env: *mut u8,
    low: i64,
    high: i64,
    scope: *const Scope,
    joiner: &'static Picothread,
    done: AtomicBool,
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_split(code: RangeCode, env: *mut u8, low: i64, high: i64, urgency: u64) {
    // SAFETY: the caller's code and environment go together.
    unsafe {
        if super::span::is_measuring() {
            return super::span::split(code, env, low, high);
        }
        fork_and_join(code, env, low, high, urgency);
    }
}

/// # Safety
/// As for `psl_split`.
#[inline(always)]
pub unsafe fn fork_and_join(code: RangeCode, env: *mut u8, low: i64, high: i64, urgency: u64) {
    // Rounds down, and cannot overflow.
    let middle = (low & high) + ((low ^ high) >> 1);
    let joiner = current();
    let scope = joiner.scope.get();
    let fork = Fork { code, env, low: middle + 1, high, scope, joiner, done: AtomicBool::new(false) };
    let task = Task::Fork(&fork);
    this_worker().offer(task);
    if urgency == EAGER && !scope.is_null() {
        timer::ensure_ticking();
    }
    perturb();
    // SAFETY: the caller's code and environment go together.
    unsafe { code(env, low, middle) };
    if this_worker().take_back(|newest| (newest == task).then_some(urgency)).is_some() {
        // SAFETY: as above.
        unsafe { code(env, fork.low, high) };
    } else {
        joiner.wait_until(Wait::Join, || fork.done.load(Acquire));
    }
}

/// # Safety
/// The fork was taken from a queue, and is run only this once.
pub unsafe fn run_stolen(fork: *const Fork) {
    // SAFETY: the joiner keeps the fork and its scope alive until `done` is set, and no longer.
    unsafe {
        let Fork { code, env, low, high, scope, joiner, .. } = *fork;
        exit::join_scope(scope);
        code(env, low, high);
        (*fork).done.store(true, Release);
        joiner.wake();
    }
}
