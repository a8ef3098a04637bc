//! Walks a function along its paths of control, for the rules that depend on what happened before.

use parasail_syntax::Span;
use rustc_hash::FxHashMap;

use super::effects::oracle::Oracle;
use crate::tree::{always_spawns, as_local, truth};
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Arg, Bag, Block, Expr, ExprKind, FuncId, LabelId, LocalId, Mode, Stmt, StmtKind, Value};

/// What is done with a local that an expression names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    /// Its value is needed, which may be null.
    Value,
    /// Its value is needed, and must not be null.
    Present,
    Result,
    /// An operation of the user's or a reference is given it, and may assign it.
    Lent,
    /// It is only named: tested for null, assigned or captured.
    Named,
}

pub enum Event<'e> {
    Use {
        local: LocalId,
        span: Span,
        usage: Usage,
    },
    /// An object or reference begins, or a reference gets a new place.
    Begin {
        local: LocalId,
        has_value: bool,
    },
    Assign {
        target: &'e Expr,
        value: &'e Expr,
    },
    Swap(&'e Expr),
    Move(&'e Expr),
    /// The operands of this call have been evaluated.
    Call(&'e Expr),
}

/// A forward analysis. Loops are walked until their states settle, so an event may be seen several times.
pub trait Analysis {
    type State: Clone + Default + PartialEq;

    fn step(&mut self, state: &mut Self::State, event: Event);
    fn join(state: &mut Self::State, other: &Self::State);
    /// Whether it is worth finding out what a call does with a local.
    fn may_lack_value(_state: &Self::State, _local: LocalId) -> bool {
        false
    }
    /// One side of a test is about to run.
    fn enter_branch(_state: &mut Self::State) {}
    /// All the ways through a test, or a loop, have met again.
    fn leave(_state: &mut Self::State, _before: &Self::State, _is_loop: bool) {}
    /// A thread has left its group, whose other threads may have got as far as `others`.
    fn interrupt(_state: &mut Self::State, _others: &Self::State) {}
}

/// Runs an analysis over a block, and says whether its end can be reached.
pub fn analyse<A: Analysis>(
    oracle: &Oracle,
    analysis: &mut A,
    start: A::State,
    block: &[Stmt],
    result_is_ref: bool,
) -> bool {
    let mut walker = Walker {
        oracle,
        analysis,
        state: Some(start),
        jumps: vec![],
        heads: FxHashMap::default(),
        result_is_ref,
    };
    walker.block(block);
    walker.state.is_some()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum JumpKind {
    Continue,
    Exit,
}

/// When a loop can stop without a jump.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stops {
    Never,
    AfterAnyRound,
    EvenBeforeTheFirst,
}

struct Jump<S> {
    label: LabelId,
    kind: JumpKind,
    state: S,
}

struct Walker<'a, A: Analysis> {
    oracle: &'a Oracle<'a>,
    analysis: &'a mut A,
    /// `None` where control never comes.
    state: Option<A::State>,
    jumps: Vec<Jump<A::State>>,
    /// What has reached the head of each loop. Starting from it keeps nested loops from taking exponential time.
    heads: FxHashMap<*const Stmt, A::State>,
    result_is_ref: bool,
}

impl<A: Analysis> Walker<'_, A> {
    fn event(&mut self, event: Event) {
        if let Some(state) = &mut self.state {
            self.analysis.step(state, event);
        }
    }

    fn merge(&mut self, other: Option<A::State>) {
        match (&mut self.state, other) {
            (Some(state), Some(other)) => A::join(state, &other),
            (state @ None, other) => *state = other,
            (Some(_), None) => {}
        }
    }

    fn jump(&mut self, label: LabelId, kind: JumpKind) {
        self.jumps.extend(self.state.take().map(|state| Jump { label, kind, state }));
    }

    fn land(&mut self, label: LabelId, kind: JumpKind) {
        let arrived: Vec<_> =
            self.jumps.extract_if(.., |jump| (jump.label, jump.kind) == (label, kind)).collect();
        arrived.into_iter().for_each(|jump| self.merge(Some(jump.state)));
    }

    /// Evaluates an expression of which, if it is just a local, `usage` is made.
    fn operand(&mut self, expr: &Expr, usage: Usage) {
        match &expr.kind {
            ExprKind::Local(local) => self.event(Event::Use { local: *local, span: expr.span, usage }),
            ExprKind::Retype(operand) | ExprKind::Wrap(operand) => self.operand(operand, usage),
            ExprKind::NotNull(operand) if usage == Usage::Result => self.operand(operand, usage),
            ExprKind::Move(source) => {
                self.operand(source, usage);
                self.event(Event::Move(source));
            }
            _ => self.expr(expr),
        }
    }

    fn assign(&mut self, target: &Expr, value: &Expr) {
        self.operand(target, Usage::Named);
        self.event(Event::Assign { target, value });
    }

    fn arguments(&mut self, func: Option<FuncId>, args: &[Arg], captures: usize) {
        for (position, arg) in args.iter().enumerate() {
            let usage = match arg.mode {
                Mode::Value | Mode::Ref if position + captures < args.len() => Usage::Value,
                _ if func.is_some_and(|func| self.needs_value(func, position, &arg.value)) => Usage::Value,
                Mode::Var | Mode::RefVar => Usage::Lent,
                Mode::Value | Mode::Ref => Usage::Named,
            };
            self.operand(&arg.value, usage);
        }
    }

    fn needs_value(&self, func: FuncId, position: usize, arg: &Expr) -> bool {
        let declaration = self.oracle.callee(func).declaration.clone();
        match declaration.in_library {
            // The library updates its first input and the operands of its operators, but may fill in others.
            true => position == 0 || !declaration.name.starts_with(char::is_alphabetic),
            false => {
                self.state
                    .as_ref()
                    .zip(as_local(arg))
                    .is_some_and(|(state, local)| A::may_lack_value(state, local))
                    && self.oracle.needs_value(func, position)
            }
        }
    }

    fn choose(&mut self, condition: &Expr, mut arm: impl FnMut(&mut Self, bool)) {
        self.expr(condition);
        if let Some(known) = truth(condition) {
            return arm(self, known);
        }
        let Some(before) = self.state.clone() else { return };
        let ends = [true, false].map(|side| {
            self.state = Some(before.clone());
            self.state.iter_mut().for_each(A::enter_branch);
            arm(self, side);
            self.state.take()
        });
        let both = ends.iter().all(Option::is_some);
        ends.into_iter().for_each(|end| self.merge(end));
        self.state.iter_mut().filter(|_| both).for_each(|state| A::leave(state, &before, false));
    }

    /// Walks a loop until the state at its head settles.
    fn repeat(&mut self, stmt: &Stmt, label: LabelId, stops: Stops, round: impl Fn(&mut Self)) {
        let Some(before) = self.state.clone() else { return };
        let jumps = self.jumps.len();
        let mut head = self.heads.remove(&std::ptr::from_ref(stmt)).unwrap_or_else(|| before.clone());
        A::join(&mut head, &before);
        loop {
            self.jumps.truncate(jumps);
            self.state = Some(head.clone());
            round(self);
            self.land(label, JumpKind::Continue);
            let mut next = head.clone();
            self.state.iter().for_each(|state| A::join(&mut next, state));
            if next == head {
                break;
            }
            head = next;
        }
        self.heads.insert(stmt, head);
        self.state = self.state.take().filter(|_| stops != Stops::Never);
        self.merge((stops == Stops::EvenBeforeTheFirst).then(|| before.clone()));
        self.land(label, JumpKind::Exit);
        self.state.iter_mut().for_each(|state| A::leave(state, &before, true));
    }

    fn bag(&mut self, stmt: &Stmt, bag: &Bag) {
        self.block(&bag.seed);
        self.land(bag.label, JumpKind::Continue);
        let endless = [&bag.seed, &bag.iteration].into_iter().all(|block| always_spawns(block, bag.label));
        self.repeat(
            stmt,
            bag.label,
            if endless { Stops::Never } else { Stops::EvenBeforeTheFirst },
            |walker| {
                bag.params
                    .iter()
                    .for_each(|param| walker.event(Event::Begin { local: param.local, has_value: true }));
                walker.block(&bag.iteration);
            },
        );
    }

    /// Threads are walked in order, which is how they run if they depend on one another.
    fn threads(&mut self, threads: &[Block]) {
        let Some(mut so_far) = self.state.clone() else { return };
        let first_jump = self.jumps.len();
        let (mut some_end, mut all_stay) = (false, true);
        for thread in threads {
            let own_jumps = self.jumps.len();
            self.block(thread);
            some_end |= self.state.is_some();
            let continued = self.jumps[own_jumps..]
                .iter()
                .filter(|jump| jump.kind == JumpKind::Continue)
                .map(|jump| jump.state.clone());
            continued.collect::<Vec<_>>().into_iter().for_each(|state| self.merge(Some(state)));
            all_stay &= self.state.is_some();
            so_far = self.state.get_or_insert(so_far).clone();
        }
        let mut everything = so_far;
        self.jumps[first_jump..].iter().for_each(|jump| A::join(&mut everything, &jump.state));
        self.jumps[first_jump..].iter_mut().for_each(|jump| A::interrupt(&mut jump.state, &everything));
        self.state = self.state.take().filter(|_| some_end && all_stay);
    }
}

