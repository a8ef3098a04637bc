//! Implicit parallelism: rewrites independent operands and statements as threads.
//!
//! Only heavy work is forked, and never work that does I/O or uses a concurrent object, so a program's
//! output does not depend on the schedule. The exception is operands that may each wait for the other:
//! the language evaluates those in parallel, and in order they could deadlock.

use parasail_sema::typed::visit::{Visit, VisitMut, walk_expr_mut, walk_stmt_mut};
use parasail_sema::typed::{Block, Body, Expr, ExprKind, Function, Mode, Schedule, Stmt, StmtKind};

use parasail_syntax::Span;

use super::aliases::{Aliases, Touches};
use super::build::{self, Locals};
use super::effects::{Effects, ORDERED};
use super::escapes::Escapes;
use super::{Facts, traits};
use crate::Parallelism;
use crate::remark::Topic;

/// How deeply the forks of one expression nest. Each level is compiled twice, in order and forked, and
/// three levels already give eight ways of parallelism.
const MAX_NESTING: usize = 3;

/// The most operands or statements in one fork, which bounds the quadratic test for independence.
const MAX_THREADS: usize = 16;

pub fn add_implicit_forks(function: &mut Function, facts: &Facts, parallelism: Parallelism) {
    let effects = facts.effects.of_block(super::statements(function), function.in_library);
    if !effects.interruptible() {
        return;
    }
    let aliases = Aliases::new(function, facts);
    let Function { body: Body::Statements(body), locals, in_library, .. } = function else { return };
    let for_speed = parallelism == Parallelism::Implicit;
    let mut forker = Forker { facts, aliases, locals, in_library: *in_library, for_speed, nesting: 0 };
    forker.statements(body);
}

struct Forker<'a> {
    facts: &'a Facts,
    aliases: Aliases,
    locals: &'a mut Locals,
    in_library: bool,
    /// Whether to fork where the meaning does not need it.
    for_speed: bool,
    nesting: usize,
}

