//! Makes branching recursion call less often. LLVM never inlines a function into itself.
//!
//! Half of the calls in a tree of calls reach a base case, so each call first tests for that in line. A
//! small function also gets one copy of itself in line. Both are new functions that LLVM must inline.

use index_vec::IndexVec;
use parasail_psvm::ir::*;

use super::callee;
use crate::flow::{unlikely_target, usual_blocks};

/// The most instructions that a base case and the tests that lead to it may have, since every recursive call
/// repeats them.
const LARGEST_GUARD: usize = 32;

/// If more instructions than this usually run, the calls are too small a part of the work to be worth
/// trebling the function.
const LARGEST_UNROLLED: usize = 80;

/// A limit on the whole of such a function, slow paths included, for the sake of compile time.
const LARGEST_COPIED: usize = 240;

pub fn unroll_recursion(program: &mut Program) {
    for id in program.functions.indices() {
        let function = &program.functions[id];
        let calls_in = |block: BlockId| {
            function.blocks[block].instructions.iter().filter(|it| callee(&it.op) == Some(id)).count()
        };
        let usual = usual_blocks(function);
        let calls: usize = usual.iter().copied().map(calls_in).sum();
        if calls == 0 || function.inlining != Inlining::Automatic {
            continue;
        }
        let in_loops = function.in_loops();
        if calls == 1 && !usual.iter().any(|&block| in_loops[block] && calls_in(block) > 0) {
            continue;
        }
        let work: usize = usual.iter().map(|&block| function.blocks[block].size()).sum();
        let unrolls = calls <= 3
            && work <= LARGEST_UNROLLED
            && function.size() <= LARGEST_COPIED
            && !usual.iter().any(|&block| in_loops[block]);
        let mut copy = Function { inlining: Inlining::Always, ..function.clone() };
        let mut target = guard(program, id, &in_loops).map_or(id, |guard| program.functions.push(guard));
        if unrolls {
            redirect(&mut copy, &usual, id, target);
            never_fork(&mut copy);
            target = program.functions.push(copy);
        }
        redirect(&mut program.functions[id], &usual, id, target);
    }
}

/// A chance to fork at every other level of a recursion is enough, and halves what the chances cost.
fn never_fork(function: &mut Function) {
    for instruction in function.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
        if let Op::Assign { value: value @ Rvalue::ShouldFork, .. } = &mut instruction.op {
            *value = Rvalue::Use(Operand::boolean(false));
        }
    }
}

fn redirect(function: &mut Function, blocks: &[BlockId], from: FuncId, to: FuncId) {
    for &block in blocks {
        for instruction in &mut function.blocks[block].instructions {
            if let Op::Call { callee: Callee::Function(callee), .. } = &mut instruction.op
                && *callee == from
            {
                *callee = to;
            }
        }
    }
}

/// A function that handles the base cases of another, and calls it for the rest.
fn guard(program: &Program, id: FuncId, in_loops: &IndexVec<BlockId, bool>) -> Option<Function> {
    let function = &program.functions[id];
    // As part of the library, it stays out of call chains.
    let mut guard = Function { inlining: Inlining::Always, in_library: true, ..function.clone() };
    let general_case = guard.forward_to(id);
    let (mut tests, mut in_base_case) = (Vec::new(), Vec::new());
    let (mut allowance, mut has_base_case) = (LARGEST_GUARD, false);
    let mut pending = std::collections::VecDeque::from([BlockId::new(0)]);
    while let Some(next) = pending.pop_front() {
        if tests.contains(&next) || in_base_case.contains(&next) {
            continue;
        }
        let block = &function.blocks[next];
        let is_test =
            !in_loops[next] && block.instructions.iter().all(|it| can_repeat(program, function, &it.op));
        let mut ending = Vec::new();
        if let Some(left) = finish_within(function, next, allowance, &mut ending) {
            allowance = left;
            has_base_case |=
                ending.iter().any(|&it| matches!(function.blocks[it].terminator, Terminator::Return(_)));
            in_base_case.append(&mut ending);
        } else if is_test && block.instructions.len() < allowance {
            allowance -= block.size();
            tests.push(next);
            pending.extend(
                block.terminator.successors().filter(|&it| Some(it) != unlikely_target(&block.terminator)),
            );
        }
    }
    // No base case passes through a test: each test was too long to be one, when more was allowed.
    let is_kept = |target| tests.contains(&target) || in_base_case.contains(&target);
    for &test in &tests {
        let targets = guard.blocks[test].terminator.successors_mut();
        targets.filter(|target| !is_kept(**target)).for_each(|target| *target = general_case);
    }
    has_base_case.then_some(guard)
}

/// What is left of the allowance after every path from a block, if they all end without a call or fork.
fn finish_within(
    function: &Function,
    start: BlockId,
    allowance: usize,
    visited: &mut Vec<BlockId>,
) -> Option<usize> {
    let block = &function.blocks[start];
    let mut names_function = false;
    block
        .instructions
        .iter()
        .for_each(|it| it.op.parts(&mut |part| names_function |= part.function().is_some()));
    let left = allowance.checked_sub(block.size()).filter(|_| !names_function)?;
    visited.push(start);
    block.terminator.successors().try_fold(left, |left, next| finish_within(function, next, left, visited))
}

/// Whether an instruction is cheap, and changes nothing that a fresh call of its function could see.
fn can_repeat(program: &Program, function: &Function, op: &Op) -> bool {
    let Op::Assign { target, value } = op else {
        return matches!(op, Op::CheckNotNull { .. } | Op::CheckIndex { .. } | Op::EnterRegion(_));
    };
    let Some(local) = target.as_local().filter(|&local| function.params.iter().all(|it| it.local != local))
    else {
        return false;
    };
    let is_scalar = |operand| function.operand_type(operand, &program.types, &program.globals) != Ty::TEXT;
    match value {
        Rvalue::Use(_)
        | Rvalue::Address(_)
        | Rvalue::IsNull(_)
        | Rvalue::IsSmall(_)
        | Rvalue::Holds { .. }
        | Rvalue::Length(_)
        | Rvalue::Slot { .. }
        | Rvalue::Element { .. }
        | Rvalue::Cancelled
        | Rvalue::Convert { site: None, .. } => true,
        Rvalue::Test { left, .. } | Rvalue::Compare { left, .. } => is_scalar(left),
        Rvalue::Arithmetic { .. } | Rvalue::Unary { .. } | Rvalue::Convert { .. } => {
            function.locals[local].ty != Ty::UNIV_INTEGER
        }
        _ => false,
    }
}
