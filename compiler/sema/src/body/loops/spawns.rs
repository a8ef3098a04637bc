//! The next iterations of a loop, which are written as `Spawn` statements until its form is chosen.

use parasail_syntax::Span;

use super::header::Stepper;
use crate::body::Checker;
use crate::codes;
use crate::database::Sema;
use crate::make;
use crate::typed::visit::{Visit, walk_stmt};
use crate::typed::{BagParam, Block, Expr, ExprKind, LabelId, Stmt, StmtKind};

impl Checker<'_, '_> {
    /// A variable that is declared with `=>` is a reference if all its values are places.
    pub fn params(&self, steppers: &[Stepper], body: &Block, label: LabelId) -> Vec<BagParam> {
        let spawned: Vec<_> = spawns(body).into_iter().filter(|spawn| spawn.0 == label).collect();
        let param = |(index, stepper): (usize, &Stepper)| {
            let values =
                || std::iter::once(&stepper.initial).chain(spawned.iter().map(|spawn| &spawn.1[index]));
            let is_ref = stepper.by_ref
                && !self.sema.is_view(stepper.initial.ty)
                && values().all(|value| self.sema.is_place(value));
            if stepper.by_ref
                && !is_ref
                && self.sema.is_place(&stepper.initial)
                && !self.sema.is_view(stepper.initial.ty)
                && self.is_updated(stepper.local)
            {
                let computed = values()
                    .find(|value| !self.sema.is_place(value))
                    .map_or(stepper.initial.span, |value| value.span);
                let name = &self.objects[stepper.local].local.name;
                self.error(
                    codes::LOOP_VALUES,
                    computed,
                    format!("the loop updates `{name}`, so each of its values must be an object"),
                );
            }
            BagParam { local: stepper.local, is_ref }
        };
        steppers.iter().enumerate().map(param).collect()
    }
}

/// The spawns for the values after `then`. There are none if a variable lacks them.
pub fn next_iterations(sema: &Sema, steppers: &[Stepper], bag: LabelId, span: Span) -> Block {
    let counts = || steppers.iter().map(|stepper| stepper.next.len());
    let count = if counts().any(|count| count == 0) { 0 } else { counts().max().unwrap_or(0) };
    let args = |index: usize| {
        steppers.iter().map(|stepper| stepper.next[index.min(stepper.next.len() - 1)].clone()).collect()
    };
    (0..count).map(|index| spawn(sema, bag, args(index), span)).collect()
}

/// The objects among which an expression chooses, or `None` if it may compute a value.
pub fn chosen_places<'e>(sema: &Sema, expr: &'e Expr) -> Option<Vec<&'e Expr>> {
    match &expr.kind {
        ExprKind::If { then, otherwise, .. } => {
            Some([chosen_places(sema, then)?, chosen_places(sema, otherwise)?].concat())
        }
        _ => sema.is_place(expr).then(|| vec![expr]),
    }
}

/// A value such as `Less ? T.Left : T.Right` gives a spawn for each arm, so that no subtree is copied.
pub fn spawn(sema: &Sema, bag: LabelId, args: Vec<Expr>, span: Span) -> Stmt {
    for (index, arg) in args.iter().enumerate() {
        if let ExprKind::If { condition, then, otherwise } = &arg.kind
            && !sema.is_simple(arg.ty)
            && chosen_places(sema, arg).is_some()
        {
            let [then, otherwise] = [then, otherwise].map(|arm| {
                let mut args = args.clone();
                args[index] = (**arm).clone();
                vec![spawn(sema, bag, args, span)]
            });
            return make::branch((**condition).clone(), then, otherwise);
        }
    }
    make::stmt(StmtKind::Spawn { bag, args }, span)
}

pub fn spawns(body: &Block) -> Vec<(LabelId, Vec<Expr>)> {
    struct Spawns(Vec<(LabelId, Vec<Expr>)>);
    impl Visit for Spawns {
        fn stmt(&mut self, stmt: &Stmt) {
            if let StmtKind::Spawn { bag, args } = &stmt.kind {
                self.0.push((*bag, args.clone()));
            }
            walk_stmt(self, stmt);
        }

        fn expr(&mut self, _: &Expr) {}
    }
    let mut found = Spawns(vec![]);
    found.block(body);
    found.0
}
