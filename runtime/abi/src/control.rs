//! The types that forks, bags, early exits and locks share with compiled code.

use core::sync::atomic::{AtomicPtr, AtomicU64};

use crate::value::Buffer;

/// Runs the iterations or threads `low ..= high`. Whenever `low < high` and it should fork, it hands what
/// remains to `psl_split` and returns. It may be called even after a cancellation.
pub type RangeCode = unsafe extern "C" fn(env: *mut u8, low: i64, high: i64);

/// Takes over `items`, a buffer in the Common region: pops and pushes items until none is left, and then
/// frees it. Whenever it should fork, it calls `psl_bag_share`. It is called even after a cancellation, since
/// the items may own values.
pub type BagCode = unsafe extern "C" fn(env: *mut u8, bag: *const Bag, items: *mut Buffer);

/// Tests a dequeue condition; if it holds, runs the operation's body and returns 1, and otherwise
/// returns 0. The lock is held, possibly by another picothread than the caller of the operation.
pub type Attempt = unsafe extern "C" fn(env: *mut u8) -> i64;

/// The urgency of threads that may block, spin or exit early. They always fork, down to single threads.
pub const EAGER: u64 = 0;

/// The urgency of a lazy fork that tests the whole `should_fork` word. [`fork_bit`] is better.
pub const LAZY: u64 = u32::MAX as u64;

/// The urgency of the program's `nth` lazy fork, which is also the bit of `should_fork` that it tests.
/// Having a bit each lets the runtime silence forks that prove too small without losing the others.
pub const fn fork_bit(nth: usize) -> u64 {
    1 << (nth % 32)
}

/// Added to the urgency of a lazy fork if one of its threads may end another, or what another polls for.
/// Compiled code then hands over its work as if eager, and the runtime runs one piece at a time.
pub const FAIR: u64 = 1 << 32;

/// The fault of a queued call that would wait for an object which its own callers have locked.
pub const DEQUEUE_UNDER_LOCK: &str = "the dequeue condition does not hold, and the caller has the lock";

/// A flag of `psl_dequeue`: the call gives up when its picothread is cancelled.
pub const CANCELLABLE: i64 = 1;

/// A flag of `psl_dequeue`: the condition reads nothing but the locked object, so if it is false for one
/// call with this [`Attempt`] then it is false for all.
pub const UNIFORM: i64 = 2;

/// A running work-list loop. Compiled code only passes its address on.
#[repr(C)]
pub struct Bag {
    _opaque: [u8; 0],
}

/// Stack space for a construct that its threads may leave early. It must not move until it is left.
#[repr(C)]
pub struct ExitScope {
    _opaque: [usize; 6],
}

/// The lock of a concurrent object: all zero when unused, and movable then.
///
/// Inline, locking is a compare-and-swap of `state` from zero to the thread's `holder` word. Unlocking is
/// the reverse, provided that `queue` is null. If either fails, the runtime function does the whole job.
#[repr(C)]
#[derive(Default)]
pub struct Lock {
    pub state: AtomicU64,
    /// The queued calls. Only the holder touches this.
    pub queue: AtomicPtr<u8>,
}
