//! The abstract interpreter that the optimiser and `check --prove` share.
//!
//! It runs one function at a time on symbolic values ([`term`]), gathering [`facts`] from the branches and
//! checks that it passes. It assumes the function's preconditions, and knows a callee only by its
//! [`effects`] and its [`summary`]. What it finds comes out as a [`Note`] on each instruction.

mod aliasing;
pub mod bounds;
mod buffers;
mod call;
mod claims;
mod condition;
pub mod cost;
mod effects;
mod elements;
mod explain;
mod facts;
pub mod graph;
mod guess;
mod interpreter;
mod invariant;
mod join;
pub mod keys;
mod linear;
mod liveness;
mod loops;
mod memory;
mod notation;
mod notes;
mod number;
pub mod order;
mod properties;
mod search;
mod shapes;
pub mod speculate;
mod step;
mod summary;
mod term;
mod visited;

use std::rc::Rc;

use index_vec::IndexVec;
use parasail_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Block, CheckKind, FuncId, Function, GlobalId, Program, Terminator};
use effects::Effects;
pub use explain::Explanation;
use graph::Graph;
use interpreter::Interpreter;
pub use notes::{BlockNotes, Check, Note, Notes, Verdict};
use order::Group;
use shapes::Shapes;
use speculate::Speculation;
use summary::Summary;
pub use term::Value;

/// What a program is analysed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Speed,
    /// Keep every check, and test at run time all that the analysis claims.
    Audit,
    /// Only bring the code into the form that is analysed, and keep the user's names.
    Proof,
}

pub struct Analysis {
    pub notes: Notes,
    /// The code that was run a second time, and what was found then.
    pub speculations: Vec<Speculation>,
    pub fast_notes: Notes,
}

/// Which code is run a second time, as if its integers were small.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Speculate {
    Nowhere,
    InLoops,
    /// Also in all of a function that has no loops.
    Throughout,
}

/// How one function is analysed.
#[derive(Clone, Copy)]
struct Manner {
    speculate: Speculate,
    /// Whether paths are kept apart, and [`claims`] are made. That takes a few times as long.
    thorough: bool,
    /// Whether to put into words why a check is not proved.
    explains: bool,
}

/// What has been learnt of the functions analysed so far.
pub struct Analyser {
    goal: Goal,
    shapes: Rc<Shapes>,
    effects: IndexVec<FuncId, Effects>,
    summaries: FxHashMap<FuncId, Summary>,
    /// The function that sets each module constant which nothing else changes.
    initialisers: FxHashMap<GlobalId, FuncId>,
    /// The functions that have preconditions, and those that check them.
    contracted: FxHashSet<FuncId>,
    /// Whether a loop or a recursion leads to each function.
    repeated: IndexVec<FuncId, bool>,
    summaries_made: usize,
}

impl Analyser {
    /// The functions may be changed later, but not in a way that adds to their effects.
    pub fn new(program: &Program, groups: &[Group], goal: Goal) -> Analyser {
        let shapes = Rc::new(Shapes::new(&program.types));
        Analyser {
            goal,
            effects: effects::of_program(program, &shapes, groups),
            initialisers: summary::initialisers(program, &shapes),
            contracted: program.preconditions.iter().flat_map(|(&body, &checks)| [body, checks]).collect(),
            repeated: order::repeated(program, groups),
            shapes,
            summaries: FxHashMap::default(),
            summaries_made: 0,
        }
    }

    /// Analyses a function and keeps its summary, so callees should come first. None if the function is too
    /// intricate to analyse in reasonable time.
    pub fn analyse(&mut self, program: &Program, id: FuncId, recursive: bool) -> Option<Analysis> {
        let function = &program.functions[id];
        let graph = Graph::of(function)?;
        let speculate = match self.goal {
            Goal::Speed if recursive || (self.repeated[id] && !function.in_library) => Speculate::Throughout,
            Goal::Speed => Speculate::InLoops,
            Goal::Audit | Goal::Proof => Speculate::Nowhere,
        };
        let thorough = match self.goal {
            _ if self.contracted.contains(&id) => true,
            Goal::Speed => false,
            Goal::Audit | Goal::Proof if function.in_library => tells_its_callers(function),
            Goal::Audit | Goal::Proof => graph.levels_within(0..graph.order.len()) <= loops::COSTLY_DEPTH,
        };
        let explains = self.goal == Goal::Proof && !function.in_library;
        let mut run = |thorough, explains| {
            self.summaries_made += 1;
            let manner = Manner { speculate, thorough, explains };
            let (analysis, summary) = Interpreter::new(self, program, id, &graph, manner).run()?;
            self.summaries.insert(id, summary);
            Some(analysis)
        };
        if recursive && explains {
            // The second time, a recursive call is known to keep the postconditions.
            run(thorough, false);
        }
        run(thorough, explains).or_else(|| thorough.then(|| run(false, explains))?)
    }
}

/// Whether a function of the library has postconditions, or fills a buffer with what it is given.
fn tells_its_callers(function: &Function) -> bool {
    function.blocks.iter().any(|block| {
        is_taken_for_granted(block) || block.instructions.iter().any(|it| buffers::copies_elements(&it.op))
    })
}

/// Whether a block ends in a fault, itself or through a call that never returns.
pub fn is_fault(block: &Block) -> bool {
    matches!(block.terminator, Terminator::Fault { .. } | Terminator::Unreachable)
}

/// Whether a block is the fault of an assumption that need not be proved here.
fn is_taken_for_granted(block: &Block) -> bool {
    let Terminator::Fault { kind: CheckKind::Assumption, site, .. } = &block.terminator else { return false };
    !site.site_span().is_some_and(|site| must_be_proved(block.span, site))
}

/// The span of an assumed invariant is its class, in which a call could break it.
pub fn must_be_proved(assumption: Span, call: Span) -> bool {
    assumption != call && assumption.covers(call)
}
