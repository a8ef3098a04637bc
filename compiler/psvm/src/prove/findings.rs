//! Collects the verdicts of the analysis by the place in the user's source that each check reports.
//!
//! One check may be compiled several times, as in each instance of a generic operation. It is proved, or
//! certain to fail, only if it is so every time.

use std::collections::BTreeMap;

use index_vec::{IndexVec, index_vec};
use parasail_syntax::{Diagnostic, Severity, SourceMap, Span};
use rustc_hash::FxHashMap;

use super::{Proof, Tally, UNPROVED, message};
use crate::analysis::{BlockNotes, Explanation, Notes, Verdict, must_be_proved};
use crate::ir::*;

pub struct Finding {
    pub verdict: Verdict,
    pub explanation: Option<Explanation>,
    /// What the fault would say, unless the check is an instruction.
    pub message: Option<String>,
}

/// A fault that a function can end in, without the site.
#[derive(Clone, PartialEq, Eq)]
struct Failure {
    kind: CheckKind,
    message: String,
    /// The span of an assumption.
    assumed_in: Option<Span>,
}

pub struct Findings<'a> {
    sources: &'a SourceMap,
    checks: BTreeMap<(Span, CheckKind), Finding>,
    /// The faults that each function may report at its call.
    blames: FxHashMap<FuncId, Vec<Failure>>,
    /// The message of the first test of an index that the library makes at each site of the current function.
    /// As in a slice, that test covers whatever the library goes on to do with the index.
    index_tests: FxHashMap<Span, String>,
    given_up: Vec<Diagnostic>,
}

