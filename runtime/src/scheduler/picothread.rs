//! A picothread that has started: its stack, and how it waits and yields.
//!
//! Picothreads are reused but never freed, so a late wake-up is harmless: every wait tests its own
//! condition again.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::time::Instant;

use parasail_abi::program::Site;

use super::latent::Latent;
use super::permit::Permit;
use super::stack::Stack;
use super::{Task, bag, fork, worker};
use crate::exit::Scope;
use crate::local::local;
use crate::lock::{Holder, Loan};
use crate::stats::Counter;
use crate::sync::Mutex;
use crate::{arch, exit};

/// What a parked picothread waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    Join,
    Lock(Site),
    Condition(Site),
    /// Time or input.
    Outside,
}

/// Why a picothread gave its worker back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    Finished,
    Parked(Wait),
    Yielded,
}

/// The alignment keeps picothreads on different workers off each other's cache lines.
#[repr(align(64))]
pub struct Picothread {
    /// Who holds the locks that it takes now.
    pub holder: Cell<Holder>,
    /// One for each lock that it has borrowed, the latest last.
    pub loans: RefCell<Vec<Loan>>,
    /// Its innermost exit scope.
    pub scope: Cell<*const Scope>,
    pub(super) permit: Permit,
    pub(super) latent: Latent,
    task: Cell<Task>,
    stop: Cell<Stop>,
    context: Cell<*mut u8>,
    stack: Stack,
    /// When it was first seen polling, since it last got a worker.
    pub(super) polling_since: Cell<Option<Instant>>,
}

// SAFETY: only `permit` is shared, and `holder` is read while the picothread waits for a lock. The rest
// belongs to the worker that runs the picothread, and changes hands through the permit or a queue.
unsafe impl Sync for Picothread {}

static ALL: Mutex<Vec<&'static Picothread>> = Mutex::new(Vec::new());
/// Idle picothreads keep their stacks, since mapping and unmapping one takes 25 microseconds.
static SPARE: Mutex<Vec<&'static Picothread>> = Mutex::new(Vec::new());

/// The picothread that calls this.
#[inline]
pub fn current() -> &'static Picothread {
    local().picothread.get().expect("called on a picothread")
}

impl Picothread {
    /// An idle picothread.
    pub(super) fn obtain() -> &'static Picothread {
        let spare = SPARE.lock().pop();
        spare.unwrap_or_else(Picothread::create)
    }

    fn create() -> &'static Picothread {
        /// Stacks begin at different offsets within a page, or their tops would share a few cache sets.
        const COLOURS: usize = 16;
        const COLOUR_STEP: usize = 128;

        let stack = Stack::new();
        let mut all = ALL.lock();
        let top = stack.top().wrapping_sub(all.len() % COLOURS * COLOUR_STEP);
        let picothread = Box::leak(Box::new(Picothread {
            holder: Cell::new(Holder::NOBODY),
            loans: RefCell::default(),
            scope: Cell::new(ptr::null()),
            permit: Permit::default(),
            latent: Latent::default(),
            task: Cell::new(Task::Main),
            stop: Cell::new(Stop::Finished),
            context: Cell::new(ptr::null_mut()),
            stack,
            polling_since: Cell::new(None),
        }));
        all.push(picothread);
        drop(all);
        // SAFETY: the stack is new.
        picothread.context.set(unsafe { arch::first_frame(top, run_tasks) });
        picothread
    }

    /// Leaves an idle picothread to any worker.
    pub(super) fn retire(&'static self) {
        SPARE.lock().push(self);
    }

    pub(super) fn assign(&self, task: Task) {
        Counter::Picothreads.add(1);
        self.task.set(task);
    }

    /// Runs it on the calling worker until it stops.
    pub(super) fn resume(&'static self) -> Stop {
        let local = local();
        local.picothread.set(Some(self));
        self.holder.get().install();
        self.polling_since.set(None);
        exit::remind(self);
        // SAFETY: the context was saved by `suspend` or made by `create`, and is used once.
        unsafe { arch::switch(local.scheduler_context.as_ptr(), self.context.get()) };
        local.picothread.set(None);
        self.stop.get()
    }

    fn suspend(&self, stop: Stop) {
        self.stop.set(stop);
        // SAFETY: the worker saved its context in `resume`.
        super::span::aside(|| unsafe {
            arch::switch(self.context.as_ptr(), local().scheduler_context.get())
        });
    }

    /// Parks the calling picothread until `is_over`. Whoever makes that true must then call `wake`.
    #[inline]
    pub fn wait_until(&self, wait: Wait, mut is_over: impl FnMut() -> bool) {
        while !is_over() {
            Counter::Parks.add(1);
            // A lock is released whatever becomes of the latent work.
            if !matches!(wait, Wait::Lock(_)) {
                self.latent.offer_all();
            }
            self.suspend(Stop::Parked(wait));
            self.permit.consume();
        }
    }

    /// Any thread may call this at any time.
    pub fn wake(&'static self) {
        if self.permit.wake() {
            worker::make_runnable(self);
        }
    }

    /// Lets the other work of the calling picothread's worker have a turn.
    pub(super) fn give_way(&self) {
        self.suspend(Stop::Yielded);
        self.latent.keep_watch();
    }

    pub(super) fn guards(&self, address: usize) -> bool {
        self.stack.guards(address)
    }

    pub(super) fn lift_checkpoint(&self, address: usize) -> bool {
        self.stack.lift_checkpoint(address)
    }

    /// What each picothread waits for. Meaningful only while none is running.
    pub(super) fn all_waits() -> Vec<Wait> {
        let wait = |picothread: &&Picothread| match picothread.stop.get() {
            Stop::Parked(wait) => Some(wait),
            Stop::Finished | Stop::Yielded => None,
        };
        ALL.lock().iter().filter_map(wait).collect()
    }
}

/// The bottom frame of every stack.
extern "C" fn run_tasks() -> ! {
    let this = current();
    loop {
        match this.task.get() {
            Task::Main => Holder::NOBODY.branch(worker::run_main),
            // SAFETY: the task came from a queue, so its maker is waiting for it.
            Task::Fork(fork) => unsafe { fork::run_stolen(fork) },
            // SAFETY: as above.
            Task::Share(share) => unsafe { bag::run_stolen(share) },
        }
        this.scope.set(ptr::null());
        this.suspend(Stop::Finished);
    }
}
