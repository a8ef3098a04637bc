//! Executes statements. Threads, concurrent loops and bags run one after another.

use num_bigint::BigInt;
use parasail_syntax::Span;

use super::Trouble;
use super::datum::{Datum, Place};
use super::intrinsic::fill_message;
use super::machine::{Machine, Outcome, WaitingIterations};
use crate::typed::{Assignment, Bag, Block, Check, Count, Expr, LabelId, Order, Stmt, StmtKind};

/// How a statement ended.
pub(super) enum Flow {
    Next,
    Exit(LabelId),
    Continue(LabelId),
    Return(Option<Place>),
}

/// Collects how the threads of a parallel construct ended: an outward `continue` is passed on only
/// if all of them took it.
#[derive(Default)]
struct Join {
    jump: Option<LabelId>,
    some_went_on: bool,
}

impl Join {
    /// Returns the flow if it ends the whole construct.
    fn arrive(&mut self, flow: Flow) -> Option<Flow> {
        match flow {
            Flow::Next => self.some_went_on = true,
            Flow::Continue(label) => self.some_went_on |= *self.jump.get_or_insert(label) != label,
            Flow::Exit(_) | Flow::Return(_) => return Some(flow),
        }
        None
    }

    fn finish(self) -> Flow {
        self.jump.filter(|_| !self.some_went_on).map_or(Flow::Next, Flow::Continue)
    }
}

impl Flow {
    fn ending_iteration_of(self, label: LabelId) -> Flow {
        if matches!(self, Flow::Continue(target) if target == label) { Flow::Next } else { self }
    }

    fn leaving(self, label: LabelId) -> Flow {
        if matches!(self, Flow::Exit(target) if target == label) { Flow::Next } else { self }
    }
}

