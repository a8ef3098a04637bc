//! Steers LLVM's inliner: further into recursion than it goes alone, and away from making huge functions.

mod budget;
mod recursion;

use index_vec::{IndexVec, index_vec};
use parasail_psvm::ir::{BlockId, Callee, FuncId, Function, Op};

pub use budget::Budget;
pub use recursion::unroll_recursion;

/// In instructions and terminators.
fn size(function: &Function) -> usize {
    function.blocks.iter().map(|block| block.instructions.len() + 1).sum()
}

fn callee(op: &Op) -> Option<FuncId> {
    match op {
        Op::Call { callee: Callee::Function(callee), .. } => Some(*callee),
        _ => None,
    }
}

/// Marks every block that lies in a loop, and perhaps some that only leave one.
fn in_loops(function: &Function) -> IndexVec<BlockId, bool> {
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
