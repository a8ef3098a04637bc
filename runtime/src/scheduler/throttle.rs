//! Decides when compiled code should make its optional forks.
//!
//! A picothread forks until it holds a few forks that nobody has stolen. Those are its outermost, and so
//! its largest; everything within them runs as plain calls. That fails only for a run of tiny parallel
//! calls, each of which would fork anew. So forks that keep being taken back at once are muted, until a
//! worker is hungry.

use std::time::{Duration, Instant};

/// With one in reserve, a second thief need not wait for the owner's next fork. Each further one makes the
/// number of forks in a recursion grow by another power of its depth.
const FORKS_TO_HOLD: usize = 2;
/// Enough for a recursion to climb from its leaves to calls that are worth stealing.
const TRIAL_LENGTH: u32 = 256;
/// A trial that ends sooner than this spent over two percent of its time on forks.
const SHORTEST_USEFUL_TRIAL: Duration = Duration::from_micros(250);

#[derive(Default)]
pub struct Throttle {
    /// The fork bits that are switched off.
    muted: u32,
    taken_back: u32,
    trial_start: Option<Instant>,
}

impl Throttle {
    /// The value for the `should_fork` word.
    pub fn should_fork(&self, forks_held: usize) -> u32 {
        if forks_held < FORKS_TO_HOLD { !self.muted } else { 0 }
    }

    /// Notes that a fork with this urgency was not stolen.
    #[inline]
    pub fn taken_back(&mut self, urgency: u64) {
        self.taken_back += 1;
        if self.taken_back == 1 || self.taken_back == TRIAL_LENGTH {
            self.look_at_clock(urgency, Instant::now());
        }
    }

    #[cold]
    fn look_at_clock(&mut self, urgency: u64, now: Instant) {
        if self.taken_back == 1 {
            self.trial_start = Some(now);
            return;
        }
        self.taken_back = 0;
        if self.trial_start.is_some_and(|start| now - start < SHORTEST_USEFUL_TRIAL) {
            self.muted |= urgency as u32;
        }
    }

    pub fn is_muted(&self) -> bool {
        self.muted != 0
    }

    /// Gives every fork a new trial.
    pub fn reset(&mut self) {
        self.muted = 0;
        self.taken_back = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_trial(length: Duration) -> Throttle {
        let start = Instant::now();
        let mut throttle = Throttle { muted: 0, taken_back: TRIAL_LENGTH, trial_start: Some(start) };
        throttle.look_at_clock(0b100, start + length);
        throttle
    }

    #[test]
    fn only_the_fork_that_proved_tiny_is_muted_and_only_until_a_reset() {
        let mut throttle = after_trial(SHORTEST_USEFUL_TRIAL / 2);
        assert_eq!(throttle.should_fork(0), !0b100);
        throttle.reset();
        assert_eq!(throttle.should_fork(0), u32::MAX);
    }

    #[test]
    fn slow_forks_are_limited_only_by_the_number_held() {
        let throttle = after_trial(SHORTEST_USEFUL_TRIAL * 2);
        assert_eq!(throttle.should_fork(FORKS_TO_HOLD - 1), u32::MAX);
        assert_eq!(throttle.should_fork(FORKS_TO_HOLD), 0);
    }
}
