//! An operation value reaches outer objects that its receiver cannot see. So if it updates one, it may not be
//! called from parallel threads; nor beside the use of another input, if one of the two updates what both reach.

use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use crate::safety::effects::footprint::{Access, Footprint};
use crate::safety::effects::oracle::Oracle;
use crate::safety::effects::receivers::passed;
use crate::safety::effects::scope::Scope;
use crate::safety::overlap::comparator::Comparator;
use crate::safety::report::{self, Report};
use crate::tree::{each_expr, mentions, statements};
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Arg, Expr, ExprKind, FuncId, LocalId, Mode, Order, Stmt, StmtKind};

/// The positions of two inputs that must not be used in parallel. They may be the same.
type Rivals = [usize; 2];

pub fn check(scope: &Scope, report: &mut Report) {
    each_expr(statements(scope.function), &mut |expr| {
        let args = passed(expr);
        for first in (0..args.len()).filter(|&position| scope.is_callable(&args[position].value)) {
            for second in 0..args.len() {
                if let Some(update) = contested_update(scope, args, [first, second])
                    && let Some((receiver, parallel_use)) =
                        find_parallel_use(scope.oracle, expr, [first, second])
                {
                    return report.add(race(scope, args, [first, second], &update, receiver, parallel_use));
                }
            }
        }
    });
}

/// An update that is made through one of two arguments, to something that the other reaches too.
fn contested_update(scope: &Scope, args: &[Arg], [first, second]: Rivals) -> Option<Access> {
    let [one, other] = [first, second].map(|position| &args[position]);
    let held = |position| Footprint::of_holding(scope, None, args, position);
    let update = if first == second {
        scope.updates_when_used(&one.value).then(|| held(first).into_updates())?
    } else if other.mode != Mode::Value || scope.is_callable(&other.value) {
        let conflicts = Comparator::new(scope, []).conflicts(&held(first).accesses, &held(second).accesses);
        conflicts.into_iter().map(|conflict| conflict.update).collect()
    } else {
        // The hand-off rule has such an argument copied.
        return None;
    };
    update
        .into_iter()
        .flat_map(|update| scope.beyond(update, &|local| scope.holders.contains_key(&local)))
        .next()
}

fn race(
    scope: &Scope,
    args: &[Arg],
    [first, second]: Rivals,
    update: &Access,
    receiver: FuncId,
    parallel_use: Span,
) -> Diagnostic {
    let (receiver, part) =
        (&scope.oracle.callee(receiver).declaration.name.clone(), scope.describe(&update.path));
    let message = match first == second {
        true => format!("this operation updates {part}, and `{receiver}` may call it from parallel threads"),
        false => format!(
            "this operation shares {part} with another input, and `{receiver}` may use the two from parallel threads"
        ),
    };
    let actor = if first == second { "it" } else { "one of them" };
    Diagnostic::error(report::OPERATION_RACES, args[first].value.span, message)
        .with_label(update.inner_span.unwrap_or(update.span), format!("{actor} {}", scope.deed(update)))
        .with_label(parallel_use, "used in parallel here")
        .with_note("make the outer object concurrent, such as an Atomic, or return the value instead")
}

/// A receiver of what `expr` passes, and where that, or an operation that it passes them on to, uses two of the
/// arguments from different threads.
fn find_parallel_use(oracle: &Oracle, expr: &Expr, rivals: Rivals) -> Option<(FuncId, Span)> {
    let mut seen = FxHashSet::default();
    oracle.receivers(expr).into_iter().find_map(|(receiver, first)| {
        let mut waiting = vec![(receiver, rivals.map(|position| first + position))];
        while let Some((func, rivals)) = waiting.pop() {
            let is_new = seen.len() < Oracle::MOST_CALLEES && seen.insert((func, rivals));
            let Some(body) = is_new.then(|| oracle.queries.body(func)).flatten() else { continue };
            let scope = Scope::new(oracle, &body);
            let reaching = rivals.map(|position| reaching(&scope, position));
            let mut search = ParallelUse { reaching: &reaching, uses: Default::default(), found: None };
            search.block(statements(&body));
            if let Some(span) = search.found {
                return Some((receiver, span));
            }
            each_expr(statements(&body), &mut |expr| waiting.extend(passed_on(oracle, expr, &reaching)));
        }
        None
    })
}

