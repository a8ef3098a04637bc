//! The order in which functions call each other, and set the module constants that others read.

use index_vec::{IndexVec, index_vec};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::ir::{Access, Base, FuncId, GlobalId, Op, Place, Program};

/// For each module constant, the functions that change it. The only one is usually its initialiser.
pub fn writers_of_globals(program: &Program) -> IndexVec<GlobalId, Vec<FuncId>> {
    let mut writers = index_vec![Vec::new(); program.globals.len()];
    for (id, function) in program.functions.iter_enumerated() {
        let ops = function.blocks.iter().flat_map(|block| &block.instructions).map(|it| &it.op);
        // Nothing reads a constant after its release.
        for op in ops.filter(|op| !matches!(op, Op::Release { .. })) {
            op.parts(&mut |part| {
                if let Some((&Place { base: Base::Global(global), .. }, Access::Write | Access::Update)) =
                    part.place()
                {
                    writers[global].push(id);
                }
            });
        }
    }
    writers
}

/// Functions that call each other, or a single function.
pub struct Group {
    pub functions: Vec<FuncId>,
    pub recursive: bool,
}

/// Every function, each group after those that it names, and after those that set the constants it reads.
pub fn callees_first(program: &Program) -> Vec<Group> {
    let mut calls = DiGraph::<(), ()>::new();
    program.functions.iter().for_each(|_| _ = calls.add_node(()));
    let node = |id: FuncId| NodeIndex::new(id.index());
    let writers = writers_of_globals(program);
    for (id, function) in program.functions.iter_enumerated() {
        let mut callees = Vec::new();
        function.parts(&mut |part| {
            callees.extend(part.function());
            if let Some((&Place { base: Base::Global(global), .. }, _)) = part.place() {
                callees.extend(writers[global].iter().filter(|&&it| writers[global].len() == 1 && it != id));
            }
        });
        callees.extend(program.preconditions.get(&id));
        callees.sort_unstable();
        callees.dedup();
        callees.into_iter().for_each(|callee| _ = calls.add_edge(node(id), node(callee), ()));
    }
    let group = |nodes: Vec<NodeIndex>| Group {
        recursive: nodes.len() > 1 || calls.contains_edge(nodes[0], nodes[0]),
        functions: nodes.into_iter().map(|node| FuncId::new(node.index())).collect(),
    };
    petgraph::algo::kosaraju_scc(&calls).into_iter().map(group).collect()
}

/// For each function, whether a loop or a recursion leads to it.
pub fn repeated(program: &Program, groups: &[Group]) -> IndexVec<FuncId, bool> {
    let mut repeated = index_vec![false; program.functions.len()];
    for group in groups.iter().rev() {
        for &id in &group.functions {
            let (function, all_repeats) = (&program.functions[id], repeated[id] || group.recursive);
            for (block, in_loop) in function.blocks.iter().zip(function.in_loops()) {
                for instruction in block.instructions.iter().filter(|_| all_repeats || in_loop) {
                    instruction
                        .op
                        .parts(&mut |part| part.function().into_iter().for_each(|it| repeated[it] = true));
                }
            }
        }
    }
    repeated
}