impl Forker<'_> {
    fn effects(&self, expr: &Expr) -> Effects {
        self.facts.effects.of_expr(expr, self.in_library)
    }

    fn is_worth_forking(&self, effects: Effects) -> bool {
        self.for_speed && effects.heavy && !effects.ordered
    }

    /// Whether an aggregate allocates a node of a tree. Its subtrees are then built last one first, so that
    /// a walk from the node through its first subtree to its last reads memory in one direction.
    fn is_node(&self, aggregate: &Expr) -> bool {
        self.facts.traits[aggregate.ty].deep
    }

    /// Whether a value can be computed into a temporary, apart from the expression that uses it.
    fn is_detachable(&self, expr: &Expr) -> bool {
        let traits = self.facts.traits[expr.ty];
        !(self.facts.is_place(expr) || traits.borrows || traits.finaliser.is_some())
    }

    /// Rewrites `F(A, B)` as `T1 := A || T2 := B; F(T1, T2)`. Returns whether it did.
    fn fork_operands(&mut self, expr: &mut Expr) -> bool {
        let has_value = match &expr.kind {
            ExprKind::Call { func, .. } => self.facts.function(*func).output.is_some(),
            _ => true,
        };
        if !has_value || !self.is_detachable(expr) {
            return false;
        }
        let Some(body) = self.detach_operands(expr) else { return false };
        expr.kind = ExprKind::Block { body, value: Box::new(build::take(expr)) };
        true
    }

    /// Replaces the operands that should fork by temporaries, and returns the statements that compute them.
    fn detach_operands(&mut self, expr: &mut Expr) -> Option<Block> {
        let is_node = matches!(expr.kind, ExprKind::Record(_)) && self.is_node(expr);
        let mut operands: Vec<(&mut Expr, bool)> = match &mut expr.kind {
            ExprKind::Call { args, .. } => {
                args.iter_mut().map(|arg| (&mut arg.value, arg.mode == Mode::Value)).collect()
            }
            ExprKind::Record(values) => {
                let fields = &traits::record(&self.facts.program, expr.ty).fields;
                values.iter_mut().zip(fields).map(|(value, field)| (value, !field.is_ref)).collect()
            }
            _ => return None,
        };
        if !(2..=MAX_THREADS).contains(&operands.len()) || self.nesting == MAX_NESTING {
            return None;
        }
        let mut chosen = self.choose(&operands, expr.span, is_node)?;
        let waits = chosen.iter().any(|&position| self.effects(operands[position].0).queues);
        let schedule = if self.for_speed || waits { Schedule::Parallel } else { Schedule::InOrder };
        if is_node {
            chosen.reverse();
        }
        let (mut body, mut threads) = (Block::new(), Vec::new());
        self.nesting += 1;
        for position in chosen {
            let operand = &mut *operands[position].0;
            let temporary = build::temporary(self.locals, operand);
            let mut value = std::mem::replace(operand, build::local(self.locals, temporary));
            self.expr(&mut value);
            body.push(build::declare(self.locals, temporary, None));
            threads.push(vec![build::assign(build::local(self.locals, temporary), value)]);
        }
        self.nesting -= 1;
        body.push(Stmt { kind: StmtKind::Threads { threads, schedule }, span: expr.span });
        walk_expr_mut(self, expr);
        Some(body)
    }

    /// The positions of two or more operands to run as threads.
    fn choose(&self, operands: &[(&mut Expr, bool)], span: Span, is_node: bool) -> Option<Vec<usize>> {
        let computed = |&position: &usize| operands[position].1 && self.is_detachable(operands[position].0);
        let is_call = |&position: &usize| !matches!(operands[position].0.kind, ExprKind::Value(_));
        let candidates: Vec<usize> = (0..operands.len()).filter(computed).filter(is_call).collect();
        // A long chain nests in its first operand, which is not worth a look unless another could fork.
        if !candidates.iter().skip(1).any(|&position| self.effects(operands[position].0).interruptible()) {
            return None;
        }
        let effects: Vec<Effects> = operands.iter().map(|(operand, _)| self.effects(operand)).collect();
        let those = |wanted: &dyn Fn(Effects) -> bool| -> Vec<usize> {
            candidates.iter().copied().filter(|&position| wanted(effects[position])).collect()
        };
        let waiting = those(&|effects| effects.queues);
        let chosen = if waiting.len() > 1 {
            waiting
        } else {
            those(&|it| it.heavy && !it.ordered && (self.for_speed || is_node))
        };
        if chosen.len() < 2 {
            if self.for_speed && those(&|effects| effects.heavy).len() > 1 {
                self.facts.remarks.add(span, Topic::InOrder, format!("these operands {ORDERED}"));
            }
            return None;
        }
        let touches: Vec<Touches> = (operands.iter())
            .map(|(operand, _)| {
                let mut touches = Touches::new(&self.aliases, self.facts);
                touches.expr(operand);
                touches
            })
            .collect();
        let independent = |&one: &usize| {
            (0..operands.len()).all(|other| other == one || !touches[one].conflicts_with(&touches[other]))
        };
        let independent = chosen.iter().all(independent);
        if !independent {
            self.facts.remarks.add(span, Topic::InOrder, "one of these operands updates what another uses");
        }
        independent.then_some(chosen)
    }

    fn statements(&mut self, block: &mut Block) {
        let mut rest = std::mem::take(block).into_iter();
        while !rest.as_slice().is_empty() {
            let length = self.independent_run(rest.as_slice()).max(1);
            let mut run: Vec<Stmt> = rest.by_ref().take(length).collect();
            run.iter_mut().for_each(|stmt| self.stmt(stmt));
            if length == 1 {
                block.append(&mut run);
            } else {
                self.fork_statements(run, block);
            }
        }
    }

    /// How many of the leading statements are heavy and independent of each other.
    fn independent_run(&self, block: &[Stmt]) -> usize {
        let mut earlier: Vec<Touches> = Vec::new();
        for stmt in block.iter().take(MAX_THREADS) {
            let mut touches = Touches::new(&self.aliases, self.facts);
            match &stmt.kind {
                StmtKind::Declare { local, value: Some(value), region_of: None }
                    if self.is_detachable(value) =>
                {
                    touches.define(*local);
                }
                StmtKind::Assign { .. } | StmtKind::Evaluate(_) | StmtKind::If { .. } => {}
                _ => break,
            }
            let alone = std::slice::from_ref(stmt);
            if !self.is_worth_forking(self.facts.effects.of_block(alone, self.in_library))
                || !Escapes::of([alone]).is_empty()
            {
                break;
            }
            touches.stmt(stmt);
            if earlier.iter().any(|other| other.conflicts_with(&touches)) {
                self.facts.remarks.add(
                    stmt.span,
                    Topic::InOrder,
                    "this statement depends on the one before it",
                );
                break;
            }
            earlier.push(touches);
        }
        earlier.len()
    }

    fn fork_statements(&mut self, run: Vec<Stmt>, block: &mut Block) {
        let span = run[0].span.to(run[run.len() - 1].span);
        let mut threads = Vec::new();
        for stmt in run {
            threads.push(vec![match stmt.kind {
                StmtKind::Declare { local, value: Some(value), .. } => {
                    block.push(build::declare(self.locals, local, None));
                    build::assign(build::local(self.locals, local), value)
                }
                _ => stmt,
            }]);
        }
        block.push(Stmt { kind: StmtKind::Threads { threads, schedule: Schedule::Parallel }, span });
    }
}

impl VisitMut for Forker<'_> {
    /// Blocks change length, so [`Forker::statements`] rewrites them.
    fn block(&mut self, _: &mut [Stmt]) {}

    fn stmt(&mut self, stmt: &mut Stmt) {
        if let StmtKind::Evaluate(call) = &mut stmt.kind
            && let Some(mut body) = self.detach_operands(call)
        {
            body.push(Stmt { span: call.span, kind: StmtKind::Evaluate(build::take(call)) });
            stmt.kind = StmtKind::Block { label: None, body };
            return;
        }
        walk_stmt_mut(self, stmt);
        stmt.blocks_mut().into_iter().for_each(|block| self.statements(block));
    }

    fn expr(&mut self, expr: &mut Expr) {
        if let ExprKind::Block { body, .. } = &mut expr.kind {
            self.statements(body);
        }
        if !self.fork_operands(expr) {
            walk_expr_mut(self, expr);
        }
    }
}
