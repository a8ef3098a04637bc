//! Starting, faulting, forking, leaving early and locking. Only the compiler calls these.

use crate::control::{Attempt, Bag, BagCode, ExitScope, Lock, RangeCode};
use crate::program::{Message, Program, Site};
use crate::value::Buffer;

crate::signature::declare! {
    /// Runs the program and exits. `argc` and `argv` are those of `main`.
    fn psl_start(program: &Program, argc: i64, argv: *mut u8) -> !, [io, synchronises, never_returns];
    /// Whether the processor runs code for `x86-64-v3`.
    fn psl_has_wide_vectors() -> i64, [];
    /// `kinds` comes from [`Shown::pack`](crate::program::Shown::pack); values beyond those are ignored.
    fn psl_fault(site: Site, message: Message, kinds: u64, a: i64, b: i64, c: i64, d: i64) -> !,
        [faults, never_returns];

    /// Given `low < high`, forks the upper half of the range, runs the lower half and joins. If fair,
    /// it runs the range in order until a fork is wanted or one iteration has kept the others waiting.
    fn psl_split(code: RangeCode, env: *mut u8, low: i64, high: i64, urgency: u64), [synchronises];
    /// For the back edge of a loop that polls shared state: now and then, lets other picothreads run.
    fn psl_yield(), [synchronises];
    /// Runs a work-list loop, which takes over `items`, until every item is done.
    fn psl_bag_run(code: BagCode, env: *mut u8, items: *mut Buffer, item_size: usize), [synchronises];
    /// Moves the oldest half of `items`, rounded up, to a new task; if eager, each item to its own task; if
    /// fair, all of them to the runtime, which gives them back one at a time.
    fn psl_bag_share(bag: *const Bag, items: *mut Buffer, urgency: u64), [synchronises];

    /// Within a `linked` scope the cancellation of outer scopes is seen; an unlinked one hides it.
    fn psl_exit_enter(scope: *mut ExitScope, linked: i64), [synchronises];
    /// Cancels every picothread in the scope, the caller included. Returns 1 to the first claimant only.
    fn psl_exit_claim(scope: *mut ExitScope) -> i64, [synchronises];
    /// Called by the picothread that entered, once it has joined its forks.
    fn psl_exit_leave(scope: *mut ExitScope), [synchronises];
    /// Whether the picothread is cancelled. Worth calling only if the thread's `cancelled` word is set.
    fn psl_cancelled() -> i64, [synchronises];

    /// The picothread that holds a lock may lock it again, and so may its forks, one at a time.
    /// Waiting for a lock is never cancelled.
    fn psl_lock(lock: &Lock, site: Site), [synchronises];
    /// First runs the queued calls whose conditions now hold.
    fn psl_unlock(lock: &Lock), [synchronises];
    /// With the lock held and `attempt` having failed: queues the call, unlocks and waits. Returns,
    /// without the lock, 1 once the attempt has succeeded, or 0 if the call was cancelled before that.
    fn psl_dequeue(lock: &Lock, attempt: Attempt, env: *mut u8, flags: i64, site: Site) -> i64,
        [blocks, synchronises];
}
