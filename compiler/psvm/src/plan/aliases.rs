//! Which objects each reference of a function may designate, and what a piece of code reads and updates.
//!
//! The answers hold for the whole function, whatever the order of its statements.

use parasail_sema::typed::visit::{Visit, walk_expr, walk_stmt};
use parasail_sema::typed::{Arg, Expr, ExprKind, Function, LabelId, LocalId, Mode, Repr, Stmt, StmtKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Facts, statements, traits};

/// Calls `found` with each local that a place is part of, or that a borrowing value designates part of.
pub fn roots(expr: &Expr, facts: &Facts, found: &mut impl FnMut(LocalId)) {
    let borrows = facts.traits[expr.ty].borrows;
    match &expr.kind {
        ExprKind::Local(local) => found(*local),
        ExprKind::Field { record: inner, .. }
        | ExprKind::NotNull(inner)
        | ExprKind::Payload(inner)
        | ExprKind::Retype(inner)
        | ExprKind::Block { value: inner, .. }
        | ExprKind::Wrap(inner) => roots(inner, facts, found),
        ExprKind::Call { args, .. } | ExprKind::CallValue { args, .. } if borrows || facts.is_place(expr) => {
            if let ExprKind::CallValue { operation, .. } = &expr.kind {
                roots(operation, facts, found);
            }
            let lends = |arg: &&Arg| arg.mode != Mode::Value || facts.traits[arg.value.ty].borrows;
            args.iter().filter(lends).for_each(|arg| roots(&arg.value, facts, found));
        }
        ExprKind::Operation { captured, .. } => {
            captured.iter().for_each(|arg| roots(&arg.value, facts, found));
        }
        ExprKind::Record(fields) if borrows => fields.iter().for_each(|field| roots(field, facts, found)),
        ExprKind::Move(inner) if borrows => roots(inner, facts, found),
        ExprKind::If { then, otherwise, .. } if borrows => {
            roots(then, facts, found);
            roots(otherwise, facts, found);
        }
        _ => {}
    }
}

/// A local and the components selected from it, if that is all there is to a place.
pub fn path(expr: &Expr) -> Option<(LocalId, Vec<usize>)> {
    match &expr.kind {
        ExprKind::Local(local) => Some((*local, Vec::new())),
        ExprKind::Field { record, index } => {
            let (local, mut fields) = path(record)?;
            fields.push(*index);
            Some((local, fields))
        }
        ExprKind::NotNull(inner) | ExprKind::Retype(inner) => path(inner),
        _ => None,
    }
}

#[derive(Default)]
pub struct Aliases {
    /// For a reference or borrowing object, every other local that it may lead to.
    targets: FxHashMap<LocalId, Vec<LocalId>>,
    /// Locals that name another object instead of owning one. Parameters are not among them.
    references: FxHashSet<LocalId>,
    designated: FxHashSet<LocalId>,
    /// Locals that a reference may designate after the construct that made it has ended.
    escaping: FxHashSet<LocalId>,
    updated: FxHashSet<LocalId>,
}

impl Aliases {
    pub fn new(function: &Function, facts: &Facts) -> Aliases {
        let mut finder = Finder { facts, function, bags: FxHashMap::default(), found: Aliases::default() };
        finder.block(statements(function));
        let mut aliases = finder.found;
        aliases.targets = aliases.targets.keys().map(|&local| (local, aliases.reachable(local))).collect();
        aliases.designated = aliases.targets.values().flatten().copied().collect();
        aliases.escaping = aliases.escaping.iter().flat_map(|&local| aliases.closure(local)).collect();
        let mut touches = Touches::new(&aliases, facts);
        touches.block(statements(function));
        aliases.updated = touches.list.iter().filter(|touch| touch.updates).map(|touch| touch.root).collect();
        aliases
    }

    fn reachable(&self, start: LocalId) -> Vec<LocalId> {
        let mut found = vec![start];
        let mut next = 0;
        while let Some(local) = found.get(next).copied() {
            for &target in self.targets.get(&local).into_iter().flatten() {
                if !found.contains(&target) {
                    found.push(target);
                }
            }
            next += 1;
        }
        found.split_off(1)
    }

    /// The local itself, then every local that it may lead to.
    pub fn closure(&self, local: LocalId) -> impl Iterator<Item = LocalId> {
        std::iter::once(local).chain(self.targets.get(&local).into_iter().flatten().copied())
    }

    pub fn is_reference(&self, local: LocalId) -> bool {
        self.references.contains(&local)
    }

    /// Whether some reference may designate the local or a part of it.
    pub fn is_designated(&self, local: LocalId) -> bool {
        self.designated.contains(&local)
    }

    pub fn is_escaping(&self, local: LocalId) -> bool {
        self.escaping.contains(&local)
    }

    /// Whether anything changes the local, or what it designates, after its declaration.
    pub fn is_updated(&self, local: LocalId) -> bool {
        self.updated.contains(&local)
    }
}

struct Finder<'a> {
    facts: &'a Facts,
    function: &'a Function,
    bags: FxHashMap<LabelId, Vec<LocalId>>,
    found: Aliases,
}