impl<'a> Findings<'a> {
    pub fn new(sources: &'a SourceMap) -> Findings<'a> {
        Findings {
            sources,
            checks: BTreeMap::new(),
            blames: FxHashMap::default(),
            index_tests: FxHashMap::default(),
            given_up: Vec::new(),
        }
    }

    fn is_users(&self, span: Span) -> bool {
        !self.sources.file(span.file).in_library
    }

    fn is_internal(&self, span: Span) -> bool {
        !self.is_users(span) && self.sources.file(span.file).name.contains("PSL/Internal/")
    }

    pub fn gather(&mut self, program: &Program, id: FuncId, notes: &Notes) {
        let function = &program.functions[id];
        self.index_tests.clear();
        self.gather_faults(program, id, notes);
        for (block, notes) in function.blocks.iter().zip(notes) {
            for (instruction, note) in block.instructions.iter().zip(&notes.instructions) {
                let Some(site) = site_of(&instruction.op) else { continue };
                if let Op::Call { callee: Callee::Function(callee), .. } = instruction.op
                    && block.terminator != Terminator::Unreachable
                    // The code that starts the program has no place of its own.
                    && *site != Constant::Site(function.span).into()
                {
                    for failure in self.blames.get(&callee).cloned().unwrap_or_default() {
                        self.add_failure(id, site, failure, Verdict::Unproved, None);
                    }
                }
                // The library answers for its own arithmetic and references.
                for check in &note.checks {
                    if self.is_users(instruction.span)
                        || (check.kind == CheckKind::Index && !function.in_library)
                    {
                        let finding = Finding {
                            verdict: check.verdict,
                            explanation: check.explanation.clone(),
                            message: None,
                        };
                        self.add(site, check.kind, finding);
                    }
                }
            }
        }
    }

    /// The checks that are branches, one way of which is sure to fault.
    fn gather_faults(&mut self, program: &Program, id: FuncId, notes: &Notes) {
        let function = &program.functions[id];
        let mut doomed: IndexVec<BlockId, Option<(&Operand, Failure)>> =
            index_vec![None; function.blocks.len()];
        for id in function.reverse_postorder().into_iter().rev() {
            let block = &function.blocks[id];
            let mut successors = block.terminator.successors().map(|next| doomed[next].clone());
            let inherited =
                successors.next().flatten().filter(|first| successors.all(|it| it.as_ref() == Some(first)));
            // Only an operation too large for memory meets the limits of the library's building blocks.
            let is_limit =
                |fault: &(_, Failure)| fault.1.kind == CheckKind::Range && self.is_internal(block.span);
            doomed[id] = fault_of(program, block).filter(|it| !is_limit(it)).or(inherited);
        }
        if let Some((site, failure)) = doomed[0].clone() {
            self.add_failure(id, site, failure, Verdict::Unproved, None);
        }
        for (at, block) in function.blocks.iter_enumerated().filter(|(at, _)| doomed[*at].is_none()) {
            let BlockNotes { completes: true, taken, explanation, .. } = &notes[at] else { continue };
            for (way, next) in block.terminator.successors().enumerate() {
                let Some((site, failure)) = doomed[next].clone() else { continue };
                let verdict = match (taken[way], taken[1 - way]) {
                    (false, _) => Verdict::Proved,
                    (true, true) => Verdict::Unproved,
                    (true, false) => Verdict::Fails,
                };
                self.add_failure(id, site, failure, verdict, explanation.clone());
            }
        }
    }

    /// A site that is not a constant is the one that the function was given, so the check is its caller's.
    fn add_failure(
        &mut self,
        within: FuncId,
        site: &Operand,
        failure: Failure,
        mut verdict: Verdict,
        explanation: Option<Explanation>,
    ) {
        if let Operand::Read(_) = site {
            let blames = self.blames.entry(within).or_default();
            let is_new =
                blames.iter().all(|it| (it.kind, it.assumed_in) != (failure.kind, failure.assumed_in));
            blames.extend((is_new && verdict != Verdict::Proved).then_some(failure));
            return;
        }
        if let Some(assumption) = failure.assumed_in {
            if verdict == Verdict::Proved
                || !self.users_span(site).is_some_and(|call| must_be_proved(assumption, call))
            {
                return;
            }
            // No check is made when the program runs, so none is certain to fail.
            verdict = Verdict::Unproved;
        }
        self.add(site, failure.kind, Finding { verdict, explanation, message: Some(failure.message) });
    }

    fn users_span(&self, site: &Operand) -> Option<Span> {
        site.site_span().filter(|&span| self.is_users(span))
    }

    fn add(&mut self, site: &Operand, kind: CheckKind, finding: Finding) {
        let Some(span) = self.users_span(site) else { return };
        if kind == CheckKind::Index {
            let first = match &finding.message {
                Some(message) => Some(&*self.index_tests.entry(span).or_insert_with(|| message.clone())),
                None => self.index_tests.get(&span),
            };
            if first != finding.message.as_ref() {
                return;
            }
        }
        let Some(known) = self.checks.get_mut(&(span, kind)) else {
            self.checks.insert((span, kind), finding);
            return;
        };
        let verdict = known.verdict.and(finding.verdict);
        if known.verdict == Verdict::Proved {
            *known = finding;
        }
        known.verdict = verdict;
    }

    pub fn give_up(&mut self, function: &Function) {
        if !function.in_library {
            let message =
                format!("`{}` is too intricate to analyse, so its checks are unproved", function.name);
            let warning = Diagnostic::warning(UNPROVED, function.span, message);
            self.given_up.push(warning.with_note("move its innermost loops into an operation of their own"));
        }
    }

    fn diagnostics(&self, wanted: fn(Verdict) -> bool) -> impl Iterator<Item = Diagnostic> {
        let findings = self.checks.iter().filter(move |(_, finding)| wanted(finding.verdict));
        findings.map(|(&(span, kind), finding)| message::diagnostic(self.sources, span, kind, finding))
    }

    /// As warnings, since the program may still do something useful first.
    pub fn certain_failures(&self) -> Vec<Diagnostic> {
        let errors = self.diagnostics(|verdict| verdict == Verdict::Fails);
        errors.map(|error| Diagnostic { severity: Severity::Warning, ..error }).collect()
    }

    pub fn proof(self) -> Proof {
        let mut diagnostics: Vec<_> = self.diagnostics(|verdict| verdict != Verdict::Proved).collect();
        diagnostics.extend(self.given_up.iter().cloned());
        diagnostics.sort_by_key(|diagnostic| diagnostic.span);
        diagnostics.dedup();
        let tally = |kind: CheckKind| {
            let verdicts =
                || self.checks.iter().filter(move |(key, _)| key.1 == kind).map(|(_, it)| it.verdict);
            Tally {
                kind,
                proved: verdicts().filter(|&it| it == Verdict::Proved).count(),
                total: verdicts().count(),
            }
        };
        Proof { diagnostics, tallies: message::KINDS.map(tally).into() }
    }
}

fn site_of(op: &Op) -> Option<&Operand> {
    match op {
        Op::CheckNotNull { site, .. } | Op::CheckIndex { site, .. } => Some(site),
        Op::Update { site, .. }
        | Op::Assign {
            value:
                Rvalue::Arithmetic { site, .. }
                | Rvalue::Unary { site, .. }
                | Rvalue::Residue { site, .. }
                | Rvalue::Convert { site, .. },
            ..
        } => site.as_ref(),
        Op::Call { args, .. } => args.last(),
        _ => None,
    }
}

/// The fault that a block ends in, itself or through a call that never returns.
fn fault_of<'b>(program: &Program, block: &'b Block) -> Option<(&'b Operand, Failure)> {
    match (&block.terminator, block.instructions.last().map(|last| &last.op)) {
        (Terminator::Fault { kind, site, message, .. }, _) => {
            let assumed_in = (*kind == CheckKind::Assumption).then_some(block.span);
            Some((site, Failure { kind: *kind, message: message.clone(), assumed_in }))
        }
        (Terminator::Unreachable, Some(Op::Call { callee: Callee::Function(callee), args, .. })) => {
            let mut faults =
                program.functions[*callee].blocks.iter().filter_map(|block| fault_of(program, block));
            Some((args.last()?, faults.find(|fault| fault.1.assumed_in.is_none())?.1))
        }
        _ => None,
    }
}
