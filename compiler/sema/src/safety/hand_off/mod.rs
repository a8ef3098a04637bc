//! The rules for one call or assignment: its operands must not race, and what it hands off as a `var`
//! input must overlap no other input.
//!
//! Wherever operands might interfere, they are computed one by one into temporaries first, so the later
//! stages never see a call whose inputs alias.

mod calls;

use parasail_syntax::{Diagnostic, Span};

use super::effects::footprint::{Action, Footprint};
use super::effects::scope::Scope;
use super::overlap::comparator::Comparator;
use super::overlap::threat::Threat;
use super::races::conflict::{self, Construct};
use super::report::{self, Report};
use super::rewrite::{Builder, moved, precede, take};
use crate::make;
use crate::tree::contains;
use crate::typed::visit::{VisitMut, walk_expr_mut, walk_stmt_mut};
use crate::typed::{Block, Expr, ExprKind, Stmt, StmtKind};

pub struct HandOff<'a> {
    pub scope: &'a Scope<'a>,
    pub builder: Builder<'a>,
    pub report: &'a mut Report,
}

impl VisitMut for HandOff<'_> {
    fn stmt(&mut self, statement: &mut Stmt) {
        let mut before = vec![];
        match &mut statement.kind {
            StmtKind::Assign { target, value } => self.assignment(target, value, &mut before),
            StmtKind::Swap { left, right } => {
                if let Some(moves) = self.swap(left, right, statement.span) {
                    statement.kind = StmtKind::Block { label: None, body: moves };
                }
            }
            _ => {}
        }
        if !before.is_empty() {
            before.push(make::stmt(std::mem::replace(&mut statement.kind, StmtKind::Then), statement.span));
            statement.kind = StmtKind::Block { label: None, body: before };
        }
        walk_stmt_mut(self, statement);
    }

    fn expr(&mut self, expr: &mut Expr) {
        if !may_update(self.scope, expr) {
            return;
        }
        match &expr.kind {
            ExprKind::Call { .. } | ExprKind::CallValue { .. } => self.call(expr),
            ExprKind::Operation { func, captured } => self.operation_value(*func, captured),
            _ => self.aggregate(expr),
        }
    }
}

impl HandOff<'_> {
    fn assignment(&mut self, target: &mut Expr, value: &Expr, before: &mut Block) {
        if !may_update(self.scope, target) && !may_update(self.scope, value) {
            return;
        }
        let footprints = [Footprint::of_finding(self.scope, target), Footprint::of_value(self.scope, value)];
        let conflicts = Comparator::new(self.scope, &footprints)
            .conflicts(&footprints[0].accesses, &footprints[1].accesses);
        let (moves, others): (Vec<_>, Vec<_>) =
            conflicts.into_iter().partition(|each| each.update.action == Action::Move);
        conflict::report_races(self.scope, self.report, &others, Construct::Operands);
        if !moves.is_empty() {
            // As in `Table[Item.Key] <== Item`, the key is needed before the value goes.
            self.builder.pin(target, before);
        }
    }

    /// Returns the moves that replace a swap whose one side could move the other.
    fn swap(&mut self, left: &mut Expr, right: &mut Expr, span: Span) -> Option<Block> {
        let finding = [&*left, &*right].map(|side| Footprint::of_finding(self.scope, side));
        let comparator = Comparator::new(self.scope, &finding);
        let conflicts = comparator.conflicts(&finding[0].accesses, &finding[1].accesses);
        conflict::report_races(self.scope, self.report, &conflicts, Construct::Operands);
        let mut is_doubtful = !conflicts.is_empty();
        for (whole, part, finding) in [(&*left, &*right, &finding[0]), (&*right, &*left, &finding[1])] {
            let replacing = Footprint::of_update(self.scope, whole, Action::Move);
            for path in self.scope.variables(part) {
                let threats =
                    replacing.updates().map(|update| comparator.threat(update, &path, Some(part.ty)));
                let threat = threats.max().unwrap_or(Threat::None);
                if threat == Threat::Certain {
                    let error = Diagnostic::error(
                        report::SWAP_WITH_PART,
                        span,
                        "an object cannot be swapped with a part of itself",
                    )
                    .with_label(whole.span, "this object")
                    .with_label(part.span, "holds this one")
                    .with_note("move the part into a variable of its own first, with `<==`");
                    self.report.add(error);
                }
                is_doubtful |= threat != Threat::None
                    || finding.updates().any(|update| self.scope.may_meet(&update.path, &path));
            }
        }
        if !is_doubtful {
            return None;
        }
        let mut moves = vec![];
        [&mut *left, &mut *right].into_iter().for_each(|side| self.builder.pin(side, &mut moves));
        let mut held = [&*right, &*left].map(|side| moved(side.clone()));
        held.iter_mut().for_each(|value| self.builder.hoist(value, &mut moves));
        for (target, value) in [take(left), take(right)].into_iter().zip(held) {
            moves.push(make::stmt(StmtKind::Assign { target, value: moved(value) }, span));
        }
        Some(moves)
    }

    /// The components of an aggregate may depend on one another, and then run in order.
    fn aggregate(&mut self, expr: &mut Expr) {
        let mut before = vec![];
        let ty = expr.ty;
        if let ExprKind::Record(values) = &mut expr.kind {
            let owned =
                values.iter_mut().zip(self.scope.oracle.fields(ty)).filter(|(_, field)| !field.is_ref);
            let computed: Vec<&mut Expr> = owned
                .map(|(value, _)| value)
                .filter(|value| !matches!(value.kind, ExprKind::Move(_)))
                .collect();
            let footprints: Vec<Footprint> =
                computed.iter().map(|value| Footprint::of_value(self.scope, value)).collect();
            let comparator = Comparator::new(self.scope, &footprints);
            if pairs(footprints.len()).any(|(a, b)| {
                !comparator.conflicts(&footprints[a].accesses, &footprints[b].accesses).is_empty()
            }) {
                computed.into_iter().for_each(|value| self.builder.hoist(value, &mut before));
            }
        }
        if !before.is_empty() {
            precede(expr, before);
        }
        walk_expr_mut(self, expr);
    }
}

pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| (a, b)))
}

/// Whether evaluating an expression could update anything. Most cannot, and need no closer look.
pub fn may_update(scope: &Scope, expr: &Expr) -> bool {
    contains(expr, &|inner| match &inner.kind {
        ExprKind::Call { args, .. } | ExprKind::Operation { captured: args, .. } => {
            args.iter().any(|arg| arg.mode.updates())
        }
        ExprKind::Move(_) | ExprKind::CallValue { .. } | ExprKind::Block { .. } => true,
        ExprKind::Local(local) => scope.holders.get(local).is_some_and(|holder| holder.updates),
        _ => false,
    })
}
