//! Work-list loops. Compiled code works through a buffer of items, and gives some away when asked.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use parasail_abi::control::{self, BagCode, EAGER};
use parasail_abi::value::Buffer;

use super::worker::this_worker;
use super::{Picothread, Task, Wait, current, perturb, span, timer};
use crate::exit::{self, Scope};
use crate::region::{self, COMMON};

/// A running loop. It lives on the stack of the picothread that began it.
struct Bag {
    code: BagCode,
    env: *mut u8,
    item_size: usize,
    scope: *const Scope,
    owner: &'static Picothread,
    /// The shares that are queued, or that another picothread began with and is still working from.
    outstanding: AtomicUsize,
}

/// Items that were given away. It lives in the Common region.
pub struct Share {
    bag: *const Bag,
    items: Buffer,
    urgency: u64,
}

impl Share {
    /// # Safety
    /// The share was taken from a queue, and is opened only this once.
    unsafe fn open(share: *mut Share) -> Buffer {
        // SAFETY: `psl_bag_share` allocated it so.
        unsafe {
            let items = (*share).items;
            region::free(COMMON, share.cast(), size_of::<Share>());
            items
        }
    }
}

impl Bag {
    /// Runs `items`, and then the shares made meanwhile that nobody has taken.
    ///
    /// # Safety
    /// `items` holds items of this loop, and is given up.
    unsafe fn drain(&self, mut items: Buffer) {
        let this: *const Bag = self;
        loop {
            // SAFETY: the code and environment go together.
            unsafe { (self.code)(self.env, this.cast(), &mut items) };
            let own_share = this_worker().take_back(|task| match task {
                // SAFETY: a share is alive while it is queued.
                Task::Share(share) => unsafe { ((*share).bag == this).then_some((*share).urgency) },
                Task::Main | Task::Fork(_) => None,
            });
            let Some(Task::Share(share)) = own_share else { return };
            // The owner cannot finish on seeing this: either it is the caller, or the caller still counts.
            self.outstanding.fetch_sub(1, Relaxed);
            // SAFETY: it has just been taken from the queue.
            items = unsafe { Share::open(share) };
        }
    }

    /// Queues a bitwise copy of `count` items.
    ///
    /// # Safety
    /// There are that many at `first`, and the caller forgets them.
    unsafe fn give_away(&self, first: *const u8, count: usize, urgency: u64) {
        let mut items = Buffer::EMPTY;
        // SAFETY: the buffer is made large enough, and the block is fit for a `Share`.
        let share = unsafe {
            region::psl_buffer_reserve(&mut items, COMMON, self.item_size, count);
            items.data.copy_from_nonoverlapping(first, count * self.item_size);
            items.length = count;
            let share = region::alloc(COMMON, size_of::<Share>()).cast::<Share>();
            share.write(Share { bag: self, items, urgency });
            share
        };
        self.outstanding.fetch_add(1, Relaxed);
        this_worker().offer(Task::Share(share));
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_bag_run(code: BagCode, env: *mut u8, items: *mut Buffer, item_size: usize) {
    let run = if span::is_measuring() { span::run_bag } else { run };
    // SAFETY: the caller gives the items up.
    unsafe { run(code, env, items.replace(Buffer::EMPTY), item_size) };
}

/// # Safety
/// As for `psl_bag_run`.
pub unsafe fn run(code: BagCode, env: *mut u8, items: Buffer, item_size: usize) {
    let owner = current();
    let bag = Bag { code, env, item_size, scope: owner.scope.get(), owner, outstanding: AtomicUsize::new(0) };
    // SAFETY: the caller gives the items up.
    unsafe { bag.drain(items) };
    owner.wait_until(Wait::Join, || bag.outstanding.load(Acquire) == 0);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_bag_share(bag: &control::Bag, items: *mut Buffer, urgency: u64) {
    // SAFETY: the caller passes on the bag that its code was given, and its own buffer.
    unsafe { if span::is_measuring() { span::share(bag, &mut *items) } else { share(bag, items, urgency) } }
}

/// # Safety
/// As for `psl_bag_share`.
pub unsafe fn share(bag: &control::Bag, items: *mut Buffer, urgency: u64) {
    // SAFETY: the address is the one that `drain` passed to the code, and `items` is that code's buffer.
    unsafe {
        let bag = &*std::ptr::from_ref(bag).cast::<Bag>();
        let Buffer { data, length, .. } = *items;
        if length == 0 {
            return;
        }
        if urgency == EAGER {
            (0..length).for_each(|slot| bag.give_away(data.add(slot * bag.item_size), 1, urgency));
            (*items).length = 0;
            if !bag.scope.is_null() {
                timer::ensure_ticking();
            }
        } else {
            let kept = length / 2;
            bag.give_away(data, length - kept, urgency);
            data.copy_from(data.add((length - kept) * bag.item_size), kept * bag.item_size);
            (*items).length = kept;
        }
    }
    perturb();
}

/// # Safety
/// The share was taken from a queue, and is run only this once.
pub unsafe fn run_stolen(share: *mut Share) {
    // SAFETY: the owner keeps the bag and its scope alive until nothing is outstanding, and no longer.
    unsafe {
        let bag = (*share).bag;
        let owner = (*bag).owner;
        exit::join_scope((*bag).scope);
        (*bag).drain(Share::open(share));
        if (*bag).outstanding.fetch_sub(1, AcqRel) == 1 {
            owner.wake();
        }
    }
}
