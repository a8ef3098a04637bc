//! Loops: a count where that will do, a bag where iterations fan out, and otherwise a plain loop.
//!
//! Each next value is first written as a `Spawn`. If the loop turns out to be sequential, those become
//! assignments to its variables.

use parasail_syntax::ast::{self, Direction};
use parasail_syntax::{Diagnostic, Span};

use super::Checker;
use super::iterators::{Iteration, Labels, Stepper, Stride, Walk};
use super::nested::Renumber;
use super::node::{Argument, Node, NodeKind};
use crate::codes;
use crate::database::Sema;
use crate::make;
use crate::typed::visit::{Visit, VisitMut, walk_stmt, walk_stmt_mut};
use crate::typed::{
    Bag, BagParam, Block, Count, Expr, ExprKind, LabelId, LocalId, Order, Relation, Schedule, Stmt, StmtKind,
    Value,
};

/// What a `continue` needs to know of its loop, and what the loop learns from them.
pub struct Continuation {
    labels: Labels,
    /// Each variable that can be given a value, with its value after `then`.
    variables: Vec<(LocalId, Option<Expr>)>,
    /// How many parallel constructs are around the body.
    parallel: usize,
    has_values: bool,
    fans_out: bool,
}

/// How the iterations of a loop relate.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// The loop is part of an expression, so its iterations share one result.
    pub in_order: bool,
    pub has_values: bool,
    pub fans_out: bool,
}

