//! Keeps a loop that polls a concurrent object from starving the picothread that it waits for.

use std::time::{Duration, Instant};

use super::{current, worker};
use crate::local::local;

#[unsafe(no_mangle)]
pub extern "C" fn psl_yield() {
    /// Reading the clock costs as much as a few dozen polls.
    const CALLS_PER_LOOK: u32 = 128;
    let calls = &local().calls_of_yield;
    calls.set(calls.get().wrapping_add(1));
    if calls.get().is_multiple_of(CALLS_PER_LOOK) {
        yield_if_due();
    }
}

#[cold]
fn yield_if_due() {
    /// Long enough that a loop which does useful work loses under one percent to switching.
    const TURN: Duration = Duration::from_micros(20);
    let this = current();
    let now = Instant::now();
    if this.polling_since.get().is_some_and(|since| now - since >= TURN) {
        this.latent.offer_if_stuck();
    }
    match this.polling_since.get() {
        None => this.polling_since.set(Some(now)),
        Some(since) if now - since < TURN => {}
        Some(_) if worker::this_worker().has_work() => this.give_way(),
        Some(_) => {
            this.polling_since.set(None);
            // The worker that is being waited for may need this processor.
            std::thread::yield_now();
        }
    }
}
