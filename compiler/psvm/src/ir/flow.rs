//! The shape of a function's control flow. Its loops need not have a single entrance.

use index_vec::{IndexVec, index_vec};
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Block, BlockId, Function, Terminator};

impl Terminator {
    pub fn successors(&self) -> impl Iterator<Item = BlockId> + use<> {
        let targets = match *self {
            Terminator::Jump(target) => [Some(target), None],
            Terminator::Branch { then, otherwise, .. } => [Some(then), Some(otherwise)],
            Terminator::Return(_) | Terminator::Fault { .. } | Terminator::Unreachable => [None, None],
        };
        targets.into_iter().flatten()
    }

    pub fn successors_mut(&mut self) -> impl Iterator<Item = &mut BlockId> {
        let targets = match self {
            Terminator::Jump(target) => [Some(target), None],
            Terminator::Branch { then, otherwise, .. } => [Some(then), Some(otherwise)],
            Terminator::Return(_) | Terminator::Fault { .. } | Terminator::Unreachable => [None, None],
        };
        targets.into_iter().flatten()
    }
}

impl Block {
    /// Its instructions and its terminator.
    pub fn size(&self) -> usize {
        self.instructions.len() + 1
    }
}

impl Function {
    pub fn size(&self) -> usize {
        self.blocks.iter().map(Block::size).sum()
    }

    /// The reachable blocks, each before its successors except along back edges.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        let entry = BlockId::new(0);
        let mut seen: IndexVec<BlockId, bool> = self.blocks.iter().map(|_| false).collect();
        let mut order = Vec::new();
        let mut path = vec![entry];
        seen[entry] = true;
        while let Some(&block) = path.last() {
            match self.blocks[block].terminator.successors().filter(|&next| !seen[next]).last() {
                Some(next) => {
                    seen[next] = true;
                    path.push(next);
                }
                None => order.extend(path.pop()),
            }
        }
        order.reverse();
        order
    }

    /// The blocks of each loop that lies in no other.
    pub fn outermost_loops(&self) -> Vec<Vec<BlockId>> {
        let edges = (self.blocks.iter_enumerated())
            .flat_map(|(id, block)| block.terminator.successors().map(move |next| (id.raw(), next.raw())));
        let graph: DiGraph<(), ()> = DiGraph::from_edges(edges);
        let is_loop = |nodes: &Vec<NodeIndex>| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]);
        let loops = petgraph::algo::kosaraju_scc(&graph).into_iter().filter(is_loop);
        loops.map(|nodes| nodes.iter().map(|node| BlockId::new(node.index())).collect()).collect()
    }

    /// Whether each block lies in a loop.
    pub fn in_loops(&self) -> IndexVec<BlockId, bool> {
        let mut marks = index_vec![false; self.blocks.len()];
        self.outermost_loops().into_iter().flatten().for_each(|block| marks[block] = true);
        marks
    }
}
