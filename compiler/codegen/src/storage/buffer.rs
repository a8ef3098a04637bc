//! The operations on buffers.
//!
//! None of them passes the address of the header to a function, so a local buffer stays in registers.

use inkwell::IntPredicate::{EQ, NE, SGT, UGT, ULT};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_abi::value::DANGLING;
use parasail_psvm::ir::{Ty, Type};

use crate::builder::{Code, Leaves, Odds, Value, types_of};
use crate::layout::{CAPACITY, DATA, LENGTH};
use crate::memory::Location;
use crate::unit::Usage;

/// A narrowed buffer keeps its block while it fills one part in this many. That is below the half which
/// growth leaves, so a stack that goes up and down is not copied again and again.
const SPARSEST: i64 = 4;

impl<'c> Code<'_, 'c> {
    pub fn empty_buffer(&self) -> Leaves<'c> {
        vec![self.pointer(DANGLING as i64), self.word(0), self.word(0)]
    }

    pub fn element_type(&self, buffer: Ty) -> Ty {
        match self.definition(buffer) {
            Type::Buffer(element) => *element,
            other => unreachable!("{other:?} is no buffer"),
        }
    }

    pub fn stride(&self, element: Ty) -> Value<'c> {
        self.word(self.layout(element).stride() as i64)
    }

    /// The address of an element.
    pub fn slot(&self, buffer: Location<'c>, slot: Value<'c>) -> Location<'c> {
        self.element(self.read_leaf(buffer, DATA), slot, self.element_type(buffer.ty))
    }

    pub(super) fn copy_buffer(&self, element: Ty, buffer: &[Value<'c>], region: Value<'c>) -> Leaves<'c> {
        let (data, length) = (buffer[DATA], buffer[LENGTH]);
        let copy = || {
            let block = self.allocate(region, self.mul(length, self.stride(element)));
            self.copy_elements(element, block, data, length, region);
            vec![block]
        };
        let without_block = || {
            let dangling = self.pointer(DANGLING as i64);
            vec![self.select(self.compare(ULT, data, dangling), data, dangling)]
        };
        vec![self.choose(self.is(length, NE, 0), Odds::Even, copy, without_block)[0], length, length]
    }

    pub(super) fn release_buffer(&self, element: Ty, buffer: &[Value<'c>], region: Value<'c>) {
        self.when(self.is(buffer[CAPACITY], NE, 0), Odds::Even, || {
            self.release_elements(element, buffer[DATA], buffer[LENGTH], region);
            self.free(region, buffer[DATA], self.mul(buffer[CAPACITY], self.stride(element)));
        });
    }

    fn copy_elements(&self, ty: Ty, to: Value<'c>, from: Value<'c>, count: Value<'c>, region: Value<'c>) {
        if self.layout(ty).parts.is_empty() {
            return self.move_elements(to, from, count, ty, true);
        }
        let name = self.unit.helper_name("copy_elements", ty);
        self.run_helper(&name, Usage::Outlined, &[region, to, from, count], |code, args| {
            let &[region, to, from, count] = args else { unreachable!("as called") };
            code.count(count, |slot| {
                let copy = code.copy(ty, &code.read(code.element(from, slot, ty)), region);
                code.write(code.element(to, slot, ty), &copy);
            });
        });
    }

    fn release_elements(&self, ty: Ty, first: Value<'c>, count: Value<'c>, region: Value<'c>) {
        if self.owns_storage(ty) {
            let name = self.unit.helper_name("release_elements", ty);
            self.run_helper(&name, Usage::Outlined, &[region, first, count], |code, args| {
                let &[region, first, count] = args else { unreachable!("as called") };
                code.count(count, |slot| code.release(ty, &code.read(code.element(first, slot, ty)), region));
            });
        }
    }

    /// Makes room for `extra` elements, and a null buffer empty.
    fn grow(&self, buffer: Location<'c>, extra: Value<'c>, region: Value<'c>) {
        let header = self.read(buffer);
        let args = [&header[..], &[region, self.stride(self.element_type(buffer.ty)), extra]].concat();
        let results = [self.unit.pointer_type(), self.unit.word_type()];
        let grown =
            self.results(self.call_helper("grow.buffer", Usage::Rare, &args, &results, |code, args| {
                let (data, dangling) = (args[DATA], code.pointer(DANGLING as i64));
                let data = code.select(code.compare(ULT, data, dangling), dangling, data);
                let header = code.spill(buffer.ty, &[data, args[LENGTH], args[CAPACITY]]);
                code.call_runtime("psl_buffer_reserve", &[&[header.address], &args[CAPACITY + 1..]].concat());
                vec![code.read_leaf(header, DATA), code.read_leaf(header, CAPACITY)]
            }));
        self.write_leaf(buffer, DATA, grown[0]);
        self.write_leaf(buffer, CAPACITY, grown[1]);
    }

    pub fn reserve(&self, buffer: Location<'c>, extra: Value<'c>, region: Value<'c>) {
        let capacity = self.read_leaf(buffer, CAPACITY);
        let short = self.compare(UGT, extra, self.sub(capacity, self.read_leaf(buffer, LENGTH)));
        self.when(self.or(short, self.is(capacity, EQ, 0)), Odds::Even, || self.grow(buffer, extra, region));
    }

    /// Lengthens a buffer that has the room, and gives its first new element.
    fn extend(&self, buffer: Location<'c>, length: Value<'c>, extra: Value<'c>) -> Location<'c> {
        self.write_leaf(buffer, LENGTH, self.exact(Opcode::Add, length, extra));
        self.slot(buffer, length)
    }

    pub fn push(&self, buffer: Location<'c>, value: &[Value<'c>], region: Value<'c>) {
        let (length, one) = (self.read_leaf(buffer, LENGTH), self.word(1));
        let full = self.compare(EQ, length, self.read_leaf(buffer, CAPACITY));
        self.when(full, Odds::Unlikely, || self.grow(buffer, one, region));
        self.write(self.extend(buffer, length, one), value);
    }

    /// `wanted` is a byte, 0 or 1.
    pub fn push_if(&self, buffer: Location<'c>, value: &[Value<'c>], wanted: Value<'c>, region: Value<'c>) {
        let length = self.read_leaf(buffer, LENGTH);
        let full = self.compare(EQ, length, self.read_leaf(buffer, CAPACITY));
        let grow = || {
            self.when(self.is(wanted, EQ, 1), Odds::Likely, || self.push(buffer, value, region));
            Vec::new()
        };
        self.choose(full, Odds::Unlikely, grow, || {
            self.write(self.extend(buffer, length, self.resize(wanted, length.get_type())), value);
            Vec::new()
        });
    }

    pub fn pop(&self, buffer: Location<'c>) -> Leaves<'c> {
        let last = self.exact(Opcode::Sub, self.read_leaf(buffer, LENGTH), self.word(1));
        self.write_leaf(buffer, LENGTH, last);
        self.read(self.slot(buffer, last))
    }

    pub fn shorten(&self, buffer: Location<'c>, length: Value<'c>, region: Value<'c>) {
        let (first, count) = (self.slot(buffer, length), self.sub(self.read_leaf(buffer, LENGTH), length));
        self.release_elements(first.ty, first.address, count, region);
        self.write_leaf(buffer, LENGTH, length);
    }

    pub fn narrow(&self, buffer: Location<'c>, window: &[Value<'c>], region: Value<'c>) {
        let (ty, args) = (self.element_type(buffer.ty), [&self.read(buffer), window, &[region]].concat());
        let name = self.unit.helper_name("narrow", ty);
        let header = self.call_helper(&name, Usage::Outlined, &args, &types_of(window), |code, args| {
            let (old, [window @ .., region]) = args.split_at(CAPACITY + 1) else { unreachable!("as called") };
            let is_dense = code.compare(UGT, code.mul(window[LENGTH], code.word(SPARSEST)), old[CAPACITY]);
            let in_place = || {
                code.keep_only(ty, old, window, *region);
                vec![old[DATA], window[LENGTH], old[CAPACITY]]
            };
            code.choose(is_dense, Odds::Likely, in_place, || {
                let copy = code.copy_buffer(ty, window, *region);
                code.release_buffer(ty, old, *region);
                copy
            })
        });
        self.write(buffer, &self.results(header));
    }

    /// Releases the elements around a window that is not empty, and moves the rest to the start.
    fn keep_only(&self, ty: Ty, buffer: &[Value<'c>], window: &[Value<'c>], region: Value<'c>) {
        let offset = self.sub(self.bits(window[DATA]), self.bits(buffer[DATA]));
        let before = self.binary(Opcode::UDiv, offset, self.stride(ty));
        let end = self.add(before, window[LENGTH]);
        let after = self.element(buffer[DATA], end, ty).address;
        self.release_elements(ty, after, self.sub(buffer[LENGTH], end), region);
        self.when(self.is(before, NE, 0), Odds::Even, || {
            self.release_elements(ty, buffer[DATA], before, region);
            self.move_elements(buffer[DATA], window[DATA], window[LENGTH], ty, false);
        });
    }

    pub fn fill(&self, buffer: Location<'c>, count: Value<'c>, value: &[Value<'c>], region: Value<'c>) {
        let length = self.read_leaf(buffer, LENGTH);
        self.reserve(buffer, count, region);
        let Location { address, ty, .. } = self.extend(buffer, length, count);
        let args = [&[region, address, count], value].concat();
        self.run_helper(&self.unit.helper_name("fill", ty), Usage::Outlined, &args, |code, args| {
            let [region, first, count, value @ ..] = args else { unreachable!("as called") };
            code.count(*count, |slot| {
                code.write(code.element(*first, slot, ty), &code.copy(ty, value, *region))
            });
        });
    }

    /// Growing moves the elements, and with them `from` if it is the same buffer or lies inside it.
    pub fn append(
        &self,
        buffer: Location<'c>,
        from: Location<'c>,
        slot: Value<'c>,
        count: Value<'c>,
        region: Value<'c>,
    ) {
        let (length, before) = (self.read_leaf(buffer, LENGTH), self.read_leaf(from, DATA));
        let same = self.compare(EQ, before, self.read_leaf(buffer, DATA));
        self.reserve(buffer, count, region);
        let data = self.select(same, self.read_leaf(buffer, DATA), before);
        let first = self.extend(buffer, length, count);
        self.copy_elements(
            first.ty,
            first.address,
            self.element(data, slot, first.ty).address,
            count,
            region,
        );
    }

    pub fn rotate(&self, buffer: Location<'c>, slot: Value<'c>, count: Value<'c>, by: Value<'c>) {
        let Location { address, ty, .. } = self.slot(buffer, slot);
        self.run_helper(
            &self.unit.helper_name("rotate", ty),
            Usage::Outlined,
            &[address, count, by],
            |code, args| {
                let &[first, count, by] = args else { unreachable!("as called") };
                let moves = code.and(code.is(by, SGT, 0), code.compare(SGT, count, by));
                code.when(moves, Odds::Even, || code.rotate_elements(ty, first, count, by));
            },
        );
    }

    /// Removing or inserting one element is a block move; any other rotation is three reversals.
    fn rotate_elements(&self, ty: Ty, first: Value<'c>, count: Value<'c>, by: Value<'c>) {
        let (zero, one) = (self.word(0), self.word(1));
        let last = self.sub(count, one);
        let at = |slot| self.element(first, slot, ty);
        let by_one = || {
            let left = self.is(by, EQ, 1);
            let either = |if_left, if_right| at(self.select(left, if_left, if_right));
            let saved = self.read(either(zero, last));
            self.move_elements(either(zero, one).address, either(one, zero).address, last, ty, false);
            self.write(either(last, zero), &saved);
            Vec::new()
        };
        let by_reversals = || {
            self.count(self.word(3), |round| {
                let low = self.select(self.is(round, EQ, 1), by, zero);
                let high = self.select(self.is(round, EQ, 0), by, count);
                self.count(self.lshr(self.sub(high, low), one), |step| {
                    let (left, right) = (at(self.add(low, step)), at(self.sub(self.sub(high, one), step)));
                    let (left_value, right_value) = (self.read(left), self.read(right));
                    self.write(left, &right_value);
                    self.write(right, &left_value);
                });
            });
            Vec::new()
        };
        self.choose(
            self.or(self.is(by, EQ, 1), self.compare(EQ, by, last)),
            Odds::Likely,
            by_one,
            by_reversals,
        );
    }
}