impl<'a> Checker<'_, 'a> {
    fn loop_body(
        &mut self,
        labels: Labels,
        variables: Vec<(LocalId, Option<Expr>)>,
        body: &'a ast::Block,
    ) -> (Block, Shape) {
        let continuation = Continuation {
            labels,
            variables,
            parallel: self.frame.parallel,
            has_values: false,
            fans_out: false,
        };
        let innermost = self.frame.constructs.len() - 1;
        self.frame.constructs[innermost].iterations = Some(continuation);
        let body = self.block(body);
        let learnt = self.frame.constructs[innermost].iterations.take();
        (
            body,
            learnt.map_or(Shape::default(), |learnt| Shape {
                in_order: false,
                has_values: learnt.has_values,
                fans_out: learnt.fans_out,
            }),
        )
    }

    pub(super) fn while_loop(
        &mut self,
        guard: Option<&'a ast::Guard>,
        body: &'a ast::Block,
        span: Span,
    ) -> Block {
        let label = self.label();
        let test =
            guard.map(|guard| make::branch(self.guard(guard), vec![], vec![make::exit(label, guard.span)]));
        let (body, _) = self.loop_body(Labels { repeat: label, body: label }, vec![], body);
        vec![make::stmt(StmtKind::Loop { label, body: test.into_iter().chain(body).collect() }, span)]
    }

    pub(super) fn for_loop(&mut self, header: &'a ast::ForHeader, body: &'a ast::Block, span: Span) -> Block {
        let mut iteration = self.iteration(header, None);
        iteration.span = span;
        let branches = iteration.steppers.iter().any(|stepper| stepper.next.len() > 1);
        let is_parallel = usize::from(branches || iteration.direction == Some(Direction::Concurrent));
        let variable = |stepper: &Stepper| (stepper.local, stepper.next.first().cloned());
        self.frame.parallel += is_parallel;
        let (body, shape) =
            self.loop_body(iteration.labels, iteration.steppers.iter().map(variable).collect(), body);
        self.frame.parallel -= is_parallel;
        if shape.fans_out {
            // A `continue` of an outer loop from within a bag fans that loop out too.
            for (label, _) in spawns(&body) {
                let mut outer =
                    self.frame.constructs.iter_mut().filter_map(|construct| construct.iterations.as_mut());
                outer
                    .find(|outer| outer.labels.repeat == label)
                    .into_iter()
                    .for_each(|outer| outer.fans_out = true);
            }
        }
        let walks = self.walks(&mut iteration);
        self.assemble(iteration, walks, body, shape)
    }

    pub(super) fn continue_loop(
        &mut self,
        name: Option<&ast::Ident>,
        with: Option<&'a ast::WithValues>,
        span: Span,
        out: &mut Block,
    ) {
        let Some(index) = self.find_construct(Some(ast::Construct::Loop), name, "continue", span) else {
            return;
        };
        let parallel = self.frame.parallel;
        let Some(continuation) = &mut self.frame.constructs[index].iterations else {
            self.error(codes::MISPLACED, span, "`continue` must be within the body of its loop");
            return;
        };
        let labels = continuation.labels;
        let Some(with) = with else {
            if continuation.variables.iter().any(|variable| variable.1.is_none()) {
                let message = "this loop has no next value, so `continue` must give one";
                let error = Diagnostic::error(codes::LOOP_VALUES, span, message);
                self.sema.report_strict(error.with_note("write `continue loop with Name => Value`"));
            }
            return out.push(make::stmt(StmtKind::Continue { label: labels.body }, span));
        };
        continuation.has_values = true;
        continuation.fans_out |= parallel > continuation.parallel;
        let variables = continuation.variables.clone();
        let args = self.continue_values(&variables, with);
        out.push(spawn(self.sema, labels.repeat, args, span));
        out.push(make::stmt(StmtKind::Continue { label: labels.repeat }, span));
    }

    fn continue_values(
        &mut self,
        variables: &[(LocalId, Option<Expr>)],
        with: &'a ast::WithValues,
    ) -> Vec<Expr> {
        let mut given = self.arguments(&with.values);
        let position = |checker: &Self, name: &ast::Ident| {
            variables.iter().position(|variable| checker.objects[variable.0].local.name == name.text)
        };
        if variables.len() == 1
            && given.len() > 1
            && given.iter().all(|arg| arg.name.is_none_or(|name| position(self, name).is_none()))
        {
            given = vec![Node::new(NodeKind::Record(given), with.span).into()];
        }
        let mut values = vec![None; variables.len()];
        for (index, Argument { name, node }) in given.into_iter().enumerate() {
            match name
                .map_or(Some(index), |name| position(self, name))
                .filter(|&index| values.get(index).is_some_and(Option::is_none))
            {
                Some(index) => {
                    if let Some(name) = name {
                        let variable = &self.objects[variables[index].0].local;
                        self.sema.record_use(name.span, variable.span, Some(variable.ty));
                    }
                    values[index] = Some(self.next_value(variables[index].0, node));
                }
                None => {
                    let what = name.map_or("this value has no variable".into(), |name| {
                        format!("`{}` is not a variable", name.text)
                    });
                    let error = Diagnostic::error(
                        codes::LOOP_VALUES,
                        name.map_or(node.span, |name| name.span),
                        format!("{what} that this `continue` can set"),
                    );
                    self.fail(error.with_note(
                        "it gives one value to each variable that the loop declares with `:=` or `=>`",
                    ));
                }
            }
        }
        let unchanged = |(value, (local, next)): (Option<Expr>, &(LocalId, Option<Expr>))| {
            value.or(next.clone()).unwrap_or(self.local(*local, with.span))
        };
        values.into_iter().zip(variables).map(unchanged).collect()
    }

    /// The loop for a header and its body.
    pub(super) fn assemble(
        &mut self,
        mut iteration: Iteration,
        mut walks: Vec<Walk>,
        body: Block,
        shape: Shape,
    ) -> Block {
        let (labels, span) = (iteration.labels, iteration.span);
        // The last value of a variable only has to fail the guard, so each is checked after passing it.
        let mut checked = vec![];
        for stepper in iteration.steppers.iter().filter(|stepper| !stepper.by_ref) {
            checked.extend(
                self.still_within_type(&self.local(stepper.local, self.objects[stepper.local].local.span)),
            );
        }
        checked.extend(body);
        let body = checked;
        let body = match iteration.filter.take() {
            Some(filter) => vec![make::branch(filter, body, vec![])],
            None => body,
        };
        let concurrent = iteration.direction == Some(Direction::Concurrent) && !shape.in_order;
        let steppers = &iteration.steppers;
        let branches = steppers.iter().any(|stepper| stepper.next.len() > 1);
        if steppers.is_empty()
            && let Some(walk) = walks.pop_if(|walk| matches!(walk.stride, Stride::Count { .. }))
        {
            if walks.is_empty() {
                return self.simple_loop(walk, labels, body, concurrent, span);
            }
            walks.push(walk);
        }
        if branches || shape.fans_out || (concurrent && shape.has_values) {
            if !walks.is_empty() {
                self.error(
                    codes::UNSUPPORTED,
                    span,
                    "a loop whose iterations fan out can have only `:=` and `=>` iterators",
                );
            }
            self.bag(iteration, body, concurrent, shape.in_order)
        } else if concurrent {
            self.spawning_loop(iteration, walks, body)
        } else {
            let body = vec![make::stmt(StmtKind::Block { label: Some(labels.body), body }, span)];
            self.sequential_loop(iteration.steppers, walks, labels.repeat, body, span)
        }
    }

    /// A loop with one walk and nothing else.
    pub(super) fn simple_loop(
        &mut self,
        walk: Walk,
        labels: Labels,
        mut body: Block,
        concurrent: bool,
        span: Span,
    ) -> Block {
        let Walk {
            mut setup,
            stride: Stride::Count { counter, low, high, not_empty },
            mut bindings,
            direction,
        } = walk
        else {
            return self.sequential_loop(vec![], vec![walk], labels.repeat, body, span);
        };
        let order = match direction {
            _ if concurrent => Order::Concurrent(Schedule::Parallel),
            Some(Direction::Forward) => Order::Forward,
            Some(Direction::Reverse) => Order::Reverse,
            Some(Direction::Concurrent) | None => Order::Any,
        };
        bindings.append(&mut body);
        let count = make::stmt(
            StmtKind::Count(Box::new(Count {
                label: labels.body,
                counter,
                low,
                high,
                order,
                body: bindings,
            })),
            span,
        );
        setup.push(match not_empty {
            Some(not_empty) => make::branch(not_empty, vec![count], vec![]),
            None => count,
        });
        setup
    }

    pub(super) fn sequential_loop(
        &mut self,
        steppers: Vec<Stepper>,
        walks: Vec<Walk>,
        label: LabelId,
        body: Block,
        span: Span,
    ) -> Block {
        let (mut setup, mut iteration, mut bindings) = (vec![], vec![], vec![]);
        for mut walk in walks {
            setup.append(&mut walk.setup);
            iteration.extend(self.fetch(walk.stride, walk.direction, label, &mut setup));
            bindings.append(&mut walk.bindings);
        }
        iteration.extend(bindings);
        let guards = steppers.iter().filter_map(|stepper| stepper.guard.clone());
        iteration.extend(guards.map(|guard| make::branch(guard, vec![], vec![make::exit(label, span)])));
        iteration.extend(body);
        if !steppers.is_empty() {
            iteration.extend(
                next_iterations(self.sema, &steppers, label, span)
                    .into_iter()
                    .next()
                    .or(Some(make::exit(label, span))),
            );
        }
        let params = self.params(&steppers, &iteration, label);
        for (stepper, param) in steppers.into_iter().zip(&params) {
            setup.push(if param.is_ref {
                make::bind(param.local, stepper.initial)
            } else {
                make::declare(param.local, stepper.initial)
            });
            self.objects[param.local].local.variable |= !param.is_ref;
        }
        Sequence { checker: self, label, params }.block(&mut iteration);
        setup.push(make::stmt(StmtKind::Loop { label, body: iteration }, span));
        setup
    }

    /// The statements that take the next value of a walk, or else leave the loop.
    fn fetch(
        &mut self,
        stride: Stride,
        direction: Option<Direction>,
        label: LabelId,
        setup: &mut Block,
    ) -> Block {
        let sema = self.sema;
        let (counter, low, high, not_empty) = match stride {
            Stride::Fetch(fetch) => return fetch,
            Stride::Count { counter, low, high, not_empty } => (counter, low, high, not_empty),
        };
        let (span, low, high) = (low.span, self.copy(low, setup), self.copy(high, setup));
        // A flag rather than a test, since the counter cannot go beyond the last value of its type.
        let more = not_empty
            .into_iter()
            .fold(sema.compare_scalars(low.clone(), Relation::LessOrEqual, high.clone()), make::and_then);
        let more = self.copy(more, setup);
        let is_last = sema.compare_scalars(low.clone(), Relation::Equal, high.clone());
        let (moving, step) = if direction == Some(Direction::Reverse) { (high, -1) } else { (low, 1) };
        let advance = make::assign(moving.clone(), sema.step(moving.clone(), step), span);
        vec![
            make::branch(more.clone(), vec![], vec![make::exit(label, span)]),
            make::declare(counter, moving),
            make::branch(is_last, vec![make::assign(more, sema.truth(false, span), span)], vec![advance]),
        ]
    }

    /// A variable that is declared with `=>` is a reference if all its values are places.
    fn params(&self, steppers: &[Stepper], body: &Block, label: LabelId) -> Vec<BagParam> {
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

    fn bag(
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
    fn spawning_loop(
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

/// The spawns for the values after `then`. There are none if a variable lacks them.
fn next_iterations(sema: &Sema, steppers: &[Stepper], bag: LabelId, span: Span) -> Block {
    let counts = || steppers.iter().map(|stepper| stepper.next.len());
    let count = if counts().any(|count| count == 0) { 0 } else { counts().max().unwrap_or(0) };
    let args = |index: usize| {
        steppers.iter().map(|stepper| stepper.next[index.min(stepper.next.len() - 1)].clone()).collect()
    };
    (0..count).map(|index| spawn(sema, bag, args(index), span)).collect()
}

/// The objects among which an expression chooses, or `None` if it may compute a value.
pub(super) fn chosen_places<'e>(sema: &Sema, expr: &'e Expr) -> Option<Vec<&'e Expr>> {
    match &expr.kind {
        ExprKind::If { then, otherwise, .. } => {
            Some([chosen_places(sema, then)?, chosen_places(sema, otherwise)?].concat())
        }
        _ => sema.is_place(expr).then(|| vec![expr]),
    }
}

/// A value such as `Less ? T.Left : T.Right` gives a spawn for each arm, so that no subtree is copied.
fn spawn(sema: &Sema, bag: LabelId, args: Vec<Expr>, span: Span) -> Stmt {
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

fn spawns(body: &Block) -> Vec<(LabelId, Vec<Expr>)> {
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

#[derive(Default)]
pub struct Used(pub rustc_hash::FxHashSet<LocalId>);

impl Visit for Used {
    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Local(local) = expr.kind {
            self.0.insert(local);
        }
        crate::typed::visit::walk_expr(self, expr);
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

/// Turns the spawns of a sequential loop into updates of its variables.
struct Sequence<'c, 's, 'a> {
    checker: &'c mut Checker<'s, 'a>,
    label: LabelId,
    params: Vec<BagParam>,
}

impl VisitMut for Sequence<'_, '_, '_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        let args = match &mut stmt.kind {
            StmtKind::Spawn { bag, args } if *bag == self.label => std::mem::take(args),
            _ => return walk_stmt_mut(self, stmt),
        };
        let mut changes: Vec<_> = self
            .params
            .iter()
            .zip(args)
            .filter(|(param, arg)| !matches!(arg.kind, ExprKind::Local(local) if local == param.local))
            .collect();
        let mut body = vec![];
        // All the new values are computed from the old ones.
        if let Some((_, earlier)) = changes.split_last_mut() {
            for (param, arg) in earlier {
                let (held, span) = (self.checker.temporary(arg.ty, arg.span), arg.span);
                let value = std::mem::replace(arg, make::value(Value::Null, arg.ty, span));
                body.push(if param.is_ref { make::bind(held, value) } else { make::declare(held, value) });
                *arg = self.checker.local(held, span);
            }
        }
        for (param, arg) in changes.into_iter().rev() {
            body.push(match param.is_ref {
                true => make::stmt(StmtKind::Rebind { local: param.local, place: arg }, stmt.span),
                false => make::assign(self.checker.local(param.local, stmt.span), arg, stmt.span),
            });
        }
        stmt.kind = StmtKind::Block { label: None, body };
    }

    fn expr(&mut self, _: &mut Expr) {}
}
