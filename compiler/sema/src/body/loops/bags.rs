//! Loops whose iterations may run in parallel but cannot be counted.

use parasail_syntax::Span;
use parasail_syntax::ast::Direction;

use super::assemble::Shape;
use super::header::Iteration;
use super::sets::{Fetch, Walk};
use super::spawns::next_iterations;
use crate::body::Checker;
use crate::body::locals::{Renumber, Used};
use crate::codes;
use crate::make;
use crate::typed::visit::{Visit, VisitMut, walk_stmt, walk_stmt_mut};
use crate::typed::{Bag, BagParam, Block, Expr, LabelId, LocalId, Schedule, Stmt, StmtKind};

impl Checker<'_, '_> {
    /// A loop whose iterations fan out. Each hands on its position in every set or container, so all the
    /// iterations that one starts have the same next value of those.
    pub fn bag(
        &mut self,
        Iteration { steppers, labels, span, direction, .. }: Iteration,
        walks: Vec<Walk>,
        body: Block,
        shape: Shape,
    ) -> Block {
        let concurrent = direction == Some(Direction::Concurrent) && !shape.in_order;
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
        let mut params = self.params(&steppers, &iteration, labels.repeat);
        let mut args: Vec<_> = steppers.into_iter().map(|stepper| stepper.initial).collect();
        let mut setup = vec![];
        for local in self.fetch_within(&mut iteration, walks, labels.repeat, span, &mut setup) {
            // The iterations keep the variable; what comes before the bag gets a twin of it.
            let twin = self.twin(local);
            Renumber(|other| if other == local { twin } else { other }).block(&mut setup);
            AddArguments { label: labels.repeat, args: vec![self.local(local, span)] }.block(&mut iteration);
            params.push(BagParam { local, is_ref: false });
            args.push(self.local(twin, span));
        }
        let seed = vec![make::stmt(StmtKind::Spawn { bag: labels.repeat, args }, span)];
        let schedule = if shape.in_order { Schedule::InOrder } else { Schedule::Parallel };
        let bag = Bag { label: labels.repeat, params, seed, iteration, schedule };
        setup.push(make::stmt(StmtKind::Bag(Box::new(bag)), span));
        setup
    }

    /// Starts an iteration of `bag` with the next value of each walk, and ends it if one has none. Gives the
    /// variables that hold the positions of the walks.
    fn fetch_within(
        &mut self,
        iteration: &mut Block,
        walks: Vec<Walk>,
        bag: LabelId,
        span: Span,
        setup: &mut Block,
    ) -> Vec<LocalId> {
        if walks.is_empty() {
            return vec![];
        }
        let (label, mut body, mut bindings, mut positions) = (self.label(), vec![], vec![], vec![]);
        for mut walk in walks {
            setup.append(&mut walk.setup);
            let Fetch { position, next } = self.fetch(walk.stride, walk.direction, bag, setup);
            positions.extend(position);
            body.extend(next);
            bindings.append(&mut walk.bindings);
        }
        Retarget { from: bag, to: label }.block(&mut body);
        body.append(&mut bindings);
        body.append(iteration);
        iteration.push(make::stmt(StmtKind::Block { label: Some(label), body }, span));
        positions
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
        let mut declared = Variables::default();
        declared.block(&seed);
        let params: Vec<_> = declared.0.into_iter().filter(|param| used.0.contains(&param.local)).collect();
        AddArguments {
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

/// The objects and references that a tree declares, as parameters of a bag.
#[derive(Default)]
struct Variables(Vec<BagParam>);

impl Visit for Variables {
    fn stmt(&mut self, stmt: &Stmt) {
        match stmt.kind {
            StmtKind::Declare { local, .. } => self.0.push(BagParam { local, is_ref: false }),
            StmtKind::Bind { local, .. } => self.0.push(BagParam { local, is_ref: true }),
            _ => walk_stmt(self, stmt),
        }
    }
}

/// Gives further arguments to each spawn of a bag.
struct AddArguments {
    label: LabelId,
    args: Vec<Expr>,
}

impl VisitMut for AddArguments {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Spawn { bag, args } if *bag == self.label => args.extend_from_slice(&self.args),
            _ => walk_stmt_mut(self, stmt),
        }
    }
}

/// Makes the exits from one construct leave another instead.
struct Retarget {
    from: LabelId,
    to: LabelId,
}

impl VisitMut for Retarget {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Exit { label, .. } if *label == self.from => *label = self.to,
            _ => walk_stmt_mut(self, stmt),
        }
    }
}
