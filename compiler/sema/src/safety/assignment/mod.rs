//! The flow rules: objects are assigned before they are read, constants only once, results on every
//! path, and nothing is read after it has been moved away.
//!
//! A read is an error only if the path without a value is plain to see. Where that path passes a further
//! test or skips a loop, the program may know that it is never taken, so the read is checked at run time.

mod findings;

use std::collections::BTreeMap;

use parasail_syntax::Span;

use super::effects::path::Step;
use super::effects::scope::Scope;
use super::flow::{self, Analysis, Event, Usage};
use super::report::Report;
use super::rewrite::take;
use crate::tree::{as_call, as_local, statements, truth};
use crate::typed::visit::{VisitMut, walk_expr_mut};
use crate::typed::{Block, Check, CheckKind, Expr, ExprKind, LocalId, Stmt, StmtKind};
use findings::{Finding, describe, missing_result};

/// What may have happened to an object. One that is absent from the state has a value.
#[derive(Clone, Copy, Default, PartialEq)]
struct History {
    /// Where it was given a value, on some path.
    assigned: Option<Span>,
    unassigned: bool,
    /// The path on which it is unassigned has passed no test that could rule that path out.
    evident: bool,
    moved: Option<Span>,
    /// It is optional and has been looked at, so a test may have ruled out the null that a move left.
    is_examined: bool,
    /// Where it was read as null, on some path.
    read_as_null: Option<Span>,
}

struct Assignments<'a> {
    scope: &'a Scope<'a>,
    /// The last walk past a place has the settled state, so its finding replaces the earlier ones.
    findings: BTreeMap<(Span, LocalId), Finding>,
}

pub fn check(scope: &Scope, body: &mut Block, report: &mut Report) {
    let all = statements(scope.function);
    let end = all.last().filter(|last| scope.function.output.is_some() && marks_missing_result(last));
    let walked = &all[..all.len() - usize::from(end.is_some())];
    let mut assignments = Assignments { scope, findings: BTreeMap::new() };
    let result_is_ref = scope.function.output.is_some_and(|output| output.is_ref);
    let falls_off = flow::analyse(scope.oracle, &mut assignments, BTreeMap::new(), walked, result_is_ref);
    if let Some(end) = end.filter(|_| falls_off) {
        let last = walked.iter().rfind(|stmt| !matches!(stmt.kind, StmtKind::Then));
        report.add_tolerable(missing_result(scope, end.span, last), "reaching the end is a fault");
    }
    let mut reported = vec![];
    for (&(span, id), &finding) in &assignments.findings {
        let Some(local) = scope.local(id).filter(|_| !reported.contains(&id)) else { continue };
        match describe(scope, local, span, finding) {
            Some(error) if error.is_error() => report.add_tolerable(
                error,
                match finding {
                    Finding::Reassigned(_) | Finding::AssignedAfterRead(_) => "the last assignment counts",
                    _ => "it is a fault if there is no value",
                },
            ),
            Some(warning) => report.add(warning),
            None => continue,
        }
        reported.push(id);
    }
    assignments.block(body);
}

/// The checker ends a function that may fall off its end with a check that always fails.
fn marks_missing_result(last: &Stmt) -> bool {
    let StmtKind::Check(Check { kind, condition, .. }) = &last.kind else { return false };
    *kind == CheckKind::Postcondition && truth(condition) == Some(false)
}

impl Assignments<'_> {
    fn named(&self, place: &Expr) -> Option<LocalId> {
        as_local(place).filter(|&local| self.is_object(local))
    }

    fn is_object(&self, local: LocalId) -> bool {
        let is_ref = self.scope.aliases.contains_key(&local)
            || self.scope.holders.get(&local).is_some_and(|holder| holder.is_ref);
        !is_ref && self.scope.name(local).is_some()
    }

    /// The actual for a formal type may be optional, and then null is a value like any other.
    fn may_be_null(&self, local: LocalId) -> bool {
        self.scope.local(local).is_none_or(|local| local.optional || self.scope.oracle.is_formal(local.ty))
    }

    fn judge(&self, local: LocalId, history: History, usage: Usage) -> Option<Finding> {
        let optional = self.scope.local(local)?.optional;
        let ever = history.assigned.is_some();
        match history.moved {
            _ if optional && usage != Usage::Present => None,
            Some(at) if !ever && !history.unassigned => Some(Finding::Moved(at)),
            _ if optional => None,
            _ if history.unassigned && (history.evident || !ever) => {
                Some(Finding::Unassigned { is_result: usage == Usage::Result, ever })
            }
            _ if history.unassigned => Some(Finding::MaybeUnassigned),
            moved => moved.map(|_| Finding::MaybeMoved),
        }
    }

    fn find(&mut self, span: Span, local: LocalId, finding: Option<Finding>) {
        match finding {
            Some(finding) => self.findings.insert((span, local), finding),
            None => self.findings.remove(&(span, local)),
        };
    }

    fn take_from(&self, state: &mut BTreeMap<LocalId, History>, source: &Expr) {
        // An alias or a nested operation could give it a value again unseen.
        let is_aliased = |local| {
            self.scope
                .aliases
                .values()
                .chain(self.scope.holders.values().map(|holder| &holder.origins))
                .flatten()
                .any(|path| {
                    path.local() == Some(local)
                        && path.steps.iter().all(|step| matches!(step, Step::Within(_)))
                })
        };
        if let Some(local) = self.named(source).filter(|&local| !is_aliased(local)) {
            state.insert(local, History { moved: Some(source.span), ..History::default() });
        }
    }
}

