//! Finds the small loops of a PSVM function, and the blocks that usually run.

use index_vec::index_vec;
use parasail_psvm::ir::*;

/// A loop with more blocks than this is not simple.
const MOST_SIMPLE_BLOCKS: usize = 24;

/// The blocks of each small loop, its header first.
pub fn simple_loops(function: &Function) -> Vec<Vec<BlockId>> {
    let mut predecessors = index_vec![Vec::new(); function.blocks.len()];
    let mut finished = index_vec![false; function.blocks.len()];
    let mut back_edges = Vec::new();
    for block in function.reverse_postorder().into_iter().rev() {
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
