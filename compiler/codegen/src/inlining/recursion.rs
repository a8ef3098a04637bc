//! Makes branching recursion call less often. LLVM never inlines a function into itself.
//!
//! Half of the calls in a tree of calls reach a base case, so each call first tests for that in line. A
//! small function also gets one copy of itself in line. Both are new functions that LLVM must inline.

use index_vec::{IndexVec, index_vec};
use parasail_psvm::ir::*;

use super::{callee, in_loops, size};

/// The most instructions that a base case and the tests that lead to it may have, since every recursive call
/// repeats them.
const LARGEST_GUARD: usize = 32;

/// In a larger function, the calls are too small a part of the work to be worth trebling its size.
const LARGEST_UNROLLED: usize = 100;

pub fn unroll_recursion(program: &mut Program) {
    for id in program.functions.indices() {
        let function = &program.functions[id];
        let calls_in =
            |block: &Block| block.instructions.iter().filter(|it| callee(&it.op) == Some(id)).count();
        let calls: usize = function.blocks.iter().map(calls_in).sum();
        if calls == 0 || function.inlining != Inlining::Automatic {
            continue;
        }
        let in_loops = in_loops(function);
        let branches = calls > 1
            || function.blocks.iter().zip(&in_loops).any(|(it, &repeated)| repeated && calls_in(it) > 0);
        if !branches {
            continue;
        }
        let unrolls = calls <= 3 && size(function) <= LARGEST_UNROLLED && !in_loops.iter().any(|&it| it);
        let mut copy = Function { inlining: Inlining::Always, ..function.clone() };
        let mut target = guard(program, id, &in_loops).map_or(id, |guard| program.functions.push(guard));
        if unrolls {
            redirect(&mut copy, id, target);
            target = program.functions.push(copy);
        }
        redirect(&mut program.functions[id], id, target);
    }
}

fn redirect(function: &mut Function, from: FuncId, to: FuncId) {
    for instruction in function.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
        if let Op::Call { callee: Callee::Function(callee), .. } = &mut instruction.op
            && *callee == from
        {
            *callee = to;
        }
    }
}

/// A function that handles the base cases of another, and calls it for the rest.
fn guard(program: &Program, id: FuncId, in_loops: &IndexVec<BlockId, bool>) -> Option<Function> {
    let function = &program.functions[id];
    // As part of the library, it stays out of call chains.
    let mut guard = Function { inlining: Inlining::Always, in_library: true, ..function.clone() };
    let result = function.result.map(|ty| guard.locals.push(Local { ty, name: None }));
    let args = function.params.iter().map(|param| param.local.into()).collect();
    let call = Op::Call { result: result.map(Place::from), callee: Callee::Function(id), args };
    let general_case = guard.blocks.push(Block {
        instructions: vec![Instruction { op: call, span: function.span }],
        terminator: Terminator::Return(result.map(Operand::from)),
        span: function.span,
    });

    let (mut tests, mut refused) = (Vec::new(), Vec::new());
    let (mut allowance, mut has_base_case) = (LARGEST_GUARD, false);
    let mut seen = index_vec![false; function.blocks.len()];
    let mut pending = std::collections::VecDeque::from([BlockId::new(0)]);
    while let Some(next) = pending.pop_front() {
        if std::mem::replace(&mut seen[next], true) {
            continue;
        }
        let block = &function.blocks[next];
        let is_test =
            !in_loops[next] && block.instructions.iter().all(|it| can_repeat(program, function, &it.op));
        if let Some(left) = finish_within(function, next, allowance) {
            allowance = left;
            has_base_case |= !matches!(block.terminator, Terminator::Fault { .. } | Terminator::Unreachable);
        } else if is_test && block.instructions.len() < allowance && !has_base_case {
            allowance -= block.instructions.len() + 1;
            tests.push(next);
            pending.extend(block.terminator.successors());
        } else {
            refused.push(next);
        }
    }
    // Only the tests lead to the general case: a base case may share a refused block, and must run it.
    let divert = |target: &mut BlockId| {
        if refused.contains(target) {
            *target = general_case
        }
    };
    for test in tests {
        match &mut guard.blocks[test].terminator {
            Terminator::Jump(target) => divert(target),
            Terminator::Branch { then, otherwise, .. } => [then, otherwise].into_iter().for_each(divert),
            Terminator::Return(_) | Terminator::Fault { .. } | Terminator::Unreachable => {}
        }
    }
    has_base_case.then_some(guard)
}

/// What is left of the allowance after every path from a block, if they all end without a call or fork.
fn finish_within(function: &Function, start: BlockId, allowance: usize) -> Option<usize> {
    let block = &function.blocks[start];
    let is_heavy = |it: &Instruction| {
        let mut names_function = false;
        it.op.parts(&mut |part| names_function |= part.function().is_some());
        names_function
    };
    let left = allowance
        .checked_sub(block.instructions.len() + 1)
        .filter(|_| !block.instructions.iter().any(is_heavy))?;
    block.terminator.successors().try_fold(left, |left, next| finish_within(function, next, left))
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
