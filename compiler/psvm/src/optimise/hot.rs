//! Decides whether some code gains from a [fast copy](super::version), and which guards that copy can hoist.

use rustc_hash::FxHashSet;

use super::reuse::Point;
use crate::analysis::cost::Cost;
use crate::analysis::graph::Graph;
use crate::analysis::speculate::{Counter, MODEST};
use crate::analysis::{Analysis, Note, Notes};
use crate::ir::*;

/// LLVM takes this many guards out of a loop, without the odd first iteration that would leave a remainder
/// to its vectors.
const GUARDS_THAT_LLVM_HOISTS: usize = 2;

/// Code that has been analysed both ways.
pub struct Hot<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub graph: &'a Graph,
    pub blocks: &'a [BlockId],
    pub analysis: &'a Analysis,
}

impl Hot<'_> {
    fn noted<'n>(&'n self, notes: &'n Notes) -> impl Iterator<Item = (BlockId, &'n Op, &'n Note)> {
        self.blocks.iter().flat_map(move |&id| {
            let instructions = self.function.blocks[id].instructions.iter();
            instructions
                .zip(&notes[id].instructions)
                .map(move |(instruction, note)| (id, &instruction.op, note))
        })
    }

    pub fn saves_tests(&self) -> bool {
        let cost = |notes| Cost::of(self.program, self.function, self.blocks, notes);
        let (general, fast) = (cost(&self.analysis.notes), cost(&self.analysis.fast_notes));
        general.is_worth_saving(general.tests.saturating_sub(fast.tests))
    }

    /// Whether there are index checks to hoist, and nothing else then stops the loop between its iterations.
    pub fn can_vectorise(&self, counter: &Counter) -> bool {
        let notes = &self.analysis.fast_notes;
        let leaves = |&id: &BlockId| {
            let mut ways = self.function.blocks[id].terminator.successors().zip(notes[id].taken);
            id != counter.tested_in && ways.any(|(target, taken)| taken && !self.blocks.contains(&target))
        };
        let mut moving = 0;
        let plain = self.noted(notes).all(|(block, op, note)| {
            let is_fixed = note.stride == Some(0);
            let guarded = note.guards_result || note.guards.iter().flatten().any(|&it| it != MODEST);
            match op {
                Op::CheckIndex { .. } if !note.cannot_fail() && !is_fixed => {
                    moving += 1;
                    matches!(note.stride, Some(1 | -1)) && self.graph.dominates(block, counter.tested_in)
                }
                Op::CheckIndex { .. } | Op::CheckNotNull { .. } => is_fixed || note.cannot_fail(),
                Op::Assign { value: Rvalue::Copy { .. }, .. } | Op::Release { .. } | Op::Relocate { .. } => {
                    note.weightless && !guarded
                }
                Op::Assign { .. } | Op::Update { .. } => is_fixed || (note.cannot_fail() && !guarded),
                _ => false,
            }
        });
        plain && moving > 0 && !self.blocks.iter().any(leaves)
    }

    /// The instructions of a loop that can vectorise whose guards and checks need only be passed once. None,
    /// unless they are enough to give the first iteration a copy.
    pub fn settled_by_first_iteration(&self, counter: &Counter) -> FxHashSet<Point> {
        let always = self.blocks.iter().filter(|&&id| self.graph.dominates(id, counter.tested_in));
        let (mut settled, mut index_checks) = (FxHashSet::default(), 0);
        for &id in always {
            let notes = &self.analysis.fast_notes[id].instructions;
            for (at, (instruction, note)) in
                self.function.blocks[id].instructions.iter().zip(notes).enumerate()
            {
                let checks_index = matches!(instruction.op, Op::CheckIndex { .. }) && !note.cannot_fail();
                index_checks += usize::from(checks_index && note.stride != Some(0));
                settled.extend(note.is_steady.then_some((id, at)));
            }
        }
        if index_checks > GUARDS_THAT_LLVM_HOISTS { settled } else { FxHashSet::default() }
    }
}
