//! Applies the notes of the analysis to a function, and gives hot code a fast copy where that pays.
//!
//! The fast copy shares the locals of the general one. Before an instruction for which it assumes something,
//! a guard tests that, and otherwise jumps to the same instruction in the general copy.
//!
//! In a counted loop, the check of an index that moves with the counter becomes a guard on the whole range
//! of the loop. That guard is the same in each iteration, so only the first needs it, and the rest can be
//! vectorised. LLVM sees that for a few guards. If there are more, the first iteration gets a copy of its own.

use rustc_hash::{FxHashMap, FxHashSet};

use super::apply::{self, Rewriter};
use super::edit::{exact, new_block};
use super::hot::Hot;
use super::reuse::{self, Point, Reuse};
use crate::analysis::bounds::{Bounds, NO_HIGH, NO_LOW};
use crate::analysis::graph::Graph;
use crate::analysis::speculate::{Counter, Speculation, checked_arithmetic, number_operands};
use crate::analysis::{Analysis, BlockNotes, Note};
use crate::ir::*;

const UNSIGNED: Ty = Ty::scalar(Scalar::Unsigned);

/// If all of the function gets a fast copy, the guards on entry call a general one instead of sharing its
/// frame and registers. That is given back, to be the program's next function.
pub fn apply(program: &Program, function: &mut Function, analysis: &Analysis) -> Option<Function> {
    let graph = Graph::of(function)?;
    let reuses = reuse::plan(program, function, &graph, &analysis.notes);
    let original = function.clone();
    let rewriter = Rewriter { program, span: function.span, function, instructions: Vec::new() };
    let mut builder = Builder {
        rewriter,
        original: &original,
        reuses,
        current: graph.order[0],
        resumes: FxHashMap::default(),
    };
    let mut general: FxHashMap<BlockId, BlockId> = FxHashMap::default();
    for speculation in &analysis.speculations {
        let blocks = &graph.order[speculation.positions.clone()];
        let hot = Hot { program, function: &original, graph: &graph, blocks, analysis };
        let hoisting = speculation.counter.as_ref().filter(|counter| hot.can_vectorise(counter));
        if hoisting.is_some() || hot.saves_tests() {
            let settled = hoisting.map(|counter| hot.settled_by_first_iteration(counter)).unwrap_or_default();
            general.insert(blocks[0], builder.fast_copy(&hot, speculation, hoisting, &settled));
        }
    }
    for &id in &graph.order {
        let is_back = |target: BlockId| graph.position[target] <= graph.position[id];
        let stay_general = |target| *general.get(&target).filter(|_| is_back(target)).unwrap_or(&target);
        builder.general_copy(id, *general.get(&id).unwrap_or(&id), &analysis.notes[id], stay_general);
    }
    let start = *general.get(&graph.order[0]).filter(|_| !graph.has_loops())?;
    Some(outline(function, start, program.functions.next_idx()))
}

/// Makes a function of the code from `start` on, and calls that in its place.
fn outline(function: &mut Function, start: BlockId, id: FuncId) -> Function {
    let span = function.span;
    let jump = |target| Block { instructions: Vec::new(), terminator: Terminator::Jump(target), span };
    let mut outlined = Function { inlining: Inlining::Cold, ..function.clone() };
    outlined.blocks[0] = jump(start);
    function.blocks[start] = jump(function.forward_to(id));
    outlined
}

struct Builder<'a> {
    rewriter: Rewriter<'a>,
    original: &'a Function,
    reuses: FxHashMap<Point, Reuse>,
    current: BlockId,
    /// The block of the general copy that starts at each instruction with a guard.
    resumes: FxHashMap<Point, BlockId>,
}

