//! The operations on texts that are worth having inline.

use inkwell::IntPredicate::{EQ, NE, ULT};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_abi::value::Text;
use parasail_psvm::ir::Ty;

use crate::alias::Class;
use crate::builder::{Code, Leaves, Odds, Value, types_of};
use crate::layout::{CAPACITY, DATA, LENGTH, MARKS};
use crate::memory::Location;
use crate::unit::Usage;

const WIDE: i64 = Text::WIDE as i64;

impl<'c> Code<'_, 'c> {
    fn owned_bytes(&self, text: &[Value<'c>]) -> Value<'c> {
        self.and(text[CAPACITY], self.word(!WIDE))
    }

    fn is_narrow(&self, capacity: Value<'c>) -> Value<'c> {
        self.is(self.and(capacity, self.word(WIDE)), EQ, 0)
    }

    pub(super) fn copy_text(&self, text: &[Value<'c>], region: Value<'c>) -> Leaves<'c> {
        let copy = || {
            let args = [&[region], text].concat();
            self.results(self.call_helper(
                "copy.text",
                Usage::Ordinary,
                &args,
                &types_of(text),
                |code, args| {
                    let (original, copy) = (code.spill(Ty::TEXT, &args[1..]), code.stack_slot(Ty::TEXT));
                    code.call_runtime("psl_text_copy", &[copy.address, args[0], original.address]);
                    code.read(copy)
                },
            ))
        };
        self.choose(self.is(self.owned_bytes(text), NE, 0), Odds::Even, copy, || text.to_vec())
    }

    pub(super) fn release_text(&self, text: &[Value<'c>], region: Value<'c>) {
        let bytes = self.owned_bytes(text);
        self.when(self.is(bytes, NE, 0), Odds::Even, || self.free(region, text[DATA], bytes));
    }

    /// Equal texts have equal bytes. LLVM turns the comparison with a literal into a few loads.
    pub fn texts_equal(&self, left: &[Value<'c>], right: &[Value<'c>]) -> Value<'c> {
        let (left, right) = if self.known(right[LENGTH]).is_some() { (right, left) } else { (left, right) };
        let is_null = |text: &[Value<'c>]| self.is(text[DATA], ULT, MARKS);
        let same_width = self.is_narrow(self.xor(left[CAPACITY], right[CAPACITY]));
        let alike = self.and(self.compare(EQ, left[LENGTH], right[LENGTH]), same_width);
        let same_bytes = || {
            let shift = self.select(
                self.is_narrow(left[CAPACITY]),
                self.word(0),
                self.word(size_of::<u32>().ilog2().into()),
            );
            let args = [left[DATA], right[DATA], self.shl(left[LENGTH], shift)];
            vec![self.is(
                self.call_foreign("memcmp", &args, &[self.unit.context.i32_type().into()])[0],
                EQ,
                0,
            )]
        };
        let both_or_neither_null = || vec![self.compare(EQ, is_null(left), is_null(right))];
        let contents =
            || self.choose(self.is(left[LENGTH], NE, 0), Odds::Likely, same_bytes, both_or_neither_null);
        self.choose(alike, Odds::Even, contents, || vec![self.flag(false)])[0]
    }

    pub fn character(&self, text: Location<'c>, slot: Value<'c>) -> Value<'c> {
        let context = self.unit.context;
        let (narrow, wide) = (context.i8_type().into(), context.i32_type().into());
        let data = self.read_leaf(text, DATA);
        let load = |ty, size: usize| self.load(ty, self.advance(data, slot, size as u64), Class::Characters);
        let byte = || self.cast(Opcode::ZExt, load(narrow, size_of::<u8>()), wide);
        self.mostly(self.is_narrow(self.read_leaf(text, CAPACITY)), byte, || load(wide, size_of::<u32>()))
    }

    pub fn push_character(&self, location: Location<'c>, character: Value<'c>, region: Value<'c>) {
        let text = self.read(location);
        let has_room = self.compare(ULT, text[LENGTH], text[CAPACITY]);
        let narrow = self.and(self.is_narrow(text[CAPACITY]), self.is(character, ULT, 1 << u8::BITS));
        let append = || {
            let byte = self.resize(character, self.unit.context.i8_type().into());
            self.store(self.advance(text[DATA], text[LENGTH], 1), byte, Class::Characters);
            self.write_leaf(location, LENGTH, self.exact(Opcode::Add, text[LENGTH], self.word(1)));
            Vec::new()
        };
        let general = || {
            let args = [&[region, character], &text[..]].concat();
            let call = self.call_helper("push.text", Usage::Rare, &args, &types_of(&text), |code, args| {
                let text = code.spill(Ty::TEXT, &args[2..]);
                code.call_runtime("psl_text_push", &[text.address, args[0], args[1]]);
                code.read(text)
            });
            self.write(location, &self.results(call));
            Vec::new()
        };
        self.choose(self.and(has_room, narrow), Odds::Likely, append, general);
    }
}
