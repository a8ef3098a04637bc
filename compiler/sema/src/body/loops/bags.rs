//! Loops whose iterations may run in parallel but cannot be counted.

use super::header::Iteration;
use super::sets::Walk;
use super::spawns::next_iterations;
use crate::body::Checker;
use crate::body::locals::{Renumber, Used};
use crate::codes;
use crate::make;
use crate::typed::visit::{Visit, VisitMut, walk_stmt, walk_stmt_mut};
use crate::typed::{Bag, BagParam, Block, Expr, LabelId, LocalId, Schedule, Stmt, StmtKind};

impl Checker<'_, '_> {
    pub fn bag(
        &mut self,
        Iteration { steppers, labels, span, .. }: Iteration,
        body: Block,
        concurrent: bool,
        in_order: bool,
    ) -> Block {
        let counts = || steppers.iter().map(|stepper| stepper.next.len()).filter(|&count| count > 1);
        if counts().min() != counts().max() {
            self.error(
                codes::LOOP_VALUES,
                span,
                "the iterators of this loop differ in their number of next values",
            );
        }
        let (next, body) = (
            next_iterations(self.sema, &steppers, labels.repeat, span),
            make::stmt(StmtKind::Block { label: Some(labels.body), body }, span),
        );
        let mut iteration: Block = if concurrent {
            next.into_iter().chain([body]).collect()
        } else {
            [body].into_iter().chain(next).collect()
        };
        if let Some(guard) =
            steppers.iter().filter_map(|stepper| stepper.guard.clone()).reduce(make::and_then)
        {
            iteration = vec![make::branch(guard, iteration, vec![])];
        }
        let params = self.params(&steppers, &iteration, labels.repeat);
        let first = StmtKind::Spawn {
            bag: labels.repeat,
            args: steppers.into_iter().map(|stepper| stepper.initial).collect(),
        };
        let schedule = if in_order { Schedule::InOrder } else { Schedule::Parallel };
        let bag =
            Bag { label: labels.repeat, params, seed: vec![make::stmt(first, span)], iteration, schedule };
        vec![make::stmt(StmtKind::Bag(Box::new(bag)), span)]
    }

    /// A concurrent loop that cannot be counted: one thread steps through the values and spawns the bodies.
    pub fn spawning_loop(
        &mut self,
        Iteration { steppers, labels, span, .. }: Iteration,
        mut walks: Vec<Walk>,
        body: Block,
    ) -> Block {
        let mut setup: Block = walks.iter_mut().flat_map(|walk| std::mem::take(&mut walk.setup)).collect();
        let mut used = Used::default();
        used.block(&body);
        let spawn = make::stmt(StmtKind::Spawn { bag: labels.body, args: vec![] }, span);
        let mut seed = self.sequential_loop(steppers, walks, labels.repeat, vec![spawn], span);
        let mut declared = Declared::default();
        declared.block(&seed);
        let params: Vec<_> = declared.0.into_iter().filter(|param| used.0.contains(&param.local)).collect();
        SetArguments {
            label: labels.body,
            args: params.iter().map(|param| self.local(param.local, span)).collect(),
        }
        .block(&mut seed);
        // The body keeps the variables; the thread that steps gets twins of them.
        let twins: Vec<_> = params.iter().map(|param| (param.local, self.twin(param.local))).collect();
        Renumber(|local| twins.iter().find(|twin| twin.0 == local).map_or(local, |twin| twin.1))
            .block(&mut seed);
        let bag = Bag { label: labels.body, params, seed, iteration: body, schedule: Schedule::Parallel };
        setup.push(make::stmt(StmtKind::Bag(Box::new(bag)), span));
        setup
    }

    fn twin(&mut self, local: LocalId) -> LocalId {
        let original = self.objects[local].local.clone();
        let twin = self.temporary(original.ty, original.span);
        self.objects[twin].local = original;
        twin
    }
}

#[derive(Default)]
struct Declared(Vec<BagParam>);

impl Visit for Declared {
    fn stmt(&mut self, stmt: &Stmt) {
        match stmt.kind {
            StmtKind::Declare { local, .. } => self.0.push(BagParam { local, is_ref: false }),
            StmtKind::Bind { local, .. } => self.0.push(BagParam { local, is_ref: true }),
            _ => walk_stmt(self, stmt),
        }
    }
}

struct SetArguments {
    label: LabelId,
    args: Vec<Expr>,
}

impl VisitMut for SetArguments {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Spawn { bag, args } if *bag == self.label => args.clone_from(&self.args),
            _ => walk_stmt_mut(self, stmt),
        }
    }
}
