//! The operations on texts that are worth having inline.

use inkwell::IntPredicate::{EQ, NE, ULT};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_abi::value::Text;
use parasail_psvm::ir::Ty;

use crate::alias::Class;
use crate::builder::{Code, Leaves, Odds, Value, types_of};
use crate::layout::{CAPACITY, DATA, LENGTH};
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
