//! The inline halves of runtime services: regions, allocation, forks, cancellation and locks.
//!
//! This is the only file that knows the runtime's own structures. Each path falls back on a runtime
//! function that does the whole job, and unoptimised code calls just that.

use std::mem::offset_of;

use inkwell::AtomicOrdering::{self, Acquire, Monotonic, Release};
use inkwell::GlobalVisibility;
use inkwell::IntPredicate::{EQ, NE, ULE};
use inkwell::attributes::AttributeLoc;
use inkwell::types::BasicTypeEnum;
use inkwell::values::BasicValue;
use parasail_abi::control::Lock;
use parasail_abi::region::{self, Heap, Region};
use parasail_abi::thread::{self, ThreadWords};

use crate::alias::Class;
use crate::attributes::*;
use crate::builder::{Built, Code, Odds, Value};

impl<'c> Code<'_, 'c> {
    /// Reads a thread-local word afresh, since the picothread may have moved to another worker. To LLVM the
    /// read has a side effect, but one that touches none of the program's memory.
    fn thread_word(&self, ty: BasicTypeEnum<'c>, offset: usize) -> Value<'c> {
        let (symbol, context) = (thread::SYMBOL, self.unit.context);
        let assembly = if cfg!(target_arch = "x86_64") {
            format!("mov %fs:{symbol}@tpoff+{offset}, $0")
        } else {
            let width = if ty == context.i32_type().into() { 'w' } else { 'x' };
            format!(
                "mrs ${{0:x}}, tpidr_el0\n\
                 add ${{0:x}}, ${{0:x}}, :tprel_hi12:{symbol}\n\
                 add ${{0:x}}, ${{0:x}}, :tprel_lo12_nc:{symbol}\n\
                 ldr ${{0:{width}}}, [${{0:x}}, {offset}]"
            )
        };
        let signature = self.unit.function_type(&[], &[ty]);
        let read = context.create_inline_asm(signature, assembly, "=r".into(), true, false, None, false);
        let call = self.call_address(signature, read.into(), &[]);
        for promise in [HIDDEN_MEMORY, NO_UNWIND, WILL_RETURN] {
            call.add_attribute(AttributeLoc::Function, attribute(context, promise));
        }
        self.results(call)[0]
    }

    /// Whether a 32-bit thread-local word has any of these bits set.
    fn thread_flag(&self, offset: usize, bits: u32) -> Value<'c> {
        let ty = self.unit.context.i32_type().into();
        self.is(self.and(self.thread_word(ty, offset), self.constant(ty, (bits as i32).into())), NE, 0)
    }

    fn runtime_pointer(&self, address: Value<'c>) -> Value<'c> {
        self.load(self.unit.pointer_type(), address, Class::Runtime)
    }

    fn no_heaps(&self) -> Value<'c> {
        let module = &self.unit.module;
        let table = module.get_global(region::NO_HEAPS).unwrap_or_else(|| {
            let table = module.add_global(self.unit.pointer_type(), None, region::NO_HEAPS);
            table.set_visibility(GlobalVisibility::Hidden);
            table
        });
        table.as_pointer_value().into()
    }

    /// Makes a region in this frame and gives its handle.
    pub fn enter_region(&self) -> Value<'c> {
        let region = self.stack_words(size_of::<Region>());
        if self.unit.optimised {
            self.store(self.offset(region, offset_of!(Region, heaps)), self.no_heaps(), Class::Runtime);
        } else {
            self.call_runtime("psl_region_enter", &[region]);
        }
        region
    }

    pub fn leave_region(&self, region: Value<'c>) {
        if !self.unit.optimised {
            self.call_runtime("psl_region_leave", &[region]);
            return;
        }
        let heaps = self.runtime_pointer(self.offset(region, offset_of!(Region, heaps)));
        self.when(self.compare(NE, heaps, self.no_heaps()), Odds::Unlikely, || {
            self.call_rarely("psl_region_leave", &[region], Class::Any);
        });
    }

    /// This worker's heap in a region, or null if it has none yet.
    fn heap(&self, region: Value<'c>) -> Value<'c> {
        let common = || vec![self.thread_word(self.unit.pointer_type(), offset_of!(ThreadWords, common))];
        self.choose(self.is(region, EQ, 0), Odds::Even, common, || {
            let heaps = self.runtime_pointer(self.offset(region, offset_of!(Region, heaps)));
            let worker = self.thread_word(self.unit.word_type(), offset_of!(ThreadWords, worker));
            vec![self.runtime_pointer(self.advance(heaps, worker, size_of::<usize>() as u64))]
        })[0]
    }

    /// The size class of a block that can be handled inline.
    fn inline_class(&self, size: Value<'c>) -> Option<usize> {
        let size = self.known(size).filter(|_| self.unit.optimised)? as usize;
        (1..=region::SMALL_LIMIT).contains(&size).then(|| region::size_class(size))
    }

    fn free_list(&self, heap: Value<'c>, class: usize) -> Value<'c> {
        self.offset(heap, offset_of!(Heap, free) + class * size_of::<usize>())
    }

    pub fn allocate(&self, region: Value<'c>, size: Value<'c>) -> Value<'c> {
        let Some(class) = self.inline_class(size) else {
            let call = self.call_runtime("psl_alloc", &[region, size]);
            for promise in [NO_ALIAS, NON_NULL] {
                call.add_attribute(AttributeLoc::Return, attribute(self.unit.context, promise));
            }
            return self.touching(call, Class::Runtime)[0];
        };
        let heap = self.heap(region);
        let [has_heap, reuse, try_bump, bump, slow] = [(); 5].map(|()| self.block());
        self.branch(self.is(heap, NE, 0), Odds::Likely, has_heap, slow);

        self.enter(has_heap);
        let list = self.free_list(heap, class);
        let freed = self.runtime_pointer(list);
        self.branch(self.is(freed, NE, 0), Odds::Even, reuse, try_bump);

        // The link shares its word with the program's data, so it may alias anything.
        self.enter(reuse);
        self.store(list, self.load(self.unit.pointer_type(), freed, Class::Any), Class::Runtime);

        self.enter(try_bump);
        let cursor = self.offset(heap, offset_of!(Heap, next));
        let fresh = self.runtime_pointer(cursor);
        let next = self.add(self.bits(fresh), self.word(region::class_size(class) as i64));
        let end = self.runtime_pointer(self.offset(heap, offset_of!(Heap, end)));
        self.branch(self.compare(ULE, next, self.bits(end)), Odds::Likely, bump, slow);

        self.enter(bump);
        self.store(cursor, self.offset(fresh, region::class_size(class)), Class::Runtime);

        self.enter(slow);
        let allocated = self.call_rarely("psl_alloc", &[region, size], Class::Runtime);
        self.merge(&[(vec![freed], reuse), (vec![fresh], bump), (allocated, slow)])[0]
    }

    /// Freeing aliases everything, so that no access to the block can move after it.
    pub fn free(&self, region: Value<'c>, block: Value<'c>, size: Value<'c>) {
        let Some(class) = self.inline_class(size) else {
            self.call_runtime("psl_free", &[region, block, size]);
            return;
        };
        let heap = self.heap(region);
        let push = || {
            let list = self.free_list(heap, class);
            self.store(block, self.runtime_pointer(list), Class::Any);
            self.store(list, block, Class::Runtime);
            Vec::new()
        };
        let slow = || self.call_rarely("psl_free", &[region, block, size], Class::Any);
        self.choose(self.is(heap, NE, 0), Odds::Likely, push, slow);
    }

    /// Whether the scheduler wants a fork of this urgency.
    pub fn should_fork(&self, urgency: u64) -> Value<'c> {
        self.thread_flag(offset_of!(ThreadWords, should_fork), urgency as u32)
    }

    pub fn cancelled(&self) -> Value<'c> {
        let hint = self.thread_flag(offset_of!(ThreadWords, cancelled), u32::MAX);
        let ask = || self.is(self.call_rarely("psl_cancelled", &[], Class::Runtime)[0], NE, 0);
        self.mostly(self.not(hint), || self.flag(false), ask)
    }

    /// Whether the state of the lock was `from`, and is now `to`.
    fn change_state(
        &self,
        lock: Value<'c>,
        from: Value<'c>,
        to: Value<'c>,
        order: AtomicOrdering,
    ) -> Value<'c> {
        let state = self.offset(lock, offset_of!(Lock, state));
        let plainly = || {
            let matches = self.compare(EQ, self.load(self.unit.word_type(), state, Class::Any), from);
            self.when(matches, Odds::Likely, || self.store(state, to, Class::Any));
            vec![matches]
        };
        let atomically = || {
            let outcome =
                self.builder.build_cmpxchg(state.into_pointer_value(), from, to, order, Monotonic).built();
            vec![self.builder.build_extract_value(outcome, 1, "").built().as_basic_value_enum()]
        };
        self.choose(
            self.thread_flag(offset_of!(ThreadWords, alone), u32::MAX),
            Odds::Even,
            plainly,
            atomically,
        )[0]
    }

    fn holder(&self) -> Value<'c> {
        self.thread_word(self.unit.word_type(), offset_of!(ThreadWords, holder))
    }

    pub fn lock(&self, lock: Value<'c>, site: Value<'c>) {
        let locked = match self.unit.optimised {
            true => self.change_state(lock, self.word(0), self.holder(), Acquire),
            false => self.flag(false),
        };
        self.when(self.not(locked), Odds::Unlikely, || _ = self.call_runtime("psl_lock", &[lock, site]));
    }

    pub fn unlock(&self, lock: Value<'c>) {
        let none_queued = match self.unit.optimised {
            true => self.is(
                self.load(self.unit.pointer_type(), self.offset(lock, offset_of!(Lock, queue)), Class::Any),
                EQ,
                0,
            ),
            false => self.flag(false),
        };
        let release = || vec![self.change_state(lock, self.holder(), self.word(0), Release)];
        let unlocked = self.choose(none_queued, Odds::Even, release, || vec![self.flag(false)])[0];
        self.when(self.not(unlocked), Odds::Even, || _ = self.call_runtime("psl_unlock", &[lock]));
    }
}
