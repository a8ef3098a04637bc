//! Workers: the threads that run picothreads.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};

use parasail_abi::thread::ThreadWords;

use super::idle::Idle;
use super::picothread::{Picothread, Stop};
use super::queue::{Queue, Ticket};
use super::search::Search;
use super::throttle::Throttle;
use super::{Task, Work, timer};
use crate::fault;
use crate::local::local;
use crate::settings::settings;
use crate::stats::Counter;
use crate::sync::{self, SpinLock};

/// Idle picothreads that a worker keeps to itself: enough for ordinary nesting of joins.
const IDLE_PICOTHREADS: usize = 32;

/// The alignment keeps workers off each other's pairs of cache lines.
#[derive(Default)]
#[repr(align(128))]
pub struct Worker {
    held: SpinLock<Held>,
    /// Set once its thread runs.
    words: OnceLock<&'static ThreadWords>,
    /// Asks the running picothread to yield at its next poll for cancellation.
    pub(super) preempted: AtomicBool,
    pub(super) watch: timer::Watch,
}

#[derive(Default)]
struct Held {
    queue: Queue<Work>,
    throttle: Throttle,
}

pub(super) struct Pool {
    pub workers: Box<[Worker]>,
    pub idle: Idle,
    main: fn(),
}

static POOL: OnceLock<Pool> = OnceLock::new();

#[inline]
pub(super) fn pool() -> &'static Pool {
    POOL.get().expect("the scheduler has started")
}

#[inline]
pub(super) fn this_worker() -> &'static Worker {
    local().worker.get().expect("called on a worker")
}

/// Makes the calling thread the first worker, and runs `main` as the first picothread.
pub fn run(main: fn()) -> ! {
    let count = settings().workers;
    let workers = (0..count).map(|_| Worker::default()).collect();
    POOL.get_or_init(|| Pool { workers, idle: Idle::new(count, count - settings().prompt_workers), main });
    serve(0, Some(Work::Start(Task::Main)))
}

pub(super) fn run_main() {
    (pool().main)();
}

/// Starts a worker as a searcher. If the system has no thread to give, the others do its work.
pub(super) fn start_worker(index: usize) -> bool {
    sync::spawn("worker", move || {
        fault::give_thread_a_signal_stack();
        serve(index, None)
    })
    .is_ok()
}

fn serve(index: usize, first: Option<Work>) -> ! {
    let worker = &pool().workers[index];
    let local = local();
    local.worker.set(Some(worker));
    local.words.worker.store(index, Relaxed);
    local.words.alone.store((pool().workers.len() == 1).into(), Relaxed);
    worker.words.get_or_init(|| &local.words);
    // Either a claimant alerts this worker, or the picothreads that it runs see the claim.
    fence(SeqCst);
    worker.publish(&worker.held.lock());

    let mut search = Search::new(index);
    let mut idle = Vec::new();
    let mut work = first.unwrap_or_else(|| search.find_work());
    loop {
        let picothread = match work {
            Work::Resume(picothread) => picothread,
            Work::Start(task) => {
                let picothread = idle.pop().unwrap_or_else(Picothread::obtain);
                picothread.assign(task);
                picothread
            }
        };
        match picothread.resume() {
            Stop::Finished if idle.len() < IDLE_PICOTHREADS => idle.push(picothread),
            Stop::Finished => picothread.retire(),
            Stop::Parked(_) if picothread.permit.try_park() => {}
            Stop::Parked(_) => {
                work = Work::Resume(picothread);
                continue;
            }
            Stop::Yielded => {
                worker.held.lock().queue.push_yielded(Work::Resume(picothread));
                announce_work();
            }
        }
        work = worker.pick().unwrap_or_else(|| {
            pool().idle.begin_search();
            search.find_work()
        });
    }
}

/// Queues a picothread where its waker runs, since they have just shared data.
pub(super) fn make_runnable(picothread: &'static Picothread) {
    let worker = local().worker.get().unwrap_or_else(|| &pool().workers[0]);
    let may_exit_early = !picothread.scope.get().is_null();
    worker.held.lock().queue.push_resumed(Work::Resume(picothread));
    announce_work();
    if may_exit_early {
        timer::ensure_ticking();
    }
}

