//! The passes between lowering and code generation.
//!
//! They remove what LLVM cannot see through, such as checks that follow from contracts and the tests on
//! a `Univ_Integer` that is small, and they leave it less code to work on.

mod apply;
mod audit;
mod dead;
mod edit;
mod filter;
mod forward;
mod grow;
mod hot;
mod inline;
mod residue;
mod reuse;
mod usage;
mod version;
mod words;

use parasail_syntax::{Diagnostic, SourceMap, progress};

use crate::analysis::Analyser;
pub use crate::analysis::Goal;
use crate::analysis::order::{Group, callees_first};
use crate::ir::{FuncId, Function, Inlining, Program};
use crate::prove::Findings;

/// Optimises a program, and warns of the checks that are certain to fail.
pub fn run(program: &mut Program, sources: &SourceMap, goal: Goal) -> Vec<Diagnostic> {
    let groups = prepare(program, goal);
    let mut analyser = Analyser::new(program, &groups, goal);
    let mut findings = Findings::new(sources);
    for (id, recursive) in worth_analysing(program, &groups) {
        progress::working_on(program.functions[id].span);
        let Some(analysis) = analyser.analyse(program, id, recursive) else { continue };
        findings.gather(program, id, &analysis.notes);
        if goal == Goal::Audit {
            pass(program, id, "audit", |program, function| audit::insert(program, function, &analysis.notes));
            continue;
        }
        let outlined =
            take_out(program, id, |program, function| version::apply(program, function, &analysis));
        let outlined = outlined.map(|function| program.functions.push(function));
        for id in outlined.into_iter().chain([id]) {
            verify(program, id, "version");
            simplify(program, id, goal);
        }
    }
    dead::remove_functions(program);
    if goal == Goal::Speed {
        for id in program.functions.indices() {
            pass(program, id, "grow", grow::run);
            pass(program, id, "filter", filter::run);
        }
    }
    findings.certain_failures()
}

/// Inlines and simplifies every function, and gives them with callees first.
pub(crate) fn prepare(program: &mut Program, goal: Goal) -> Vec<Group> {
    let mut inliner = inline::Inliner::new(program, goal);
    for Group { mut functions, recursive } in callees_first(program) {
        // What checks the preconditions of a recursive operation goes into the body of that.
        functions.sort_by_key(|&id| program.functions[id].inlining != Inlining::Always);
        for id in functions {
            progress::working_on(program.functions[id].span);
            pass(program, id, "inline", |program, function| inliner.expand(program, function));
            simplify(program, id, goal);
            pass(program, id, "residue", residue::run);
            inliner.consider(program, id, recursive);
        }
    }
    callees_first(program)
}

/// The functions that will be compiled, those of the user, and what these need. Each comes with whether
/// it is recursive.
pub(crate) fn worth_analysing(program: &Program, groups: &[Group]) -> Vec<(FuncId, bool)> {
    let is_users = |&id: &FuncId| {
        let function = &program.functions[id];
        !function.in_library && function.inlining != Inlining::Always
    };
    let wanted =
        dead::reachable(program, program.functions.indices().filter(is_users).chain([program.entry]));
    let mut order = Vec::new();
    for group in groups {
        let start = order.len();
        order.extend(group.functions.iter().filter(|&&id| wanted[id]).map(|&id| (id, group.recursive)));
        order[start..].sort_by_key(|(id, _)| program.preconditions.contains_key(id));
    }
    order
}

fn simplify(program: &mut Program, id: FuncId, goal: Goal) {
    pass(program, id, "forward", |program, function| forward::run(program, function, goal));
    pass(program, id, "words", words::run);
    pass(program, id, "dead", dead::remove_code);
}

fn pass(program: &mut Program, id: FuncId, name: &str, run: impl FnOnce(&Program, &mut Function)) {
    take_out(program, id, run);
    verify(program, id, name);
}

/// Changes one function, whose body is out of the program meanwhile.
fn take_out<T>(program: &mut Program, id: FuncId, change: impl FnOnce(&Program, &mut Function) -> T) -> T {
    let slot = &mut program.functions[id];
    let (blocks, locals) = (std::mem::take(&mut slot.blocks), std::mem::take(&mut slot.locals));
    let mut function = Function { blocks, locals, ..slot.clone() };
    let result = change(program, &mut function);
    program.functions[id] = function;
    result
}

fn verify(program: &Program, id: FuncId, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(flaw) = crate::verify::function(program, id)
    {
        panic!("after the pass `{pass}`: {flaw}");
    }
}
