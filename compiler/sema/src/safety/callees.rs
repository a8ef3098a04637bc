//! Two rules that follow calls into other operations: nothing waits while it holds a lock, and an
//! operation value that updates outer objects is never called from parallel threads.

use parasail_syntax::{Diagnostic, Severity, Span};
use rustc_hash::FxHashSet;

use super::access::Footprint;
use super::oracle::Oracle;
use super::report::{self, Report};
use super::scope::Scope;
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Arg, Expr, ExprKind, FuncId, LocalId, Order, Stmt, StmtKind};

/// A recursive generic operation can instantiate itself without end, so a search of callees is bounded.
const MOST_CALLEES: usize = 500;

pub(super) fn check(scope: &Scope, report: &mut Report) {
    let lock = scope.function.lock.as_ref().map(|lock| lock.object);
    each_call(super::statements(scope.function), &mut |call, func, args| {
        if let Some(object) = lock {
            check_wait(scope, report, object, call.span, func, args);
        }
        for (position, arg) in args.iter().enumerate() {
            if scope.updates_when_used(&arg.value) {
                check_sharing(scope, report, &arg.value, func, position);
            }
        }
    });
}

fn each_call(block: &[Stmt], action: &mut dyn FnMut(&Expr, FuncId, &[Arg])) {
    struct Calls<'f>(&'f mut dyn FnMut(&Expr, FuncId, &[Arg]));
    impl Visit for Calls<'_> {
        fn expr(&mut self, expr: &Expr) {
            walk_expr(self, expr);
            if let ExprKind::Call { func, args } = &expr.kind {
                self.0(expr, *func, args);
            }
        }
    }
    Calls(action).block(block);
}

fn check_wait(scope: &Scope, report: &mut Report, object: LocalId, span: Span, func: FuncId, args: &[Arg]) {
    // A queued call on the locked object itself does not wait: its condition must hold already.
    let is_object = |arg: &Arg| {
        scope.variables(&arg.value).iter().any(|path| path.local() == Some(object) && path.steps.is_empty())
    };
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
        let Some(body) = oracle.body(func).filter(|body| body.lock.is_none() && seen.len() < MOST_CALLEES)
        else {
            continue;
        };
        each_call(super::statements(&body), &mut |call, callee, _| {
            if seen.insert(callee) {
                waiting.push((callee, Some(call.span)));
            }
        });
    }
    None
}

fn check_sharing(scope: &Scope, report: &mut Report, operation: &Expr, func: FuncId, position: usize) {
    let Some(parallel_use) = find_parallel_use(scope.oracle, func, position) else { return };
    let footprint = Footprint::of_value(scope, operation);
    let updates = footprint
        .updates()
        .flat_map(|update| scope.beyond(update.clone(), &|local| scope.holders.contains_key(&local)));
    let Some(update) = updates.into_iter().next() else { return };
    let receiver = &scope.oracle.callee(func).declaration.name.clone();
    let message = format!(
        "this operation updates {}, and `{receiver}` may call it from parallel threads",
        scope.describe(&update.path)
    );
    let error = Diagnostic::error(report::OPERATION_RACES, operation.span, message)
        .with_label(update.inner_span.unwrap_or(operation.span), format!("it {}", scope.deed(&update)))
        .with_label(parallel_use, "used in parallel here");
    report.add(
        error.with_note("make the outer object concurrent, such as an Atomic, or return the value instead"),
    );
}

/// Where an input is used by more than one thread at a time, in an operation or in those that it is passed to.
fn find_parallel_use(oracle: &Oracle, func: FuncId, position: usize) -> Option<Span> {
    let mut seen = FxHashSet::from_iter([(func, position)]);
    let mut waiting = vec![(func, position)];
    while let Some((func, position)) = waiting.pop() {
        let Some(body) = oracle.body(func).filter(|_| seen.len() < MOST_CALLEES) else { continue };
        let Some(param) = body.params.get(position) else { continue };
        let scope = Scope::new(oracle, &body);
        let reaches = |local| {
            let sources = scope.sources(local).iter().chain(scope.aliases.get(&local).into_iter().flatten());
            local == param.local || sources.into_iter().any(|source| source.local() == Some(param.local))
        };
        let mut search = ParallelUse { reaches: &reaches, uses: vec![], found: None };
        search.block(super::statements(&body));
        if search.found.is_some() {
            return search.found;
        }
        each_call(super::statements(&body), &mut |_, callee, args| {
            let passed = args
                .iter()
                .enumerate()
                .filter(|(_, arg)| oracle.may_borrow(arg.value.ty) && super::mentions(&arg.value, &reaches));
            waiting
                .extend(passed.map(|(position, _)| (callee, position)).filter(|&input| seen.insert(input)));
        });
    }
    None
}

struct ParallelUse<'f> {
    reaches: &'f dyn Fn(LocalId) -> bool,
    uses: Vec<Span>,
    found: Option<Span>,
}

impl ParallelUse<'_> {
    fn first_use(&mut self, block: &[Stmt]) -> Option<Span> {
        let earlier = self.uses.len();
        self.block(block);
        self.uses.get(earlier).copied()
    }
}

impl Visit for ParallelUse<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        let shared = match &stmt.kind {
            StmtKind::Threads { threads, .. } => {
                threads.iter().filter_map(|thread| self.first_use(thread)).collect::<Vec<_>>().get(1).copied()
            }
            StmtKind::Count(count) if matches!(count.order, Order::Concurrent(_)) => {
                self.first_use(&count.body)
            }
            StmtKind::Bag(bag) => self.first_use(&bag.iteration),
            _ => return walk_stmt(self, stmt),
        };
        self.found = self.found.or(shared);
    }

    fn expr(&mut self, expr: &Expr) {
        if matches!(expr.kind, ExprKind::Local(local) if (self.reaches)(local)) {
            self.uses.push(expr.span);
        }
        walk_expr(self, expr);
    }
}
