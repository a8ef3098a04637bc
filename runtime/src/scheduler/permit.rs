//! The handshake between a picothread that parks and those that wake it.
//!
//! A wake-up may come at any moment, even before the picothread's registers are saved. So the picothread
//! first switches to its worker, and only then does the worker mark it parked. Exactly one side then finds
//! that it must make the picothread run again.

use std::sync::atomic::Ordering::{AcqRel, Acquire};

use crate::sync::AtomicU8;

const RUNNING: u8 = 0;
const PARKED: u8 = 1;
const WOKEN: u8 = 2;

#[derive(Default)]
pub struct Permit(AtomicU8);

impl Permit {
    /// Called by the worker once the picothread has switched away. False if a wake-up came first.
    pub fn try_park(&self) -> bool {
        self.0.compare_exchange(RUNNING, PARKED, AcqRel, Acquire).is_ok()
    }

    /// True if the picothread was parked, in which case the caller must queue it.
    pub fn wake(&self) -> bool {
        self.0.swap(WOKEN, AcqRel) == PARKED
    }

    /// Called by the picothread after parking, before it looks again at what it waits for. Being a swap,
    /// it sees everything that was done before any wake-up that it absorbs.
    pub fn consume(&self) {
        self.0.swap(RUNNING, AcqRel);
    }
}