/// Whether a lazy fork of this urgency is wanted, by the test that compiled code makes.
#[inline]
pub fn should_fork(urgency: u64) -> bool {
    u64::from(local().words.should_fork.load(Relaxed)) & urgency != 0
}

/// Makes every running picothread ask whether it is cancelled.
pub fn alert_all_workers() {
    pool().workers.iter().for_each(Worker::alert);
}

/// How far a worker's queue had got when a thief looked.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    last: Ticket,
    at_major_visit: Ticket,
}

/// Called after adding work.
#[inline]
fn announce_work() {
    pool().idle.notify(start_worker);
    if settings().prompt_workers < settings().workers {
        timer::ensure_ticking();
    }
}

/// What a thief learns from a visit.
pub(super) enum Visit {
    Stole(Work),
    /// Work comes and goes there, or would if it were not muted.
    Busy,
    Quiet,
}

impl Worker {
    /// Brings the `should_fork` word up to date. The lock orders the writes of owner and thieves.
    #[inline]
    fn publish(&self, held: &Held) {
        if let Some(words) = self.words.get().filter(|_| settings().forks) {
            let should_fork = match settings().seed {
                None => held.throttle.should_fork(held.queue.forks_held()),
                Some(_) => super::chaos::should_fork(held.queue.forks_held()),
            };
            words.should_fork.store(should_fork, Relaxed);
        }
    }

    /// Records a fork of the running picothread.
    #[inline]
    pub(super) fn offer(&self, task: Task) {
        Counter::Forks.add(1);
        let mut held = self.held.lock();
        held.queue.push_fork(Work::Start(task));
        self.publish(&held);
        drop(held);
        announce_work();
    }

    /// Removes the running picothread's newest fork, if `urgency_if_wanted` recognises it.
    #[inline]
    pub(super) fn take_back(&self, urgency_if_wanted: impl FnOnce(Task) -> Option<u64>) -> Option<Task> {
        let mut held = self.held.lock();
        let mut found = None;
        held.queue.take_back(|&work| {
            if let Work::Start(task) = work {
                found = urgency_if_wanted(task).map(|urgency| (task, urgency));
            }
            found.is_some()
        });
        let (task, urgency) = found?;
        held.throttle.taken_back(urgency);
        self.publish(&held);
        Some(task)
    }

    pub(super) fn pick(&self) -> Option<Work> {
        let mut held = self.held.lock();
        let work = held.queue.pick();
        if work.is_none() {
            held.throttle.reset();
        }
        self.publish(&held);
        work
    }

    /// Steals something that was here at an earlier visit. Only a `major` visit asks for muted forks again,
    /// and takes picothreads.
    pub(super) fn visit(&self, seen: &mut Seen, major: bool) -> Visit {
        let mut held = self.held.lock();
        let picothread = if major { held.queue.steal_picothread(seen.at_major_visit) } else { None };
        if let Some(work) = picothread.or_else(|| held.queue.steal(seen.last)) {
            held.throttle.reset();
            self.publish(&held);
            return Visit::Stole(work);
        }
        let is_muted = held.throttle.is_muted();
        let previous = std::mem::replace(&mut seen.last, held.queue.next_ticket());
        if major {
            seen.at_major_visit = seen.last;
            if is_muted {
                held.throttle.reset();
                self.publish(&held);
            }
        }
        if is_muted || previous != seen.last || !held.queue.is_empty() { Visit::Busy } else { Visit::Quiet }
    }

    /// Whether work has been waiting here since `seen`, which moves up to the present.
    pub(super) fn has_kept_work(&self, seen: &mut Ticket) -> bool {
        let held = self.held.lock();
        held.queue.has_older_than(std::mem::replace(seen, held.queue.next_ticket()))
    }

    pub(super) fn has_work(&self) -> bool {
        !self.held.lock().queue.is_empty()
    }

    /// Whether somebody must stay awake, to steal from this worker or to unmute it.
    pub(super) fn needs_searcher(&self) -> bool {
        let held = self.held.lock();
        !held.queue.is_empty() || held.throttle.is_muted()
    }

    pub(super) fn alert(&self) {
        if let Some(words) = self.words.get() {
            words.cancelled.store(1, SeqCst);
        }
    }
}
