//! The scheduler, locks and early exits together, driven as compiled code drives them.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU8};

use parasail_abi::control::{Bag, CANCELLABLE, EAGER, ExitScope, FAIR, LAZY, UNIFORM};
use parasail_abi::program::Site;
use parasail_abi::value::Buffer;

use super::{psl_bag_run, psl_bag_share, psl_yield};
use crate::clock::{psl_clock_now, psl_delay_until};
use crate::exit::{poll, psl_exit_claim, psl_exit_enter, psl_exit_leave};
use crate::lock::Lock;
use crate::region::{self, COMMON};
use crate::testing::{WORKERS, concurrently, on_picothread, should_fork};

/// A concurrent object with one number in it.
#[derive(Default)]
struct Counter {
    lock: Lock,
    value: Cell<i64>,
}

impl Counter {
    fn locked<R>(&self, body: impl FnOnce(&Cell<i64>) -> R) -> R {
        self.lock.lock(Site::UNKNOWN);
        let result = body(&self.value);
        self.lock.unlock();
        result
    }

    /// Waits until `change` gives a new value. False if cancelled.
    fn queued(&self, flags: i64, change: impl Fn(i64) -> Option<i64>) -> bool {
        unsafe extern "C" fn attempt(env: *mut u8) -> i64 {
            // SAFETY: this is the environment from below.
            unsafe { (*env.cast::<&dyn Fn() -> bool>())() }.into()
        }
        let try_once = || change(self.value.get()).map(|value| self.value.set(value)).is_some();
        let mut env: &dyn Fn() -> bool = &try_once;
        self.lock.lock(Site::UNKNOWN);
        if try_once() {
            self.lock.unlock();
            return true;
        }
        // SAFETY: the lock is held, and the environment outlives the call.
        unsafe { self.lock.dequeue(attempt, (&raw mut env).cast(), flags, Site::UNKNOWN) }
    }
}

/// Runs `body` in an exit scope, giving it the means to claim that.
fn in_scope(linked: bool, body: impl FnOnce(&dyn Fn() -> bool)) {
    let mut space = MaybeUninit::<ExitScope>::uninit();
    let scope = space.as_mut_ptr();
    // SAFETY: the scope stays in place from entry to exit.
    unsafe {
        psl_exit_enter(scope, linked.into());
        body(&|| psl_exit_claim(scope) != 0);
        psl_exit_leave(scope);
    }
}

#[test]
fn every_iteration_runs_once() {
    on_picothread(|| {
        for (low, count, urgency) in [
            (-50_000, 100_000, LAZY),
            (i64::MAX - 999, 1000, EAGER),
            (i64::MIN, 3, EAGER),
            (i64::MAX - 9999, 10_000, FAIR | LAZY),
        ] {
            let runs: Vec<_> = (0..count).map(|_| AtomicU8::new(0)).collect();
            concurrently(low, low + (count - 1), urgency, |i| {
                _ = runs[(i - low) as usize].fetch_add(1, Relaxed)
            });
            assert!(runs.iter().all(|runs| runs.load(Relaxed) == 1));
        }
    });
}

#[test]
fn nested_forks_join_with_their_results() {
    fn fibonacci(n: i64) -> i64 {
        if n < 2 {
            return n;
        }
        let parts = [Cell::new(0), Cell::new(0)];
        concurrently(0, 1, LAZY, |i| parts[i as usize].set(fibonacci(n - 1 - i)));
        parts[0].get() + parts[1].get()
    }
    on_picothread(|| assert_eq!(fibonacci(25), 75_025));
}

#[test]
fn a_bag_visits_every_node_of_a_tree() {
    const NODES: i64 = 20_000;
    unsafe fn push(items: *mut Buffer, item: i64) {
        // SAFETY: the buffer holds words.
        unsafe {
            region::psl_buffer_reserve(items, COMMON, size_of::<i64>(), 1);
            (*items).data.cast::<i64>().add((*items).length).write(item);
            (*items).length += 1;
        }
    }
    unsafe extern "C" fn visit(env: *mut u8, bag: *const Bag, items: *mut Buffer) {
        // SAFETY: the environment is the one below, and the buffer holds words.
        unsafe {
            let (urgency, sum) = &*env.cast::<(u64, AtomicI64)>();
            while (*items).length > 0 {
                (*items).length -= 1;
                let node = (*items).data.cast::<i64>().add((*items).length).read();
                if should_fork(*urgency) {
                    psl_bag_share(bag, items, *urgency);
                }
                sum.fetch_add(node, Relaxed);
                (2 * node..=NODES.min(2 * node + 1)).for_each(|child| push(items, child));
            }
            region::free(COMMON, (*items).data, (*items).capacity * size_of::<i64>());
        }
    }
    on_picothread(|| {
        for urgency in [LAZY, EAGER, FAIR | LAZY] {
            let mut env = (urgency, AtomicI64::new(0));
            let mut items = Buffer::EMPTY;
            // SAFETY: the code, environment and items go together.
            unsafe {
                push(&mut items, 1);
                psl_bag_run(visit, (&raw mut env).cast(), &mut items, size_of::<i64>());
            }
            assert_eq!(env.1.into_inner(), NODES * (NODES + 1) / 2);
        }
    });
}

