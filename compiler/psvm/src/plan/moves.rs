//! Turns copies into moves where nothing reads the original afterwards.
//!
//! A backward walk keeps the set of locals that are still to be used. A move leaves null behind, so the
//! release at the end of the object's scope needs no flag to tell it that there is nothing to do.

use fixedbitset::FixedBitSet;
use parasail_sema::typed::visit::Visit;
use parasail_sema::typed::{
    Body, Expr, ExprKind, Function, LabelId, LocalId, Mode, Order, Schedule, Stmt, StmtKind,
};
use rustc_hash::FxHashMap;

use super::aliases::{Aliases, path};
use super::live::{Live, Uses};
use super::{Facts, Sink, build, traits};

pub fn move_last_uses(
    function: &mut Function,
    owned_params: &[(LocalId, Option<Sink>)],
    aliases: &Aliases,
    facts: &Facts,
) {
    let nothing = Live::none_of(function.locals.len());
    let mut owned = FixedBitSet::with_capacity(function.locals.len());
    owned.extend(function.locals.indices().filter(|&local| !aliases.is_reference(local)).map(LocalId::index));
    function.params.iter().for_each(|param| owned.remove(param.local.index()));
    owned.extend(owned_params.iter().map(|(local, _)| local.index()));
    let returns_place = function.output.is_some_and(|output| output.is_ref);
    let Body::Statements(body) = &mut function.body else { return };
    let (labels, pinned) = (FxHashMap::default(), nothing.clone());
    let mut mover = Mover { facts, aliases, owned, returns_place, labels, pinned, overwritten: Vec::new() };
    mover.block(body, &mut nothing.clone());
}

struct Mover<'a> {
    facts: &'a Facts,
    aliases: &'a Aliases,
    /// The locals whose values the function may give away.
    owned: FixedBitSet,
    returns_place: bool,
    /// What is live after leaving each construct, and after continuing it.
    labels: FxHashMap<LabelId, (Live, Live)>,
    /// What other threads may be using, wherever this one goes.
    pinned: Live,
    /// The targets of the assignments whose values are being walked: they are about to be dropped.
    overwritten: Vec<(LocalId, Vec<usize>)>,
}

/// Whether the value of an expression ends up owned by something else.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Kept,
    Read,
}

