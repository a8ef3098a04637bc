//! Weighs what a fast copy of some code could save against the time that it takes to compile.

use super::bounds::Bounds;
use super::speculate::{checked_arithmetic, number_operands};
use super::{Note, Notes};
use crate::ir::*;

/// A copy must save a test for each this many instructions.
const INSTRUCTIONS_PER_TEST: usize = 16;

/// About how many instructions a call or an allocation takes.
const CALL_WEIGHT: usize = 12;

#[derive(Default)]
pub struct Cost {
    /// How often an integer is tested for being small.
    pub tests: usize,
    instructions: usize,
    /// Some index checks are left, and there is no call or allocation that would keep a loop from vectorising.
    pub has_only_index_checks: bool,
}

impl Cost {
    pub fn of(program: &Program, function: &Function, blocks: &[BlockId], notes: &Notes) -> Cost {
        let (mut cost, mut calls, mut checks) = (Cost::default(), false, false);
        let is_univ = |operand: &Operand| {
            function.operand_type(operand, &program.types, &program.globals) == Ty::UNIV_INTEGER
        };
        for &id in blocks {
            for (Instruction { op, .. }, note) in
                function.blocks[id].instructions.iter().zip(&notes[id].instructions)
            {
                let is_call = matches!(op, Op::Call { .. } | Op::Buffer { .. });
                calls |= is_call;
                checks |= matches!(op, Op::CheckIndex { .. }) && !note.cannot_fail();
                cost.instructions += if is_call { CALL_WEIGHT } else { 1 };
                // LLVM takes a test that never changes out of the loop.
                cost.tests += if note.stride == Some(0) { 0 } else { tests(op, note, is_univ) };
            }
        }
        Cost { has_only_index_checks: checks && !calls, ..cost }
    }

    pub fn is_worth_saving(&self, tests: usize) -> bool {
        tests > 1 && tests * INSTRUCTIONS_PER_TEST >= self.instructions
    }
}

fn tests(op: &Op, note: &Note, is_univ: impl Fn(&Operand) -> bool) -> usize {
    let guards = note.guards.iter().flatten().count() + usize::from(note.guards_result);
    let operands = number_operands(op);
    let open = note.inputs.iter().take(operands.len()).filter(|it| !it.within(Bounds::SMALL)).count();
    let may_grow = !note.result.within(Bounds::SMALL);
    let own = match (op, checked_arithmetic(op)) {
        (
            Op::Release { place, .. }
            | Op::Relocate { place, .. }
            | Op::Assign { value: Rvalue::Copy { source: place, .. }, .. },
            _,
        ) => usize::from(!note.weightless && is_univ(&place.clone().into())),
        _ if !operands.first().is_some_and(is_univ) => 0,
        (Op::Assign { value: Rvalue::Test { .. }, .. }, _) => open / 2,
        (_, Some(Arithmetic::Add)) => usize::from(open > 0 || may_grow),
        (_, Some(_)) => open.max(may_grow.into()),
        (_, None) => open,
    };
    guards + own
}
