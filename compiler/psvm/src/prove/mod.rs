//! `check --prove`: classes each check in the user's code as proved, unproved or certain to fail.

mod findings;
mod message;

use std::fmt;

use parasail_syntax::diagnostic::Code;
use parasail_syntax::{Diagnostic, SourceMap, progress};

use crate::analysis::{Analyser, Speculate};
use crate::ir::{CheckKind, Program};
use crate::optimise::{self, Goal};
pub(crate) use findings::Findings;

/// A check that may fail.
pub const UNPROVED: Code = Code(701);
/// A check that fails whenever it is reached.
pub const CERTAIN_FAILURE: Code = Code(702);
/// An operation that the analysis gave up on.
pub const NOT_ANALYSED: Code = Code(703);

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

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {} of {} proved", message::name(self.kind), self.proved, self.total)
    }
}

/// The program should be lowered as sequential, so that what is known before a parallel construct is known
/// within it.
pub fn program(mut program: Program, sources: &SourceMap) -> Proof {
    let groups = optimise::prepare(&mut program, Goal::Proof);
    let mut analyser = Analyser::new(&program, &groups);
    let mut findings = Findings::new(sources);
    for (id, recursive) in optimise::worth_analysing(&program, &groups) {
        let function = &program.functions[id];
        progress::working_on(function.span);
        analyser.explains = false;
        if recursive && !function.in_library {
            // The second time, a recursive call is known to keep the postconditions.
            analyser.analyse(&program, id, Speculate::Nowhere);
        }
        analyser.explains = !function.in_library;
        match analyser.analyse(&program, id, Speculate::Nowhere) {
            Some(analysis) => findings.gather(&program, id, &analysis.notes),
            None => findings.give_up(function),
        }
    }
    findings.proof()
}
