//! Carries abstract states through the blocks of a function.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::Pointers;
use super::explain::Doubt;
use super::facts::{Assumed, Facts};
use super::graph::Graph;
use super::join::Path;
use super::liveness::Liveness;
use super::speculate::Speculating;
use super::summary::{Input, Summary};
use super::term::{Root, Terms, Value};
use super::{Analyser, Analysis, BlockNotes, Manner, Note, Notes, Speculate};
use crate::ir::{BlockId, FuncId, Function, Op, Program, Terminator};

/// A block this short is run once for each way into it. That keeps what `and then`, `Min` and the like
/// know on each path until the branch that needs it.
const SHORT_BLOCK: usize = 4;
const MOST_PATHS: usize = 4;

/// A thorough analysis keeps this many paths apart in any block: those of two or three tests in a row.
const MOST_THOROUGH_PATHS: usize = 6;

/// Nested loops are run a few times for each run of the loop around them. The analysis gives up after
/// this many steps for each instruction, which a nest of any usual depth stays within.
const STEPS_PER_INSTRUCTION: usize = 300;

/// How many instructions of a long block may pass before dead locals are dropped.
const TIDY_INTERVAL: usize = 32;

/// Beyond this many, the objects that are reached only by pointers are forgotten.
const MOST_OBJECTS: usize = 200;

#[derive(Clone, Default)]
pub struct State {
    /// An object that is absent may hold anything.
    pub objects: FxHashMap<Root, Value>,
    pub facts: Facts,
    /// For explanations: the condition that would have kept the last undecided branch from coming this way,
    /// and what was known there.
    pub last_fork: Option<(Value, Rc<Facts>)>,
}

/// A state on its way to a block, or out of the function.
pub struct Edge {
    pub target: Option<BlockId>,
    pub state: State,
}

pub struct Interpreter<'a> {
    pub analyser: &'a Analyser,
    pub program: &'a Program,
    pub id: FuncId,
    pub function: &'a Function,
    pub graph: &'a Graph,
    pub pointers: Pointers<'a>,
    pub terms: Terms,
    pub state: State,
    /// The unknowns that stand for what the function is given.
    pub inputs: FxHashMap<Value, Input>,
    /// The boxes that are known to be new, and so distinct from each other.
    pub allocated: FxHashSet<Value>,
    /// What each loop has been seen to change.
    pub varying: FxHashMap<BlockId, Vec<Path>>,
    /// Whether this run of the current block may be the last, so that its notes are wanted.
    pub recording: bool,
    /// How many of the loops around the current block are in their first run.
    pub first_runs: usize,
    /// The instruction that is being run, and what has been found there.
    pub point: (BlockId, usize),
    pub note: Note,
    pub notes: Notes,
    pub doubts: IndexVec<BlockId, Vec<Doubt>>,
    pub manner: Manner,
    pub speculating: Option<Speculating>,
    /// The state on entry to each piece of code that might be speculated on, by its first position.
    entries: BTreeMap<usize, (Range<usize>, State)>,
    pub fast_notes: Notes,
    liveness: Liveness,
    /// Nothing that was found can be trusted once this is 0.
    pub fuel: usize,
}

impl<'a> Interpreter<'a> {
    pub fn new(
        analyser: &'a Analyser,
        program: &'a Program,
        id: FuncId,
        graph: &'a Graph,
        manner: Manner,
    ) -> Self {
        let (function, effects) = (&program.functions[id], &analyser.effects);
        let pointers = Pointers::new(program, function, &analyser.shapes, effects, effects[id].clone());
        let liveness = Liveness::of(function, graph, &pointers);
        Interpreter {
            analyser,
            program,
            id,
            function,
            graph,
            terms: Terms::new(analyser.shapes.clone()),
            state: State::default(),
            inputs: FxHashMap::default(),
            allocated: FxHashSet::default(),
            varying: FxHashMap::default(),
            recording: true,
            first_runs: 0,
            point: (graph.order[0], 0),
            note: Note::default(),
            doubts: function.blocks.iter().map(|_| Vec::new()).collect(),
            notes: index_vec![BlockNotes::default(); function.blocks.len()],
            manner,
            speculating: None,
            entries: BTreeMap::new(),
            fast_notes: index_vec![BlockNotes::default(); function.blocks.len()],
            fuel: liveness.starts[graph.order.len()] * STEPS_PER_INSTRUCTION,
            liveness,
            pointers,
        }
    }

