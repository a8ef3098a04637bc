//! Region inference: decides in which region each object of a function lives.
//!
//! A move within a region is a pointer move, and between regions a copy. So objects that values move
//! between are put in one class, and a class lives where its most constrained member must: in the region
//! of the result or of a parameter, as if each member were declared `for` it. A class of purely local
//! objects gets a region of its own if any member is deep, and otherwise uses the common region. Every
//! choice is safe, because lowering compares the two regions of each move.

use parasail_sema::typed::visit::{Visit, walk_expr, walk_stmt};
use parasail_sema::typed::{Arg, Expr, ExprKind, Function, LocalId, Mode, Stmt, StmtKind};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::aliases::{Aliases, roots};
use super::{Facts, Sink, statements};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    /// The outermost region. The object is released when its scope ends.
    Common,
    /// A region that is entered for the object, and freed whole when its scope ends.
    Own,
    /// The region of a parameter or of an object declared earlier.
    With(LocalId),
    /// The region that the caller gave for the result.
    Result,
}

pub struct Homes(FxHashMap<LocalId, Home>);

impl Homes {
    pub fn of(&self, local: LocalId) -> Home {
        self.0.get(&local).copied().unwrap_or(Home::Common)
    }

    pub fn infer(
        function: &Function,
        owned_params: &[(LocalId, Option<Sink>)],
        aliases: &Aliases,
        facts: &Facts,
    ) -> Homes {
        let result = function.locals.len();
        let mut classes = Classes {
            function,
            aliases,
            facts,
            sets: UnionFind::new(result + 2),
            fixed: FxHashMap::from_iter([(result, Home::Result), (result + 1, Home::Common)]),
            members: Vec::new(),
        };
        for param in function.params.iter().filter(|param| param.mode.updates()) {
            classes.fixed.insert(param.local.index(), Home::With(param.local));
        }
        for &(local, sink) in owned_params {
            classes.members.push(local);
            match sink {
                Some(Sink::Result) => classes.join(local.index(), result),
                Some(Sink::Param(position)) => {
                    classes.join(local.index(), function.params[position].local.index())
                }
                None => {}
            }
        }
        classes.block(statements(function));
        classes.homes()
    }
}

/// Calls `found` with each place out of which storage may pass into the value of `expr`.
pub fn origins<'e>(expr: &'e Expr, facts: &Facts, found: &mut impl FnMut(&'e Expr)) {
    if !facts.traits[expr.ty].owns_blocks || facts.is_place(expr) {
        return;
    }
    match &expr.kind {
        ExprKind::Move(place) => found(place),
        ExprKind::Field { record: inner, .. }
        | ExprKind::NotNull(inner)
        | ExprKind::Retype(inner)
        | ExprKind::Wrap(inner)
        | ExprKind::Block { value: inner, .. } => origins(inner, facts, found),
        ExprKind::Record(fields) => fields.iter().for_each(|field| origins(field, facts, found)),
        ExprKind::If { then, otherwise, .. } => {
            origins(then, facts, found);
            origins(otherwise, facts, found);
        }
        ExprKind::Call { func, args } => {
            for (arg, sink) in args.iter().zip(facts.sinks(*func).iter()) {
                if *sink == Some(Sink::Result) {
                    origins(&arg.value, facts, found);
                } else if is_growable(arg, facts) {
                    // The result may have been taken out of it, as by `Remove_First`.
                    found(&arg.value);
                }
            }
        }
        _ => {}
    }
}

fn is_growable(arg: &Arg, facts: &Facts) -> bool {
    arg.mode.updates() && facts.traits[arg.value.ty].owns_blocks && facts.is_place(&arg.value)
}

/// The classes found so far. A node is a local, the result or the common region.
struct Classes<'a> {
    function: &'a Function,
    aliases: &'a Aliases,
    facts: &'a Facts,
    sets: UnionFind<usize>,
    /// The home of each class that has no choice, by its representative.
    fixed: FxHashMap<usize, Home>,
    /// The objects that need a home, in order of declaration.
    members: Vec<LocalId>,
}

