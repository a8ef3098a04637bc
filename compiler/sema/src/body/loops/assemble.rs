//! Chooses the form of a loop: a count where that will do, a bag where iterations fan out, and otherwise a
//! plain loop.

use parasail_syntax::Span;
use parasail_syntax::ast::Direction;

use super::header::{Iteration, Labels, Stepper};
use super::sets::{Fetch, Stride, Walk};
use super::spawns::next_iterations;
use crate::body::Checker;
use crate::body::locals::as_local;
use crate::make;
use crate::typed::visit::{VisitMut, walk_stmt_mut};
use crate::typed::{
    BagParam, Block, Count, Expr, ExprKind, LabelId, Order, Relation, Schedule, Stmt, StmtKind, Value,
};

/// How the iterations of a loop relate.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// The loop is part of an expression, so its iterations share one result.
    pub in_order: bool,
    pub has_values: bool,
    pub fans_out: bool,
}

impl Checker<'_, '_> {
    /// The loop for a header and its body.
    pub fn assemble(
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
            self.bag(iteration, walks, body, shape)
        } else if concurrent {
            self.spawning_loop(iteration, walks, body)
        } else {
            let body = vec![make::stmt(StmtKind::Block { label: Some(labels.body), body }, span)];
            self.sequential_loop(iteration.steppers, walks, labels.repeat, body, span)
        }
    }

    /// A loop with one walk and nothing else.
    pub fn simple_loop(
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

    pub fn sequential_loop(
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
            iteration.extend(self.fetch(walk.stride, walk.direction, label, &mut setup).next);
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

    /// How to take the values of a walk one at a time.
    pub fn fetch(
        &mut self,
        stride: Stride,
        direction: Option<Direction>,
        label: LabelId,
        setup: &mut Block,
    ) -> Fetch {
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
        let position = [&moving, &more].into_iter().filter_map(as_local).collect();
        let next = vec![
            make::branch(more.clone(), vec![], vec![make::exit(label, span)]),
            make::declare(counter, moving),
            make::branch(is_last, vec![make::assign(more, sema.truth(false, span), span)], vec![advance]),
        ];
        Fetch { position, next }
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