    pub fn run(mut self) -> Option<(Analysis, Summary)> {
        self.enter().ok()?;
        let entry = std::mem::take(&mut self.state);
        if self.manner.speculate == Speculate::Throughout && !self.graph.has_loops() {
            self.entries.insert(0, (0..self.graph.order.len(), entry.clone()));
        }
        let exits = self.run_blocks(0..self.graph.order.len(), entry, false);
        let summary = self.summarise(exits.into_iter().map(|edge| edge.state).collect());
        let entries = std::mem::take(&mut self.entries).into_values();
        let speculations =
            entries.filter_map(|(positions, entry)| self.speculate(positions, entry)).collect();
        if self.fuel == 0 {
            return None;
        }
        self.explain_doubts();
        Some((Analysis { notes: self.notes, speculations, fast_notes: self.fast_notes }, summary))
    }

    /// Runs the blocks at some positions once, and gives the edges that leave them. If they are a loop that
    /// is being iterated, that includes its back edges.
    pub fn run_blocks(&mut self, positions: Range<usize>, entry: State, iterating: bool) -> Vec<Edge> {
        let mut waiting: FxHashMap<BlockId, Vec<State>> = FxHashMap::default();
        waiting.insert(self.graph.order[positions.start], vec![entry]);
        let (mut leaving, mut position) = (Vec::new(), positions.start);
        while position < positions.end && self.fuel > 0 {
            let block = self.graph.order[position];
            let inner = self.graph.loop_at(block).filter(|_| !(iterating && position == positions.start));
            let covered = inner.clone().unwrap_or(position..position + 1);
            if self.recording {
                for &block in &self.graph.order[covered.clone()] {
                    (self.notes[block], self.doubts[block]) = (BlockNotes::default(), Vec::new());
                }
            }
            position = covered.end;
            let Some(mut states) = waiting.remove(&block) else { continue };
            if inner.is_some() || states.len() > self.most_paths_into(block) {
                states = vec![self.join(states)];
            }
            for state in states {
                let edges = match inner.clone() {
                    Some(inner) => {
                        if self.recording && self.manner.speculate != Speculate::Nowhere {
                            self.entries.insert(inner.start, (inner.clone(), state.clone()));
                        }
                        self.run_loop(inner, state)
                    }
                    None => self.run_block(block, state),
                };
                for edge in edges {
                    match edge
                        .target
                        .filter(|&it| (position..positions.end).contains(&self.graph.position[it]))
                    {
                        Some(target) => waiting.entry(target).or_default().push(edge.state),
                        None => leaving.push(edge),
                    }
                }
            }
        }
        leaving
    }

    /// The first run of a loop only suggests an invariant, so it is not worth the time there.
    pub fn tells_paths_apart(&self) -> bool {
        self.manner.thorough && self.first_runs == 0
    }

    fn most_paths_into(&self, block: BlockId) -> usize {
        let instructions = &self.function.blocks[block].instructions;
        let calls = || instructions.iter().any(|it| matches!(it.op, Op::Call { .. }));
        match self.tells_paths_apart() {
            true => MOST_THOROUGH_PATHS,
            false if instructions.len() <= SHORT_BLOCK && !calls() => MOST_PATHS,
            false => 1,
        }
    }