impl Finder<'_> {
    fn link(&mut self, local: LocalId, expr: &Expr, escapes: bool) {
        let Aliases { targets, escaping, .. } = &mut self.found;
        roots(expr, self.facts, &mut |root| {
            targets.entry(local).or_default().push(root);
            if escapes {
                escaping.insert(root);
            }
        });
    }

    fn borrows(&self, expr: &Expr) -> bool {
        self.facts.traits[expr.ty].borrows
    }

    fn store(&mut self, target: &Expr, value: &Expr) {
        if self.borrows(value) {
            let mut holders = Vec::new();
            roots(target, self.facts, &mut |root| holders.push(root));
            holders.into_iter().for_each(|holder| self.link(holder, value, true));
        }
    }
}

impl Visit for Finder<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Bind { local, place } => {
                self.found.references.insert(*local);
                self.link(*local, place, false);
            }
            StmtKind::Rebind { local, place } => self.link(*local, place, true),
            StmtKind::Declare { local, value: Some(value), .. } if self.borrows(value) => {
                self.link(*local, value, false);
            }
            StmtKind::Assign { target, value } => self.store(target, value),
            StmtKind::Exit { assignments, .. } => {
                assignments.iter().for_each(|assignment| self.store(&assignment.target, &assignment.value));
            }
            StmtKind::Bag(bag) => {
                self.bags.insert(bag.label, bag.params.iter().map(|param| param.local).collect());
                let references = bag.params.iter().filter(|param| param.is_ref);
                self.found.references.extend(references.map(|param| param.local));
            }
            StmtKind::Spawn { bag, args } => {
                for (param, arg) in self.bags[bag].clone().into_iter().zip(args) {
                    if self.found.is_reference(param) || self.borrows(arg) {
                        self.link(param, arg, true);
                    }
                }
            }
            StmtKind::Return(Some(value))
                if self.borrows(value) || self.function.output.is_some_and(|output| output.is_ref) =>
            {
                roots(value, self.facts, &mut |root| _ = self.found.escaping.insert(root));
            }
            _ => {}
        }
        walk_stmt(self, stmt);
    }
}

/// One use of a local, or of a component of it.
pub struct Touch {
    pub root: LocalId,
    fields: Vec<usize>,
    pub updates: bool,
}

/// Collects the uses in the statements and expressions that it visits.
pub struct Touches<'a> {
    aliases: &'a Aliases,
    facts: &'a Facts,
    pub list: Vec<Touch>,
}

impl<'a> Touches<'a> {
    pub fn new(aliases: &'a Aliases, facts: &'a Facts) -> Touches<'a> {
        Touches { aliases, facts, list: Vec::new() }
    }

    /// Whether evaluating an expression changes nothing, seen or unseen.
    pub fn only_reads(expr: &Expr, aliases: &Aliases, facts: &Facts) -> bool {
        let mut touches = Touches::new(aliases, facts);
        touches.expr(expr);
        touches.list.iter().all(|touch| !touch.updates) && !facts.effects.of_expr(expr, false).ordered
    }

    /// Counts a local as updated, as its declaration does.
    pub fn define(&mut self, root: LocalId) {
        self.list.push(Touch { root, fields: Vec::new(), updates: true });
    }

    /// Whether one of the two updates something that the other uses.
    pub fn conflicts_with(&self, other: &Touches) -> bool {
        let overlap = |a: &Touch, b: &Touch| {
            a.root == b.root && a.fields.iter().zip(&b.fields).all(|(left, right)| left == right)
        };
        let disturbs = |writer: &Touches, reader: &Touches| {
            let mut updates = writer.list.iter().filter(|touch| touch.updates);
            updates.any(|update| reader.list.iter().any(|touch| overlap(update, touch)))
        };
        disturbs(self, other) || disturbs(other, self)
    }

    fn add(&mut self, local: LocalId, fields: Vec<usize>, updates: bool) {
        self.list.push(Touch { root: local, fields, updates });
        let others = self.aliases.closure(local).skip(1);
        self.list.extend(others.map(|root| Touch { root, fields: Vec::new(), updates }));
    }

    fn update(&mut self, place: &Expr) {
        match path(place) {
            Some((local, fields)) => self.add(local, fields, true),
            None => roots(place, self.facts, &mut |root| self.add(root, Vec::new(), true)),
        }
    }
}

impl Visit for Touches<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Assign { target, .. } => self.update(target),
            StmtKind::Swap { left, right } => [left, right].into_iter().for_each(|place| self.update(place)),
            StmtKind::Exit { assignments, .. } => {
                assignments.iter().for_each(|assignment| self.update(&assignment.target));
            }
            StmtKind::Rebind { local, .. } => self.define(*local),
            _ => {}
        }
        walk_stmt(self, stmt);
    }

    fn expr(&mut self, expr: &Expr) {
        if let Some((local, fields)) = path(expr) {
            return self.add(local, fields, false);
        }
        match &expr.kind {
            ExprKind::Move(place) => self.update(place),
            ExprKind::Call { args, .. }
            | ExprKind::CallValue { args, .. }
            | ExprKind::Operation { captured: args, .. } => {
                // A concurrent object looks after its own updates.
                let program = &self.facts.program;
                let is_concurrent =
                    |ty| matches!(traits::repr(program, ty), Repr::Record(it) if it.concurrent);
                let updated = args.iter().filter(|arg| arg.mode.updates() && !is_concurrent(arg.value.ty));
                updated.for_each(|arg| self.update(&arg.value));
            }
            _ => {}
        }
        walk_expr(self, expr);
    }
}
