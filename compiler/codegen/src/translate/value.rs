//! Translates the right-hand sides of assignments.

use std::collections::VecDeque;

use inkwell::AtomicOrdering::SequentiallyConsistent as IN_ORDER;
use inkwell::AtomicRMWBinOp;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode};
use parasail_abi::control::LAZY;
use parasail_psvm::ir::*;

use super::Translator;
use crate::alias::Class;
use crate::builder::{Built, Leaves, Value};
use crate::layout::LENGTH;
use crate::number::Setting;

/// How many blocks may lie between the test for a fork and the fork. Lowering puts only a few there.
const FORK_SEARCH_LIMIT: usize = 64;

impl<'c> Translator<'_, 'c> {
    pub(super) fn setting(&self, region: &Operand, site: &Option<Operand>) -> Setting<'c> {
        Setting { region: self.scalar(region), site: site.as_ref().map(|site| self.scalar(site)) }
    }

    pub(super) fn unchecked(&self) -> Setting<'c> {
        self.setting(&Operand::COMMON_REGION, &None)
    }

    pub(super) fn kind_of(&self, operand: &Operand) -> Scalar {
        self.kind(self.type_of(operand))
    }

    fn kind(&self, ty: Ty) -> Scalar {
        self.code.unit.program.types.scalar(ty).expect("the verifier allows only a scalar here")
    }

    /// `ty` is the type of the target, and `block` holds the assignment.
    pub(super) fn rvalue(&self, value: &Rvalue, ty: Ty, block: BlockId) -> Leaves<'c> {
        let code = self.code;
        let boxed =
            |value, region| code.new_box(self.type_of(value), &self.operand(value), self.scalar(region));
        let leaf = match value {
            Rvalue::Use(value) | Rvalue::Cast(value) => return self.operand(value),
            Rvalue::Copy { source, region } => {
                return code.copy(ty, &code.read(self.place(source)), self.scalar(region));
            }
            Rvalue::Move(place) => {
                let place = self.place(place);
                let value = code.read(place);
                code.write(place, &code.null(ty));
                return value;
            }
            Rvalue::Record(fields) => {
                let mut leaves: Leaves = fields.iter().flat_map(|field| self.operand(field)).collect();
                // What remains is a hidden tag, and zero is no mark.
                leaves.resize(code.layout(ty).leaves.len(), code.byte(0));
                return leaves;
            }
            Rvalue::Address(place) => self.place(place).address,
            Rvalue::Box { value, region } => boxed(value, region),
            Rvalue::Wrap { tag, value, region } => code.tagged(boxed(value, region), *tag),
            Rvalue::View { tag, object } => code.view(self.place(object).address, *tag),
            Rvalue::IsView(value) => code.boolean(code.is_view(self.scalar(value))),
            Rvalue::Holds { value, tag } => code.boolean(code.holds(self.scalar(value), *tag)),
            Rvalue::IsNull(value) => code.boolean(self.is_null(value)),
            Rvalue::Arithmetic { op, left, right, region, site } => code.arithmetic(
                self.kind(ty),
                *op,
                self.scalar(left),
                self.scalar(right),
                self.setting(region, site),
            ),
            Rvalue::Residue { operands, region, site } => {
                code.residue(operands.each_ref().map(|it| self.scalar(it)), self.setting(region, site))
            }
            Rvalue::Outgrows { op, left, right } => {
                code.boolean(code.outgrows(*op, self.scalar(left), self.scalar(right)))
            }
            Rvalue::Unary { op, value, region, site } => {
                code.unary(self.kind(ty), *op, self.scalar(value), self.setting(region, site))
            }
            Rvalue::Test { relation, left, right } => code.boolean(code.test(
                self.type_of(right),
                *relation,
                &self.operand(left),
                &self.operand(right),
            )),
            Rvalue::Compare { left, right } => {
                code.ordering(self.type_of(left), &self.operand(left), &self.operand(right))
            }
            Rvalue::Convert { value, nullable, region, site } => {
                let (from, to, setting) = (self.kind_of(value), self.kind(ty), self.setting(region, site));
                match nullable {
                    true => code.convert_nullable(from, to, self.scalar(value), setting),
                    false => code.convert(from, to, self.scalar(value), setting),
                }
            }
            Rvalue::Bits(value) => code.reinterpret(self.kind_of(value), self.kind(ty), self.scalar(value)),
            Rvalue::Clamp(value) => code.clamp(self.scalar(value)),
            Rvalue::IsSmall(value) => code.boolean(code.is_small(self.scalar(value))),
            Rvalue::Length(place) => code.read_leaf(self.place(place), LENGTH),
            Rvalue::Slot { index, first } => {
                code.binary(Opcode::Sub, code.bits(self.scalar(index)), self.scalar(first))
            }
            Rvalue::Element { buffer, slot } => code.slot(self.place(buffer), self.scalar(slot)).address,
            Rvalue::Character { text, slot } => code.character(self.place(text), self.scalar(slot)),
            Rvalue::Atomic { op, place, operands } => self.atomic(*op, place, operands),
            Rvalue::ShouldFork => code.boolean(code.should_fork(self.next_fork(block))),
            Rvalue::Cancelled => code.boolean(code.cancelled()),
            Rvalue::ClaimExit(scope) => {
                code.resize(code.runtime("psl_exit_claim", &[self.scalar(scope)]), code.byte(0).get_type())
            }
        };
        vec![leaf]
    }

    /// The urgency of the nearest lazy fork after the end of a block, which is the one that its test guards.
    fn next_fork(&self, block: BlockId) -> u64 {
        let blocks = &self.source.blocks;
        let mut pending: VecDeque<BlockId> = blocks[block].terminator.successors().take(1).collect();
        for _ in 0..FORK_SEARCH_LIMIT {
            let Some(id) = pending.pop_front() else { break };
            for instruction in &blocks[id].instructions {
                match instruction.op {
                    Op::Split { code, urgency: Urgency::Lazy, .. } => return self.symbols.urgency(code),
                    Op::ShareBag { urgency: Urgency::Lazy, .. } => return self.symbols.urgency(self.id),
                    _ => {}
                }
            }
            pending.extend(blocks[id].terminator.successors());
        }
        LAZY
    }

    fn atomic(&self, op: AtomicOp, place: &Place, operands: &[Operand]) -> Value<'c> {
        let (code, place) = (self.code, self.place(place));
        let ty = code.unit.leaf_types(place.ty)[0];
        let integer = if ty.is_float_type() { code.unit.word_type() } else { ty };
        let as_integer = |value| code.resize(code.bits(value), integer).into_int_value();
        let operand = |index: usize| as_integer(self.scalar(&operands[index]));
        let address = place.address.into_pointer_value();
        let load = || {
            let value = code.load(integer, place.address, Class::Any);
            let instruction = value.as_instruction_value().expect("a load is an instruction");
            instruction.set_atomic_ordering(IN_ORDER).expect("a load can be atomic");
            value
        };
        let modify = |op| code.builder.build_atomicrmw(op, address, operand(0), IN_ORDER).built().into();
        let exchange_if = |expected, new| {
            let outcome = code.builder.build_cmpxchg(address, expected, new, IN_ORDER, IN_ORDER).built();
            [0, 1].map(|index| code.builder.build_extract_value(outcome, index, "").built())
        };
        let old = match op {
            AtomicOp::Load => load(),
            AtomicOp::Exchange => modify(AtomicRMWBinOp::Xchg),
            AtomicOp::CompareExchange => exchange_if(operand(0), operand(1))[0],
            AtomicOp::Add if ty.is_float_type() => {
                let amount = self.scalar(&operands[0]);
                code.repeat(
                    &[load(), code.flag(false)],
                    |state| code.not(state[1]),
                    |state| {
                        let sum = code.binary(Opcode::FAdd, code.with_bits(ty, state[0]), amount);
                        exchange_if(state[0].into_int_value(), as_integer(sum)).to_vec()
                    },
                )[0]
            }
            AtomicOp::Add => modify(AtomicRMWBinOp::Add),
        };
        code.with_bits(ty, old)
    }
}
