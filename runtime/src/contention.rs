//! How picothreads wait for a lock: first by spinning, and then in a table beside the locks, which keeps
//! each lock small.

use crate::lock::Lock;
use crate::ring::Ring;
use crate::scheduler::Picothread;
use crate::settings::settings;
use crate::sync::{AtomicBool, SpinLock};

pub struct Contender {
    pub lock: *const Lock,
    pub picothread: &'static Picothread,
    pub woken: AtomicBool,
}

/// A prime, so that locks at regular intervals spread over all of the lists.
const LISTS: usize = 251;

static CONTENDERS: [SpinLock<Ring<Contender>>; LISTS] = [const { SpinLock::new(Ring::EMPTY) }; LISTS];

/// The list that holds the picothreads parked on this lock, among others.
pub fn contenders(lock: &Lock) -> &'static SpinLock<Ring<Contender>> {
    &CONTENDERS[std::ptr::from_ref(lock).addr() % LISTS]
}

/// Pauses that double, so that a busy holder keeps the lock's cache line for many operations in a row.
#[derive(Default)]
pub struct Backoff {
    rounds: u32,
}

impl Backoff {
    /// Some ten microseconds in all. Parking is quicker than that, but the worker would then start another
    /// picothread, which most likely wants the same lock.
    const ROUNDS: u32 = 4;

    /// About a microsecond. Moving the lock between cores costs more than a short operation, so the loser
    /// of a collision stays away long enough for the winner to do many.
    const FIRST_PAUSES: u32 = 64;

    /// Pauses, or says that it is time to park.
    pub fn spin(&mut self) -> bool {
        if self.rounds == Self::ROUNDS || settings().workers == 1 {
            return false;
        }
        (0..Self::FIRST_PAUSES << self.rounds).for_each(|_| std::hint::spin_loop());
        self.rounds += 1;
        true
    }
}
