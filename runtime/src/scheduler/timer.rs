//! The timer thread, started on first need. It ends delays, and it preempts.
//!
//! A thread that would leave a construct early may be queued behind a sibling that never ends. So while
//! such threads are queued, a picothread that keeps its worker for a whole tick is made to yield at its
//! next poll for cancellation. Work that waits so long also wakes a worker from the reserve, if there is one.
//! Work that is still [latent](super::latent) is in no queue, so its picothread asks for the ticks itself.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::time::{Duration, Instant};

use parasail_abi::program::Site;

use super::queue::Ticket;
use super::worker::{pool, start_worker, this_worker};
use super::{Picothread, current};
use crate::fault;
use crate::sync::{self, Condvar, Mutex, MutexGuard};

/// About what the operating system gives a thread.
const TICK: Duration = Duration::from_millis(5);

struct Timers {
    started: bool,
    /// By time, and then by the picothread's address, since times may be equal.
    alarms: BTreeMap<(Instant, usize), &'static Picothread>,
}

static TIMERS: Mutex<Timers> = Mutex::new(Timers { started: false, alarms: BTreeMap::new() });
static CHANGED: Condvar = Condvar::new();
static TICKING: AtomicBool = AtomicBool::new(false);

/// Locks the timers, to make a change that the thread will then see.
fn change_timers() -> MutexGuard<'static, Timers> {
    let mut timers = TIMERS.lock();
    if !std::mem::replace(&mut timers.started, true)
        && let Err(error) = sync::spawn("timer", keep_time)
    {
        fault::raise(Site::UNKNOWN, format_args!("cannot start the timer thread: {error}"));
    }
    CHANGED.notify_one();
    timers
}

/// Wakes the calling picothread at a given time, unless it is dropped first.
pub struct Alarm((Instant, usize));

impl Alarm {
    pub fn set(time: Instant) -> Alarm {
        let key = (time, std::ptr::from_ref(current()).addr());
        change_timers().alarms.insert(key, current());
        Alarm(key)
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        TIMERS.lock().alarms.remove(&self.0);
    }
}

/// Called after queueing work that must not wait for long.
#[inline]
pub fn ensure_ticking() {
    if !TICKING.load(SeqCst) {
        let _timers = change_timers();
        TICKING.store(true, SeqCst);
    }
}

/// A worker's request to be told of the next tick.
#[derive(Default)]
pub struct Watch(AtomicU8);

impl Watch {
    const OFF: u8 = 0;
    const SET: u8 = 1;
    const RUNG: u8 = 2;

    #[inline]
    pub fn set(&self) {
        if self.0.load(Relaxed) == Self::OFF {
            self.0.store(Self::SET, SeqCst);
            ensure_ticking();
        }
    }

    fn is_set(&self) -> bool {
        self.0.load(SeqCst) == Self::SET
    }

    fn change(&self, from: u8, to: u8) -> bool {
        self.0.compare_exchange(from, to, SeqCst, SeqCst).is_ok()
    }
}

/// Does what the ticks have asked of the calling picothread, which has been alerted.
pub fn answer_timer() {
    let worker = this_worker();
    let has_offered = worker.watch.change(Watch::RUNG, Watch::OFF) && current().latent.tick();
    if worker.preempted.swap(false, Relaxed) || has_offered {
        current().give_way();
    }
}

fn keep_time() {
    let mut seen = vec![Ticket::default(); pool().workers.len()];
    let mut next_tick = Instant::now();
    let mut timers = TIMERS.lock();
    loop {
        let now = Instant::now();
        if let Some(alarm) = timers.alarms.first_entry().filter(|alarm| alarm.key().0 <= now) {
            let picothread = alarm.remove();
            // Waking may start the ticks, which takes the lock.
            drop(timers);
            picothread.wake();
            timers = TIMERS.lock();
            continue;
        }
        if TICKING.load(Relaxed) && now >= next_tick {
            tick(&mut seen);
            next_tick = now + TICK;
        }
        let next_alarm = timers.alarms.first_key_value().map(|(&(time, _), _)| time);
        timers = match next_alarm.into_iter().chain(TICKING.load(Relaxed).then_some(next_tick)).min() {
            Some(time) => CHANGED.wait_at_most(timers, time.saturating_duration_since(now)),
            None => CHANGED.wait(timers),
        };
    }
}

fn tick(seen: &mut [Ticket]) {
    let workers = &pool().workers;
    let mut is_overdue = false;
    for (worker, seen) in workers.iter().zip(seen) {
        if worker.has_kept_work(seen) {
            is_overdue = true;
            worker.preempted.store(true, SeqCst);
            worker.alert();
        }
        if worker.watch.change(Watch::SET, Watch::RUNG) {
            worker.alert();
        }
    }
    if is_overdue {
        pool().idle.call_on_reserve(start_worker);
    }
    // Stopping comes first: a fork that the look at the queues misses will then see it, and start again.
    TICKING.store(false, SeqCst);
    if workers.iter().any(|worker| worker.has_work() || worker.watch.is_set()) {
        TICKING.store(true, SeqCst);
    }
}