impl<A: Analysis> Visit for Walker<'_, A> {
    fn stmt(&mut self, stmt: &Stmt) {
        if self.state.is_none() {
            return;
        }
        match &stmt.kind {
            StmtKind::Declare { local, value, .. } => {
                value.iter().for_each(|value| self.expr(value));
                self.event(Event::Begin { local: *local, has_value: value.is_some() });
            }
            StmtKind::Bind { local, place } | StmtKind::Rebind { local, place } => {
                self.operand(place, Usage::Lent);
                self.event(Event::Begin { local: *local, has_value: true });
            }
            StmtKind::Assign { target, value } => {
                self.expr(value);
                self.assign(target, value);
            }
            StmtKind::Swap { left, right } => {
                [left, right].into_iter().for_each(|side| self.operand(side, Usage::Lent));
                [left, right].into_iter().for_each(|side| self.event(Event::Swap(side)));
            }
            StmtKind::Check(check) => {
                self.expr(&check.condition);
                self.state = self.state.take().filter(|_| truth(&check.condition) != Some(false));
            }
            StmtKind::If { condition, then, otherwise } => {
                self.choose(condition, |walker, side| walker.block(if side { then } else { otherwise }));
            }
            StmtKind::Block { label, body } => {
                self.block(body);
                label.iter().for_each(|&label| {
                    [JumpKind::Continue, JumpKind::Exit].into_iter().for_each(|kind| self.land(label, kind))
                });
            }
            StmtKind::Loop { label, body } => {
                self.repeat(stmt, *label, Stops::Never, |walker| walker.block(body))
            }
            StmtKind::Count(count) => {
                self.expr(&count.low);
                self.expr(&count.high);
                let runs = match (&count.low.kind, &count.high.kind) {
                    (ExprKind::Value(Value::Integer(low)), ExprKind::Value(Value::Integer(high))) => {
                        low <= high
                    }
                    _ => false,
                };
                let stops = if runs { Stops::AfterAnyRound } else { Stops::EvenBeforeTheFirst };
                self.repeat(stmt, count.label, stops, |walker| walker.block(&count.body));
            }
            StmtKind::Bag(bag) => self.bag(stmt, bag),
            StmtKind::Threads { threads, .. } => self.threads(threads),
            StmtKind::Exit { label, assignments } => {
                assignments.iter().for_each(|each| self.expr(&each.value));
                assignments.iter().for_each(|each| self.assign(&each.target, &each.value));
                self.jump(*label, JumpKind::Exit);
            }
            StmtKind::Continue { label } => self.jump(*label, JumpKind::Continue),
            StmtKind::Return(result) => {
                let usage = if self.result_is_ref { Usage::Named } else { Usage::Result };
                result.iter().for_each(|result| self.operand(result, usage));
                self.state = None;
            }
            StmtKind::Evaluate(_) | StmtKind::Spawn { .. } | StmtKind::Locked { .. } | StmtKind::Then => {
                walk_stmt(self, stmt)
            }
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Local(_) | ExprKind::Move(_) => self.operand(expr, Usage::Value),
            ExprKind::NotNull(operand) | ExprKind::Field { record: operand, .. } => {
                self.operand(operand, Usage::Present)
            }
            ExprKind::IsNull(operand) => self.operand(operand, Usage::Named),
            ExprKind::Record(values) => {
                let (moves, others): (Vec<_>, Vec<_>) =
                    values.iter().partition(|value| matches!(value.kind, ExprKind::Move(_)));
                others.into_iter().chain(moves).for_each(|value| self.expr(value));
            }
            ExprKind::Call { func, args } => {
                self.arguments(Some(*func), args, self.oracle.callee(*func).declaration.captures);
                self.event(Event::Call(expr));
            }
            ExprKind::Operation { captured, .. } => self.arguments(None, captured, captured.len()),
            ExprKind::CallValue { operation, args } => {
                self.operand(operation, Usage::Present);
                self.arguments(None, args, 0);
                self.event(Event::Call(expr));
            }
            ExprKind::If { condition, then, otherwise } => {
                self.choose(condition, |walker, side| walker.expr(if side { then } else { otherwise }));
            }
            _ => walk_expr(self, expr),
        }
    }
}
