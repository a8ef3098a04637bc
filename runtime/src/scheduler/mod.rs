//! Picothreads, and the workers that run them by work stealing.
//!
//! A fork is only an entry in its worker's [`queue`] until somebody else starts it; then it gets a
//! [`Picothread`] with a stack of its own. A picothread that waits is parked, and its worker goes on.

mod bag;
mod chaos;
mod descent;
mod fork;
mod idle;
mod in_turn;
mod latent;
mod origin;
mod outside;
mod permit;
mod picothread;
mod polling;
mod queue;
mod search;
mod span;
mod stack;
#[cfg(test)]
mod tests;
mod throttle;
mod timer;
pub mod worker;

use parasail_abi::control::{FAIR, RangeCode};

pub use bag::{psl_bag_run, psl_bag_share};
pub use chaos::perturb;
pub use outside::OutsideWait;
pub use picothread::{Picothread, Wait, current};
pub use polling::psl_yield;
pub use timer::{Alarm, answer_timer};
pub use worker::{Worker, alert_all_workers, run};

/// Work that has not begun.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Main,
    Fork(*const fork::Fork),
    Share(*mut bag::Share),
}

// SAFETY: a task is run once, by whoever takes it from a queue, and its maker waits until that is done.
unsafe impl Send for Task {}

/// What a worker can do next.
#[derive(Clone, Copy)]
pub enum Work {
    Start(Task),
    Resume(&'static Picothread),
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_split(code: RangeCode, env: *mut u8, low: i64, high: i64, urgency: u64) {
    // SAFETY: the caller's code and environment go together.
    unsafe {
        if span::is_measuring() {
            span::split(code, env, low, high)
        } else if urgency & FAIR != 0 {
            in_turn::run(code, env, low, high, urgency)
        } else {
            fork::fork_and_join(code, env, low, high, urgency)
        }
    }
}

/// Stack overflow is told from other bad accesses by the address.
pub fn is_stack_overflow(address: usize) -> bool {
    crate::local::local().picothread.get().is_some_and(|picothread| picothread.guards(address))
}

/// Whether an access only ran into the checkpoint of the current stack, and may now be tried again.
pub fn pass_checkpoint(address: usize) -> bool {
    let is_lifted = crate::local::local().picothread.get().is_some_and(|it| it.lift_checkpoint(address));
    if is_lifted {
        descent::wait_for_turn();
    }
    is_lifted
}
