//! Finds loops whose iterations work apart, and then gather their results in order.
//!
//! In `[for I in 1 .. N => F(I)]`, or a floating-point sum of `F(I)`, the calls may run in parallel as long as
//! their results are then used in the order of `I`. So the body is put in two stages: declarations that read
//! nothing which the loop updates, and the rest.

use parasail_sema::typed::visit::{Visit, VisitMut, walk_expr_mut, walk_stmt_mut};
use parasail_sema::typed::{
    Block, Body, Count, Expr, ExprKind, Function, LabelId, LocalId, Mode, Order, Stmt, StmtKind, Value,
};
use rustc_hash::FxHashSet;

use super::aliases::{Aliases, Touches};
use super::build::{self, Locals};
use super::escapes::Escapes;
use super::reduction::reductions;
use super::{Facts, declared_within};

pub struct Stages<'a> {
    /// What the iterations may do in parallel.
    pub apart: &'a [Stmt],
    /// The objects that `apart` declares and `in_order` uses.
    pub carried: Vec<LocalId>,
    /// Likewise the references, which are made again.
    pub repeated: Vec<&'a Stmt>,
    pub in_order: &'a [Stmt],
}

/// The stages of a loop, if nearly all of its work is in the first.
pub fn stages<'a>(count: &'a Count, locals: &Locals, aliases: &Aliases, facts: &Facts) -> Option<Stages<'a>> {
    let body = Staging::of(count, aliases, facts)?;
    let (apart, in_order) = count.body.split_at(body.first_stage(&count.body));
    if !facts.effects.of_block(apart, false).is_substantial() || facts.effects.of_block(in_order, false).heavy
    {
        return None;
    }
    let mut stages = Stages { apart, carried: Vec::new(), repeated: Vec::new(), in_order };
    let mut used = body.touched(|touches| touches.block(in_order));
    let mut needed_by_references = FxHashSet::default();
    for stmt in apart.iter().rev() {
        match &stmt.kind {
            StmtKind::Bind { local, place } if used.contains(local) => {
                (!facts.effects.of_expr(place, false).repeats).then_some(())?;
                let needed = body.touched(|touches| touches.expr(place));
                used.extend(&needed);
                needed_by_references.extend(needed);
                stages.repeated.insert(0, stmt);
            }
            StmtKind::Declare { local, .. } if used.contains(local) => {
                // Thousands of these wait at once, so a large one must be a result that would be kept anyway.
                let (object, traits) = (&locals[*local], facts.traits[locals[*local].ty]);
                let is_affordable = !traits.owns_blocks || object.name.is_empty();
                (is_affordable && traits.is_plain() && !needed_by_references.contains(local)).then_some(())?;
                stages.carried.push(*local);
            }
            _ => {}
        }
    }
    Some(stages)
}

/// Moves the long operands of each loop's gathering statement into declarations before it, and gives the loops
/// that then have two stages.
pub fn separate_stages(function: &mut Function, facts: &Facts) -> Vec<LabelId> {
    let mut staged = Vec::new();
    if function.in_library || !facts.effects.of_block(super::statements(function), false).heavy {
        return staged;
    }
    let aliases = Aliases::new(function, facts);
    if let Function { body: Body::Statements(body), locals, .. } = function {
        Separator { facts, aliases: &aliases, locals, staged: &mut staged }.block(body);
    }
    staged
}

/// What is known of the body of a loop that could be staged.
struct Staging<'a> {
    facts: &'a Facts,
    aliases: &'a Aliases,
    /// What one iteration may leave changed for a later statement, or a later iteration.
    updated: FxHashSet<LocalId>,
}

impl<'a> Staging<'a> {
    fn of(count: &Count, aliases: &'a Aliases, facts: &'a Facts) -> Option<Staging<'a>> {
        let effects = facts.effects.of_block(&count.body, false);
        if !effects.is_substantial() || effects.ordered || !Escapes::of([&count.body[..]]).is_empty() {
            return None;
        }
        let mut touches = Touches::new(aliases, facts);
        touches.block(&count.body);
        let inner = declared_within(&count.body);
        let is_private = |local| inner.contains(&local) && !super::declares(&count.body, local);
        let updated = touches.list.iter().filter(|it| it.updates && !is_private(it.root)).map(|it| it.root);
        Some(Staging { facts, aliases, updated: updated.collect() })
    }

    fn touched(&self, visit: impl FnOnce(&mut Touches)) -> FxHashSet<LocalId> {
        let mut touches = Touches::new(self.aliases, self.facts);
        visit(&mut touches);
        touches.list.iter().map(|touch| touch.root).collect()
    }

    fn is_apart(&self, expr: &Expr) -> bool {
        self.touched(|touches| touches.expr(expr)).is_disjoint(&self.updated)
    }

    /// How many of the leading statements belong to the first stage.
    fn first_stage(&self, body: &[Stmt]) -> usize {
        let is_apart = |stmt: &&Stmt| match &stmt.kind {
            StmtKind::Declare { value: Some(expr), region_of: None, .. } => self.is_apart(expr),
            StmtKind::Bind { place, .. } => self.facts.is_place(place) && self.is_apart(place),
            _ => false,
        };
        body.iter().take_while(is_apart).count()
    }
}