#[test]
fn a_lock_excludes_others_even_while_its_holder_is_parked_or_reenters() {
    on_picothread(|| {
        let counter = Counter::default();
        concurrently(1, 2000, EAGER, |i| {
            counter.locked(|value| {
                let before = value.get();
                if i % 100 == 0 {
                    psl_delay_until(psl_clock_now() + 10_000);
                }
                counter.locked(|value| value.set(before + i));
            });
        });
        assert_eq!(counter.value.get(), 2000 * 2001 / 2);
    });
}

#[test]
fn forks_borrow_the_lock_of_their_holder_at_any_depth() {
    fn add_up(counter: &Counter, depth: u32) {
        counter.locked(|value| {
            let before = value.get();
            if depth == 0 {
                psl_delay_until(psl_clock_now() + 1000);
                return value.set(before + 1);
            }
            concurrently(1, 5, EAGER, |_| add_up(counter, depth - 1));
            assert_eq!(value.get() - before, 5_i64.pow(depth));
        });
    }
    on_picothread(|| {
        let counter = Counter::default();
        concurrently(1, 8, EAGER, |_| add_up(&counter, 3));
        assert_eq!(counter.value.get(), 1000);
    });
}

#[test]
fn a_barrier_releases_all_and_a_uniform_condition_is_not_tried_for_each() {
    const PARTY: i64 = 2000;
    on_picothread(|| {
        let (arrived, tries) = (Counter::default(), AtomicI64::new(0));
        concurrently(1, PARTY, EAGER, |_| {
            arrived.locked(|value| value.set(value.get() + 1));
            arrived.queued(UNIFORM, |value| {
                tries.fetch_add(1, Relaxed);
                (value >= PARTY).then_some(value + 1)
            });
        });
        assert_eq!(arrived.value.get(), 2 * PARTY);
        assert!(tries.into_inner() <= 3 * PARTY);
    });
}

#[test]
fn one_unlock_serves_calls_that_enable_each_other_in_any_order() {
    on_picothread(|| {
        let turn = Counter::default();
        concurrently(0, 99, EAGER, |i| _ = turn.queued(0, |value| (value == 99 - i).then_some(value + 1)));
        assert_eq!(turn.value.get(), 100);
    });
}

#[test]
fn pollers_outnumbering_the_workers_do_not_starve_the_thread_they_wait_for() {
    on_picothread(|| {
        let arrived = AtomicI64::new(0);
        let party = 3 * WORKERS as i64;
        concurrently(1, party, EAGER, |_| {
            arrived.fetch_add(1, SeqCst);
            while arrived.load(SeqCst) < party {
                psl_yield();
            }
        });
        assert_eq!(arrived.into_inner(), party);
    });
}

#[test]
fn an_exit_stops_endless_queued_and_delayed_siblings_and_has_one_winner() {
    on_picothread(|| {
        let (never, winners, served) = (Counter::default(), AtomicI64::new(0), AtomicBool::new(false));
        in_scope(true, |claim| {
            concurrently(0, 4 * WORKERS as i64, EAGER, |i| {
                match i % 4 {
                    _ if i == 4 * WORKERS as i64 => psl_delay_until(psl_clock_now() + 2_000_000),
                    0 => while !poll() {},
                    1 => in_scope(true, |_| while !poll() {}),
                    2 => _ = served.fetch_or(never.queued(CANCELLABLE, |_| None), SeqCst),
                    _ => psl_delay_until(i64::MAX),
                }
                winners.fetch_add(claim().into(), SeqCst);
            });
        });
        assert_eq!((winners.into_inner(), served.into_inner(), poll()), (1, false, false));
    });
}

#[test]
fn an_unlinked_scope_hides_a_cancellation_until_it_is_left() {
    on_picothread(|| {
        in_scope(true, |claim| {
            assert!(claim() && poll());
            in_scope(false, |_| assert!(!poll()));
            assert!(poll());
        });
    });
}
