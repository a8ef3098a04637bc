//! Work that a picothread has put off without forking it.
//!
//! If an iteration never ends by itself, the one that would end it must run all the same. Forking every iteration
//! would see to that, but would also make a search take turns among all of its branches. So the iterations
//! that remain are only noted on the stack. They are offered as forks when their picothread parks or polls, or when
//! it has kept them waiting for long.

use std::cell::Cell;

use super::worker::this_worker;

/// The ticks that one iteration may take before others start. Iterations that are merely long then run side
/// by side, one for each 50 ms that they take, and each needs its memory.
const TICKS_WHEN_STUCK: u32 = 10;
/// How many times longer a picothread may go on if it keeps starting iterations, as a search does.
const ALLOWANCE_FOR_PROGRESS: u32 = 32;

/// The latent work of one picothread.
#[derive(Default)]
pub struct Latent {
    innermost: Cell<*const Record<'static>>,
    /// An iteration has started since the last tick.
    has_advanced: Cell<bool>,
    /// Grows with each tick, and faster if there was no progress.
    impatience: Cell<u32>,
}

/// The latent work of one construct.
struct Record<'a> {
    outer: *const Record<'static>,
    /// Forks the work, and says whether there was any.
    offer: &'a dyn Fn() -> bool,
    /// Neither this record nor any further out has work.
    is_spent: Cell<bool>,
}

impl Latent {
    /// Runs a construct, during which `offer` may be called.
    #[inline]
    pub fn hold(&self, offer: &dyn Fn() -> bool, construct: impl FnOnce()) {
        let record = Record { outer: self.innermost.get(), offer, is_spent: Cell::new(false) };
        self.innermost.set((&raw const record).cast());
        construct();
        self.innermost.set(record.outer);
    }

    /// Notes that an iteration is starting.
    #[inline]
    pub fn advance(&self) {
        self.has_advanced.set(true);
    }

    /// Notes that the innermost construct has put work off.
    #[inline]
    pub fn add_work(&self) {
        // SAFETY: a record is listed only while it lives.
        unsafe { self.innermost.get().as_ref() }.inspect(|record| record.is_spent.set(false));
        this_worker().watch.set();
    }

    /// The records that may have work, innermost first.
    fn unspent(&self) -> impl Iterator<Item = &Record<'static>> {
        // SAFETY: a record is listed only while it lives, and so is every one further out.
        unsafe { std::iter::successors(self.innermost.get().as_ref(), |record| record.outer.as_ref()) }
            .take_while(|record| !record.is_spent.get())
    }

    /// Offers the work of each record in turn, outermost first, and yields whether there was any.
    fn offers(&self) -> impl Iterator<Item = bool> {
        self.unspent().collect::<Vec<_>>().into_iter().rev().map(|record| {
            record.is_spent.set(true);
            (record.offer)()
        })
    }

    #[inline]
    pub fn offer_all(&self) {
        if !self.innermost.get().is_null() {
            self.offers().for_each(drop);
        }
    }

    /// Offers all the work if no iteration has started since the last call or tick.
    pub fn offer_if_stuck(&self) {
        if !self.has_advanced.replace(false) {
            self.offer_all();
        }
    }

    /// Asks the worker that now runs the picothread for the next tick, if that is of any use.
    pub fn keep_watch(&self) {
        if self.unspent().next().is_some() {
            this_worker().watch.set();
        }
    }

    /// Counts a tick, and says whether it made the picothread offer work.
    pub fn tick(&self) -> bool {
        let weight = if self.has_advanced.replace(false) { 1 } else { ALLOWANCE_FOR_PROGRESS };
        let impatience = self.impatience.get() + weight;
        let is_overdue = impatience >= TICKS_WHEN_STUCK * ALLOWANCE_FOR_PROGRESS;
        self.impatience.set(if is_overdue { 0 } else { impatience });
        let has_offered = is_overdue && self.offers().any(|was_work| was_work);
        self.keep_watch();
        has_offered
    }
}
