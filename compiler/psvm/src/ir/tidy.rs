//! Clean-ups that leave the meaning of a function alone.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{BlockId, Function, Local, LocalId, Terminator};

impl Function {
    /// Skips empty blocks, merges straight runs, drops what is unreachable and orders the rest.
    pub fn tidy_blocks(&mut self) {
        self.skip_empty_blocks();
        let order = self.reverse_postorder();
        let mut predecessors: IndexVec<BlockId, u32> = self.blocks.iter().map(|_| 0).collect();
        predecessors[order[0]] += 1;
        for &block in &order {
            self.blocks[block].terminator.successors().for_each(|next| predecessors[next] += 1);
        }
        let mut old: IndexVec<BlockId, _> = std::mem::take(&mut self.blocks).into_iter().map(Some).collect();
        let mut numbers = FxHashMap::default();
        for id in order {
            let Some(mut block) = old[id].take() else { continue };
            while let Terminator::Jump(next) = block.terminator
                && predecessors[next] == 1
                && let Some(mut next) = old[next].take()
            {
                block.instructions.append(&mut next.instructions);
                (block.terminator, block.span) = (next.terminator, next.span);
            }
            numbers.insert(id, self.blocks.push(block));
        }
        for block in &mut self.blocks {
            block.terminator.successors_mut().for_each(|next| *next = numbers[next]);
        }
    }

    fn skip_empty_blocks(&mut self) {
        let mut destination: IndexVec<BlockId, BlockId> = self.blocks.indices().collect();
        let resolve = |destination: &IndexVec<BlockId, BlockId>, mut block: BlockId| {
            while destination[block] != block {
                block = destination[block];
            }
            block
        };
        for (id, block) in self.blocks.iter_enumerated().rev() {
            if let (Terminator::Jump(next), []) = (&block.terminator, &block.instructions[..]) {
                // An empty endless loop resolves to itself, and so stays.
                destination[id] = resolve(&destination, *next);
            }
        }
        for block in &mut self.blocks {
            block.terminator.successors_mut().for_each(|next| *next = resolve(&destination, *next));
        }
    }

    /// Numbers the locals that are used from 0, parameters first. `describe` knows their old numbers.
    pub fn renumber_locals(&mut self, describe: impl Fn(LocalId) -> Local) {
        let mut locals = IndexVec::new();
        let mut numbers = FxHashMap::default();
        let mut renumber = |local: &mut LocalId| {
            *local = *numbers.entry(*local).or_insert_with(|| locals.push(describe(*local)));
        };
        self.params.iter_mut().for_each(|param| renumber(&mut param.local));
        self.parts_mut(&mut |part| part.local().into_iter().for_each(&mut renumber));
        self.locals = locals;
    }
}
