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
        for (test, (value, asks_if_small)) in tests {
            code.builder.position_before(&test);
            let overflows = code.intrinsic("llvm.smul.with.overflow", &[value, code.word(SCALE)])[1];
            let answer = if asks_if_small { code.not(overflows) } else { overflows };
            if let Some(answer) = answer.into_int_value().as_instruction() {
                test.replace_all_uses_with(&answer);
                test.erase_from_basic_block();
            }
        }
    }
}

/// The value that an instruction tests, and whether true means small, in each form that LLVM gives the test.
fn small_test<'c>(code: &Code<'_, 'c>, test: InstructionValue<'c>) -> Option<(Value<'c>, bool)> {
    let operand = |of: InstructionValue<'c>, index| of.get_operand(index)?.value();
    let predicate = test.get_icmp_predicate()?;
    let Value::IntValue(shifted) = operand(test, 0)? else { return None };
    let sum = shifted.as_instruction().filter(|it| it.get_opcode() == InstructionOpcode::Add)?;
    if shifted.get_type().get_bit_width() != i64::BITS {
        return None;
    }
    let form = (code.known(operand(sum, 1)?)?, predicate, code.known(operand(test, 1)?)?);
    let small = [(HALF, ULT, SPAN), (-HALF, UGT, -SPAN - 1)].contains(&form);
    let big = [(HALF, UGT, SPAN - 1), (-HALF, ULT, -SPAN)].contains(&form);
    (small || big).then_some((operand(sum, 0)?, small))
}
