//! Counts the waits for time and input.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

static OUTSIDE_WAITS: AtomicUsize = AtomicUsize::new(0);

/// Held while waiting for something that no picothread does, so that this is not taken for a deadlock.
pub struct OutsideWait(());

impl OutsideWait {
    pub fn begin() -> OutsideWait {
        OUTSIDE_WAITS.fetch_add(1, SeqCst);
        OutsideWait(())
    }

    pub(super) fn any() -> bool {
        OUTSIDE_WAITS.load(SeqCst) != 0
    }
}

impl Drop for OutsideWait {
    fn drop(&mut self) {
        OUTSIDE_WAITS.fetch_sub(1, SeqCst);
    }
}
