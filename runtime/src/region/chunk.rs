//! Chunks: the pieces of memory that heaps carve small blocks from.
//!
//! The smallest are blocks of the Common region, the largest are huge pages, and those between come from
//! the C library through a cache in each worker.

use std::cell::Cell;

use parasail_abi::region::SMALL_LIMIT;

use super::COMMON;
use super::system::{self, HUGE_PAGE};
use crate::local::local;
use crate::stats::Counter;
use crate::sync::SpinLock;

/// Four times a heap's first chunk, so that a scope that has outgrown that does not soon ask again.
const SMALLEST: usize = 1 << 10;
/// Below the size at which the C library maps each block separately.
const LARGEST_CACHED: usize = 64 << 10;
const CACHED_SIZES: usize = (LARGEST_CACHED / SMALL_LIMIT).ilog2() as usize;
/// A heap turns to huge pages at this size, so that at most a third of it is ever unused.
const HUGE_HEAP: usize = 2 * HUGE_PAGE;
/// A worker's cache can hold all the smaller chunks of one such heap.
const CACHE_BYTES: usize = HUGE_HEAP + 2 * LARGEST_CACHED;
/// The system must clear each new huge page, which takes about as long as filling it with objects.
const SPARE_HUGE_PAGES: usize = 16;

/// The start of a chunk.
pub struct Chunk {
    pub previous: *mut Chunk,
    size: usize,
}

/// A worker's unused chunks, by size. All zero when empty.
pub struct ChunkCache {
    lists: [Cell<*mut Chunk>; CACHED_SIZES],
    bytes: Cell<usize>,
}

struct HugePage(*mut u8);

// SAFETY: a spare page belongs to nobody.
unsafe impl Send for HugePage {}

static HUGE_PAGES: SpinLock<Vec<HugePage>> = SpinLock::new(Vec::new());

impl ChunkCache {
    fn list(&self, size: usize) -> &Cell<*mut Chunk> {
        &self.lists[(size / SMALL_LIMIT).ilog2() as usize - 1]
    }

    fn take(&self, size: usize) -> Option<*mut u8> {
        let chunk = self.list(size).get();
        // SAFETY: the list holds unused chunks.
        self.list(size).set(unsafe { chunk.as_ref() }?.previous);
        self.bytes.set(self.bytes.get() - size);
        Some(chunk.cast())
    }

    /// Keeps the chunk, if there is room.
    fn keep(&self, chunk: &mut Chunk) -> bool {
        let bytes = self.bytes.get() + chunk.size;
        if bytes <= CACHE_BYTES {
            self.bytes.set(bytes);
            chunk.previous = self.list(chunk.size).replace(chunk);
        }
        bytes <= CACHE_BYTES
    }
}

impl Chunk {
    /// The size of the next chunk for a heap that has `total` bytes so far, and needs a block of `block`.
    pub fn next_size(total: usize, block: usize) -> usize {
        if total >= HUGE_HEAP {
            return HUGE_PAGE;
        }
        (total + 1).max(block + size_of::<Chunk>()).next_power_of_two().clamp(SMALLEST, LARGEST_CACHED)
    }

    /// The Common region's own chunks must be too large to come from that region.
    pub const SMALLEST_COMMON: usize = 4 * SMALL_LIMIT;

    /// `size` is one that [`Chunk::next_size`] can give.
    pub fn new(size: usize, previous: *mut Chunk) -> *mut Chunk {
        Counter::Chunks.add(1);
        Counter::ChunkBytes.add(size);
        let chunk = match size {
            // SAFETY: the Common region is always there.
            ..=SMALL_LIMIT => unsafe { super::alloc(COMMON, size) },
            HUGE_PAGE => {
                let spare = HUGE_PAGES.lock().pop();
                spare.map_or_else(system::map_huge_page, |page| page.0)
            }
            _ => local().chunks.take(size).unwrap_or_else(|| system::alloc(size)),
        }
        .cast::<Chunk>();
        // SAFETY: the memory is unused, and large enough.
        unsafe { chunk.write(Chunk { previous, size }) };
        chunk
    }

    /// Frees a chunk and all those before it.
    ///
    /// # Safety
    /// Nothing in them is used again.
    pub unsafe fn free_all(mut chunk: *mut Chunk) {
        while !chunk.is_null() {
            // SAFETY: each chunk goes back to where `new` got it.
            unsafe {
                let Chunk { previous, size } = *chunk;
                match size {
                    ..=SMALL_LIMIT => super::free(COMMON, chunk.cast(), size),
                    HUGE_PAGE => {
                        let mut spare = HUGE_PAGES.lock();
                        if spare.len() < SPARE_HUGE_PAGES {
                            spare.push(HugePage(chunk.cast()));
                        } else {
                            drop(spare);
                            system::unmap_huge_page(chunk.cast());
                        }
                    }
                    _ if local().chunks.keep(&mut *chunk) => {}
                    _ => system::free(chunk.cast()),
                }
                chunk = previous;
            }
        }
    }
}
