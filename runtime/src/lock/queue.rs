//! The calls that wait for their dequeue conditions.
//!
//! A queued call is run by the picothread that made its condition true, before that one unlocks. So a
//! condition cannot turn false again between the wake-up and the call.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parasail_abi::control::{self, Attempt, CANCELLABLE, DEQUEUE_UNDER_LOCK, UNIFORM};
use parasail_abi::program::Site;

use super::Lock;
use crate::ring::{Node, Ring};
use crate::scheduler::{Picothread, Wait, current};
use crate::sync::AtomicBool;
use crate::{exit, fault};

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
    /// For the holder only. `action` must not run compiled code.
    fn with_queue<R>(&self, action: impl FnOnce(&mut Ring<Call>) -> R) -> R {
        // SAFETY: the word is only ever written here, by the holder.
        let mut queue = unsafe { Ring::from_word(self.queue.load(Relaxed)) };
        let result = action(&mut queue);
        self.queue.store(queue.into_word(), Relaxed);
        result
    }

    /// Tries the queued calls, oldest first, until none can go ahead.
    pub(super) fn serve_queue(&self) {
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
pub unsafe extern "C" fn psl_dequeue(
    lock: &control::Lock,
    attempt: Attempt,
    env: *mut u8,
    flags: i64,
    site: Site,
) -> i64 {
    let lock = Lock::from_abi(lock);
    if lock.is_borrowed() {
        fault::raise(site, format_args!("{DEQUEUE_UNDER_LOCK}"));
    }
    // SAFETY: the contract is the same.
    unsafe { lock.dequeue(attempt, env, flags, site) }.into()
}
