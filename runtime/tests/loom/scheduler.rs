//! A scheduler in which each picothread is a loom thread with a worker to itself.

#[path = "../../src/scheduler/fork.rs"]
pub mod fork;
#[path = "../../src/scheduler/idle.rs"]
pub mod idle;
#[path = "../../src/scheduler/origin.rs"]
mod origin;
#[path = "../../src/scheduler/permit.rs"]
mod permit;
#[path = "../../src/scheduler/queue.rs"]
pub mod queue;

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::SeqCst;

use parasail_abi::program::Site;

use self::permit::Permit;
use self::queue::Queue;
use crate::contention::Contender;
use crate::exit::Scope;
use crate::lock::{Holder, Loan};
use crate::ring::Ring;
use crate::sync::{AtomicU32, SpinLock};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Fork(*const fork::Fork),
}

#[derive(Clone, Copy)]
pub enum Wait {
    Join,
    Lock(Site),
    Condition(Site),
}

pub struct Words {
    pub cancelled: AtomicU32,
    /// Only compiled code reads it, so it is no part of any model.
    pub holder: std::sync::atomic::AtomicU64,
}

pub struct Picothread {
    pub holder: Cell<Holder>,
    pub loans: RefCell<Vec<Loan>>,
    pub scope: Cell<*const Scope>,
    pub words: Words,
    permit: Permit,
    /// Stands for the worker's queue of resumed picothreads.
    resumed: SpinLock<bool>,
    runnable: crate::sync::Condvar,
}

impl Picothread {
    pub fn wait_until(&self, _: Wait, mut is_over: impl FnMut() -> bool) {
        while !is_over() {
            if self.permit.try_park() {
                let mut resumed = self.resumed.lock();
                while !std::mem::take(&mut *resumed) {
                    resumed = self.runnable.wait(resumed);
                }
            }
            self.permit.consume();
        }
    }

    pub fn wake(&self) {
        if self.permit.wake() {
            *self.resumed.lock() = true;
            self.runnable.notify_one();
        }
    }
}

/// Everything that is static in the real runtime.
pub struct World {
    picothreads: [Picothread; 3],
    pub contenders: SpinLock<Ring<Contender>>,
    pub queue: SpinLock<Queue<Task>>,
}

loom::lazy_static! {
    static ref WORLD: World = World {
        picothreads: std::array::from_fn(|_| Picothread {
            holder: Cell::new(Holder::NOBODY),
            loans: RefCell::default(),
            scope: Cell::new(std::ptr::null()),
            words: Words { cancelled: AtomicU32::new(0), holder: 0.into() },
            permit: Permit::default(),
            resumed: SpinLock::new(false),
            runnable: crate::sync::Condvar::new(),
        }),
        contenders: SpinLock::new(Ring::EMPTY),
        queue: SpinLock::default(),
    };
}

loom::thread_local!(static NUMBER: Cell<usize> = Cell::new(0));

pub fn world() -> &'static World {
    &WORLD
}

/// Runs each body as a picothread, and waits for them all.
pub fn run_together(bodies: &[&dyn Fn()]) {
    world();
    let others: Vec<_> = (1..bodies.len())
        .map(|number| {
            // SAFETY: the thread is joined below.
            let body: &'static dyn Fn() = unsafe { std::mem::transmute(bodies[number]) };
            loom::thread::spawn(move || {
                NUMBER.with(|own| own.set(number));
                Holder::NOBODY.branch(body);
            })
        })
        .collect();
    bodies[0]();
    others.into_iter().for_each(|thread| thread.join().unwrap());
}

pub fn current() -> &'static Picothread {
    &world().picothreads[NUMBER.with(Cell::get)]
}

pub use self::current as local;

pub fn alert_all_workers() {
    world().picothreads.iter().for_each(|picothread| picothread.words.cancelled.store(1, SeqCst));
}

pub fn perturb() {}

pub fn answer_timer() {}

mod timer {
    pub fn ensure_ticking() {}
}

mod worker {
    pub use super::world as this_worker;
}

impl World {
    fn offer(&self, task: Task) {
        self.queue.lock().push_fork(task);
    }

    fn take_back(&self, urgency_if_wanted: impl FnOnce(Task) -> Option<u64>) -> Option<Task> {
        self.queue.lock().take_back(|&task| urgency_if_wanted(task).is_some())
    }
}