    fn run_block(&mut self, id: BlockId, state: State) -> Vec<Edge> {
        let (block, start) = (&self.function.blocks[id], self.liveness.starts[self.graph.position[id]]);
        self.state = state;
        for (at, instruction) in block.instructions.iter().enumerate() {
            if at % TIDY_INTERVAL == TIDY_INTERVAL - 1 {
                self.tidy(start + at);
            }
            self.point = (id, at);
            let guarded = if self.speculating.is_some() { self.guard(&instruction.op) } else { Ok(()) };
            let outcome = guarded.and_then(|()| self.step(&instruction.op));
            let note = std::mem::take(&mut self.note);
            if self.recording {
                let notes = &mut self.notes[id].instructions;
                match notes.get_mut(at) {
                    Some(earlier) => earlier.absorb(note),
                    None => notes.push(note),
                }
            }
            if outcome.is_err() {
                return Vec::new();
            }
        }
        self.fuel = self.fuel.saturating_sub(block.size());
        self.tidy(start + block.instructions.len());
        let edges = self.leave(id);
        if self.recording {
            let notes = &mut self.notes[id];
            notes.completes = true;
            for (taken, target) in notes.taken.iter_mut().zip(block.terminator.successors()) {
                *taken |= edges.iter().any(|edge| edge.target == Some(target));
            }
        }
        edges
    }

    fn leave(&mut self, id: BlockId) -> Vec<Edge> {
        let block = &self.function.blocks[id];
        let target = match &block.terminator {
            Terminator::Jump(target) => Some(*target),
            Terminator::Return(value) => {
                let result = value.as_ref().map(|value| (Root::Result, self.operand(value)));
                self.state.objects.extend(result);
                None
            }
            Terminator::Fault { .. } | Terminator::Unreachable => return Vec::new(),
            Terminator::Branch { condition, then, otherwise, .. } => {
                let byte = self.operand(condition);
                let condition = self.terms.is_true(byte);
                return self.branch(id, condition, [*then, *otherwise]);
            }
        };
        vec![Edge { target, state: std::mem::take(&mut self.state) }]
    }

    fn branch(&mut self, id: BlockId, condition: Value, targets: [BlockId; 2]) -> Vec<Edge> {
        let decided = self.state.facts.decide(&self.terms, condition);
        let explaining = self.recording && self.manner.explains;
        if explaining {
            self.doubt_branch(id, condition, decided, targets);
        }
        let mut state = std::mem::take(&mut self.state);
        if let Some(holds) = decided {
            // What has been proved is noted too, so that a postcondition outlives the steps of its proof.
            _ = state.facts.assume(&mut self.terms, condition, holds);
            return vec![Edge { target: Some(targets[usize::from(!holds)]), state }];
        }
        let before = explaining.then(|| Rc::new(state.facts.clone()));
        let mut edges = Vec::new();
        for (mut state, holds, target) in [(state.clone(), true, targets[0]), (state, false, targets[1])] {
            state.last_fork = before
                .clone()
                .map(|facts| (if holds { self.terms.not(condition) } else { condition }, facts));
            self.state = state;
            if self.state.facts.assume(&mut self.terms, condition, holds).and_then(|()| self.deduce()).is_ok()
            {
                edges.push(Edge { target: Some(target), state: std::mem::take(&mut self.state) });
            }
        }
        edges
    }

    /// Applies the implications that have been settled.
    pub fn deduce(&mut self) -> Assumed {
        if self.manner.thorough { self.state.facts.deduce(&mut self.terms) } else { Ok(()) }
    }

    /// The values that are still of use in a state.
    pub fn live_in(&self, state: &State) -> Vec<Value> {
        state.objects.values().chain(self.inputs.keys()).copied().collect()
    }

    /// Drops what no instruction from this number on needs.
    fn tidy(&mut self, number: usize) {
        let crowded = self.state.objects.len() > MOST_OBJECTS;
        self.state.objects.retain(|root, _| match *root {
            Root::Local(local) => {
                self.liveness.is_needed(local, number) || (self.pointers.exposed[local] && !crowded)
            }
            Root::Pointee(pointer, _) => !crowded || self.inputs.contains_key(&pointer),
            Root::Global(_) => !crowded,
            Root::Heap | Root::Result => true,
        });
        if self.state.facts.is_crowded() {
            let live = self.live_in(&self.state);
            self.state.facts.keep(&mut self.terms, live);
        }
    }
}