struct Separator<'a> {
    facts: &'a Facts,
    aliases: &'a Aliases,
    locals: &'a mut Locals,
    staged: &'a mut Vec<LabelId>,
}

impl Separator<'_> {
    fn separate(&mut self, count: &mut Count) {
        let Some(staging) = Staging::of(count, self.aliases, self.facts) else { return };
        let (mut staged, position) = (count.clone(), staging.first_stage(&count.body));
        let Some(gathering) = staged.body.get_mut(position) else { return };
        let mut hoister =
            Hoister { staging: &staging, locals: self.locals, guard: None, hoisted: Block::new() };
        hoister.stmt(gathering);
        staged.body.splice(position..position, hoister.hoisted);
        if stages(&staged, self.locals, self.aliases, self.facts).is_some() {
            self.staged.push(count.label);
            *count = staged;
        }
    }
}

impl VisitMut for Separator<'_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        walk_stmt_mut(self, stmt);
        // A loop that only accumulates integers does better with a total for each picothread.
        if let StmtKind::Count(count) = &mut stmt.kind
            && matches!(count.order, Order::Any)
            && reductions(count, self.aliases, self.facts).is_none()
        {
            self.separate(count);
        }
    }

    /// The loop of an aggregate or a map-reduce runs forward only so that it gathers in order.
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr_mut(self, expr);
        let ExprKind::Block { body, .. } = &mut expr.kind else { return };
        for stmt in body {
            if let StmtKind::Count(count) = &mut stmt.kind
                && matches!(count.order, Order::Forward)
            {
                self.separate(count);
            }
        }
    }
}

/// Takes the operands that belong to the first stage out of one statement.
struct Hoister<'a> {
    staging: &'a Staging<'a>,
    locals: &'a mut Locals,
    /// The outcome of the filters that the statement is under.
    guard: Option<LocalId>,
    hoisted: Block,
}

impl Hoister<'_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        let facts = self.staging.facts;
        match &mut stmt.kind {
            StmtKind::If { condition, then, otherwise } if self.staging.is_apart(condition) => {
                self.guard = Some(self.hoist(condition, Value::boolean(false)));
                if let (Some(first), []) = (then.first_mut(), &otherwise[..]) {
                    self.stmt(first);
                }
            }
            StmtKind::Assign { target, value } => {
                self.operand(value, matches!(target.kind, ExprKind::Call { .. }));
            }
            StmtKind::Evaluate(call) => {
                let is_kept =
                    matches!(call.kind, ExprKind::Call { func, .. } if facts.function(func).in_library);
                self.operands(call, is_kept);
            }
            _ => {}
        }
    }

    /// `is_kept` says that the value goes into a container.
    fn operand(&mut self, expr: &mut Expr, is_kept: bool) {
        let facts = self.staging.facts;
        if !facts.effects.of_expr(expr, false).is_substantial() {
            return;
        }
        let traits = facts.traits[expr.ty];
        if (is_kept || !traits.owns_blocks)
            && traits.is_plain()
            && !facts.is_place(expr)
            && self.staging.is_apart(expr)
        {
            self.hoist(expr, Value::Null);
        } else {
            self.operands(expr, false);
        }
    }

    fn operands(&mut self, expr: &mut Expr, are_kept: bool) {
        match &mut expr.kind {
            ExprKind::Call { args, .. } => {
                let values = args.iter_mut().filter(|arg| arg.mode == Mode::Value);
                values.for_each(|arg| self.operand(&mut arg.value, are_kept));
            }
            ExprKind::NotNull(inner) | ExprKind::Retype(inner) => self.operand(inner, are_kept),
            _ => {}
        }
    }

    /// Replaces an expression by an object that has its value, or `filtered_out` if it is not reached.
    fn hoist(&mut self, expr: &mut Expr, filtered_out: Value) -> LocalId {
        let temporary = build::temporary(self.locals, expr);
        let mut value = std::mem::replace(expr, build::local(self.locals, temporary));
        if let Some(guard) = self.guard {
            let otherwise = Box::new(Expr { kind: ExprKind::Value(filtered_out), ..value });
            let condition = Box::new(build::local(self.locals, guard));
            value.kind = ExprKind::If { condition, then: Box::new(build::take(&mut value)), otherwise };
        }
        self.hoisted.push(build::declare(self.locals, temporary, Some(value)));
        temporary
    }
}
