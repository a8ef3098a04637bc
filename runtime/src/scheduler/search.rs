//! What a worker does when it has no work: it visits the others, first eagerly, then between naps, and
//! goes to sleep once nothing stirs.

use std::time::{Duration, Instant};

use super::worker::{Seen, Visit, Worker, pool, start_worker};
use super::{OutsideWait, Picothread, Work};
use crate::fault;
use crate::settings::settings;
use crate::stats::Counter;

/// The least time between visits, which is the age that a fork must reach to be stolen. It doubles, up to
/// `MAJOR_PERIOD`, after each steal that was not worth while, and halves after each that was.
const RIPE_AGE: Duration = Duration::from_micros(1);
/// A steal, its join and the cache misses of the stolen work cost about half of this.
const WORTH_STEALING: Duration = Duration::from_micros(10);
/// Spinning for a few times the cost of a sleep and wake-up bridges the gaps between parallel phases.
const SPIN_TIME: Duration = Duration::from_micros(200);
/// The time between major visits. Each may cost its victim a trial of forks, of some five microseconds. It
/// is also the age at which a resumed picothread is stolen: two that take turns sooner than this do better
/// on one processor than fighting over a lock from two.
const MAJOR_PERIOD: Duration = Duration::from_micros(25);
/// Naps double between these. The longest keeps fruitless trials below one percent.
const SHORTEST_NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_micros(800);

pub struct Search {
    index: usize,
    seen: Box<[Seen]>,
    /// The next round begins here, where the last one succeeded.
    victim: usize,
    ripe_age: Duration,
    /// When the last search ended, if it did so with a fork.
    stole_at: Option<Instant>,
}

impl Search {
    pub fn new(index: usize) -> Search {
        Search {
            index,
            seen: vec![Seen::default(); pool().workers.len()].into(),
            victim: index,
            ripe_age: RIPE_AGE,
            stole_at: None,
        }
    }

    /// Called by a worker that counts as a searcher; it no longer does on return.
    pub fn find_work(&mut self) -> Work {
        if let Some(stole_at) = self.stole_at {
            let age = if stole_at.elapsed() < WORTH_STEALING { self.ripe_age * 2 } else { self.ripe_age / 2 };
            self.ripe_age = age.clamp(RIPE_AGE, MAJOR_PERIOD);
        }
        loop {
            if let Some(work) = self.spin().or_else(|| self.doze()) {
                pool().idle.end_search(start_worker);
                self.stole_at = matches!(work, Work::Start(_)).then(Instant::now);
                return work;
            }
            pool().idle.sleep(
                || pool().workers.iter().any(Worker::needs_searcher),
                || {
                    if !OutsideWait::any() {
                        fault::deadlock(&Picothread::all_waits());
                    }
                },
            );
        }
    }

    fn spin(&mut self) -> Option<Work> {
        let start = Instant::now();
        let mut next_major = start;
        let mut now = start;
        loop {
            let major = now >= next_major;
            if major {
                next_major = now + MAJOR_PERIOD;
            }
            if let Visit::Stole(work) = self.round(major) {
                return Some(work);
            }
            let patience = if pool().idle.is_crowded() { RIPE_AGE } else { SPIN_TIME };
            if now - start > patience || pool().workers.len() == 1 {
                return None;
            }
            now = pause(self.ripe_age);
        }
    }

    /// Keeps watch while others are busy with work too small to steal. One watcher is enough.
    fn doze(&mut self) -> Option<Work> {
        let mut nap = SHORTEST_NAP;
        while pool().idle.searchers() == 1 {
            match self.round(true) {
                Visit::Stole(work) => return Some(work),
                Visit::Quiet => return None,
                Visit::Busy => pause(self.ripe_age),
            };
            if let Visit::Stole(work) = self.round(false) {
                return Some(work);
            }
            std::thread::sleep(nap);
            nap = LONGEST_NAP.min(nap * 2);
        }
        None
    }

    /// Visits every worker once.
    fn round(&mut self, major: bool) -> Visit {
        let workers = &pool().workers;
        // Threads that are no workers leave the picothreads that they wake with the first one.
        if self.index == 0
            && let Some(work) = workers[0].pick()
        {
            return Visit::Stole(work);
        }
        let mut outcome = Visit::Quiet;
        for victim in (self.victim..workers.len()).chain(0..self.victim).filter(|&other| other != self.index)
        {
            match workers[victim].visit(&mut self.seen[victim], major) {
                Visit::Stole(work) => {
                    Counter::Steals.add(1);
                    self.victim = victim;
                    return Visit::Stole(work);
                }
                Visit::Busy => outcome = Visit::Busy,
                Visit::Quiet => {}
            }
        }
        outcome
    }
}

/// Lets work ripen, and gives the time afterwards. Many searchers wait longer, to spare their victims' locks.
fn pause(ripe_age: Duration) -> Instant {
    let start = Instant::now();
    if settings().seed.is_some() {
        return start;
    }
    let length = ripe_age * (1 + pool().idle.searchers() as u32 / 4);
    loop {
        // This returns at once on a free processor. On a shared one, it may be the victim that gets to run.
        std::thread::yield_now();
        let now = Instant::now();
        if now - start >= length {
            return now;
        }
    }
}
