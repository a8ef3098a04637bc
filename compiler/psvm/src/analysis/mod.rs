//! The abstract interpreter that the optimiser and `check --prove` share.
//!
//! It runs one function at a time on symbolic values ([`term`]), gathering [`facts`] from the branches and
//! checks that it passes. It assumes the function's preconditions, and knows a callee only by its
//! [`effects`] and its [`summary`]. What it finds comes out as a [`Note`] on each instruction.

pub mod bounds;
mod call;
pub mod cost;
pub mod effects;
mod explain;
mod facts;
pub mod graph;
mod interpreter;
mod join;
mod linear;
mod loops;
mod memory;
mod notes;
mod number;
mod search;
pub mod shapes;
pub mod speculate;
mod step;
mod summary;
mod term;

use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use crate::ir::{FuncId, GlobalId, Program};
use effects::Effects;
pub use explain::Explanation;
use graph::{Graph, Group};
use interpreter::Interpreter;
pub use notes::{BlockNotes, Check, Note, Notes, Verdict};
use shapes::Shapes;
use speculate::Speculation;
use summary::Summary;
pub use term::Value;

pub struct Analysis {
    pub notes: Notes,
    /// The code that was run a second time, and what was found then.
    pub speculations: Vec<Speculation>,
    pub fast_notes: Notes,
}

/// Which code is run a second time, as if its integers were small.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Speculate {
    Nowhere,
    InLoops,
    /// Also in all of a function that has no loops.
    Throughout,
}

/// What has been learnt of the functions analysed so far.
pub struct Analyser {
    pub shapes: Rc<Shapes>,
    pub effects: IndexVec<FuncId, Effects>,
    summaries: FxHashMap<FuncId, Summary>,
    /// The function that sets each module constant which nothing else changes.
    initialisers: FxHashMap<GlobalId, FuncId>,
    summaries_made: usize,
    /// Whether to put into words why a check is not proved.
    pub explains: bool,
}

impl Analyser {
    /// The functions may be changed later, but not in a way that adds to their effects.
    pub fn new(program: &Program, groups: &[Group]) -> Analyser {
        let shapes = Rc::new(Shapes::new(&program.types));
        Analyser {
            effects: effects::of_program(program, &shapes, groups),
            initialisers: summary::initialisers(program, &shapes),
            shapes,
            summaries: FxHashMap::default(),
            summaries_made: 0,
            explains: false,
        }
    }

    /// Analyses a function and keeps its summary, so callees should come first. None if the function is too
    /// intricate to analyse in reasonable time.
    pub fn analyse(&mut self, program: &Program, id: FuncId, speculate: Speculate) -> Option<Analysis> {
        self.summaries_made += 1;
        let graph = Graph::of(&program.functions[id])?;
        let (analysis, summary) = Interpreter::new(self, program, id, &graph, speculate).run()?;
        self.summaries.insert(id, summary);
        Some(analysis)
    }
}
