//! Measures and edits the control flow of a PSVM function. Its loops need not have a single entrance.

use index_vec::{IndexVec, index_vec};
use parasail_psvm::ir::*;

/// A loop with more blocks than this is not simple.
const MOST_SIMPLE_BLOCKS: usize = 24;

/// In instructions and terminators.
pub fn size(function: &Function) -> usize {
    function.blocks.iter().map(|block| block.instructions.len() + 1).sum()
}

/// The reachable blocks, each after its successors unless an edge closes a loop.
pub fn postorder(function: &Function) -> Vec<BlockId> {
    let blocks = &function.blocks;
    let mut postorder = Vec::new();
    let mut seen = index_vec![false; blocks.len()];
    seen[0] = true;
    let mut path = vec![(BlockId::new(0), blocks[0].terminator.successors())];
    while let Some((block, successors)) = path.last_mut() {
        match successors.find(|&next| !seen[next]) {
            Some(next) => {
                seen[next] = true;
                path.push((next, blocks[next].terminator.successors()));
            }
            None => {
                postorder.push(*block);
                path.pop();
            }
        }
    }
    postorder
}

/// Marks every block that lies in a loop, and perhaps some that only leave one.
pub fn in_loops(function: &Function) -> IndexVec<BlockId, bool> {
    let blocks = &function.blocks;
    let postorder = postorder(function);
    let mut position = index_vec![0; blocks.len()];
    postorder.iter().enumerate().for_each(|(index, &block)| position[block] = index);
    // In postorder, a loop runs from the source of an edge that leads forwards to its target.
    let mut marks = index_vec![false; blocks.len()];
    let mut loop_end = None;
    for (index, &block) in postorder.iter().enumerate() {
        loop_end = loop_end.max(blocks[block].terminator.successors().map(|next| position[next]).max());
        marks[block] = loop_end.is_some_and(|end| end >= index);
    }
    marks
}

/// The blocks of each small loop, its header first.
pub fn simple_loops(function: &Function) -> Vec<Vec<BlockId>> {
    let mut predecessors = index_vec![Vec::new(); function.blocks.len()];
    let mut finished = index_vec![false; function.blocks.len()];
    let mut back_edges = Vec::new();
    for block in postorder(function) {
        for next in function.blocks[block].terminator.successors() {
            predecessors[next].push(block);
            if !finished[next] {
                back_edges.push((block, next));
            }
        }
        finished[block] = true;
    }
    let body = |(latch, header)| {
        let (mut body, mut pending) = (vec![header], vec![latch]);
        while let Some(block) = pending.pop() {
            if !body.contains(&block) {
                if block == 0 || body.len() == MOST_SIMPLE_BLOCKS {
                    return None;
                }
                body.push(block);
                pending.extend(&predecessors[block]);
            }
        }
        Some(body)
    };
    back_edges.into_iter().filter_map(body).collect()
}

pub fn unlikely_target(terminator: &Terminator) -> Option<BlockId> {
    match terminator {
        Terminator::Branch { then, hint: Hint::Unlikely, .. } => Some(*then),
        _ => None,
    }
}

/// The blocks that can be reached without taking an unlikely branch.
pub fn usual_blocks(function: &Function) -> Vec<BlockId> {
    let (mut usual, mut pending) = (Vec::new(), vec![BlockId::new(0)]);
    let mut seen = index_vec![false; function.blocks.len()];
    while let Some(next) = pending.pop() {
        if !std::mem::replace(&mut seen[next], true) {
            usual.push(next);
            let terminator = &function.blocks[next].terminator;
            pending.extend(terminator.successors().filter(|&it| Some(it) != unlikely_target(terminator)));
        }
    }
    usual
}

pub fn retarget(terminator: &mut Terminator, map: impl Fn(BlockId) -> BlockId) {
    match terminator {
        Terminator::Jump(target) => *target = map(*target),
        Terminator::Branch { then, otherwise, .. } => (*then, *otherwise) = (map(*then), map(*otherwise)),
        Terminator::Return(_) | Terminator::Fault { .. } | Terminator::Unreachable => {}
    }
}

/// Adds a block that hands the parameters to a function with the same signature, and returns its result.
pub fn forward_to(function: &mut Function, other: FuncId) -> BlockId {
    let (result, span) =
        (function.result.map(|ty| function.locals.push(Local { ty, name: None })), function.span);
    let args = function.params.iter().map(|param| param.local.into()).collect();
    let op = Op::Call { result: result.map(Place::from), callee: Callee::Function(other), args };
    let terminator = Terminator::Return(result.map(Operand::from));
    function.blocks.push(Block { instructions: vec![Instruction { op, span }], terminator, span })
}
