//! The thread-local words that compiled code reads.
//!
//! A picothread may resume on another worker after any call, so code must never keep their address, or
//! the value of `worker` or `common`, across one. Each read is a single local-exec instruction such as
//! `movl %fs:psl_thread@tpoff+4, %eax`, in volatile inline assembly.

use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};

use crate::region::Heap;

/// The thread-local symbol that holds a [`ThreadWords`].
pub const SYMBOL: &str = "psl_thread";

#[repr(C)]
pub struct ThreadWords {
    /// A lazy fork goes to the runtime only if this has its [`fork_bit`](crate::control::fork_bit) set.
    pub should_fork: AtomicU32,
    /// Zero unless the picothread may have been cancelled. `psl_cancelled` then gives the answer, and
    /// the word stays set for as long as that is yes.
    pub cancelled: AtomicU32,
    /// This worker's index in a region's table of heaps.
    pub worker: AtomicUsize,
    /// This worker's heap in the Common region. Null sends it to the runtime.
    pub common: AtomicPtr<Heap>,
    /// The state of a lock that the running picothread holds without a loan, and that nobody waits for.
    pub holder: AtomicU64,
    /// Not zero if this is the only worker, so that locking needs no atomic instructions.
    pub alone: AtomicU32,
}
