//! Lowers the planned typed tree to PSVM, one variant of one function at a time, starting from the entry.

mod bag;
mod call;
mod cleanup;
mod concurrent_loop;
mod constant;
mod convention;
mod count;
mod frame;
mod function;
mod intrinsic;
mod jump;
mod locked;
mod marks;
mod operation;
mod outline;
mod place;
mod reduce;
mod scalar;
mod staged_loop;
mod start;
mod stmt;
mod threads;
mod types;
mod value;

use std::rc::Rc;

use index_vec::IndexVec;
use indexmap::IndexSet;
use parasail_sema::typed;
use rustc_hash::FxHashMap;

use crate::Parallelism;
use crate::ir::{self, FuncId, GlobalId};
use crate::plan::Facts;
use constant::Initialiser;
use types::TypeMap;

/// One of the forms in which an operation is compiled. Each call asks for the form that suits it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Variant {
    func: typed::FuncId,
    /// The positions of the read-only parameters that the caller hands over, each in the region of its sink.
    owned: Vec<usize>,
    /// It runs in a thread that an early exit may terminate, so it polls for that.
    cancellable: bool,
    /// The caller holds the lock of the locked parameter already.
    holds_lock: bool,
    /// The caller has checked the preconditions.
    checked: bool,
}

impl Variant {
    fn plain(func: typed::FuncId) -> Variant {
        Variant { func, owned: Vec::new(), cancellable: false, holds_lock: false, checked: false }
    }
}

/// A PSVM function that is wanted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Job {
    Variant(Variant),
    /// Checks the preconditions of a variant, and does no more.
    Preconditions(Variant),
    /// The code of an operation value of type `ty`, whose environment holds the last `captured` inputs.
    Operation {
        func: typed::FuncId,
        captured: usize,
        ty: typed::TypeId,
    },
    Initialise(GlobalId),
    /// Computes the constants, and then calls the entry point.
    Start,
}

/// The PSVM program in the making.
struct Output<'f> {
    facts: &'f Facts,
    parallelism: Parallelism,
    for_proof: bool,
    /// Whether some cancellable code calls an operation value.
    has_cancellable_values: bool,
    types: TypeMap<'f>,
    functions: IndexVec<FuncId, Option<ir::Function>>,
    requested: FxHashMap<Job, FuncId>,
    queue: Vec<(FuncId, Job)>,
    preconditions: FxHashMap<FuncId, FuncId>,
    globals: IndexVec<GlobalId, ir::Global>,
    initialisers: IndexSet<Initialiser>,
    enumerations: IndexSet<Rc<str>>,
}

impl Output<'_> {
    fn request(&mut self, job: Job) -> FuncId {
        *self.requested.entry(job).or_insert_with_key(|job| {
            let id = self.functions.push(None);
            self.queue.push((id, job.clone()));
            id
        })
    }

    /// From now on the code of an operation value can be cancelled. What has been lowered is lowered again.
    fn make_values_cancellable(&mut self) {
        if !std::mem::replace(&mut self.has_cancellable_values, true) {
            let mut values: Vec<_> = (self.requested.iter())
                .filter(|(job, _)| matches!(job, Job::Operation { .. }))
                .map(|(job, &id)| (id, job.clone()))
                .collect();
            values.sort_by_key(|&(id, _)| id);
            self.queue.append(&mut values);
        }
    }

    fn work_off_queue(&mut self) {
        while let Some((id, job)) = self.queue.pop() {
            let function = match job {
                Job::Variant(variant) => function::lower_variant(self, &variant),
                Job::Operation { func, captured, ty } => operation::lower_code(self, func, captured, ty),
                Job::Preconditions(variant) => function::lower_preconditions(self, &variant),
                Job::Initialise(global) => start::lower_initialiser(self, global),
                Job::Start => start::lower_start(self),
            };
            self.functions[id] = Some(function);
        }
    }
}

pub fn lower(facts: &Facts, options: &crate::Options) -> ir::Program {
    let parallelism = options.parallelism;
    let mut output = Output {
        facts,
        parallelism,
        for_proof: options.for_proof,
        has_cancellable_values: false,
        types: TypeMap::new(facts),
        functions: IndexVec::new(),
        requested: FxHashMap::default(),
        queue: Vec::new(),
        preconditions: FxHashMap::default(),
        globals: IndexVec::new(),
        initialisers: IndexSet::new(),
        enumerations: IndexSet::new(),
    };
    output.request(Job::Variant(Variant::plain(facts.program.entry)));
    for (&func, function) in facts.program.functions.iter().filter(|_| options.for_proof) {
        if !function.in_library && matches!(function.body, typed::Body::Statements(_)) {
            output.request(Job::Variant(Variant::plain(func)));
        }
    }
    output.work_off_queue();
    // Only now is it known which constants the program reads.
    let entry = output.request(Job::Start);
    output.work_off_queue();
    ir::Program {
        types: output.types.table,
        functions: output.functions.into_iter().map(|it| it.expect("every job is done")).collect(),
        globals: output.globals,
        enumerations: output.enumerations.into_iter().collect(),
        entry,
        preconditions: output.preconditions,
        sequential: parallelism == Parallelism::Sequential,
    }
}
