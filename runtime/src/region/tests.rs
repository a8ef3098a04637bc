//! Blocks never overlap, memory stays flat, and the checking mode sees what it should.

use std::collections::HashSet;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicUsize;

use parasail_abi::control::EAGER;
use proptest::collection::vec;
use proptest::prelude::*;

use super::check::{Ledger, Misuse};
use super::*;
use crate::sync::Mutex;
use crate::testing::{WORKERS, concurrently, for_all, on_picothread};

fn in_each_kind_of_region(body: impl Fn(Handle)) {
    body(COMMON);
    let mut region = MaybeUninit::uninit();
    // SAFETY: the region stays in place from entry to exit.
    unsafe {
        psl_region_enter(region.as_mut_ptr());
        body(region.as_mut_ptr());
        psl_region_leave(region.as_mut_ptr());
    }
}

/// A block filled with one byte.
struct Block {
    address: usize,
    size: usize,
    mark: u8,
}

impl Block {
    fn new(region: Handle, size: usize, mark: u8) -> Block {
        // SAFETY: the region is entered, and the block is new.
        unsafe {
            let block = alloc(region, size);
            block.write_bytes(mark, size);
            Block { address: block as usize, size, mark }
        }
    }

    /// Says whether the block was intact.
    fn free(self, region: Handle) -> bool {
        // SAFETY: the block is alive until here.
        unsafe {
            let bytes = std::slice::from_raw_parts(self.address as *const u8, self.size);
            let intact =
                self.address.is_multiple_of(abi::GRANULE) && bytes.iter().all(|&byte| byte == self.mark);
            free(region, self.address as *mut u8, self.size);
            intact
        }
    }
}

#[test]
fn blocks_keep_their_contents_whatever_else_comes_and_goes() {
    let steps = || vec((prop_oneof![0..200usize, 0..3 * SMALL_LIMIT], any::<Option<u8>>()), 0..40);
    for_all(steps, |steps| {
        in_each_kind_of_region(|region| {
            let mut live: Vec<Block> = Vec::new();
            for (mark, &(size, victim)) in steps.iter().enumerate() {
                live.push(Block::new(region, size, mark as u8));
                if let Some(victim) = victim {
                    assert!(live.swap_remove(usize::from(victim) % live.len()).free(region));
                }
            }
            assert!(live.into_iter().all(|block| block.free(region)));
        });
    });
}

#[test]
fn a_buffer_keeps_its_elements_as_it_grows_through_every_kind_of_block() {
    on_picothread(|| {
        in_each_kind_of_region(|region| {
            let mut buffer = Buffer::EMPTY;
            // SAFETY: the buffer holds triples of words, and each is written after room is made for it.
            unsafe {
                for index in 0..200_000 {
                    psl_buffer_reserve(&mut buffer, region, size_of::<[usize; 3]>(), 1);
                    buffer.data.cast::<[usize; 3]>().add(index).write([index; 3]);
                    buffer.length += 1;
                }
                let elements = std::slice::from_raw_parts(buffer.data.cast::<[usize; 3]>(), buffer.length);
                assert!(elements.iter().enumerate().all(|(index, element)| *element == [index; 3]));
                free(region, buffer.data, buffer.capacity * size_of::<[usize; 3]>());
            }
        });
    });
}

#[test]
fn memory_stays_flat_when_one_worker_allocates_and_another_frees() {
    const ROUNDS: usize = 100;
    const BLOCKS: usize = 1000;
    on_picothread(|| {
        in_each_kind_of_region(|region| {
            let (parcel, addresses) = (Mutex::new(Vec::new()), Mutex::new(HashSet::new()));
            let (turn, damaged) = (AtomicUsize::new(0), AtomicUsize::new(0));
            // Neither thread parks or yields, so each keeps a worker of its own.
            concurrently(0, 1, EAGER, |role| {
                for round in 0..ROUNDS {
                    while turn.load(Acquire) != 2 * round + role as usize {
                        std::thread::yield_now();
                    }
                    let mut parcel = parcel.lock();
                    if role == 0 {
                        parcel.extend((0..BLOCKS).map(|mark| Block::new(region, 104, mark as u8)));
                        addresses.lock().extend(parcel.iter().map(|block| block.address));
                    } else {
                        damaged
                            .fetch_add(parcel.drain(..).map(|b| usize::from(!b.free(region))).sum(), Relaxed);
                    }
                    turn.fetch_add(1, std::sync::atomic::Ordering::Release);
                }
            });
            assert_eq!(damaged.into_inner(), 0);
            assert!(addresses.lock().len() < 5 * BLOCKS);
        });
    });
}

#[test]
fn workers_can_all_be_the_first_to_use_a_region() {
    on_picothread(|| {
        for _ in 0..20 {
            in_each_kind_of_region(|region| {
                let blocks = Mutex::new(Vec::new());
                concurrently(1, 8 * WORKERS as i64, EAGER, |mark| {
                    std::thread::yield_now();
                    let new: Vec<_> =
                        (0..30).map(|step| Block::new(region, step * step * 7, mark as u8)).collect();
                    blocks.lock().extend(new);
                });
                assert!(blocks.lock().drain(..).all(|block| block.free(region)));
            });
        }
    });
}

#[test]
fn the_ledger_names_each_misuse() {
    type Mistake = fn(&mut Ledger, *mut u8) -> Result<(), Misuse>;
    fn scribble(address: *mut u8) {
        // SAFETY: the ledger keeps both the canary and freed blocks allocated.
        unsafe { address.write(0) };
    }
    const SCOPE: Handle = ptr::dangling_mut();
    let cases: [(Mistake, _); 7] = [
        (|ledger, block| ledger.free(SCOPE, block, 16), Ok(())),
        (|ledger, _| ledger.leave(SCOPE), Ok(())),
        (|_, _| Ok(()), Err(Misuse::Leaked { blocks: 1, bytes: 16 })),
        (|ledger, block| ledger.free(COMMON, block, 16), Err(Misuse::NotAllocated)),
        (|ledger, block| ledger.leave(SCOPE).and(ledger.free(SCOPE, block, 16)), Err(Misuse::NotAllocated)),
        (|ledger, block| ledger.free(SCOPE, block, 8), Err(Misuse::WrongSize { allocated: 16, freed: 8 })),
        (|ledger, block| ledger.leave(SCOPE).map(|()| scribble(block)), Err(Misuse::WrittenAfterFree)),
    ];
    for (mistake, verdict) in cases {
        let mut ledger = Ledger::new();
        let block = ledger.alloc(SCOPE, 16);
        assert_eq!(mistake(&mut ledger, block).and_then(|()| ledger.finish()), verdict);
    }
    let mut ledger = Ledger::new();
    let block = ledger.alloc(SCOPE, 16);
    scribble(block.wrapping_add(16));
    assert_eq!(ledger.free(SCOPE, block, 16), Err(Misuse::Overrun));
}