impl Machine<'_> {
    pub fn block(&mut self, block: &Block) -> Outcome<Flow> {
        for stmt in block {
            match self.nested(stmt.span, |machine| machine.stmt(stmt))? {
                Flow::Next => {}
                jump => return Ok(jump),
            }
        }
        Ok(Flow::Next)
    }

    fn stmt(&mut self, stmt: &Stmt) -> Outcome<Flow> {
        match &stmt.kind {
            StmtKind::Declare { local, value, .. } => {
                let value = value.as_ref().map_or(Ok(Datum::Null), |value| self.value(value))?;
                self.frame.locals.insert(*local, Place::holding(value));
            }
            StmtKind::Bind { local, place } | StmtKind::Rebind { local, place } => {
                let place = self.place(place)?;
                self.frame.locals.insert(*local, place);
            }
            StmtKind::Assign { target, value } => {
                let value = self.value(value)?;
                self.store(target, value)?;
            }
            StmtKind::Swap { left, right } => self.swap(left, right, stmt.span)?,
            StmtKind::Evaluate(expr) => drop(self.place(expr)?),
            StmtKind::Check(check) => self.check(check, stmt.span)?,
            StmtKind::Spawn { bag, args } => self.spawn(*bag, args, stmt.span)?,
            StmtKind::Then => {}
            StmtKind::If { condition, then, otherwise } => {
                let chosen = if self.condition(condition)? { then } else { otherwise };
                return self.block(chosen);
            }
            StmtKind::Block { label: None, body } | StmtKind::Locked { body, .. } => return self.block(body),
            StmtKind::Block { label: Some(label), body } => {
                return Ok(self.block(body)?.ending_iteration_of(*label).leaving(*label));
            }
            StmtKind::Loop { label, body } => return self.repeat(*label, body, stmt.span),
            StmtKind::Count(count) => return Ok(self.count(count, stmt.span)?.leaving(count.label)),
            StmtKind::Bag(bag) => return self.bag(bag),
            StmtKind::Threads { threads, .. } => return self.threads(threads),
            StmtKind::Exit { label, assignments } => {
                return self.assign_together(assignments).map(|()| Flow::Exit(*label));
            }
            StmtKind::Continue { label } => return Ok(Flow::Continue(*label)),
            StmtKind::Return(result) => {
                return Ok(Flow::Return(result.as_ref().map(|result| self.place(result)).transpose()?));
            }
        }
        Ok(Flow::Next)
    }

    fn store(&mut self, target: &Expr, value: Datum) -> Outcome<()> {
        let place = self.place(target)?;
        self.replace(&place, value, target.span).map(drop)
    }

    fn assign_together(&mut self, assignments: &[Assignment]) -> Outcome<()> {
        let values = assignments.iter().map(|each| self.value(&each.value)).collect::<Outcome<Vec<_>>>()?;
        assignments.iter().zip(values).try_for_each(|(each, value)| self.store(&each.target, value))
    }

    fn swap(&mut self, left: &Expr, right: &Expr, span: Span) -> Outcome<()> {
        let (left, right) = (self.place(left)?, self.place(right)?);
        let from_left = self.located(left.read(), span)?;
        let from_right = self.replace(&right, from_left, span)?;
        self.replace(&left, from_right, span).map(drop)
    }

    fn check(&mut self, check: &Check, span: Span) -> Outcome<()> {
        if self.condition(&check.condition)? {
            return Ok(());
        }
        let mut images = vec![];
        for value in &check.values {
            let datum = self.value(value)?;
            images.push(self.image(&datum, value.ty));
        }
        Err(self.stop(Trouble::Failed(check.kind, fill_message(&check.message, &images)), span))
    }

    fn repeat(&mut self, label: LabelId, body: &Block, span: Span) -> Outcome<Flow> {
        loop {
            self.tick(span)?;
            match self.block(body)?.ending_iteration_of(label) {
                Flow::Next => {}
                jump => return Ok(jump.leaving(label)),
            }
        }
    }

    fn bound(&mut self, expr: &Expr) -> Outcome<BigInt> {
        let value = self.value(expr)?;
        self.located(value.as_integer().cloned(), expr.span)
    }

    fn count(&mut self, count: &Count, span: Span) -> Outcome<Flow> {
        let (mut low, mut high) = (self.bound(&count.low)?, self.bound(&count.high)?);
        let mut join = Join::default();
        while low <= high {
            self.tick(span)?;
            let (end, step) = if let Order::Reverse = count.order { (&mut high, -1) } else { (&mut low, 1) };
            self.frame.locals.insert(count.counter, Place::holding(Datum::Integer(end.clone())));
            *end += step;
            match self.block(&count.body)?.ending_iteration_of(count.label) {
                jump @ Flow::Continue(_) if !matches!(count.order, Order::Concurrent(_)) => return Ok(jump),
                flow => {
                    if let Some(jump) = join.arrive(flow) {
                        return Ok(jump);
                    }
                }
            }
        }
        Ok(join.finish())
    }

    fn threads(&mut self, threads: &[Block]) -> Outcome<Flow> {
        let mut join = Join::default();
        for thread in threads {
            if let Some(jump) = join.arrive(self.block(thread)?) {
                return Ok(jump);
            }
        }
        Ok(join.finish())
    }

    fn bag(&mut self, bag: &Bag) -> Outcome<Flow> {
        let by_reference = bag.params.iter().map(|param| param.is_ref).collect();
        self.frame.bags.push(WaitingIterations { label: bag.label, by_reference, waiting: [].into() });
        let flow = self.drain(bag);
        self.frame.bags.pop();
        Ok(flow?.leaving(bag.label))
    }

    fn drain(&mut self, bag: &Bag) -> Outcome<Flow> {
        match self.block(&bag.seed)?.ending_iteration_of(bag.label) {
            Flow::Next => {}
            jump => return Ok(jump),
        }
        let mut join = Join::default();
        while let Some(args) = self.frame.bags.last_mut().and_then(|running| running.waiting.pop_front()) {
            self.frame.locals.extend(bag.params.iter().map(|param| param.local).zip(args));
            if let Some(jump) = join.arrive(self.block(&bag.iteration)?.ending_iteration_of(bag.label)) {
                return Ok(jump);
            }
        }
        Ok(join.finish())
    }

    fn spawn(&mut self, label: LabelId, args: &[Expr], span: Span) -> Outcome<()> {
        let Some(position) = self.frame.bags.iter().rposition(|bag| bag.label == label) else {
            return Err(self.stop(Trouble::not_static("it continues a loop of the running program"), span));
        };
        let by_reference = self.frame.bags[position].by_reference.clone();
        let args = args.iter().zip(by_reference).map(|(arg, by_reference)| self.pass(arg, by_reference));
        let args = args.collect::<Outcome<_>>()?;
        self.frame.bags[position].waiting.push_back(args);
        Ok(())
    }
}
