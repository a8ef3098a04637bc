//! One worker's share of a region: free lists by size class, and a chunk to carve new blocks from.
//!
//! A block goes to the free list of whichever worker frees it. So that blocks do not pile up there while
//! another worker keeps growing, a heap that runs out of a class asks the others for it, and empties their
//! slots. That sends each of them to the slow path, where it gives its surplus to the arena. The fast paths
//! therefore count nothing.

use std::cell::{Cell, UnsafeCell};
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use parasail_abi::region::{self as abi, CLASSES, GRANULE, class_size, size_class};

use super::Slot;
use super::arena::Arena;
use super::chunk::Chunk;
use super::surplus::BATCH_BYTES;

const _: () = assert!(CLASSES <= u64::BITS as usize);

#[repr(C)]
pub struct Heap {
    fast: UnsafeCell<abi::Heap>,
    chunks: Cell<*mut Chunk>,
    /// The total size of the chunks.
    size: Cell<usize>,
    /// Other workers use only the fields from here on.
    slot: *const Slot,
    /// A bit for each class that another heap has run out of.
    wanted: AtomicU64,
    /// The arena's next heap.
    pub next: *const Heap,
}

/// The word of a free block that points to the next.
fn link(block: *mut u8) -> *mut *mut u8 {
    block.cast()
}

impl Heap {
    /// A heap that begins with `room` as its chunk, and grows as if it had `size` bytes already.
    #[inline]
    pub fn new(slot: &Slot, next: *const Heap, room: std::ops::Range<*mut u8>, size: usize) -> Heap {
        Heap {
            fast: UnsafeCell::new(abi::Heap {
                next: room.start,
                end: room.end,
                free: [ptr::null_mut(); CLASSES],
            }),
            chunks: Cell::new(ptr::null_mut()),
            size: Cell::new(size),
            slot,
            wanted: AtomicU64::new(0),
            next,
        }
    }

    /// # Safety
    /// The slot is the calling worker's.
    #[inline(always)]
    pub unsafe fn in_slot<'a>(slot: &Slot) -> Option<&'a Heap> {
        // SAFETY: only `publish` fills a slot, and a heap lasts as long as its region.
        unsafe { slot.load(Relaxed).cast::<Heap>().as_ref() }
    }

    pub fn belongs_in(&self, slot: &Slot) -> bool {
        ptr::eq(self.slot, slot)
    }

    fn slot(&self) -> &Slot {
        // SAFETY: a slot lasts as long as its region.
        unsafe { &*self.slot }
    }

    #[inline(always)]
    fn with_fast<R>(&self, action: impl FnOnce(&mut abi::Heap) -> R) -> R {
        // SAFETY: only the owning worker gets here, and no action allocates.
        action(unsafe { &mut *self.fast.get() })
    }

    #[inline(always)]
    pub fn take(&self, class: usize) -> Option<*mut u8> {
        self.with_fast(|heap| {
            let block = heap.free[class];
            if !block.is_null() {
                // SAFETY: the block is free, so its first word is the link.
                heap.free[class] = unsafe { *link(block) };
                return Some(block);
            }
            let after = heap.next.wrapping_add(class_size(class));
            (after <= heap.end).then(|| std::mem::replace(&mut heap.next, after))
        })
    }

    /// # Safety
    /// The block is of this class and this region, and is not used again.
    #[inline(always)]
    pub unsafe fn give(&self, class: usize, block: *mut u8) {
        // SAFETY: the caller's promise.
        self.with_fast(|heap| unsafe { *link(block) = std::mem::replace(&mut heap.free[class], block) });
    }

    pub fn take_or_grow(&self, class: usize, arena: &Arena) -> *mut u8 {
        loop {
            if let Some(block) = self.take(class) {
                return block;
            }
            let growth = Chunk::next_size(self.size.get(), class_size(class));
            match arena.withdraw(class, self, growth) {
                Some(batch) => self.with_fast(|heap| heap.free[class] = batch),
                None => self.grow(growth),
            }
        }
    }

    fn grow(&self, size: usize) {
        self.salvage();
        let chunk = Chunk::new(size, self.chunks.get());
        self.chunks.set(chunk);
        self.size.set(self.size.get() + size);
        self.with_fast(|heap| {
            heap.next = chunk.wrapping_add(1).cast();
            heap.end = chunk.wrapping_byte_add(size).cast();
        });
    }

    /// Frees the end of the present chunk, which is smaller than some block, as the largest block that fits.
    fn salvage(&self) {
        let (block, left) = self.with_fast(|heap| (heap.next, heap.end.addr() - heap.next.addr()));
        if left >= GRANULE {
            let class = size_class(left);
            // SAFETY: that part of the chunk was never handed out.
            unsafe { self.give(class - usize::from(class_size(class) > left), block) };
        }
    }

    /// Called by another worker, which has run out of this class.
    pub fn request(&self, class: usize) {
        self.wanted.fetch_or(1 << class, SeqCst);
        self.slot().store(ptr::null_mut(), SeqCst);
    }

    /// Opens the fast paths to a heap that no other worker knows of yet.
    pub fn publish_new(&self) {
        self.slot().store(ptr::from_ref(self).cast_mut().cast(), Relaxed);
    }

    /// Opens the fast paths again, and then answers requests, so that a later one closes them once more.
    pub fn publish(&self, arena: &Arena) {
        self.slot().store(ptr::from_ref(self).cast_mut().cast(), SeqCst);
        let wanted = self.wanted.swap(0, SeqCst);
        for class in (0..CLASSES).filter(|class| wanted >> class & 1 != 0) {
            // The first batch stays, or two busy workers would keep taking each other's last blocks.
            let mut rest = cut_batch(self.with_fast(|heap| heap.free[class]), class);
            while !rest.is_null() {
                let batch = rest;
                rest = cut_batch(batch, class);
                arena.deposit(class, batch, self);
            }
        }
    }

    /// # Safety
    /// The region is being left.
    pub unsafe fn free_chunks(&self) {
        // SAFETY: the caller's promise.
        unsafe { Chunk::free_all(self.chunks.get()) }
    }
}

/// Ends a free list after one batch, and gives the remainder.
fn cut_batch(list: *mut u8, class: usize) -> *mut u8 {
    // SAFETY: the blocks of a free list are linked through their first words.
    unsafe {
        let mut last = list;
        for _ in 1..BATCH_BYTES / class_size(class) {
            if last.is_null() {
                break;
            }
            last = *link(last);
        }
        if last.is_null() { last } else { link(last).replace(ptr::null_mut()) }
    }
}
