//! Nothing waits while it holds a lock, whether by itself or in the operations that it calls.

use parasail_syntax::{Diagnostic, Severity, Span};
use rustc_hash::FxHashSet;

use super::effects::oracle::Oracle;
use super::effects::scope::Scope;
use super::report::{self, Report};
use crate::tree::{each_call, statements};
use crate::typed::{Arg, FuncId, LocalId};

pub fn check(scope: &Scope, report: &mut Report) {
    let Some(lock) = &scope.function.lock else { return };
    each_call(statements(scope.function), &mut |call, func, args| {
        check_wait(scope, report, lock.object, call.span, func, args);
    });
}

fn check_wait(scope: &Scope, report: &mut Report, object: LocalId, span: Span, func: FuncId, args: &[Arg]) {
    // A queued call on the locked object itself does not wait: its condition must hold already.
    let is_object = |arg: &Arg| scope.holds_lock_of(&arg.value);
    let declaration = scope.oracle.callee(func).declaration.clone();
    if declaration
        .locked
        .map_or(args.iter().any(is_object), |position| args.get(position).is_some_and(is_object))
    {
        return;
    }
    let Some((waiter, inner)) = find_wait(scope.oracle, func) else { return };
    let waiter = scope.oracle.callee(waiter).declaration.clone();
    let Some(local) = scope.local(object) else { return };
    let message = format!("`{}` may wait while the lock on `{}` is held", declaration.name, local.name);
    let mut error = Diagnostic::error(report::WAITS_UNDER_LOCK, span, message)
        .with_label(span, "this call may wait")
        .with_label(local.span, "locked until the operation returns")
        .with_note("make the call before or after the locked operation, or use a dequeue condition");
    if let Some(inner) = inner {
        error = error.with_label(inner, format!("it waits here, in `{}`", waiter.name));
    }
    if waiter.in_library && waiter.module == "Clock" {
        // A delay ends by itself, so it holds the others up but cannot deadlock them.
        report.add(Diagnostic { severity: Severity::Warning, ..error });
    } else {
        report.add_tolerable(error, "the lock is held while it waits");
    }
}

/// A queued operation that a call leads to, and where that is called if not directly.
fn find_wait(oracle: &Oracle, func: FuncId) -> Option<(FuncId, Option<Span>)> {
    let mut seen = FxHashSet::from_iter([func]);
    let mut waiting = vec![(func, None)];
    while let Some((func, span)) = waiting.pop() {
        if oracle.callee(func).declaration.queued {
            return Some((func, span));
        }
        // A locked operation answers for its own calls.
        let Some(body) =
            oracle.queries.body(func).filter(|body| body.lock.is_none() && seen.len() < Oracle::MOST_CALLEES)
        else {
            continue;
        };
        each_call(statements(&body), &mut |call, callee, _| {
            if seen.insert(callee) {
                waiting.push((callee, Some(call.span)));
            }
        });
    }
    None
}
