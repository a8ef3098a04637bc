//! How long each local is needed, so that the state holds only what may still matter.

use index_vec::{IndexVec, index_vec};

use super::effects::{Owner, Pointers};
use super::graph::Graph;
use crate::ir::{Function, LocalId};

/// Instructions and terminators are numbered in the order of the graph.
pub struct Liveness {
    /// The number of the first instruction at each position, and at last the count of them all.
    pub starts: Vec<usize>,
    last_use: IndexVec<LocalId, usize>,
}

impl Liveness {
    pub fn of(function: &Function, graph: &Graph, pointers: &Pointers) -> Liveness {
        let mut starts = vec![0];
        for &block in &graph.order {
            starts.push(starts[starts.len() - 1] + function.blocks[block].size());
        }
        let mut last_use = last_uses(function, graph, &starts, pointers);
        // An explanation may name them.
        function.params.iter().for_each(|param| last_use[param.local] = usize::MAX);
        Liveness { starts, last_use }
    }

    pub fn is_needed(&self, local: LocalId, from: usize) -> bool {
        self.last_use[local] >= from
    }
}

/// A local that is set before a loop and used in it is needed to the end of the loop.
fn last_uses(
    function: &Function,
    graph: &Graph,
    starts: &[usize],
    pointers: &Pointers,
) -> IndexVec<LocalId, usize> {
    let mut first: IndexVec<LocalId, Option<usize>> = index_vec![None; function.locals.len()];
    let mut last = index_vec![0; function.locals.len()];
    function.params.iter().for_each(|param| first[param.local] = Some(0));
    for (position, &id) in graph.order.iter().enumerate() {
        let block = &function.blocks[id];
        let mut used = |local: Option<LocalId>, at: usize| {
            let owner = local.and_then(|local| match pointers.targets[local] {
                Some((Owner::Local(owner), _)) => Some(owner),
                _ => None,
            });
            for local in local.into_iter().chain(owner) {
                let number = starts[position] + at;
                let first = *first[local].get_or_insert(number + 1);
                let around = graph.loops_around(id).take_while(|it| starts[it.start] >= first).last();
                last[local] = around.map_or(number, |it| starts[it.end]).max(last[local]);
            }
        };
        for (at, instruction) in block.instructions.iter().enumerate() {
            instruction.op.parts(&mut |part| used(part.local(), at));
        }
        block.terminator.parts(&mut |part| used(part.local(), block.instructions.len()));
    }
    last
}