impl Classes<'_> {
    fn result(&self) -> usize {
        self.function.locals.len()
    }

    fn common(&self) -> usize {
        self.result() + 1
    }

    /// Merges two classes, unless each is bound to a different region already.
    fn join(&mut self, left: usize, right: usize) {
        let (left, right) = (self.sets.find_mut(left), self.sets.find_mut(right));
        if self.fixed.contains_key(&left) && self.fixed.contains_key(&right) {
            return;
        }
        let home = self.fixed.remove(&left).or_else(|| self.fixed.remove(&right));
        self.sets.union(left, right);
        self.fixed.extend(home.map(|home| (self.sets.find(left), home)));
    }

    /// The object that owns a place, if it is one whose region this function knows.
    fn owner(&self, place: &Expr) -> Option<usize> {
        let mut owner = None;
        roots(place, self.facts, &mut |root| {
            let mut owners = self.aliases.closure(root).filter(|&local| self.has_region(local));
            owner = owner.or_else(|| owners.next());
        });
        owner.filter(|_| self.facts.traits[place.ty].owns_blocks).map(LocalId::index)
    }

    fn has_region(&self, local: LocalId) -> bool {
        let lent = self.function.params.iter().any(|param| param.local == local && param.mode == Mode::Value);
        let lent_to_read = lent && !self.members.contains(&local);
        let traits = self.facts.traits[self.function.locals[local].ty];
        traits.owns_blocks && !lent_to_read && !self.aliases.is_reference(local)
    }

    fn link(&mut self, node: Option<usize>, place: &Expr) {
        if let (Some(node), Some(owner)) = (node, self.owner(place)) {
            self.join(node, owner);
        }
    }

    fn flow(&mut self, into: Option<usize>, value: &Expr) {
        let facts = self.facts;
        origins(value, facts, &mut |place| self.link(into, place));
    }

    fn homes(self) -> Homes {
        let ty = |local: LocalId| self.facts.traits[self.function.locals[local].ty];
        let mut classes: FxHashMap<usize, Vec<LocalId>> = FxHashMap::default();
        for &member in &self.members {
            classes.entry(self.sets.find(member.index())).or_default().push(member);
        }
        let mut homes = FxHashMap::default();
        for (class, members) in classes {
            let (first, rest) = match self.fixed.get(&class) {
                Some(&home) => (home, home),
                // Objects meet only where both are in scope, so the first outlives the others.
                None if members.iter().any(|&member| ty(member).deep) => (Home::Own, Home::With(members[0])),
                None => (Home::Common, Home::With(members[0])),
            };
            homes.extend(members.iter().map(|&member| (member, rest)));
            homes.insert(members[0], first);
        }
        Homes(homes)
    }
}

impl Visit for Classes<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare { local, value, region_of } => {
                let traits = self.facts.traits[self.function.locals[*local].ty];
                let node = traits.owns_blocks.then_some(local.index());
                self.members.extend(node.map(|_| *local));
                if traits.shared {
                    self.join(local.index(), self.common());
                }
                region_of.iter().for_each(|place| self.link(node, place));
                value.iter().for_each(|value| self.flow(node, value));
            }
            StmtKind::Assign { target, value } => self.flow(self.owner(target), value),
            StmtKind::Swap { left, right } => self.link(self.owner(left), right),
            StmtKind::Exit { assignments, .. } => {
                assignments.iter().for_each(|it| self.flow(self.owner(&it.target), &it.value));
            }
            StmtKind::Return(Some(value)) => self.flow(Some(self.result()), value),
            StmtKind::Bag(bag) => {
                bag.params.iter().for_each(|param| self.join(param.local.index(), self.common()));
            }
            StmtKind::Spawn { args, .. } => args.iter().for_each(|arg| self.flow(Some(self.common()), arg)),
            _ => {}
        }
        walk_stmt(self, stmt);
    }

    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Call { func, args } = &expr.kind {
            let facts = self.facts;
            for (arg, sink) in args.iter().zip(facts.sinks(*func).iter()) {
                if let Some(Sink::Param(position)) = sink {
                    self.flow(self.owner(&args[*position].value), &arg.value);
                }
            }
            // The callee may move values from any `var` argument to any other.
            let mut growable = args.iter().filter(|arg| is_growable(arg, facts));
            let first = growable.next().and_then(|arg| self.owner(&arg.value));
            growable.for_each(|arg| self.link(first, &arg.value));
        }
        walk_expr(self, expr);
    }
}
