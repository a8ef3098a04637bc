//! Lets a loop walk within one element of a container while it updates another, as a graph algorithm walks
//! `Adj[U]` and adds to `Adj[V]`. The index of each such update is tested against that of the walk.

use parasail_syntax::Span;

use crate::make;
use crate::safety::effects::footprint::{Access, Action};
use crate::safety::effects::path::{Key, Keys, Path, Reach, Root, Step};
use crate::safety::overlap::comparator::Comparator;
use crate::safety::rewrite::{Builder, precede};
use crate::typed::visit::{VisitMut, walk_expr_mut};
use crate::typed::{Check, CheckKind, Expr, LocalId, Relation, StmtKind};

/// An update that leaves a loop's reference alone if two indices differ.
#[derive(Clone)]
pub struct Apart {
    pub cursor: LocalId,
    updated: Key,
    walked: Key,
}

/// The index of the first element on the way of each path, if they come to it by the same components.
fn first_indices<'p>(left: &'p Path, right: &'p Path) -> Option<(&'p Key, &'p Key)> {
    let same_field = |steps: &(&Step, &Step)| match steps {
        (Step::Field { index: a, .. }, Step::Field { index: b, .. }) => a == b,
        _ => false,
    };
    let index = |step: &'p Step| match step {
        Step::Select(selection) if selection.reach == Reach::Element => match &selection.extents[..] {
            [extent] if let Keys::One(key) = &extent.keys => Some(key),
            _ => None,
        },
        _ => None,
    };
    let steps = left.steps.iter().zip(&right.steps).find(|steps| !same_field(steps))?;
    index(steps.0).zip(index(steps.1)).filter(|_| left.root == right.root)
}

impl Apart {
    pub fn find(comparator: &Comparator, cursor: LocalId, update: &Access) -> Option<Apart> {
        let scope = comparator.scope;
        let [origin] = scope.origins(Root::Local(cursor)) else { return None };
        let (updated, walked) = first_indices(&update.path, origin)?;
        let can_be_tested = matches!(update.action, Action::Assign | Action::Move | Action::HandOff)
            && updated.fixed_by.is_none()
            && scope.is_timeless(&walked.expr)
            && comparator.key(updated, false) != comparator.key(walked, false)
            && scope
                .oracle
                .queries
                .compare((*updated.expr).clone(), Relation::NotEqual, (*walked.expr).clone())
                .is_some();
        can_be_tested.then(|| Apart { cursor, updated: updated.clone(), walked: walked.clone() })
    }

    /// Where the index of the update is written.
    pub fn span(&self) -> Span {
        self.updated.expr.span
    }
}

/// Makes the index of an update fault if it is that of the walk.
pub struct TestApart<'b, 'a> {
    pub builder: &'b mut Builder<'a>,
    pub apart: Apart,
    pub is_tested: bool,
}

impl VisitMut for TestApart<'_, '_> {
    fn expr(&mut self, expr: &mut Expr) {
        if expr.span != self.apart.span() || expr.ty != self.apart.updated.expr.ty {
            return walk_expr_mut(self, expr);
        }
        let (scope, span, mut before) = (self.builder.scope, expr.span, vec![]);
        self.builder.hoist(expr, &mut before);
        let walked = (*self.apart.walked.expr).clone();
        if let Some(condition) = scope.oracle.queries.compare(expr.clone(), Relation::NotEqual, walked) {
            let cursor = scope.name(self.apart.cursor).unwrap_or_default();
            let message =
                make::escape(&format!("this updates the element that `{cursor}` is walking within"));
            let check = Check { kind: CheckKind::Precondition, condition, message, values: vec![] };
            before.push(make::stmt(StmtKind::Check(check), span));
            self.is_tested = true;
        }
        precede(expr, before);
    }
}