impl Builder<'_> {
    fn new_block(&mut self) -> BlockId {
        new_block(self.rewriter.function)
    }

    fn finish(&mut self, terminator: Terminator, next: BlockId) {
        let (instructions, span) = (std::mem::take(&mut self.rewriter.instructions), self.rewriter.span);
        self.rewriter.function.blocks[self.current] = Block { instructions, terminator, span };
        self.current = next;
    }

    fn finish_like(&mut self, id: BlockId, notes: &BlockNotes, redirect: impl Fn(BlockId) -> BlockId) {
        let mut terminator = apply::terminator(&self.original.blocks[id].terminator, notes);
        terminator.successors_mut().for_each(|target| *target = redirect(*target));
        self.rewriter.span = self.original.blocks[id].span;
        self.finish(terminator, id);
    }

    fn general_copy(
        &mut self,
        id: BlockId,
        into: BlockId,
        notes: &BlockNotes,
        redirect: impl Fn(BlockId) -> BlockId,
    ) {
        self.current = into;
        for (at, instruction) in self.original.blocks[id].instructions.iter().enumerate() {
            if let Some(&resume) = self.resumes.get(&(id, at)) {
                self.finish(Terminator::Jump(resume), resume);
            }
            self.rewriter.rewrite(
                instruction,
                notes.instructions.get(at),
                self.reuses.get(&(id, at)).copied(),
            );
        }
        self.finish_like(id, notes, redirect);
    }

    /// Puts the guards on entry in place of the first block, and gives the block that is to take its role.
    fn fast_copy(
        &mut self,
        hot: &Hot,
        speculation: &Speculation,
        hoisting: Option<&Counter>,
        settled: &FxHashSet<Point>,
    ) -> BlockId {
        let (header, general, first) = (hot.blocks[0], self.new_block(), self.new_block());
        (self.current, self.rewriter.span) = (header, self.original.blocks[header].span);
        for &(local, bounds) in &speculation.guards {
            self.guard_within(local.into(), bounds, general);
        }
        let sweep = hoisting.map(|counter| self.sweep(counter, general));
        self.finish(Terminator::Jump(first), general);

        let rest = if settled.is_empty() { first } else { self.new_block() };
        self.guarded_copy(hot, [first, rest], sweep.as_ref(), &FxHashSet::default());
        if rest != first {
            self.guarded_copy(hot, [rest, rest], sweep.as_ref(), settled);
        }
        general
    }

    /// Copies the code so that it begins at `start`, and its back edges go to `next`.
    fn guarded_copy(
        &mut self,
        hot: &Hot,
        [start, next]: [BlockId; 2],
        sweep: Option<&Sweep>,
        settled: &FxHashSet<Point>,
    ) {
        let (header, notes) = (hot.blocks[0], &hot.analysis.fast_notes);
        let copies: FxHashMap<BlockId, BlockId> =
            hot.blocks.iter().map(|&id| (id, if id == header { next } else { self.new_block() })).collect();
        for &id in hot.blocks {
            self.current = if id == header { start } else { copies[&id] };
            for (at, instruction) in self.original.blocks[id].instructions.iter().enumerate() {
                let (op, note) = (&instruction.op, notes[id].instructions.get(at));
                self.rewriter.span = instruction.span;
                let is_covered = match settled.contains(&(id, at)) {
                    true => matches!(op, Op::CheckIndex { .. } | Op::CheckNotNull { .. }),
                    false => note.is_some_and(|note| self.guard_instruction((id, at), op, note, sweep)),
                };
                if !is_covered {
                    self.rewriter.rewrite(instruction, note, self.reuses.get(&(id, at)).copied());
                }
            }
            self.finish_like(id, &notes[id], |target| *copies.get(&target).unwrap_or(&target));
        }
    }

    /// True if the guards take the place of the instruction.
    fn guard_instruction(&mut self, point: Point, op: &Op, note: &Note, sweep: Option<&Sweep>) -> bool {
        let hoisted = sweep
            .filter(|_| matches!(op, Op::CheckIndex { .. }) && !note.cannot_fail() && note.stride != Some(0));
        if hoisted.is_none() && !note.guards_result && note.guards == [None; 2] {
            return false;
        }
        let resume = *self.resumes.entry(point).or_insert_with(|| new_block(self.rewriter.function));
        let operands = number_operands(op);
        for (operand, bounds) in operands.iter().zip(note.guards) {
            bounds.into_iter().for_each(|bounds| self.guard_within(operand.clone(), bounds, resume));
        }
        if let (true, Some(op), [left, right]) = (note.guards_result, checked_arithmetic(op), &operands[..]) {
            let (left, right) = (left.clone(), right.clone());
            let overflows = self.rewriter.compute(Ty::BYTE, Rvalue::Outgrows { op, left, right });
            self.leave_if(overflows, resume);
        }
        let (Some(sweep), Op::CheckIndex { index, first, length, .. }) = (hoisted, op) else { return false };
        let slot = self.slot(index.clone(), first.clone());
        self.guard_sweep(sweep, slot, note.stride == Some(1), length.clone(), resume);
        true
    }

    /// Tests that a slot, which moves with the counter or against it, is below `length` in every iteration.
    fn guard_sweep(
        &mut self,
        sweep: &Sweep,
        slot: Operand,
        with_counter: bool,
        length: Operand,
        resume: BlockId,
    ) {
        let (at, length) = (self.unsigned(sweep.at.into()), self.unsigned(length));
        let least = if with_counter {
            let offset = self.wrapping(slot, Arithmetic::Subtract, at);
            self.wrapping(offset, Arithmetic::Add, sweep.low.clone())
        } else {
            let offset = self.wrapping(slot, Arithmetic::Add, at);
            self.wrapping(offset, Arithmetic::Subtract, sweep.high.clone())
        };
        let room = self.wrapping(length.clone(), Arithmetic::Subtract, least.clone());
        let span = self.wrapping(sweep.high.clone(), Arithmetic::Subtract, sweep.low.clone());
        self.leave_when(least, Relation::GreaterOrEqual, length, resume);
        self.leave_when(span, Relation::GreaterOrEqual, room, resume);
    }

    fn sweep(&mut self, counter: &Counter, general: BlockId) -> Sweep {
        let ends = [counter.at.into(), counter.last.clone()];
        let [low, high] = if counter.upwards { ends } else { [ends[1].clone(), ends[0].clone()] };
        self.leave_when(low.clone(), Relation::Greater, high.clone(), general);
        Sweep { at: counter.at, low: self.unsigned(low), high: self.unsigned(high) }
    }

    /// The encoding of a big or null integer is far from any small bounds. Bounds that are open at one
    /// end are for a small `Univ_Integer`.
    fn guard_within(&mut self, value: Operand, bounds: Bounds, otherwise: BlockId) {
        if bounds.nullable {
            let (outside, passed) = (self.new_block(), self.new_block());
            self.guard_within(value.clone(), bounds.not_null(), outside);
            self.finish(Terminator::Jump(passed), outside);
            let condition = self.rewriter.compute(Ty::BYTE, Rvalue::IsNull(value));
            return self
                .finish(Terminator::Branch { condition, then: passed, otherwise, hint: Hint::None }, passed);
        }
        let end = |end: i128| Constant::Scalar(Scalar::UnivInteger, end as i64).into();
        match bounds {
            Bounds { low: NO_LOW, high, .. } => {
                return self.leave_when(value, Relation::Greater, end(high), otherwise);
            }
            Bounds { low, high: NO_HIGH, .. } => {
                return self.leave_when(value, Relation::Less, end(low), otherwise);
            }
            _ => {}
        }
        let distance = self.slot(value, Operand::word(bounds.low as i64));
        let width = Constant::Scalar(Scalar::Unsigned, (bounds.high - bounds.low) as i64);
        self.leave_when(distance, Relation::Greater, width.into(), otherwise);
    }

    fn slot(&mut self, index: Operand, first: Operand) -> Operand {
        let slot = self.rewriter.compute(Ty::WORD, Rvalue::Slot { index, first });
        self.unsigned(slot)
    }

    fn unsigned(&mut self, word: Operand) -> Operand {
        self.rewriter.compute(UNSIGNED, Rvalue::Bits(word))
    }

    fn wrapping(&mut self, left: Operand, op: Arithmetic, right: Operand) -> Operand {
        self.rewriter.compute(UNSIGNED, exact(op, left, right))
    }

    fn leave_when(&mut self, left: Operand, relation: Relation, right: Operand, then: BlockId) {
        let condition = self.rewriter.compute(Ty::BYTE, Rvalue::Test { relation, left, right });
        self.leave_if(condition, then);
    }

    fn leave_if(&mut self, condition: Operand, then: BlockId) {
        let otherwise = self.new_block();
        self.finish(Terminator::Branch { condition, then, otherwise, hint: Hint::Unlikely }, otherwise);
    }
}

/// The least and greatest values of a counter, as unsigned words.
struct Sweep {
    at: LocalId,
    low: Operand,
    high: Operand,
}
