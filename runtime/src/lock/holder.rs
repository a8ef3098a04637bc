//! Who holds a lock.
//!
//! Each branch of a fork is a holder of its own, descended from the one that forked. That one does nothing
//! until the join, so its descendants may borrow the locks that it holds, one of them at a time.

use std::sync::atomic::Ordering::Relaxed;

use crate::local::local;
use crate::scheduler::current;

/// The address of a word on the holder's stack, which names its parent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Holder(*const Holder);

impl Holder {
    pub const NOBODY: Holder = Holder(std::ptr::null());

    /// Runs `body` on the calling picothread as a new child of this holder.
    #[inline(always)]
    pub fn branch(self, body: impl FnOnce()) {
        let parent = self;
        let outer = Holder(&parent).install();
        body();
        outer.install();
    }

    /// Makes this the holder of whatever the running picothread locks, and gives the one that was.
    #[inline(always)]
    pub fn install(self) -> Holder {
        local().words.holder.store(self.word(), Relaxed);
        current().holder.replace(self)
    }

    /// The state of a lock that it holds, without flags. The low bits are clear.
    pub fn word(self) -> u64 {
        self.0.addr() as u64
    }

    /// Whether this holder, which has not ended, is the one with that word or descends from it.
    pub fn is_within(self, word: u64) -> bool {
        // SAFETY: a parent outlives its children.
        std::iter::successors(Some(self), |holder| unsafe { holder.0.as_ref() }.copied())
            .any(|holder| holder.word() == word)
    }
}
