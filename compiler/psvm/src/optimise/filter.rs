//! Appends to a buffer without a branch, in loops that filter.
//!
//! `if Test then V |= X` becomes: write `X` after the last element, and add the outcome of the test to the
//! length. A filter's test is often a coin toss, and one misprediction costs as much as ten such writes.

use super::usage;
use crate::analysis::graph::Graph;
use crate::ir::*;

/// More instructions than this before the append cost more to run every time than the branch does.
const MOST_SPECULATED: usize = 4;

pub fn run(program: &Program, function: &mut Function) {
    let Some(graph) = Graph::of(function).filter(Graph::has_loops) else { return };
    let usages = usage::of(function, &graph);

    for id in function.blocks.indices() {
        let Terminator::Branch { condition, then, otherwise, hint: Hint::None } =
            function.blocks[id].terminator.clone()
        else {
            continue;
        };
        let Some((last, before)) = function.blocks[then].instructions.split_last() else { continue };
        let Op::Buffer { buffer, change: Change::Push(value), region } = &last.op else { continue };
        let is_safe = |operand: &Operand| match operand {
            Operand::Read(place) => place.is_direct() || reads(&function.blocks[id], place),
            Operand::Constant(_) => true,
        };
        let can_speculate = |op: &Op| match op {
            Op::Assign { target, value: Rvalue::Use(value) } => {
                target.as_local().is_some_and(|local| usages[local].definitions == 1) && is_safe(value)
            }
            _ => false,
        };
        let element = function.operand_type(value, &program.types, &program.globals);
        let applies = graph.predecessors[then].len() == 1
            && function.blocks[then].terminator == Terminator::Jump(otherwise)
            && matches!(buffer.base, Base::Local(_))
            && buffer.is_direct()
            && function.place_type(buffer, &program.types, &program.globals) != Ty::TEXT
            && program.types.scalar(element).is_some()
            && is_safe(value)
            && is_safe(region)
            && before.len() <= MOST_SPECULATED
            && before.iter().all(|instruction| can_speculate(&instruction.op));
        if applies {
            let change = Change::PushIf { value: value.clone(), condition };
            let mut moved = function.blocks[then].instructions.clone();
            moved[before.len()].op = Op::Buffer { buffer: buffer.clone(), change, region: region.clone() };
            function.blocks[id].instructions.append(&mut moved);
            function.blocks[id].terminator = Terminator::Jump(otherwise);
        }
    }
    function.tidy_blocks();
}

/// Whether a block reads a place that is still valid at its end.
fn reads(block: &Block, place: &Place) -> bool {
    let mut found = false;
    let since_last_change = block.instructions.iter().rev().take_while(|instruction| {
        matches!(&instruction.op, Op::Assign { target, .. } if target.base != place.base && target.is_direct())
    });
    for instruction in since_last_change {
        instruction
            .op
            .parts(&mut |part| found |= matches!(part, Part::Operand(Operand::Read(it)) if it == place));
    }
    found
}
