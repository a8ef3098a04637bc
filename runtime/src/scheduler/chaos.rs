//! `PARASAIL_SEED`: forks and yields at random, to bring out mistakes that depend on the schedule.
//!
//! A yield turns every fork that the picothread holds into a picothread of its own, just as a steal does.
//! So one worker is enough to exercise stealing, and the same seed then makes the same choices.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::current;
use crate::settings::settings;

/// Forced forks and yields are slow, so they thin out as a run goes on: after this many choices they are
/// half as likely, and so on.
const HALF_LIFE: u64 = 20_000;

static CHOICES: AtomicU64 = AtomicU64::new(0);

/// A random number, and how many have been drawn before. The mixing function is that of SplitMix64.
fn draw() -> (u64, u64) {
    let count = CHOICES.fetch_add(1, Relaxed);
    let seed = settings().seed.unwrap_or(0).rotate_left(32);
    let mut bits = seed.wrapping_add(count + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    (bits ^ bits >> 31, count)
}

fn happens(one_in: u64) -> bool {
    let (bits, count) = draw();
    bits.is_multiple_of(one_in + count / HALF_LIFE)
}

/// A value for the `should_fork` word.
#[cold]
pub fn should_fork(forks_held: usize) -> u32 {
    if forks_held == 0 || happens(1 + forks_held as u64 / 2) { u32::MAX } else { 0 }
}

/// Marks a point at which another picothread might overtake the caller.
#[inline]
pub fn perturb() {
    /// Often enough that short tests see most orders, but not always, which would be just one more order.
    const ONE_IN: u64 = 3;
    if settings().seed.is_some() && happens(ONE_IN) {
        current().latent.offer_all();
        current().give_way();
    }
}
