//! Bounds what may be inlined into each function, since many of LLVM's passes take more than linear time.
//!
//! Left alone, LLVM inlines every function that has one caller, however large the result.

use index_vec::{IndexVec, index_vec};
use parasail_psvm::ir::{BlockId, FuncId, Inlining, Program};
use rustc_hash::FxHashSet;

use super::callee;

/// Beyond these sizes, counting what it inlines, a call is a small part of a function's cost, and inlining it
/// would only optimise the function a second time.
const LARGEST_CALLEE_IN_LOOP: usize = 400;
const LARGEST_CALLEE: usize = 100;

/// The same for a function that has a loop itself. LLVM spends most of its time on those.
const LARGEST_LOOPING_CALLEE: usize = 40;

/// What one function may inline outside its loops, and as much again inside them. LLVM takes about a fifth
/// of a second over this many instructions, and from here on each one costs it more.
const MOST_INLINED: usize = 2000;

/// A function that is larger than this and has no loop takes longer to optimise than it can ever run.
const LARGEST_OPTIMISED: usize = 5000;

pub struct Budget {
    /// The size of each function with what it may inline. Zero if it is not reached.
    sizes: IndexVec<FuncId, usize>,
    has_loops: IndexVec<FuncId, bool>,
    /// The calls that must stay calls, by function, block and position.
    kept: FxHashSet<(FuncId, BlockId, usize)>,
    unoptimised: FxHashSet<FuncId>,
}

impl Budget {
    pub fn new(program: &Program) -> Budget {
        let sizes = index_vec![0; program.functions.len()];
        let mut budget = Budget {
            sizes,
            has_loops: index_vec![false; program.functions.len()],
            kept: FxHashSet::default(),
            unoptimised: FxHashSet::default(),
        };
        budget.visit(program, program.entry);
        budget
    }

    pub fn keeps_call(&self, function: FuncId, block: BlockId, position: usize) -> bool {
        self.kept.contains(&(function, block, position))
    }

    pub fn is_unoptimised(&self, function: FuncId) -> bool {
        self.unoptimised.contains(&function)
    }

    fn visit(&mut self, program: &Program, id: FuncId) {
        if self.sizes[id] > 0 {
            return;
        }
        let function = &program.functions[id];
        // A recursive call sees only this much.
        self.sizes[id] = function.size();
        function.parts(&mut |part| part.function().into_iter().for_each(|other| self.visit(program, other)));

        let in_loops = function.in_loops();
        self.has_loops[id] = in_loops.iter().any(|&it| it);
        let unoptimised = self.sizes[id] > LARGEST_OPTIMISED && !self.has_loops[id];
        if unoptimised {
            self.unoptimised.insert(id);
        }
        let (mut outside, mut inside) = (0, 0);
        for (block, contents) in function.blocks.iter_enumerated() {
            for (position, instruction) in contents.instructions.iter().enumerate() {
                let Some(callee) = callee(&instruction.op).filter(|&callee| callee != id) else { continue };
                let spent = if in_loops[block] { &mut inside } else { &mut outside };
                let largest = match (in_loops[block], self.has_loops[callee]) {
                    (true, _) => LARGEST_CALLEE_IN_LOOP,
                    (false, false) => LARGEST_CALLEE,
                    (false, true) => LARGEST_LOOPING_CALLEE,
                };
                let worthwhile = match program.functions[callee].inlining {
                    Inlining::Always => true,
                    Inlining::Automatic => self.sizes[callee] <= largest,
                    Inlining::Cold => false,
                };
                if worthwhile && !unoptimised && *spent + self.sizes[callee] <= MOST_INLINED {
                    *spent += self.sizes[callee];
                } else {
                    self.kept.insert((id, block, position));
                }
            }
        }
        self.sizes[id] += outside + inside;
    }
}