impl Mover<'_> {
    fn block(&mut self, block: &mut [Stmt], live: &mut Live) {
        for stmt in block.iter_mut().rev() {
            self.stmt(stmt, live);
        }
    }

    fn stmt(&mut self, stmt: &mut Stmt, live: &mut Live) {
        match &mut stmt.kind {
            StmtKind::Declare { local, value, region_of } => {
                live.remove(*local);
                value.iter_mut().for_each(|value| self.expr(value, Fate::Kept, live));
                region_of.iter_mut().for_each(|place| self.expr(place, Fate::Read, live));
            }
            StmtKind::Bind { place, .. } | StmtKind::Rebind { place, .. } | StmtKind::Evaluate(place) => {
                self.expr(place, Fate::Read, live);
            }
            StmtKind::Assign { target, value } => self.assign(target, value, live),
            StmtKind::Swap { left, right } => {
                self.operands(vec![(left, Fate::Read), (right, Fate::Read)], live)
            }
            StmtKind::Check(check) => {
                check.values.iter().for_each(|value| self.uses(live).expr(value));
                self.expr(&mut check.condition, Fate::Read, live);
            }
            StmtKind::If { condition, then, otherwise } => {
                let mut other = live.clone();
                self.block(then, live);
                self.block(otherwise, &mut other);
                live.union_with(&other);
                self.expr(condition, Fate::Read, live);
            }
            StmtKind::Block { label, body } => {
                label.iter().for_each(|&label| _ = self.labels.insert(label, (live.clone(), live.clone())));
                self.block(body, live);
            }
            StmtKind::Loop { label, body } => self.repeat(*label, body, false, live),
            StmtKind::Count(count) => {
                let parallel = matches!(count.order, Order::Concurrent(_));
                self.repeat(count.label, &mut count.body, parallel, live);
                if let Order::Concurrent(schedule) = &count.order {
                    self.schedule(schedule, live);
                }
                self.operands(vec![(&mut count.low, Fate::Read), (&mut count.high, Fate::Read)], live);
            }
            StmtKind::Bag(bag) => {
                let params: Vec<LocalId> = bag.params.iter().map(|param| param.local).collect();
                self.repeat_with(bag.label, &mut bag.iteration, true, &params, live);
                self.block(&mut bag.seed, live);
                self.schedule(&bag.schedule, live);
            }
            StmtKind::Spawn { args, .. } => {
                // An argument for a reference is rooted in an outer object, which the bag keeps live.
                self.operands(args.iter_mut().map(|arg| (arg, Fate::Kept)).collect(), live);
            }
            StmtKind::Threads { threads, schedule } => {
                self.threads(threads, live);
                self.schedule(schedule, live);
            }
            StmtKind::Then => {}
            StmtKind::Exit { label, assignments } => {
                live.clone_from(&self.labels[label].0);
                assignments.iter().for_each(|assignment| self.uses(live).expr(&assignment.target));
                self.operands(assignments.iter_mut().map(|it| (&mut it.value, Fate::Kept)).collect(), live);
            }
            // The statements after a parallel construct still run if another thread ends normally.
            StmtKind::Continue { label } => live.union_with(&self.labels[label].1),
            StmtKind::Return(value) => {
                live.clear();
                let fate = if self.returns_place { Fate::Read } else { Fate::Kept };
                value.iter_mut().for_each(|value| self.expr(value, fate, live));
            }
            StmtKind::Locked { object, body } => {
                self.uses(live).expr(object);
                self.block(body, live);
                self.uses(live).expr(object);
            }
        }
    }

    fn schedule(&self, schedule: &Schedule, live: &mut Live) {
        if let Schedule::ParallelIf(test) = schedule {
            self.uses(live).expr(test);
        }
    }

    /// In `S := S | X` and `L.Head := L.Head.Next`, the value may take the old one apart.
    fn assign(&mut self, target: &mut Expr, value: &mut Expr, live: &mut Live) {
        let Some((root, fields)) = path(target).filter(|_| self.facts.traits[target.ty].movable()) else {
            self.uses(live).expr(target);
            return self.expr(value, Fate::Kept, live);
        };
        let (mut after, pinned) = (live.clone(), self.pinned.clone());
        if fields.is_empty() && self.owned.contains(root.index()) {
            after.remove(root);
        } else {
            self.uses(&mut after).expr(target);
        }
        for local in self.aliases.closure(root) {
            live.remove(local);
            self.pinned.remove(local);
        }
        self.overwritten.push((root, fields));
        self.expr(value, Fate::Kept, live);
        self.overwritten.pop();
        self.pinned = pinned;
        live.union_with(&after);
    }

    fn repeat(&mut self, label: LabelId, body: &mut [Stmt], parallel: bool, live: &mut Live) {
        self.repeat_with(label, body, parallel, &[], live);
    }

    /// Whatever a loop uses of the objects outside it, the next iteration may use again.
    fn repeat_with(
        &mut self,
        label: LabelId,
        body: &mut [Stmt],
        parallel: bool,
        own: &[LocalId],
        live: &mut Live,
    ) {
        let after = live.clone();
        let mut outer = self.uses_of(|uses| uses.block(body));
        for &local in own {
            self.aliases.closure(local).for_each(|other| outer.insert(other, &[]));
        }
        own.iter().for_each(|&local| outer.remove(local));
        live.union_with(&outer);
        self.labels.insert(label, (after, live.clone()));
        let pinned = self.pinned.clone();
        if parallel {
            self.pinned.union_with(&outer);
        }
        let mut at_start = live.clone();
        self.block(body, &mut at_start);
        live.union_with(&at_start);
        self.pinned = pinned;
    }

    fn threads(&mut self, threads: &mut [Vec<Stmt>], live: &mut Live) {
        let used: Vec<Live> = threads.iter().map(|thread| self.uses_of(|uses| uses.block(thread))).collect();
        let (after, pinned) = (live.clone(), self.pinned.clone());
        for (position, thread) in threads.iter_mut().enumerate() {
            others(&used, position).for_each(|other| self.pinned.union_with(other));
            let mut before = after.clone();
            self.block(thread, &mut before);
            live.union_with(&before);
            self.pinned.clone_from(&pinned);
        }
    }

    /// Operands may be evaluated in any order and are all used at the end, so none takes what another uses.
    fn operands(&mut self, mut operands: Vec<(&mut Expr, Fate)>, live: &mut Live) {
        let Some(((first, fate), rest)) = operands.split_first_mut() else { return };
        let used: Vec<Live> = rest.iter().map(|(expr, _)| self.uses_of(|uses| uses.expr(expr))).collect();
        let mut by_first = live.clone();
        used.iter().for_each(|used| by_first.union_with(used));
        let by_rest = by_first.clone();
        self.expr(first, *fate, &mut by_first);
        // A long chain nests in its first operand, so that one is walked again only if it may matter.
        let may_take = |(expr, fate): &(&mut Expr, Fate)| match expr.kind {
            ExprKind::Value(_) => false,
            _ => *fate == Fate::Kept || path(expr).is_none(),
        };
        let also_first =
            if rest.iter().any(may_take) { self.uses_of(|uses| uses.expr(first)) } else { by_first.clone() };
        for (position, (expr, fate)) in rest.iter_mut().enumerate() {
            let mut during = live.clone();
            others(&used, position).chain([&also_first]).for_each(|other| during.union_with(other));
            self.expr(expr, *fate, &mut during);
        }
        live.union_with(&by_first);
        live.union_with(&by_rest);
    }

    fn expr(&mut self, expr: &mut Expr, fate: Fate, live: &mut Live) {
        if fate == Fate::Kept && self.is_last_use(expr, live) {
            self.uses(live).expr(expr);
            expr.kind = ExprKind::Move(Box::new(build::take(expr)));
            return;
        }
        let (facts, is_path) = (self.facts, path(expr).is_some());
        let yields_place = matches!(expr.kind, ExprKind::Block { .. }) && facts.is_place(expr);
        match &mut expr.kind {
            ExprKind::Value(_) | ExprKind::Constant(_) => {}
            ExprKind::Local(_) | ExprKind::Move(_) | ExprKind::Operation { .. } => self.uses(live).expr(expr),
            ExprKind::NotNull(inner) | ExprKind::Retype(inner) | ExprKind::Wrap(inner) => {
                self.expr(inner, fate, live);
            }
            ExprKind::Field { .. } if is_path => self.uses(live).expr(expr),
            ExprKind::Field { record: inner, .. }
            | ExprKind::IsNull(inner)
            | ExprKind::Compare { ordering: inner, .. }
            | ExprKind::Holds { value: inner, .. }
            | ExprKind::Payload(inner) => self.expr(inner, Fate::Read, live),
            ExprKind::Record(values) => {
                let fields = &traits::record(&facts.program, expr.ty).fields;
                let fates = fields.iter().map(|field| if field.is_ref { Fate::Read } else { Fate::Kept });
                self.operands(values.iter_mut().zip(fates).collect(), live);
            }
            ExprKind::Call { func, args } => {
                let sinks = facts.sinks(*func);
                let operands = args.iter_mut().zip(sinks.iter()).map(|(arg, sink)| {
                    let kept = arg.mode == Mode::Value && sink.is_some();
                    (&mut arg.value, if kept { Fate::Kept } else { Fate::Read })
                });
                self.operands(operands.collect(), live);
            }
            ExprKind::CallValue { operation, args } => {
                let operands =
                    std::iter::once(&mut **operation).chain(args.iter_mut().map(|arg| &mut arg.value));
                self.operands(operands.map(|operand| (operand, Fate::Read)).collect(), live);
            }
            ExprKind::If { condition, then, otherwise } => {
                let mut other = live.clone();
                self.expr(then, Fate::Kept, live);
                self.expr(otherwise, Fate::Kept, &mut other);
                live.union_with(&other);
                self.expr(condition, Fate::Read, live);
            }
            ExprKind::Block { body, value } => {
                self.expr(value, if yields_place { fate } else { Fate::Kept }, live);
                self.block(body, live);
            }
        }
    }

    fn is_last_use(&self, expr: &Expr, live: &Live) -> bool {
        let Some((root, fields)) = path(expr).filter(|_| self.is_separable(expr)) else { return false };
        // A target's root, and what that designates, were made to look dead; only the target really is.
        let mut hiding = (self.overwritten.iter())
            .filter(|(target, _)| self.aliases.closure(*target).any(|local| local == root))
            .peekable();
        let expendable = match hiding.peek() {
            Some(_) => hiding.all(|(target, within)| *target == root && fields.starts_with(within)),
            None => self.owned.contains(root.index()),
        };
        let is_dead = |local, fields| !live.overlaps(local, fields) && !self.pinned.overlaps(local, fields);
        expendable
            && is_dead(root, &fields)
            && self.aliases.closure(root).skip(1).all(|other| is_dead(other, &[]))
    }

    /// Whether a part can be taken out of every object on the way to it.
    fn is_separable(&self, expr: &Expr) -> bool {
        let traits = self.facts.traits[expr.ty];
        traits.movable()
            && match &expr.kind {
                ExprKind::Field { record: inner, .. }
                | ExprKind::NotNull(inner)
                | ExprKind::Retype(inner) => self.is_separable(inner),
                _ => true,
            }
    }

    fn uses<'a>(&'a self, live: &'a mut Live) -> Uses<'a> {
        Uses { aliases: self.aliases, live }
    }

    /// The locals that some code uses and does not itself declare.
    fn uses_of(&self, visit: impl FnOnce(&mut Uses)) -> Live {
        let mut used = Live::none_of(self.owned.len());
        visit(&mut self.uses(&mut used));
        used
    }
}

fn others(sets: &[Live], position: usize) -> impl Iterator<Item = &Live> {
    sets[..position].iter().chain(&sets[position + 1..])
}
