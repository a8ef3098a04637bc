//! Work-list loops. Compiled code works through a buffer of items, and gives some away when asked.

use std::cell::RefCell;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use parasail_abi::control::{self, BagCode, EAGER, FAIR};
use parasail_abi::value::Buffer;

use super::origin::Origin;
use super::worker::{should_fork, this_worker};
use super::{Task, Wait, current, perturb, span, timer};
use crate::region::{self, COMMON};

/// A running loop. It lives on the stack of the picothread that began it.
struct Bag {
    code: BagCode,
    env: *mut u8,
    item_size: usize,
    origin: Origin,
    /// The shares that are queued, or that another picothread began with and is still working from.
    outstanding: AtomicUsize,
}

/// One picothread's part in a bag. Compiled code knows it as the bag itself.
struct Part<'a> {
    bag: &'a Bag,
    /// The bytes of the items that a fair loop has left here, oldest first. They are latent work.
    deposited: RefCell<Vec<MaybeUninit<u8>>>,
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

/// A buffer in the Common region with a bitwise copy of `count` items.
///
/// # Safety
/// There are that many at `first`.
pub unsafe fn copy_items(first: *const u8, count: usize, item_size: usize) -> Buffer {
    let mut items = Buffer::EMPTY;
    // SAFETY: the buffer is made large enough.
    unsafe {
        region::psl_buffer_reserve(&mut items, COMMON, item_size, count);
        items.data.copy_from_nonoverlapping(first, count * item_size);
    }
    Buffer { length: count, ..items }
}

impl Part<'_> {
    /// Runs `items`, and whatever they leave here.
    ///
    /// # Safety
    /// `items` holds items of this loop, and is given up.
    unsafe fn run(&self, items: Buffer) {
        current().latent.hold(&|| self.give_away_oldest(|count| count, FAIR), || {
            for mut items in std::iter::once(items).chain(std::iter::from_fn(|| self.withdraw_newest())) {
                // SAFETY: the code and environment go together.
                unsafe { (self.bag.code)(self.bag.env, std::ptr::from_ref(self).cast(), &mut items) };
            }
        });
    }

    fn withdraw_newest(&self) -> Option<Buffer> {
        let mut deposited = self.deposited.borrow_mut();
        let start = deposited.len().checked_sub(self.bag.item_size)?;
        // SAFETY: those bytes are one item, which is then forgotten.
        let item = unsafe { copy_items(deposited[start..].as_ptr().cast(), 1, self.bag.item_size) };
        deposited.truncate(start);
        Some(item)
    }

    /// Queues as many of the deposited items as `portion` makes of their number. Says whether that is any.
    fn give_away_oldest(&self, portion: fn(usize) -> usize, urgency: u64) -> bool {
        let mut deposited = self.deposited.borrow_mut();
        let count = portion(deposited.len() / self.bag.item_size);
        if count > 0 {
            // SAFETY: there are that many, and they are then forgotten.
            unsafe { self.bag.give_away(deposited.as_ptr().cast(), count, urgency) };
            deposited.drain(..count * self.bag.item_size);
        }
        count > 0
    }
}

impl Bag {
    /// Runs `items`, and then the shares made meanwhile that nobody has taken.
    ///
    /// # Safety
    /// `items` holds items of this loop, and is given up.
    unsafe fn drain(&self, mut items: Buffer) {
        let this: *const Bag = self;
        let part = Part { bag: self, deposited: RefCell::default() };
        loop {
            // SAFETY: the caller's promise, or else they are from a share of this bag.
            unsafe { part.run(items) };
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
        // SAFETY: the caller's promise, and the block is fit for a `Share`.
        let share = unsafe {
            let items = copy_items(first, count, self.item_size);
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
    let bag = Bag { code, env, item_size, origin: Origin::here(), outstanding: AtomicUsize::new(0) };
    // SAFETY: the caller gives the items up.
    bag.origin.run_own(|| unsafe { bag.drain(items) });
    bag.origin.joiner.wait_until(Wait::Join, || bag.outstanding.load(Acquire) == 0);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_bag_share(bag: *const control::Bag, items: *mut Buffer, urgency: u64) {
    // SAFETY: the caller passes on the bag that its code was given, and its own buffer.
    unsafe { if span::is_measuring() { span::share(bag, &mut *items) } else { share(bag, items, urgency) } }
}

/// # Safety
/// As for `psl_bag_share`.
pub unsafe fn share(bag: *const control::Bag, items: *mut Buffer, urgency: u64) {
    // SAFETY: the address is the one that `Part::run` passed to the code, and `items` is that code's buffer.
    unsafe {
        let part = &*bag.cast::<Part>();
        let bag = part.bag;
        let Buffer { data, length, .. } = *items;
        if length == 0 {
            return;
        }
        if urgency == EAGER {
            (0..length).for_each(|slot| bag.give_away(data.add(slot * bag.item_size), 1, urgency));
            (*items).length = 0;
            if bag.origin.may_exit_early() {
                timer::ensure_ticking();
            }
        } else if urgency & FAIR != 0 {
            let bytes = std::slice::from_raw_parts(data.cast(), length * bag.item_size);
            part.deposited.borrow_mut().extend_from_slice(bytes);
            (*items).length = 0;
            current().latent.add_work();
            current().latent.advance();
            if should_fork(urgency) {
                part.give_away_oldest(|count| count.div_ceil(2), urgency);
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
        let owner = (*bag).origin.joiner;
        (*bag).origin.run_stolen(|| (*bag).drain(Share::open(share)));
        if (*bag).outstanding.fetch_sub(1, AcqRel) == 1 {
            owner.wake();
        }
    }
}
