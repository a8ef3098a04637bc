//! Regions: where every allocated object lives.
//!
//! A region that is in use has an [`Arena`], in which each worker that touches it has a [`Heap`] of its
//! own. The fast paths here are the ones that the compiler also emits inline.

mod arena;
mod check;
mod chunk;
mod heap;
mod surplus;
mod system;
#[cfg(test)]
mod tests;

use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use parasail_abi::functions::memory::Definitions;
use parasail_abi::region::{self as abi, Handle, Region, SMALL_LIMIT, class_size, size_class};
use parasail_abi::value::{Buffer, DANGLING};

use self::arena::Arena;
pub use self::check::report_leaks;
pub use self::chunk::ChunkCache;
use self::heap::Heap;
pub use self::system::configure_system_allocator;
use crate::fault;
use crate::local::local;
use crate::settings::{MAX_WORKERS, settings};
use crate::stats::Counter;

const _: Definitions =
    Definitions { psl_region_enter, psl_region_leave, psl_alloc, psl_free, psl_buffer_reserve };

/// The region that lasts as long as the program.
pub const COMMON: Handle = ptr::null_mut();

/// Where a worker finds its heap in some region.
type Slot = AtomicPtr<abi::Heap>;

#[unsafe(export_name = "psl_no_heaps")]
static NO_HEAPS: [Slot; MAX_WORKERS] = [const { Slot::new(ptr::null_mut()) }; MAX_WORKERS];

fn no_heaps() -> *mut Slot {
    NO_HEAPS.as_ptr().cast_mut()
}

/// # Safety
/// The region is Common or has been entered, here and throughout this module.
#[inline(always)]
unsafe fn slot<'a>(region: Handle) -> &'a Slot {
    let words = &local().words;
    // SAFETY: a table has an entry for each worker.
    unsafe {
        match region.as_ref() {
            None => &words.common,
            Some(region) => &*region.heaps.load(Acquire).add(words.worker.load(Relaxed)),
        }
    }
}

/// # Safety
/// See [`slot`].
#[inline(always)]
pub unsafe fn alloc(region: Handle, size: usize) -> *mut u8 {
    // SAFETY: a heap in the calling worker's slot is that worker's own.
    unsafe {
        if (1..=SMALL_LIMIT).contains(&size)
            && let Some(heap) = Heap::in_slot(slot(region))
            && let Some(block) = heap.take(size_class(size))
        {
            return block;
        }
        alloc_slowly(region, size)
    }
}

#[inline(never)]
unsafe fn alloc_slowly(region: Handle, size: usize) -> *mut u8 {
    if size == 0 {
        return DANGLING as *mut u8;
    }
    if settings().check_regions {
        // SAFETY: the caller's promise. With an arena, the region cannot be left unnoticed.
        unsafe { Arena::of(region) };
        return check::alloc(region, size);
    }
    Counter::LargeBlocks.add(usize::from(size > SMALL_LIMIT));
    // SAFETY: the caller's promise.
    unsafe {
        match size {
            ..=SMALL_LIMIT => {
                let arena = Arena::of(region);
                arena.heap(slot(region)).take_or_grow(size_class(size), arena)
            }
            _ if region == COMMON => system::alloc(size),
            _ => Arena::of(region).alloc_large(size),
        }
    }
}

/// # Safety
/// The block was allocated with this handle and size, and is not used again.
#[inline(always)]
pub unsafe fn free(region: Handle, block: *mut u8, size: usize) {
    // SAFETY: as in `alloc`.
    unsafe {
        if (1..=SMALL_LIMIT).contains(&size)
            && let Some(heap) = Heap::in_slot(slot(region))
        {
            return heap.give(size_class(size), block);
        }
        free_slowly(region, block, size);
    }
}

#[inline(never)]
unsafe fn free_slowly(region: Handle, block: *mut u8, size: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        match size {
            0 => {}
            _ if settings().check_regions => check::free(region, block, size),
            1..=SMALL_LIMIT => Arena::of(region).heap(slot(region)).give(size_class(size), block),
            _ if region == COMMON => system::free(block),
            _ => Arena::of(region).free_large(block),
        }
    }
}

/// Moves the first `used` bytes of a block to a larger one, or extends it where it is.
///
/// # Safety
/// As for [`free`].
#[inline(always)]
pub unsafe fn grow(region: Handle, block: *mut u8, size: usize, used: usize, new_size: usize) -> *mut u8 {
    // SAFETY: the caller's promise.
    unsafe {
        if size > SMALL_LIMIT && !settings().check_regions {
            return grow_large(region, block, new_size);
        }
        let new_block = alloc(region, new_size);
        if used != 0 {
            new_block.copy_from_nonoverlapping(block, used);
        }
        free(region, block, size);
        new_block
    }
}

#[inline(never)]
unsafe fn grow_large(region: Handle, block: *mut u8, new_size: usize) -> *mut u8 {
    // SAFETY: the caller's promise.
    unsafe {
        match region {
            COMMON => system::grow(block, new_size),
            _ => Arena::of(region).grow_large(block, new_size),
        }
    }
}

/// The size that a request, which is not zero, is rounded up to in any case.
#[inline]
pub fn usable_size(size: usize) -> usize {
    if size <= SMALL_LIMIT { class_size(size_class(size)) } else { size }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_region_enter(region: Handle) {
    // SAFETY: the caller provides the space.
    unsafe { region.write(Region { heaps: AtomicPtr::new(no_heaps()) }) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_region_leave(region: Handle) {
    // SAFETY: the region was entered, and every picothread that used it has been joined.
    unsafe {
        let table = (*region).heaps.load(Acquire);
        if table != no_heaps() {
            if settings().check_regions {
                check::leave(region);
            }
            Arena::destroy(table);
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_alloc(region: Handle, size: usize) -> *mut u8 {
    // SAFETY: the contract is the same.
    unsafe { alloc(region, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_free(region: Handle, block: *mut u8, size: usize) {
    // SAFETY: the contract is the same.
    unsafe { free(region, block, size) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_buffer_reserve(
    buffer: *mut Buffer,
    region: Handle,
    element_size: usize,
    extra: usize,
) {
    /// A buffer that grows an element at a time skips the sizes below this.
    const FIRST_PUSH_BYTES: usize = 32;

    // SAFETY: the caller owns the buffer.
    let buffer = unsafe { &mut *buffer };
    let needed = buffer.length.saturating_add(extra);
    if needed <= buffer.capacity {
        return;
    }
    if element_size == 0 {
        buffer.capacity = isize::MAX as usize;
        return;
    }
    let old_size = buffer.capacity * element_size;
    let least = if extra == 1 { FIRST_PUSH_BYTES } else { 0 };
    let Some(wanted) = needed.checked_mul(element_size) else { fault::out_of_memory(usize::MAX) };
    let room = usable_size(wanted.max(2 * old_size).max(least));
    // Dividing takes longer than all the rest.
    let capacity = if element_size.is_power_of_two() {
        room >> element_size.trailing_zeros()
    } else {
        room / element_size
    };
    // SAFETY: the buffer owns a block of its capacity.
    buffer.data =
        unsafe { grow(region, buffer.data, old_size, buffer.length * element_size, capacity * element_size) };
    buffer.capacity = capacity;
}
