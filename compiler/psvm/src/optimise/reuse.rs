//! Finds the calls without effects that repeat an earlier one, as `M[Key]` does after `Key in M`.

use rustc_hash::FxHashMap;

use super::edit::new_local;
use crate::analysis::graph::Graph;
use crate::analysis::{Notes, Value};
use crate::ir::{BlockId, Function, LocalId, Op, Program};

#[derive(Clone, Copy)]
pub enum Reuse {
    /// The result is kept in this local too.
    Save(LocalId),
    Take(LocalId),
}

/// An instruction, by its block and its index there.
pub type Point = (BlockId, usize);

pub fn plan(
    program: &Program,
    function: &mut Function,
    graph: &Graph,
    notes: &Notes,
) -> FxHashMap<Point, Reuse> {
    let mut plan = FxHashMap::default();
    let mut earlier: FxHashMap<Value, Vec<Point>> = FxHashMap::default();
    for &block in &graph.order {
        for (at, note) in notes[block].instructions.iter().enumerate() {
            let (Some(call), Op::Call { result: Some(result), .. }) =
                (note.call, &function.blocks[block].instructions[at].op)
            else {
                continue;
            };
            let ty = function.place_type(result, &program.types, &program.globals);
            let same = earlier.entry(call).or_default();
            match same.iter().find(|first| graph.dominates(first.0, block)) {
                _ if program.types.owns_storage(ty) => {}
                None => same.push((block, at)),
                Some(&first) => {
                    let (Reuse::Save(local) | Reuse::Take(local)) =
                        *plan.entry(first).or_insert_with(|| Reuse::Save(new_local(function, ty)));
                    plan.insert((block, at), Reuse::Take(local));
                }
            }
        }
    }
    plan
}
