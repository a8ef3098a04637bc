//! What the workers of one region share: the table of their heaps, surplus blocks, and large blocks.
//!
//! A scope's arena is made when its region is first used, as one block of the Common region:
//!
//! ```text
//! Arena | a slot for each worker | padding | the first user's Heap | that heap's first chunk
//! ```

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use parasail_abi::region::{CLASSES, Handle};

use super::chunk::Chunk;
use super::heap::Heap;
use super::surplus::Surplus;
use super::{COMMON, Slot, no_heaps, system};
use crate::local::local;
use crate::ring::{Node, Ring};
use crate::settings::settings;
use crate::stats::Counter;
use crate::sync::SpinLock;

/// Keeps what one worker writes off the cache lines that others read.
const PADDING: usize = 64;
/// Enough for the few objects that most scopes allocate.
const FIRST_CHUNK: usize = 256;

pub struct Arena(SpinLock<Shared>);

struct Shared {
    heaps: *const Heap,
    large: Ring<()>,
    /// Free lists that any heap may take, by class.
    surplus: Option<Box<[Surplus; CLASSES]>>,
}

// SAFETY: through the list of heaps, other workers reach only the fields that are meant for them.
unsafe impl Send for Shared {}

/// A large block of a scope's region begins with its place in the arena's list.
type LargeHeader = Node<()>;

static COMMON_ARENA: Arena = Arena::new(ptr::null());

/// A heap that is not part of its arena's block.
#[repr(C)]
struct Guest {
    heap: Heap,
    _padding: [u8; PADDING],
}

fn first_heap_offset() -> usize {
    size_of::<Arena>() + settings().workers * size_of::<Slot>() + PADDING
}

fn block_size() -> usize {
    first_heap_offset() + size_of::<Heap>() + FIRST_CHUNK
}

impl Arena {
    const fn new(heaps: *const Heap) -> Arena {
        Arena(SpinLock::new(Shared { heaps, large: Ring::EMPTY, surplus: None }))
    }

    /// The region's arena, which is made if need be.
    ///
    /// # Safety
    /// The region is Common, or stays entered for `'a`.
    pub unsafe fn of<'a>(region: Handle) -> &'a Arena {
        // SAFETY: the caller's promise; and every table but the empty one follows its arena.
        unsafe {
            let Some(region) = region.as_ref() else { return &COMMON_ARENA };
            let mut table = region.heaps.load(Acquire);
            if table == no_heaps() {
                table = Arena::create();
                if let Err(winner) = region.heaps.compare_exchange(no_heaps(), table, AcqRel, Acquire) {
                    Arena::destroy(table);
                    table = winner;
                }
            }
            &*table.cast::<Arena>().sub(1)
        }
    }

    /// Gives the new arena's table.
    fn create() -> *mut Slot {
        Counter::Regions.add(1);
        let worker = local().words.worker.load(Relaxed);
        // SAFETY: the block has room for each part, and each is written before it is used.
        unsafe {
            let block = super::alloc(COMMON, block_size());
            let table = block.cast::<Arena>().add(1).cast::<Slot>();
            let heap = block.add(first_heap_offset()).cast::<Heap>();
            block.cast::<Arena>().write(Arena::new(heap));
            table.write_bytes(0, settings().workers);
            let room = heap.add(1).cast()..block.add(block_size());
            heap.write(Heap::new(&*table.add(worker), ptr::null(), room, FIRST_CHUNK));
            if !settings().check_regions {
                (*heap).publish_new();
            }
            table
        }
    }

    /// Frees an arena and everything in it.
    ///
    /// # Safety
    /// The table came from `create`, and nothing in its region is used again.
    pub unsafe fn destroy(table: *mut Slot) {
        // SAFETY: the caller's promise. The last heap of the list is part of the arena's own block.
        unsafe {
            let arena = table.cast::<Arena>().sub(1);
            let mut shared = arena.read().0.into_inner();
            while let Some(header) = shared.large.first() {
                shared.large.remove(header);
                system::free(ptr::from_ref(header).cast_mut().cast());
            }
            let mut heap = shared.heaps;
            while !heap.is_null() {
                let next = (*heap).next;
                (*heap).free_chunks();
                if !next.is_null() {
                    system::free(heap.cast_mut().cast());
                }
                heap = next;
            }
            super::free(COMMON, arena.cast(), block_size());
        }
    }

