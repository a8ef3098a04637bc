//! Rewrites the tests for a small `Univ_Integer`, once optimisation no longer needs to understand them.
//!
//! As a range test, each needs two 64-bit constants, which x86-64 must keep in registers. A value is small
//! exactly when four times it does not overflow, and that test needs none.

use inkwell::IntPredicate::{UGT, ULT};
use inkwell::values::{InstructionOpcode, InstructionValue};
use parasail_abi::value::UnivInteger;

use crate::builder::{Code, Value};
use crate::unit::Unit;

const HALF: i64 = -UnivInteger::SMALL_MIN;
const SPAN: i64 = 2 * HALF;
const SCALE: i64 = i64::MIN / UnivInteger::SMALL_MIN;

pub fn shorten_small_tests(unit: &Unit) {
    for function in unit.module.get_functions() {
        let code = Code { unit, builder: unit.context.create_builder(), function };
        let instructions = function.get_basic_block_iter().flat_map(|block| block.get_instructions());
        let tests: Vec<_> = instructions.filter_map(|it| Some((it, small_test(&code, it)?))).collect();
        for (test, (value, step, asks_if_small)) in tests {
            code.builder.position_before(&test);
            let value = if step == 0 { value } else { code.add(value, code.word(step)) };
            let overflows = code.intrinsic("llvm.smul.with.overflow", &[value, code.word(SCALE)])[1];
            let answer = if asks_if_small { code.not(overflows) } else { overflows };
            if let Some(answer) = answer.into_int_value().as_instruction() {
                test.replace_all_uses_with(&answer);
                test.erase_from_basic_block();
            }
        }
    }
}

/// The value that an instruction tests, a constant that it first adds, and whether true means small.
fn small_test<'c>(code: &Code<'_, 'c>, test: InstructionValue<'c>) -> Option<(Value<'c>, i64, bool)> {
    let operand = |of: InstructionValue<'c>, index| of.get_operand(index)?.value();
    let predicate = test.get_icmp_predicate()?;
    let Value::IntValue(shifted) = operand(test, 0)? else { return None };
    let sum = shifted.as_instruction().filter(|it| it.get_opcode() == InstructionOpcode::Add)?;
    if shifted.get_type().get_bit_width() != i64::BITS {
        return None;
    }
    let (addend, bound) = (code.known(operand(sum, 1)?)?, code.known(operand(test, 1)?)?);
    let (bias, small) = match (predicate, bound) {
        (ULT, SPAN) => (HALF, true),
        (UGT, _) if bound == SPAN - 1 => (HALF, false),
        (ULT, _) if bound == -SPAN => (-HALF, false),
        (UGT, _) if bound == -SPAN - 1 => (-HALF, true),
        _ => return None,
    };
    let step = i32::try_from(addend.wrapping_sub(bias)).ok()?;
    Some((operand(sum, 0)?, step.into(), small))
}
