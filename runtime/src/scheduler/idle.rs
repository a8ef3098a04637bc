//! Putting workers to sleep and waking them, without losing a wake-up.
//!
//! The invariant: while some queue holds work, a worker is searching, or else every worker is awake that
//! is not held in reserve.
//!
//! - Whoever adds work does so under the queue's lock, and then wakes a worker unless one is searching.
//! - The last searcher to give up first says so, and then looks at every queue under its lock. Whichever
//!   of the two has that lock second sees what the other did.
//! - The last searcher to find work wakes another, since more may have been added on its account.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::sync::{AtomicUsize, Condvar, Mutex, fence};

pub struct Idle {
    searching: AtomicUsize,
    /// Workers that are asleep or not yet started. Changed only with `state` locked.
    available: AtomicUsize,
    /// How many of those stay so when work arrives.
    reserve: usize,
    state: Mutex<State>,
    bell: Condvar,
}

struct State {
    started: usize,
    asleep: usize,
    /// Wake-ups that no sleeper has answered yet.
    calls: usize,
}

impl Idle {
    /// The first worker is running, and the others are started when they are needed.
    pub fn new(workers: usize, reserve: usize) -> Idle {
        Idle {
            searching: AtomicUsize::new(0),
            available: AtomicUsize::new(workers - 1),
            reserve,
            state: Mutex::new(State { started: 1, asleep: 0, calls: 0 }),
            bell: Condvar::new(),
        }
    }

    pub fn searchers(&self) -> usize {
        self.searching.load(Relaxed)
    }

    /// Called after adding work. `start` starts the worker with the given index, as a searcher, and says
    /// whether it could.
    #[inline]
    pub fn notify(&self, start: impl FnOnce(usize) -> bool) {
        if self.available.load(Relaxed) > self.reserve && self.searching.load(Relaxed) == 0 {
            self.wake_one(self.reserve, start);
        }
    }

    /// Like `notify`, for work that has waited too long.
    pub fn call_on_reserve(&self, start: impl FnOnce(usize) -> bool) {
        self.wake_one(0, start);
    }

    /// Whether part of the reserve is awake.
    pub fn is_crowded(&self) -> bool {
        self.available.load(Relaxed) < self.reserve
    }

    #[cold]
    fn wake_one(&self, reserve: usize, start: impl FnOnce(usize) -> bool) {
        let mut state = self.state.lock();
        if self.available.load(Relaxed) <= reserve || self.searching.load(Relaxed) != 0 {
            return;
        }
        self.available.fetch_sub(1, Relaxed);
        self.searching.fetch_add(1, SeqCst);
        if state.asleep > 0 {
            state.asleep -= 1;
            state.calls += 1;
            drop(state);
            self.bell.notify_one();
        } else if start(state.started) {
            state.started += 1;
        } else {
            // Nobody is asleep, so the workers that there are will get to the work.
            self.searching.fetch_sub(1, SeqCst);
        }
    }

    pub fn begin_search(&self) {
        self.searching.fetch_add(1, SeqCst);
    }

    /// Called by a searcher that has found work.
    pub fn end_search(&self, start: impl FnOnce(usize) -> bool) {
        self.searching.fetch_sub(1, SeqCst);
        fence(SeqCst);
        self.notify(start);
    }

    /// Called by a searcher that gives up; it is a searcher again on return. `all_asleep` is called if no
    /// worker is left to add work.
    pub fn sleep(&self, any_work: impl FnOnce() -> bool, all_asleep: impl FnOnce()) {
        let mut state = self.state.lock();
        self.available.fetch_add(1, Relaxed);
        let was_last = self.searching.fetch_sub(1, SeqCst) == 1;
        fence(SeqCst);
        if was_last && any_work() {
            self.available.fetch_sub(1, Relaxed);
            self.searching.fetch_add(1, SeqCst);
            return;
        }
        state.asleep += 1;
        if state.asleep == state.started {
            all_asleep();
        }
        while state.calls == 0 {
            state = self.bell.wait(state);
        }
        state.calls -= 1;
    }
}
