//! The scenarios. Loom's `Cell` fails a model if two threads use it without an ordering between them.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use parasail_abi::control::{CANCELLABLE, LAZY};
use parasail_abi::program::Site;

use crate::exit::{self, Scope};
use crate::lock::{Holder, Lock};
use crate::scheduler::idle::Idle;
use crate::scheduler::{Task, current, fork, run_together, world};
use crate::sync::{AtomicBool, Cell, SpinLock};

/// Nearly every concurrency bug needs at most two preemptions. `LOOM_MAX_PREEMPTIONS` asks for more.
fn model(scenario: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(2);
    builder.check(move || Holder::NOBODY.branch(scenario));
}

fn thief() {
    let seen = world().queue.lock().next_ticket();
    let stolen = world().queue.lock().steal(seen);
    if let Some(Task::Fork(stolen)) = stolen {
        // SAFETY: it came from the queue.
        unsafe { fork::run_stolen(stolen) };
    }
}

#[test]
fn a_fork_runs_once_and_its_joiner_sees_the_result() {
    unsafe extern "C" fn count(env: *mut u8, index: i64, _: i64) {
        // SAFETY: this is the environment from below.
        let runs = unsafe { &(*env.cast::<[Cell<u32>; 2]>())[index as usize] };
        runs.set(runs.get() + 1);
    }
    model(|| {
        let owner = || {
            let mut runs = [Cell::new(0), Cell::new(0)];
            // SAFETY: the code and environment go together.
            unsafe { fork::fork_and_join(count, (&raw mut runs).cast(), 0, 1, LAZY) };
            assert_eq!(runs.map(|runs| runs.get()), [1, 1]);
        };
        run_together(&[&owner, &thief, &thief]);
    });
}

/// The first worker adds two pieces of work and never does any, and each of the others stops after one.
#[test]
fn work_never_waits_while_every_idle_worker_sleeps() {
    model(|| {
        let (idle, pieces) = (Idle::new(3, 0), SpinLock::new(0));
        // The second starts and finds work, which starts the third. Then the second searches again.
        idle.notify(|_| true);
        idle.end_search(|_| true);
        idle.begin_search();
        let add_work = || {
            for _ in 0..2 {
                *pieces.lock() += 1;
                idle.notify(|_| unreachable!("every worker has started"));
            }
        };
        let take = || {
            let mut pieces = pieces.lock();
            let found = *pieces > 0;
            *pieces -= u32::from(found);
            found
        };
        let search = || {
            while !take() {
                idle.sleep(|| *pieces.lock() > 0, || unreachable!("the first worker is awake"));
            }
            idle.end_search(|_| unreachable!("every worker has started"));
        };
        run_together(&[&add_work, &search, &search]);
        assert_eq!(*pieces.lock(), 0);
    });
}

/// A concurrent object that holds tokens.
struct Tokens {
    lock: Lock,
    held: Cell<u32>,
}

impl Tokens {
    fn new() -> Tokens {
        Tokens { lock: Lock::default(), held: Cell::new(0) }
    }

    fn give(&self, count: u32) {
        self.lock.lock(Site::UNKNOWN);
        self.held.set(self.held.get() + count);
        self.lock.unlock();
    }

    fn take(&self, flags: i64) -> bool {
        unsafe extern "C" fn attempt(env: *mut u8) -> i64 {
            // SAFETY: this is the environment from below.
            let held = unsafe { &(*env.cast::<Tokens>()).held };
            held.get().checked_sub(1).map(|left| held.set(left)).is_some().into()
        }
        let env = std::ptr::from_ref(self).cast_mut().cast();
        self.lock.lock(Site::UNKNOWN);
        // SAFETY: the lock is held, and the environment outlives the call.
        unsafe {
            if attempt(env) == 0 {
                return self.lock.dequeue(attempt, env, flags, Site::UNKNOWN);
            }
        }
        self.lock.unlock();
        true
    }
}

#[test]
fn a_lock_excludes_and_wakes_every_contender() {
    model(|| {
        let tokens = Tokens::new();
        let give = || tokens.give(1);
        run_together(&[&give, &give, &give]);
        assert_eq!(tokens.held.get(), 3);
    });
}

#[test]
fn the_forks_of_a_holder_borrow_its_lock_in_turn_while_an_outsider_waits() {
    unsafe extern "C" fn give(env: *mut u8, _: i64, _: i64) {
        // SAFETY: this is the environment from below.
        unsafe { &*env.cast::<Tokens>() }.give(1);
    }
    model(|| {
        let tokens = Tokens::new();
        let holder = || {
            tokens.lock.lock(Site::UNKNOWN);
            let before = tokens.held.get();
            // SAFETY: the code and environment go together.
            unsafe { fork::fork_and_join(give, std::ptr::from_ref(&tokens).cast_mut().cast(), 0, 1, LAZY) };
            assert_eq!(tokens.held.get(), before + 2);
            tokens.lock.unlock();
        };
        run_together(&[&holder, &thief, &|| tokens.give(10)]);
        assert_eq!(tokens.held.get(), 12);
    });
}

#[test]
fn queued_calls_are_each_served_once() {
    model(|| {
        let tokens = Tokens::new();
        let take = || assert!(tokens.take(0));
        run_together(&[&|| tokens.give(2), &take, &take]);
        assert_eq!(tokens.held.get(), 0);
    });
}

fn within(scope: &Scope) {
    // SAFETY: each model's scopes outlive its picothreads.
    unsafe { exit::join_scope(scope) };
}

#[test]
fn a_cancelled_call_is_either_served_or_leaves_no_trace() {
    model(|| {
        let (tokens, scope, served) =
            (Tokens::new(), Scope::new(std::ptr::null(), true), AtomicBool::new(false));
        let take = || {
            within(&scope);
            served.store(tokens.take(CANCELLABLE), SeqCst);
        };
        run_together(&[&take, &|| tokens.give(1), &|| assert!(scope.claim())]);
        tokens.give(1);
        assert_eq!(tokens.held.get(), 2 - u32::from(served.load(SeqCst)));
    });
}

#[test]
fn a_claim_wakes_a_call_that_waits_in_a_nested_scope() {
    model(|| {
        let (tokens, outer) = (Tokens::new(), Scope::new(std::ptr::null(), true));
        let inner = Scope::new(&outer, true);
        let take = || {
            within(&inner);
            assert!(!tokens.take(CANCELLABLE));
        };
        run_together(&[&take, &|| assert!(outer.claim())]);
    });
}

#[test]
fn a_poll_never_clears_the_word_of_a_cancelled_picothread_and_one_claim_wins() {
    model(|| {
        let scope = Scope::new(std::ptr::null(), true);
        let poll = || {
            within(&scope);
            exit::psl_cancelled();
        };
        let wins = SpinLock::new(0);
        let claim = || {
            let won = scope.claim();
            *wins.lock() += u32::from(won);
        };
        run_together(&[&poll, &claim, &claim]);
        assert_eq!((current().words.cancelled.load(Relaxed), *wins.lock()), (1, 1));
    });
}
