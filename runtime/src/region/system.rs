//! Memory from the C library, which merges, extends and returns large blocks well.

use crate::fault;
use crate::settings::settings;

pub const HUGE_PAGE: usize = 2 << 20;

/// Blocks from this size on ask for huge pages, each of which saves 511 page faults. In smaller ones the
/// unused part of a huge page would be too large a share.
const HUGE_BLOCK: usize = 2 * HUGE_PAGE;

pub fn configure_system_allocator() {
    #[cfg(target_env = "gnu")]
    if settings().address_space.is_some() {
        // Each of the C library's arenas reserves 64 MB of address space.
        const ARENAS: libc::c_int = 4;
        // SAFETY: no other thread exists yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, ARENAS) };
    }
}

pub fn alloc(size: usize) -> *mut u8 {
    // SAFETY: any size may be asked for.
    accept(unsafe { libc::malloc(size) }, size)
}

/// # Safety
/// The block came from this module, and is not used again.
pub unsafe fn grow(block: *mut u8, size: usize) -> *mut u8 {
    // SAFETY: the caller's promise.
    accept(unsafe { libc::realloc(block.cast(), size) }, size)
}

/// # Safety
/// As for [`grow`].
pub unsafe fn free(block: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe { libc::free(block.cast()) }
}

fn accept(block: *mut libc::c_void, size: usize) -> *mut u8 {
    if block.is_null() {
        fault::out_of_memory(size);
    }
    if size >= HUGE_BLOCK {
        // SAFETY: the advice changes no contents. It covers every page that the block touches, since a
        // mapping that is split by advice can no longer be extended without copying.
        unsafe {
            let offset = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(
                block.byte_sub(offset),
                offset + libc::malloc_usable_size(block),
                libc::MADV_HUGEPAGE,
            );
        }
    }
    block.cast()
}

/// A huge page, if the system has them, and otherwise as many small ones.
pub fn map_huge_page() -> *mut u8 {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: makes a new mapping, and trims it to the aligned part.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), 2 * HUGE_PAGE, access, flags, -1, 0);
        if start == libc::MAP_FAILED {
            fault::out_of_memory(HUGE_PAGE);
        }
        // The upper candidate adjoins the previous mapping, so that the two merge.
        let before = HUGE_PAGE - start.addr() % HUGE_PAGE;
        let page = start.byte_add(before);
        libc::munmap(start, before);
        if before < HUGE_PAGE {
            libc::munmap(page.byte_add(HUGE_PAGE), HUGE_PAGE - before);
        }
        libc::madvise(page, HUGE_PAGE, libc::MADV_HUGEPAGE);
        page.cast()
    }
}

/// # Safety
/// The page came from [`map_huge_page`], and is not used again.
pub unsafe fn unmap_huge_page(page: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe { libc::munmap(page.cast(), HUGE_PAGE) };
}
