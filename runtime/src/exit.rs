//! Early exit: the first thread to claim a construct's scope cancels the others.
//!
//! A scope's `claimed` flag is the truth. A worker's `cancelled` word only tells its picothread to go and
//! look, so it can be set without knowing what runs there. Parked picothreads are woken from a list.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};

use parasail_abi::control::ExitScope;

use crate::local::local;
use crate::ring::{Node, Ring};
use crate::scheduler::{self, Picothread, Wait, current};
use crate::sync::{AtomicBool, SpinLock, fence};

/// It outlives every picothread that works within it, since the one that entered joins them first.
pub struct Scope {
    /// The picothread's scope before it entered this one.
    outer: *const Scope,
    /// The outer scope, if this one is linked to it.
    parent: *const Scope,
    claimed: AtomicBool,
    /// Some other picothread than the one that entered has worked within it.
    shared: AtomicBool,
    /// In a scope without a parent: the cancellable waits anywhere within it.
    sleepers: SpinLock<Ring<Sleeper>>,
}

struct Sleeper {
    picothread: &'static Picothread,
    scope: *const Scope,
}

/// The scope and those that it is linked to, innermost first.
///
/// # Safety
/// `scope` is null, or stays entered for `'a`.
unsafe fn chain<'a>(scope: *const Scope) -> impl Iterator<Item = &'a Scope> {
    // SAFETY: a parent outlives its children.
    unsafe { std::iter::successors(scope.as_ref(), |scope| scope.parent.as_ref()) }
}

fn is_cancelled(picothread: &Picothread) -> bool {
    // SAFETY: a picothread's scope is entered.
    unsafe { chain(picothread.scope.get()) }.any(|scope| scope.claimed.load(Acquire))
}

/// Sets the worker's word if the picothread that is about to run on it is cancelled.
#[inline]
pub fn remind(picothread: &Picothread) {
    if is_cancelled(picothread) {
        local().words.cancelled.store(1, Relaxed);
    }
}

/// Puts the calling picothread, which has just started, within the scope of the fork that it runs.
///
/// # Safety
/// `scope` is null, or stays entered until the picothread finishes.
pub unsafe fn join_scope(scope: *const Scope) {
    if scope.is_null() {
        return;
    }
    current().scope.set(scope);
    // SAFETY: the caller's promise.
    unsafe { chain(scope) }.for_each(|scope| scope.shared.store(true, Relaxed));
    // Either a claimant sees that the scope is shared, or this picothread sees the claim.
    fence(SeqCst);
    remind(current());
}

/// Runs code that must not be cut short by the calling picothread's cancellation.
pub fn shielded<R>(body: impl FnOnce() -> R) -> R {
    let this = current();
    let scope = this.scope.replace(ptr::null());
    let result = body();
    this.scope.set(scope);
    remind(this);
    result
}

/// Parks the calling picothread until `is_over`, or until it is cancelled.
pub fn wait_unless_cancelled(wait: Wait, mut is_over: impl FnMut() -> bool) {
    let picothread = current();
    let scope = picothread.scope.get();
    // SAFETY: a picothread's scope is entered.
    let Some(root) = unsafe { chain(scope) }.last() else {
        return picothread.wait_until(wait, is_over);
    };
    let sleeper = Node::new(Sleeper { picothread, scope });
    // SAFETY: the node is removed below. The lock orders this with a claim: a claimant that does not
    // find the node has already set its flag.
    unsafe { root.sleepers.lock().push(&sleeper) };
    picothread.wait_until(wait, || is_over() || is_cancelled(picothread));
    // SAFETY: nobody else removes it.
    unsafe { root.sleepers.lock().remove(&sleeper) };
    remind(picothread);
}

impl Scope {
    pub fn new(outer: *const Scope, linked: bool) -> Scope {
        Scope {
            outer,
            parent: if linked { outer } else { ptr::null() },
            claimed: AtomicBool::new(false),
            shared: AtomicBool::new(false),
            sleepers: SpinLock::new(Ring::EMPTY),
        }
    }

    pub fn claim(&self) -> bool {
        let won = !self.claimed.swap(true, AcqRel);
        local().words.cancelled.store(1, Relaxed);
        if won {
            fence(SeqCst);
            if self.shared.load(Relaxed) {
                scheduler::alert_all_workers();
                self.wake_sleepers();
            }
        }
        won
    }

    fn wake_sleepers(&self) {
        // SAFETY: this scope is entered, and so is a sleeper's while it is listed.
        unsafe {
            let sleepers = chain(self).last().unwrap_or(self).sleepers.lock();
            sleepers
                .iter()
                .filter(|sleeper| chain(sleeper.scope).any(|scope| ptr::eq(scope, self)))
                .for_each(|sleeper| sleeper.picothread.wake());
        }
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_exit_enter(scope: *mut ExitScope, linked: i64) {
    let scope = scope.cast::<Scope>();
    let outer = current().scope.replace(scope);
    // SAFETY: the caller provides the space.
    unsafe { scope.write(Scope::new(outer, linked != 0)) };
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_exit_claim(scope: *mut ExitScope) -> i64 {
    scheduler::perturb();
    // SAFETY: the caller works within the scope.
    unsafe { &*scope.cast::<Scope>() }.claim().into()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_exit_leave(scope: *mut ExitScope) {
    // SAFETY: the caller entered the scope.
    let scope = unsafe { &*scope.cast::<Scope>() };
    current().scope.set(scope.outer);
    if scope.parent != scope.outer {
        // A poll within the scope may have cleared the word, for a cancellation that it could not see.
        remind(current());
    }
}

/// Polls for cancellation as compiled code does.
#[inline]
pub fn poll() -> bool {
    local().words.cancelled.load(Relaxed) != 0 && psl_cancelled() != 0
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_cancelled() -> i64 {
    let this = current();
    if !is_cancelled(this) {
        local().words.cancelled.store(0, Relaxed);
        // Either a claimant sets the word after this, or its claim is seen below.
        fence(SeqCst);
        scheduler::answer_timer();
        if !is_cancelled(this) {
            return 0;
        }
    }
    local().words.cancelled.store(1, Relaxed);
    1
}
