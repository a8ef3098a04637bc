//! `check --prove`: classes each check in the user's code as proved, unproved or certain to fail.

mod findings;
mod message;

use std::fmt;

use parasail_sema::typed;
use parasail_syntax::diagnostic::Code;
use parasail_syntax::{Diagnostic, SourceMap, progress};

use crate::analysis::{Analyser, Goal};
use crate::ir::CheckKind;
use crate::optimise;
use crate::{Options, Parallelism};
pub(crate) use findings::Findings;

/// A check that may fail.
pub const UNPROVED: Code = Code(701);
/// A check that fails whenever it is reached.
pub const CERTAIN_FAILURE: Code = Code(702);

pub struct Proof {
    /// In the order of the source.
    pub diagnostics: Vec<Diagnostic>,
    /// One for each kind of check.
    pub tallies: Vec<Tally>,
}

pub struct Tally {
    pub kind: CheckKind,
    pub proved: usize,
    pub total: usize,
}

impl Tally {
    pub fn name(&self) -> &'static str {
        message::name(self.kind)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {} of {} proved", self.name(), self.proved, self.total)
    }
}

/// Proves what it can of every operation of the user's that the program holds.
pub fn program(typed: typed::Program, sources: &SourceMap) -> Proof {
    // Threads do not race, so they may be taken in order. Then what is known before them is known within.
    let options = Options { parallelism: Parallelism::Sequential, for_proof: true };
    let mut program = crate::compile(typed, &options).program;
    let groups = optimise::prepare(&mut program, Goal::Proof);
    let mut analyser = Analyser::new(&program, &groups, Goal::Proof);
    let mut findings = Findings::new(sources);
    for (id, recursive) in optimise::worth_analysing(&program, &groups) {
        let function = &program.functions[id];
        progress::working_on(function.span);
        match analyser.analyse(&program, id, recursive) {
            Some(analysis) => findings.gather(&program, id, &analysis.notes),
            None => findings.give_up(function),
        }
    }
    findings.proof()
}
