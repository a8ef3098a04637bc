//! The shape of a function's control flow: its order, dominators and loops.

use std::ops::Range;

use index_vec::{IndexVec, index_vec};

use crate::ir::{BlockId, Function};

const UNREACHED: usize = usize::MAX;

pub struct Graph {
    /// The reachable blocks. Only back edges lead to an earlier one, and each loop is contiguous.
    pub order: Vec<BlockId>,
    pub position: IndexVec<BlockId, usize>,
    pub predecessors: IndexVec<BlockId, Vec<BlockId>>,
    /// For the header of a loop, the position after its last block.
    loop_end: IndexVec<BlockId, Option<usize>>,
    /// The header of the innermost loop around a block, other than the loop that the block heads.
    enclosing: IndexVec<BlockId, Option<BlockId>>,
    /// The blocks that each dominates, in a numbering where they are contiguous and start with itself.
    dominated: IndexVec<BlockId, Range<usize>>,
}

impl Graph {
    /// None if a loop has a second entrance, which no ParaSail construct gives.
    pub fn of(function: &Function) -> Option<Graph> {
        let (order, count) = (function.reverse_postorder(), function.blocks.len());
        let mut graph = Graph {
            order,
            position: index_vec![UNREACHED; count],
            predecessors: index_vec![Vec::new(); count],
            loop_end: index_vec![None; count],
            enclosing: index_vec![None; count],
            dominated: index_vec![0..0; count],
        };
        for (position, &block) in graph.order.iter().enumerate() {
            graph.position[block] = position;
            function.blocks[block].terminator.successors().for_each(|it| graph.predecessors[it].push(block));
        }
        graph.find_dominators();
        graph.find_loops()?;
        graph.gather_loops();
        Some(graph)
    }

    pub fn dominates(&self, first: BlockId, second: BlockId) -> bool {
        self.position[second] != UNREACHED && self.dominated[first].contains(&self.dominated[second].start)
    }

    /// The positions of the loop that a block heads.
    pub fn loop_at(&self, header: BlockId) -> Option<Range<usize>> {
        self.loop_end[header].map(|end| self.position[header]..end)
    }

    /// The positions of each loop that holds a block, innermost first.
    pub fn loops_around(&self, block: BlockId) -> impl Iterator<Item = Range<usize>> {
        std::iter::successors(Some(block), |&it| self.enclosing[it]).filter_map(|it| self.loop_at(it))
    }

    /// How many levels of loops the blocks at some positions go deeper than the first of them.
    pub fn levels_within(&self, positions: Range<usize>) -> usize {
        let depth = |&block| self.loops_around(block).count();
        let blocks = &self.order[positions];
        blocks.iter().map(depth).max().unwrap_or(0) - depth(&blocks[0])
    }

    pub fn has_loops(&self) -> bool {
        self.loop_end.iter().any(Option::is_some)
    }

    /// Back edges never change the dominators of a reducible graph, so one pass is enough.
    fn find_dominators(&mut self) {
        let mut parent = vec![0; self.order.len()];
        for (at, &block) in self.order.iter().enumerate().skip(1) {
            let earlier = self.predecessors[block].iter().map(|&it| self.position[it]).filter(|&it| it < at);
            let common = earlier.reduce(|mut left, mut right| {
                while left != right {
                    if left > right { left = parent[left] } else { right = parent[right] }
                }
                left
            });
            parent[at] = common.expect("a reachable block has an earlier predecessor");
        }
        let mut size = vec![1; parent.len()];
        (1..parent.len()).rev().for_each(|at| size[parent[at]] += size[at]);
        let mut next = vec![0; parent.len()];
        for (at, &block) in self.order.iter().enumerate() {
            let start = next[parent[at]];
            next[parent[at]] += size[at];
            next[at] = start + 1;
            self.dominated[block] = start..start + size[at];
        }
    }

    fn find_loops(&mut self) -> Option<()> {
        for &header in self.order.iter().rev() {
            let is_latch = |it: &BlockId| self.position[*it] >= self.position[header];
            let mut pending: Vec<_> = self.predecessors[header].iter().copied().filter(is_latch).collect();
            self.loop_end[header] = (!pending.is_empty()).then_some(0);
            while let Some(block) = pending.pop() {
                let outermost = std::iter::successors(Some(block), |&it| self.enclosing[it]).last()?;
                if outermost != header {
                    self.dominates(header, outermost).then_some(())?;
                    self.enclosing[outermost] = Some(header);
                    pending.extend(&self.predecessors[outermost]);
                }
            }
        }
        Some(())
    }

    fn gather_loops(&mut self) {
        let mut size = index_vec![1; self.position.len()];
        for &block in self.order.iter().rev() {
            self.enclosing[block].into_iter().for_each(|header| size[header] += size[block]);
        }
        let (mut next, mut next_outside) = (size.clone(), 0);
        for block in self.order.clone() {
            let free = self.enclosing[block].map_or(&mut next_outside, |header| &mut next[header]);
            let start = std::mem::replace(free, *free + size[block]);
            (self.order[start], self.position[block], next[block]) = (block, start, start + 1);
            self.loop_end[block] = self.loop_end[block].map(|_| start + size[block]);
        }
    }
}
