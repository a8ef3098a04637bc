//! Each thread's own data, of which compiled code sees the first few words.

use std::cell::Cell;

use parasail_abi::thread::ThreadWords;

use crate::region::ChunkCache;
use crate::scheduler::{Picothread, Worker};

/// All zero when a thread starts. The alignment keeps other thread-local data off the line of `words`.
#[repr(C, align(64))]
pub struct Local {
    pub words: ThreadWords,
    /// None on a thread that is no worker.
    pub worker: Cell<Option<&'static Worker>>,
    pub picothread: Cell<Option<&'static Picothread>>,
    /// The worker's own context, while a picothread runs.
    pub scheduler_context: Cell<*mut u8>,
    pub calls_of_yield: Cell<u32>,
    pub chunks: ChunkCache,
    pub is_faulting: Cell<bool>,
}

/// The data of the thread that is running now. A picothread must ask again after anything that may park it.
#[inline(always)]
pub fn local() -> &'static Local {
    // SAFETY: the symbol has the size and alignment of a `Local`, for which zeroes are valid. Workers never
    // end, and no other thread lets the reference escape.
    unsafe { &*crate::arch::thread_local_address().cast() }
}
