//! Stacks: large reservations of address space, of which only the pages in use cost memory.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parasail_abi::program::Site;

use crate::fault;
use crate::settings::settings;
use crate::stats::Counter;

/// Room for a million frames of a kilobyte, yet endless recursion fills it within a second.
const LARGEST: usize = 1 << 30;
/// Tens of thousands of these fit in a few gigabytes.
const SMALLEST: usize = 64 << 10;
/// A multiple of every page size. Compiled code probes larger frames page by page.
const GUARD: usize = 64 << 10;
/// A quarter of what a 47-bit address space offers.
const UNLIMITED_BUDGET: usize = 1 << 45;
/// Each new stack takes this fraction of what remains of the budget, so that under a limit of a few
/// gigabytes the first several can still recurse a million deep.
const SHARE: usize = 6;
/// Linux 6.13 can guard pages without splitting their mapping, of which a process may have only 65,530.
const MADV_GUARD_INSTALL: libc::c_int = 102;
/// The depth of the [checkpoint](super::descent). A million frames of most operations stay above it.
const CHECKPOINT: usize = 128 << 20;
/// Stolen forks reuse their worker's first stacks. The rest are for parking, where a checkpoint would only cost memory.
const CHECKPOINTS_PER_WORKER: usize = 4;

static RESERVED: AtomicUsize = AtomicUsize::new(0);
static CHECKPOINTS: AtomicUsize = AtomicUsize::new(0);

pub struct Stack {
    start: *mut u8,
    size: usize,
}

impl Stack {
    pub fn new() -> Stack {
        Counter::Stacks.add(1);
        // Under a limit, most of the address space is left for the program's objects.
        let budget = settings().address_space.map_or(UNLIMITED_BUDGET, |limit| limit / 5 * 2);
        let mut usable = (budget.saturating_sub(RESERVED.load(Relaxed)) / SHARE).clamp(SMALLEST, LARGEST);
        while usable >= SMALLEST {
            if let Some(stack) = Stack::map(usable.next_multiple_of(GUARD) + GUARD) {
                stack.set_checkpoint();
                return stack;
            }
            usable /= 2;
        }
        fault::raise(
            Site::UNKNOWN,
            format_args!("out of memory: no room for the stack of another picothread"),
        )
    }

    fn map(size: usize) -> Option<Stack> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_STACK;
        // SAFETY: makes a new mapping, and changes only that.
        unsafe {
            let start = libc::mmap(std::ptr::null_mut(), size, access, flags, -1, 0);
            if start == libc::MAP_FAILED {
                return None;
            }
            RESERVED.fetch_add(size, Relaxed);
            let stack = Stack { start: start.cast(), size };
            // Older kernels would otherwise spend a huge page on each stack.
            libc::madvise(start, size, libc::MADV_NOHUGEPAGE);
            let guarded = libc::madvise(start, GUARD, MADV_GUARD_INSTALL) == 0
                || libc::mprotect(start, GUARD, libc::PROT_NONE) == 0;
            guarded.then_some(stack)
        }
    }

    fn checkpoint(&self) -> Option<*mut u8> {
        (self.size > 2 * CHECKPOINT).then(|| self.top().wrapping_sub(CHECKPOINT))
    }

    fn set_checkpoint(&self) {
        let workers = settings().workers;
        if let Some(checkpoint) = self.checkpoint().filter(|_| workers > 1)
            && CHECKPOINTS.fetch_add(1, Relaxed) < workers * CHECKPOINTS_PER_WORKER
        {
            // SAFETY: the pages are this stack's own. If the call fails, there is no checkpoint.
            unsafe { libc::mprotect(checkpoint.cast(), GUARD, libc::PROT_NONE) };
        }
    }

    /// Lifts the checkpoint, if that is what an access ran into.
    pub fn lift_checkpoint(&self, address: usize) -> bool {
        self.checkpoint().is_some_and(|checkpoint| {
            address.wrapping_sub(checkpoint.addr()) < GUARD
                // SAFETY: the pages are this stack's own.
                && unsafe { libc::mprotect(checkpoint.cast(), GUARD, libc::PROT_READ | libc::PROT_WRITE) } == 0
        })
    }

    pub fn top(&self) -> *mut u8 {
        self.start.wrapping_add(self.size)
    }

    pub fn guards(&self, address: usize) -> bool {
        address.wrapping_sub(self.start as usize) < GUARD
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        RESERVED.fetch_sub(self.size, Relaxed);
        // SAFETY: the mapping is this stack's own, and nothing runs on it.
        unsafe { libc::munmap(self.start.cast(), self.size) };
    }
}
