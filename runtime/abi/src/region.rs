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
const LINEAR_LIMIT: usize = 128;
/// Larger blocks come from the system allocator, which can merge and extend them.
pub const SMALL_LIMIT: usize = 4096;
/// Above [`LINEAR_LIMIT`] there are four classes to each doubling.
pub const CLASSES: usize = LINEAR_CLASSES + 4 * (SMALL_LIMIT / LINEAR_LIMIT).ilog2() as usize;

const LINEAR_CLASSES: usize = LINEAR_LIMIT / GRANULE;

// Tables, since sizes vary too much for a branch on them to be predicted.
const CLASS_SIZES: [u16; CLASSES] = {
    let mut sizes = [GRANULE as u16; CLASSES];
    let mut class = 1;
    while class < CLASSES {
        let previous = sizes[class - 1];
        let step = if class < LINEAR_CLASSES { GRANULE as u16 } else { (1 << previous.ilog2()) / 4 };
        sizes[class] = previous + step;
        class += 1;
    }
    sizes
};

const CLASS_OF_GRANULES: [u8; SMALL_LIMIT / GRANULE] = {
    let mut classes = [0; SMALL_LIMIT / GRANULE];
    let mut index = 1;
    while index < classes.len() {
        let previous = classes[index - 1];
        let is_full = CLASS_SIZES[previous as usize] as usize == index * GRANULE;
        classes[index] = previous + is_full as u8;
        index += 1;
    }
    classes
};

/// The class of a size in `1 ..= SMALL_LIMIT`.
#[inline(always)]
pub const fn size_class(size: usize) -> usize {
    CLASS_OF_GRANULES[(size - 1) / GRANULE] as usize
}

/// The size of the blocks in a class.
#[inline(always)]
pub const fn class_size(class: usize) -> usize {
    CLASS_SIZES[class] as usize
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