/// An input, and every local that may refer to it or hold a copy of it.
fn reaching(scope: &Scope, position: usize) -> FxHashSet<LocalId> {
    let mut locals = FxHashSet::from_iter(scope.function.params.get(position).map(|param| param.local));
    loop {
        let further = scope.function.locals.indices().find(|local| {
            let mut sources =
                scope.sources(*local).iter().chain(scope.aliases.get(local).into_iter().flatten());
            !locals.contains(local)
                && sources.any(|source| source.local().is_some_and(|root| locals.contains(&root)))
        });
        let Some(further) = further else { return locals };
        locals.insert(further);
    }
}

/// The inputs to which an expression passes both rivals.
fn passed_on(oracle: &Oracle, expr: &Expr, reaching: &[FxHashSet<LocalId>; 2]) -> Vec<(FuncId, Rivals)> {
    let [firsts, seconds] = reaching.each_ref().map(|locals| {
        let carries = |arg: &Arg| {
            (arg.mode != Mode::Value || oracle.may_borrow(arg.value.ty))
                && mentions(&arg.value, &|local| locals.contains(&local))
        };
        let args = passed(expr).iter().enumerate();
        args.filter_map(|(position, arg)| carries(arg).then_some(position)).collect::<Vec<_>>()
    });
    let pairs = firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| [first, second]));
    let received = |pair: Rivals| {
        oracle
            .receivers(expr)
            .into_iter()
            .map(move |(func, first)| (func, pair.map(|position| first + position)))
    };
    pairs.flat_map(received).collect()
}

struct ParallelUse<'r> {
    reaching: &'r [FxHashSet<LocalId>; 2],
    /// Where each rival has been used so far.
    uses: [Vec<Span>; 2],
    found: Option<Span>,
}

impl ParallelUse<'_> {
    /// The first use of each rival within a block.
    fn first_uses(&mut self, block: &[Stmt]) -> [Option<Span>; 2] {
        let earlier = self.uses.each_ref().map(Vec::len);
        self.block(block);
        [0, 1].map(|rival| self.uses[rival].get(earlier[rival]).copied())
    }

    /// Where an iteration uses one rival, if it uses both.
    fn in_iteration(&mut self, iteration: &[Stmt]) -> Option<Span> {
        let [first, second] = self.first_uses(iteration);
        second.and(first)
    }

    /// Where a thread uses one rival after an earlier thread has used the other.
    fn in_threads(&mut self, threads: &[Vec<Stmt>]) -> Option<Span> {
        let uses: Vec<_> = threads.iter().map(|thread| self.first_uses(thread)).collect();
        uses.iter().enumerate().find_map(|(position, later)| {
            uses[..position].iter().find_map(|earlier| earlier[0].and(later[1]).or(earlier[1].and(later[0])))
        })
    }
}

impl Visit for ParallelUse<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        let shared = match &stmt.kind {
            StmtKind::Threads { threads, .. } => self.in_threads(threads),
            StmtKind::Count(count) if matches!(count.order, Order::Concurrent(_)) => {
                self.in_iteration(&count.body)
            }
            StmtKind::Bag(bag) => {
                self.block(&bag.seed);
                self.in_iteration(&bag.iteration)
            }
            _ => return walk_stmt(self, stmt),
        };
        self.found = self.found.or(shared);
    }

    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Local(local) = expr.kind {
            for (uses, reaching) in self.uses.iter_mut().zip(self.reaching) {
                uses.extend(reaching.contains(&local).then_some(expr.span));
            }
        }
        walk_expr(self, expr);
    }
}
