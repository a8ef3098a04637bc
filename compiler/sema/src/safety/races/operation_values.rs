//! An operation value that updates outer objects is never called from parallel threads.

use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use crate::safety::effects::footprint::Footprint;
use crate::safety::effects::oracle::Oracle;
use crate::safety::effects::scope::Scope;
use crate::safety::report::{self, Report};
use crate::safety::tree::{each_call, mentions, statements};
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Expr, ExprKind, FuncId, LocalId, Order, Stmt, StmtKind};

pub fn check(scope: &Scope, report: &mut Report) {
    each_call(statements(scope.function), &mut |_, func, args| {
        for (position, arg) in args.iter().enumerate() {
            if scope.updates_when_used(&arg.value) {
                check_sharing(scope, report, &arg.value, func, position);
            }
        }
    });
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
        let Some(body) = oracle.queries.body(func).filter(|_| seen.len() < Oracle::MOST_CALLEES) else {
            continue;
        };
        let Some(param) = body.params.get(position) else { continue };
        let scope = Scope::new(oracle, &body);
        let reaches = |local| {
            let sources = scope.sources(local).iter().chain(scope.aliases.get(&local).into_iter().flatten());
            local == param.local || sources.into_iter().any(|source| source.local() == Some(param.local))
        };
        let mut search = ParallelUse { reaches: &reaches, uses: vec![], found: None };
        search.block(statements(&body));
        if search.found.is_some() {
            return search.found;
        }
        each_call(statements(&body), &mut |_, callee, args| {
            let passed = args
                .iter()
                .enumerate()
                .filter(|(_, arg)| oracle.may_borrow(arg.value.ty) && mentions(&arg.value, &reaches));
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
