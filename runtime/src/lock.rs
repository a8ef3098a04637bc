//! The locks of concurrent objects, and the queues of calls that wait for their dequeue conditions.
//!
//! A queued call is run by the picothread that made its condition true, before that one unlocks. So a
//! condition cannot turn false again between the wake-up and the call.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parasail_abi::control::{self, Attempt, CANCELLABLE, UNIFORM};
use parasail_abi::program::Site;

use crate::contention::{self, Contender};
use crate::exit;
use crate::ring::{Node, Ring};
use crate::scheduler::{self, Picothread, Wait, current};
use crate::sync::{AtomicBool, AtomicPtr, AtomicU64};

/// The bits of a lock's state: some picothread is parked waiting for it; the count of times that the
/// holder has locked it again; and the holder.
const CONTENDED: u64 = 1;
const REENTRY: u64 = 2;
const HOLDER: u64 = u64::MAX << 32;
const REENTRIES: u64 = !(HOLDER | CONTENDED);

/// The state of a lock held by the picothread with this number.
pub fn holder_word(number: usize) -> u64 {
    (number as u64 + 1) << HOLDER.trailing_zeros()
}

/// The runtime's view of a [`control::Lock`].
#[derive(Default)]
#[repr(C)]
pub struct Lock {
    state: AtomicU64,
    /// A `Ring<Call>`.
    queue: AtomicPtr<u8>,
}

struct Call {
    attempt: Attempt,
    env: *mut u8,
    uniform: bool,
    /// The same for neighbours in the queue whose conditions are sure to agree.
    run: usize,
    caller: &'static Picothread,
    done: AtomicBool,
}

impl Lock {
    fn from_abi(lock: &control::Lock) -> &Lock {
        // SAFETY: the two have the same layout.
        unsafe { &*std::ptr::from_ref(lock).cast() }
    }

    #[inline]
    pub fn lock(&self, site: Site) {
        let this = current();
        if self.state.compare_exchange(0, this.holder, Acquire, Relaxed).is_err() {
            self.lock_slowly(this, site);
        }
    }

    #[cold]
    fn lock_slowly(&self, this: &'static Picothread, site: Site) {
        if self.state.load(Relaxed) & HOLDER == this.holder {
            self.state.fetch_add(REENTRY, Relaxed);
            return;
        }
        let mut backoff = contention::Backoff::default();
        loop {
            let state = self.state.load(Relaxed);
            if state & HOLDER == 0 {
                if self.state.compare_exchange(state, state | this.holder, Acquire, Relaxed).is_ok() {
                    return;
                }
            } else if !backoff.spin() {
                self.park(this, site);
                backoff = contention::Backoff::default();
            }
        }
    }

    /// Waits for the next release, unless the lock is free already.
    fn park(&self, picothread: &'static Picothread, site: Site) {
        let contender = Node::new(Contender { lock: self, picothread, woken: AtomicBool::new(false) });
        let mut contenders = contention::contenders(self).lock();
        let mark = |state| (state & HOLDER != 0).then_some(state | CONTENDED);
        if self.state.fetch_update(Relaxed, Relaxed, mark).is_err() {
            return;
        }
        // SAFETY: the mark makes the holder take this list's lock. It removes the node before setting `woken`.
        unsafe { contenders.push(&contender) };
        drop(contenders);
        picothread.wait_until(Wait::Lock(site), || contender.woken.load(Acquire));
    }

    #[inline]
    pub fn unlock(&self) {
        if !self.queue.load(Relaxed).is_null() && self.state.load(Relaxed) & REENTRIES == 0 {
            exit::shielded(|| self.serve_queue());
        }
        self.release();
    }

    /// Unlocks an object that has not changed.
    #[inline]
    fn release(&self) {
        match self.state.compare_exchange(current().holder, 0, Release, Relaxed) {
            Ok(_) => {}
            Err(state) if state & REENTRIES != 0 => drop(self.state.fetch_sub(REENTRY, Relaxed)),
            Err(_) => self.release_contended(),
        }
    }

    /// Wakes the first contender, but does not hand it the lock: whoever is running can use that sooner.
    #[cold]
    fn release_contended(&self) {
        let mut contenders = contention::contenders(self).lock();
        let mut ours = std::iter::successors(contenders.first(), |node| contenders.after(node))
            .filter(|node| std::ptr::eq(node.lock, self));
        let (first, second) = (ours.next(), ours.next());
        self.state.store(if second.is_some() { CONTENDED } else { 0 }, Release);
        let Some(first) = first else { return };
        // SAFETY: it was found in this ring.
        unsafe { contenders.remove(first) };
        drop(contenders);
        let picothread = first.picothread;
        first.woken.store(true, Release);
        picothread.wake();
    }

    /// For the holder only. `action` must not run compiled code.
    fn with_queue<R>(&self, action: impl FnOnce(&mut Ring<Call>) -> R) -> R {
        // SAFETY: the word is only ever written here, by the holder.
        let mut queue = unsafe { Ring::from_word(self.queue.load(Relaxed)) };
        let result = action(&mut queue);
        self.queue.store(queue.into_word(), Relaxed);
        result
    }

    /// Tries the queued calls, oldest first, until none can go ahead.
    fn serve_queue(&self) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            let mut next = self.with_queue(|queue| queue.first());
            while let Some(call) = next {
                // SAFETY: the caller is waiting, so its environment is alive.
                let succeeded = unsafe { (call.attempt)(call.env) } != 0;
                next = self.with_queue(|queue| {
                    let rest_will_fail = !succeeded && queue.last().is_some_and(|last| last.run == call.run);
                    queue.after(call).filter(|_| !rest_will_fail)
                });
                if succeeded {
                    changed = true;
                    // SAFETY: only the holder removes calls.
                    self.with_queue(|queue| unsafe { queue.remove(call) });
                    let caller = call.caller;
                    call.done.store(true, Release);
                    caller.wake();
                }
            }
        }
    }

    /// Queues a call and unlocks. Says whether it was run, rather than cancelled.
    ///
    /// # Safety
    /// The caller holds the lock, and any picothread may call `attempt` with `env` until this returns.
    pub unsafe fn dequeue(&self, attempt: Attempt, env: *mut u8, flags: i64, site: Site) -> bool {
        let uniform = flags & UNIFORM != 0;
        let run = self.with_queue(|queue| queue.last()).map_or(0, |last| {
            let agrees = uniform && last.uniform && std::ptr::fn_addr_eq(last.attempt, attempt);
            last.run + usize::from(!agrees)
        });
        let caller = current();
        let call = Node::new(Call { attempt, env, uniform, run, caller, done: AtomicBool::new(false) });
        // SAFETY: the node is removed before `done` is set, or else below.
        self.with_queue(|queue| unsafe { queue.push(&call) });
        self.release();

        let is_done = || call.done.load(Acquire);
        if flags & CANCELLABLE == 0 {
            caller.wait_until(Wait::Condition(site), is_done);
            return true;
        }
        exit::wait_unless_cancelled(Wait::Condition(site), is_done);
        if is_done() {
            return true;
        }
        // The call may be running at this very moment, which only the lock can settle.
        self.lock(site);
        let done = is_done();
        if !done {
            // SAFETY: it is still queued.
            self.with_queue(|queue| unsafe { queue.remove(&call) });
        }
        self.release();
        done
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

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_dequeue(
    lock: &control::Lock,
    attempt: Attempt,
    env: *mut u8,
    flags: i64,
    site: Site,
) -> i64 {
    // SAFETY: the contract is the same.
    unsafe { Lock::from_abi(lock).dequeue(attempt, env, flags, site) }.into()
}
