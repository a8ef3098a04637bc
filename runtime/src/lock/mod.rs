//! The locks of concurrent objects.
//!
//! A lock that is taken again by its [`Holder`], or by a thread that its holder has forked, is *borrowed*.
//! Unlocking it then gives it back to the lender.

mod holder;
mod queue;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parasail_abi::control;
use parasail_abi::program::Site;

pub use self::holder::Holder;
pub use self::queue::psl_dequeue;
use crate::contention::{self, Contender};
use crate::exit;
use crate::ring::Node;
use crate::scheduler::{self, Picothread, Wait, current};
use crate::sync::{AtomicBool, AtomicPtr, AtomicU64};

/// The bits of a lock's state: some picothread is parked waiting for it; it is borrowed; and the holder.
const CONTENDED: u64 = 1;
const BORROWED: u64 = 2;
const HOLDER: u64 = !(CONTENDED | BORROWED);

const FREE: u64 = 0;

/// The runtime's view of a [`control::Lock`].
#[derive(Default)]
#[repr(C)]
pub struct Lock {
    state: AtomicU64,
    /// A ring of queued calls.
    queue: AtomicPtr<u8>,
}

/// The state to which a borrowed lock returns.
pub struct Loan(u64);

fn may_take(picothread: &Picothread, state: u64) -> bool {
    state & HOLDER == FREE || picothread.holder.get().is_within(state & HOLDER)
}

impl Lock {
    fn from_abi(lock: &control::Lock) -> &Lock {
        // SAFETY: the two have the same layout.
        unsafe { &*std::ptr::from_ref(lock).cast() }
    }

    #[inline]
    pub fn lock(&self, site: Site) {
        let this = current();
        if self.state.compare_exchange(FREE, this.holder.get().word(), Acquire, Relaxed).is_err() {
            self.lock_slowly(this, site);
        }
    }

    #[cold]
    fn lock_slowly(&self, this: &'static Picothread, site: Site) {
        let mut backoff = contention::Backoff::default();
        loop {
            let state = self.state.load(Relaxed);
            if may_take(this, state) {
                let loan = (state & HOLDER != FREE).then_some(Loan(state & !CONTENDED));
                let flags = state & CONTENDED | if loan.is_some() { BORROWED } else { 0 };
                if self
                    .state
                    .compare_exchange(state, this.holder.get().word() | flags, Acquire, Relaxed)
                    .is_ok()
                {
                    return this.loans.borrow_mut().extend(loan);
                }
            } else if !backoff.spin() {
                self.park(this, site);
                backoff = contention::Backoff::default();
            }
        }
    }

    /// Waits for a release that lets the picothread in, unless there has been one already.
    fn park(&self, picothread: &'static Picothread, site: Site) {
        let contender = Node::new(Contender { lock: self, picothread, woken: AtomicBool::new(false) });
        let mut contenders = contention::contenders(self).lock();
        let mark = |state| (!may_take(picothread, state)).then_some(state | CONTENDED);
        if self.state.fetch_update(Relaxed, Relaxed, mark).is_err() {
            return;
        }
        // SAFETY: the mark makes the holder take this list's lock. It removes the node before setting `woken`.
        unsafe { contenders.push(&contender) };
        drop(contenders);
        picothread.wait_until(Wait::Lock(site), || contender.woken.load(Acquire));
    }

    /// For the holder only.
    fn is_borrowed(&self) -> bool {
        self.state.load(Relaxed) & BORROWED != 0
    }

    #[inline]
    pub fn unlock(&self) {
        if !self.queue.load(Relaxed).is_null() && !self.is_borrowed() {
            exit::shielded(|| self.serve_queue());
        }
        self.release();
    }

    /// Unlocks without trying the queued calls.
    #[inline]
    fn release(&self) {
        let this = current();
        if let Err(state) = self.state.compare_exchange(this.holder.get().word(), FREE, Release, Relaxed) {
            self.release_slowly(this, state);
        }
    }

    #[cold]
    fn release_slowly(&self, this: &Picothread, state: u64) {
        let Some(Loan(lender)) = this.loans.borrow_mut().pop_if(|_| state & BORROWED != 0) else {
            return self.release_contended(FREE);
        };
        // A holder that has borrowed from itself lets nobody else in.
        let is_own = lender & HOLDER == state & HOLDER;
        let give_back = |state| (is_own || state & CONTENDED == 0).then_some(lender | state & CONTENDED);
        if self.state.fetch_update(Release, Relaxed, give_back).is_err() {
            self.release_contended(lender);
        }
    }

    /// Wakes the first contender that may take the lock in its `next` state, but does not hand it the lock:
    /// whoever is running can use that sooner.
    fn release_contended(&self, next: u64) {
        let mut contenders = contention::contenders(self).lock();
        let ours = || contenders.iter().filter(|node| std::ptr::eq(node.lock, self));
        let first = ours().find(|node| may_take(node.picothread, next));
        let is_still_contended = ours().nth(first.is_some().into()).is_some();
        self.state.store(next | if is_still_contended { CONTENDED } else { 0 }, Release);
        let Some(first) = first else { return };
        // SAFETY: it was found in this ring.
        unsafe { contenders.remove(first) };
        drop(contenders);
        let picothread = first.picothread;
        first.woken.store(true, Release);
        picothread.wake();
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_lock(lock: &control::Lock, site: Site) {
    scheduler::perturb();
    Lock::from_abi(lock).lock(site);
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_unlock(lock: &control::Lock) {
    scheduler::perturb();
    Lock::from_abi(lock).unlock();
}