impl Analysis for Assignments<'_> {
    type State = BTreeMap<LocalId, History>;

    fn step(&mut self, state: &mut Self::State, event: Event) {
        let given = |span| History { assigned: Some(span), ..History::default() };
        if let Event::Use { local, usage: Usage::Named | Usage::Value, .. } = event
            && self.scope.local(local).is_some_and(|local| local.optional)
            && let Some(history) = state.get_mut(&local)
        {
            history.is_examined = true;
        }
        match event {
            Event::Begin { local, has_value: false } if self.is_object(local) => {
                state.insert(local, History { unassigned: true, evident: true, ..History::default() });
            }
            Event::Begin { local, .. } => drop(state.remove(&local)),
            Event::Use { usage: Usage::Named, .. } | Event::Swap(_) => {}
            Event::Use { local, span, usage: Usage::Lent } => {
                state.entry(local).and_modify(|history| *history = given(span));
            }
            Event::Use { local, span, usage } => {
                if let Some(history) = state.get_mut(&local) {
                    self.find(span, local, self.judge(local, *history, usage));
                    if history.unassigned && self.scope.local(local).is_some_and(|local| local.optional) {
                        history.read_as_null.get_or_insert(span);
                    }
                }
            }
            Event::Assign { target, value } => {
                let Some((local, history)) =
                    self.named(target).and_then(|local| Some((local, state.get_mut(&local)?)))
                else {
                    return;
                };
                if self.scope.local(local).is_some_and(|local| !local.variable) {
                    let after_read = history.read_as_null.map(Finding::AssignedAfterRead);
                    self.find(target.span, local, history.assigned.map(Finding::Reassigned).or(after_read));
                }
                // `Sum := Sum + 1` cannot be what gives `Sum` its first value.
                if history.assigned.is_some() || !history.unassigned || !always_reads(value, local) {
                    *history = given(target.span);
                }
            }
            Event::Move(source) => self.take_from(state, source),
            Event::Call(call) => {
                // A container that is moved into another of its type is left empty, not null.
                if let Some((Some(func), [target, source])) = as_call(call)
                    && source.mode.updates()
                    && source.value.ty != target.value.ty
                    && self.scope.oracle.callee(func).declaration.name == "<|="
                    && self.scope.oracle.callee(func).declaration.in_library
                {
                    self.take_from(state, &source.value);
                }
            }
        }
    }

    fn join(state: &mut Self::State, other: &Self::State) {
        let with_value =
            |history: &History| History { assigned: history.assigned.or(history.moved), ..*history };
        for (_, history) in state.iter_mut().filter(|(local, _)| !other.contains_key(local)) {
            *history = with_value(history);
        }
        for (&local, theirs) in other {
            let merge = |ours: &mut History| {
                ours.assigned = ours.assigned.or(theirs.assigned);
                ours.unassigned |= theirs.unassigned;
                ours.evident |= theirs.evident;
                ours.moved = ours.moved.or(theirs.moved);
                ours.is_examined |= theirs.is_examined;
                ours.read_as_null = ours.read_as_null.or(theirs.read_as_null);
            };
            state.entry(local).and_modify(merge).or_insert_with(|| with_value(theirs));
        }
    }

    fn may_lack_value(state: &Self::State, local: LocalId) -> bool {
        state.contains_key(&local)
    }

    fn enter_branch(state: &mut Self::State) {
        for history in state.values_mut() {
            history.evident &= history.assigned.is_none();
            history.assigned = history.assigned.or(history.moved.filter(|_| history.is_examined));
        }
    }

    fn leave(state: &mut Self::State, before: &Self::State, is_loop: bool) {
        for (local, history) in state.iter_mut().filter(|(_, history)| history.unassigned) {
            match before.get(local) {
                Some(earlier) if earlier.assigned.is_some() => history.evident = earlier.evident,
                _ => history.evident &= !is_loop || history.assigned.is_none(),
            }
        }
    }
}

/// Whether an expression reads a local whichever way its tests go.
fn always_reads(expr: &Expr, local: LocalId) -> bool {
    match &expr.kind {
        ExprKind::Local(named) => *named == local,
        ExprKind::NotNull(operand) | ExprKind::Retype(operand) | ExprKind::Field { record: operand, .. } => {
            always_reads(operand, local)
        }
        ExprKind::Call { args, .. } => {
            args.iter().any(|arg| !arg.mode.updates() && always_reads(&arg.value, local))
        }
        _ => false,
    }
}

/// Adds the run-time checks.
impl VisitMut for Assignments<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        match expr.kind {
            ExprKind::Local(local) => {
                let finding = self.findings.get(&(expr.span, local));
                if finding.is_some_and(|finding| !matches!(finding, Finding::Reassigned(_)))
                    && !self.may_be_null(local)
                {
                    expr.kind = ExprKind::NotNull(Box::new(take(expr)));
                }
            }
            _ => walk_expr_mut(self, expr),
        }
    }
}
