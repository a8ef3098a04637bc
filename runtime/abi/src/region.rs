//! Regions, and the parts of their heaps that compiled code may use inline.
//!
//! Blocks have no headers and are aligned to [`GRANULE`]. A block is freed with the handle and the size
//! that it was allocated with. Any picothread may use any handle.

use core::sync::atomic::AtomicPtr;

/// The address of a scope's [`Region`], or null for the Common region, which lasts as long as the program.
pub type Handle = *mut Region;

/// The region of one scope, on that scope's stack. It must not move between entry and exit.
#[repr(C)]
pub struct Region {
    /// Each worker's heap in this region, by [`ThreadWords::worker`](crate::thread::ThreadWords::worker).
    /// A null entry sends that worker to the runtime. Entering a region stores the address of
    /// [`NO_HEAPS`] here, and leaving it has nothing to do if that is still so.
    pub heaps: AtomicPtr<AtomicPtr<Heap>>,
}

/// The symbol of a table of null heaps.
pub const NO_HEAPS: &str = "psl_no_heaps";

/// The start of one worker's share of a region.
#[repr(C)]
pub struct Heap {
    /// The unused part of the newest chunk.
    pub next: *mut u8,
    pub end: *mut u8,
    /// The freed blocks of each size class, linked through their first words.
    pub free: [*mut u8; CLASSES],
}

pub const GRANULE: usize = 8;
/// Up to here every multiple of [`GRANULE`] is a class, so records waste nothing.
pub const LINEAR_LIMIT: usize = 128;
/// Larger blocks come from the system allocator, which can merge and extend them.
pub const SMALL_LIMIT: usize = 4096;
pub const CLASSES: usize = size_class(SMALL_LIMIT) + 1;

const LINEAR_CLASSES: usize = LINEAR_LIMIT / GRANULE;

/// The class of a size in `1 ..= SMALL_LIMIT`. Above [`LINEAR_LIMIT`] there are four to each doubling.
pub const fn size_class(size: usize) -> usize {
    let last = size - 1;
    if size <= LINEAR_LIMIT {
        return last / GRANULE;
    }
    let magnitude = last.ilog2();
    LINEAR_CLASSES + (magnitude - LINEAR_LIMIT.ilog2()) as usize * 4 + (last >> (magnitude - 2) & 3)
}

/// The size of the blocks in a class.
pub const fn class_size(class: usize) -> usize {
    if class < LINEAR_CLASSES {
        return (class + 1) * GRANULE;
    }
    let step = class - LINEAR_CLASSES;
    ((LINEAR_LIMIT / 4) << (step / 4)) * (5 + step % 4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_size_gets_the_smallest_class_that_holds_it() {
        for size in 1..=SMALL_LIMIT {
            let class = size_class(size);
            assert!(class_size(class) >= size);
            assert!(class == 0 || class_size(class - 1) < size);
        }
    }
}