    /// The calling worker's heap, which is made or put back in its slot if need be.
    ///
    /// # Safety
    /// The slot is the calling worker's in this arena's region.
    pub unsafe fn heap(&self, slot: &Slot) -> &Heap {
        // SAFETY: the caller's promise.
        if let Some(heap) = unsafe { Heap::in_slot(slot) } {
            return heap;
        }
        let mut shared = self.0.lock();
        let known = shared.heaps().find(|heap| heap.belongs_in(slot));
        let heap = known.unwrap_or_else(|| {
            // Outside the Common region this follows a steal, so there too a large first chunk will be used.
            let heap =
                Heap::new(slot, shared.heaps, ptr::null_mut()..ptr::null_mut(), Chunk::SMALLEST_COMMON - 1);
            let guest = system::alloc(size_of::<Guest>()).cast::<Heap>();
            shared.heaps = guest;
            // SAFETY: the block is new, and lasts as long as the arena.
            unsafe {
                guest.write(heap);
                &*guest
            }
        });
        drop(shared);
        heap.publish(self);
        heap
    }

    /// Takes a batch of free blocks for a heap that must otherwise grow by `growth` bytes, and asks the
    /// other heaps for more if few are left.
    pub fn withdraw(&self, class: usize, taker: &Heap, growth: usize) -> Option<*mut u8> {
        let mut shared = self.0.lock();
        let surplus = shared.surplus.as_mut().map(|surplus| &mut surplus[class]);
        let (batch, is_low) =
            surplus.map_or((None, true), |stock| (stock.withdraw(taker, growth), stock.is_low()));
        if is_low {
            shared.heaps().filter(|&heap| !ptr::eq(heap, taker)).for_each(|heap| heap.request(class));
        }
        batch
    }

    pub fn deposit(&self, class: usize, batch: *mut u8, giver: &Heap) {
        let new = || Box::new(std::array::from_fn(|_| Surplus::default()));
        self.0.lock().surplus.get_or_insert_with(new)[class].deposit(batch, giver);
    }

    pub fn alloc_large(&self, size: usize) -> *mut u8 {
        // SAFETY: the block is new, and has room for the header.
        unsafe { self.adopt(system::alloc(size.saturating_add(size_of::<LargeHeader>()))) }
    }

    /// # Safety
    /// The block is a large one of this arena, and is not used again.
    pub unsafe fn grow_large(&self, block: *mut u8, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.adopt(system::grow(self.disown(block), size.saturating_add(size_of::<LargeHeader>()))) }
    }

    /// # Safety
    /// As for `grow_large`.
    pub unsafe fn free_large(&self, block: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { system::free(self.disown(block)) }
    }

    /// Lists memory from the system, and gives the part after the header.
    unsafe fn adopt(&self, memory: *mut u8) -> *mut u8 {
        let header = memory.cast::<LargeHeader>();
        // SAFETY: the memory stays where it is until `disown` or `destroy` has removed it.
        unsafe {
            header.write(Node::new(()));
            self.0.lock().large.push(&*header);
            header.add(1).cast()
        }
    }

    /// The inverse of `adopt`.
    unsafe fn disown(&self, block: *mut u8) -> *mut u8 {
        // SAFETY: `adopt` put the header there.
        unsafe {
            let header = block.cast::<LargeHeader>().sub(1);
            self.0.lock().large.remove(&*header);
            header.cast()
        }
    }
}

impl Shared {
    fn heaps<'a>(&self) -> impl Iterator<Item = &'a Heap> + use<'a> {
        // SAFETY: heaps last as long as their arena, and `next` never changes.
        unsafe { std::iter::successors(self.heaps.as_ref(), |heap| heap.next.as_ref()) }
    }
}
