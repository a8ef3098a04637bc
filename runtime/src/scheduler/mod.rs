//! Picothreads, and the workers that run them by work stealing.
//!
//! A fork is only an entry in its worker's [`queue`] until somebody else starts it; then it gets a
//! [`Picothread`] with a stack of its own. A picothread that waits is parked, and its worker goes on.

mod bag;
mod chaos;
mod fork;
mod idle;
mod permit;
mod picothread;
mod queue;
mod search;
mod span;
mod stack;
#[cfg(test)]
mod tests;
mod throttle;
mod timer;
mod worker;

pub use bag::{psl_bag_run, psl_bag_share};
pub use chaos::perturb;
pub use fork::psl_split;
pub use picothread::{OutsideWait, Picothread, Wait, current, psl_yield};
pub use timer::{Alarm, yield_if_preempted};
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

/// Stack overflow is told from other bad accesses by the address.
pub fn is_stack_overflow(address: usize) -> bool {
    crate::local::local().picothread.get().is_some_and(|picothread| picothread.guards(address))
}
