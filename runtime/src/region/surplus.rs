//! The free blocks of one size class that heaps have given up, and when to ask them for more.
//!
//! A heap answers only when its worker next allocates or frees, which may be a whole phase of the program
//! later. So the asking starts while some stock is left, and earlier after each time that it ran out.

use super::heap::Heap;

/// Blocks change hands in batches of this many bytes, so that one lock serves hundreds of them.
pub const BATCH_BYTES: usize = 16 << 10;

#[derive(Default)]
pub struct Surplus {
    /// Free lists, each with the heap that gave it.
    batches: Vec<(*mut u8, *const Heap)>,
    /// The stock at which to ask for more.
    low_water: usize,
}

impl Surplus {
    pub fn deposit(&mut self, batch: *mut u8, giver: &Heap) {
        self.batches.push((batch, giver));
    }

    /// Takes a batch for a heap that must otherwise grow by `growth` bytes.
    pub fn withdraw(&mut self, taker: &Heap, growth: usize) -> Option<*mut u8> {
        let Some((batch, giver)) = self.batches.pop() else {
            self.low_water += growth.div_ceil(BATCH_BYTES);
            return None;
        };
        if std::ptr::eq(giver, taker) {
            // The giver needed these blocks itself, so it was asked too eagerly.
            self.low_water /= 2;
        }
        Some(batch)
    }

    pub fn is_low(&self) -> bool {
        self.batches.len() <= self.low_water
    }
}
