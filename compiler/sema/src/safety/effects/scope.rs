//! What each local of a function stands for, and how long it lives.
//!
//! A reference that is bound once is only another name for a path. One that moves (a loop's cursor),
//! and any object that holds views or operations, is a root of its own with *origins*: the paths that
//! it may reach.

use std::cell::OnceCell;
use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::footprint::{Access, Action, Footprint};
use super::oracle::Oracle;
use super::path::{Path, Root};
use super::survey::survey;
use crate::tree::statements;
use crate::typed::{BagParam, Expr, Function, LabelId, Local, LocalId, Mode};

pub struct Scope<'a> {
    pub oracle: &'a Oracle<'a>,
    pub function: &'a Function,
    pub aliases: FxHashMap<LocalId, Vec<Path>>,
    pub holders: FxHashMap<LocalId, Holder>,
    /// The initial value of an object, or the place of an alias.
    pub definitions: FxHashMap<LocalId, Rc<Expr>>,
    /// The bounds of each loop counter.
    pub counters: FxHashMap<LocalId, Rc<[Expr; 2]>>,
    pub bags: FxHashMap<LabelId, Vec<BagParam>>,
    pub(super) lives: IndexVec<LocalId, Life>,
    updates: OnceCell<Vec<Access>>,
}

/// A local that reaches other objects.
#[derive(Default)]
pub struct Holder {
    /// It is a reference, and so has no storage of its own.
    pub is_ref: bool,
    /// Using it may update what it reaches, as calling an operation does.
    pub updates: bool,
    /// Rooted in objects, or in holders that stay put while this one lives.
    pub origins: Vec<Path>,
    pub(super) sources: Vec<Path>,
    /// When it is made to reach something else.
    pub(super) moves: Vec<u32>,
}

/// Times count statements in source order. A parameter's life is the default, the whole function.
#[derive(Clone, Copy)]
pub(super) struct Life {
    pub start: u32,
    pub end: u32,
}

/// Whose storage a path designates.
pub enum Owner {
    /// A path in the own storage of a local, constant or temporary.
    Storage(Path),
    /// Something that a parameter refers to, which outlives the call.
    Caller(Path),
}

impl<'a> Scope<'a> {
    pub fn new(oracle: &'a Oracle<'a>, function: &'a Function) -> Self {
        let mut scope = Scope {
            oracle,
            function,
            aliases: FxHashMap::default(),
            holders: FxHashMap::default(),
            definitions: FxHashMap::default(),
            counters: FxHashMap::default(),
            bags: FxHashMap::default(),
            lives: function.locals.iter().map(|_| Life { start: 0, end: u32::MAX }).collect(),
            updates: OnceCell::new(),
        };
        survey(&mut scope);
        let origins: Vec<_> = scope.holders.keys().map(|&local| (local, scope.find_origins(local))).collect();
        for (local, origins) in origins {
            scope.holders.entry(local).or_default().origins = origins;
        }
        scope
    }

    /// `None` for a temporary that a rule has added since the survey.
    pub fn local(&self, local: LocalId) -> Option<&'a Local> {
        self.function.locals.get(local)
    }

    /// The name of a local that the user declared.
    pub fn name(&self, local: LocalId) -> Option<&'a str> {
        self.local(local).map(|local| local.name.as_str()).filter(|name| !name.is_empty())
    }

    pub fn mode(&self, local: LocalId) -> Option<Mode> {
        self.function.params.iter().find(|param| param.local == local).map(|param| param.mode)
    }

    pub fn outlives(&self, owner: LocalId, user: LocalId) -> bool {
        self.lives[owner].end >= self.lives[user].end
    }

    /// Whether an expression names the function's `locked` or `queued` input.
    pub fn holds_lock_of(&self, object: &Expr) -> bool {
        self.function.lock.as_ref().is_some_and(|lock| {
            self.variables(object)
                .iter()
                .any(|path| path.local() == Some(lock.object) && path.steps.is_empty())
        })
    }

    /// Whether an expression has the same value wherever in the function it is evaluated.
    pub fn is_timeless(&self, expr: &Expr) -> bool {
        self.leaves_alone(&Footprint::of_value(self, expr), self.updates())
    }

    /// Whether some code only reads, and reads nothing that `updates` may change.
    pub fn leaves_alone(&self, reader: &Footprint, updates: &[Access]) -> bool {
        !reader.calls_user_code
            && reader.accesses.iter().all(|read| {
                read.action == Action::Read
                    && !self.oracle.is_concurrent(read.ty)
                    && updates.iter().all(|update| !self.may_meet(&read.path, &update.path))
            })
    }

    /// Every update that the function makes.
    pub fn updates(&self) -> &[Access] {
        self.updates.get_or_init(|| Footprint::of_block(self, statements(self.function)).into_updates())
    }

    /// What the root of a path may reach, if it is a holder.
    pub fn origins(&self, root: Root) -> &[Path] {
        match root {
            Root::Local(local) => self.holders.get(&local).map_or(&[], |holder| &holder.origins),
            Root::Constant | Root::Temporary => &[],
        }
    }

    /// Everything that a holder is ever given.
    pub fn sources(&self, local: LocalId) -> &[Path] {
        self.holders.get(&local).map_or(&[], |holder| &holder.sources)
    }

    /// Of two roots, origins never lead from the earlier to the later.
    pub fn age(&self, root: Root) -> (u32, Option<LocalId>) {
        match root {
            Root::Local(local) => (self.lives.get(local).map_or(u32::MAX, |life| life.start), Some(local)),
            Root::Constant | Root::Temporary => (0, None),
        }
    }

    /// Follows a path through every holder to the storage that it may designate.
    pub fn owners(&self, path: &Path) -> Vec<Owner> {
        let mut owners = vec![];
        let mut seen = FxHashSet::default();
        let mut waiting = vec![(path, false)];
        while let Some((path, borrowed)) = waiting.pop() {
            let borrowed = borrowed || path.is_borrowed();
            let holder = path.local().and_then(|local| self.holders.get(&local));
            let is_ref = holder.is_some_and(|holder| holder.is_ref);
            if !borrowed && !is_ref {
                owners.push(Owner::Storage(path.clone()));
                continue;
            }
            if path.local().is_some_and(|local| self.mode(local).is_some()) {
                owners.push(Owner::Caller(path.clone()));
            }
            if let Some(holder) = holder.filter(|_| seen.insert((path.root, borrowed))) {
                waiting.extend(holder.sources.iter().map(|source| (source, borrowed && is_ref)));
            }
        }
        owners
    }

    fn is_view(&self, root: Root) -> bool {
        matches!(root, Root::Local(local) if self.oracle.is_view(self.function.locals[local].ty))
    }

    fn find_origins(&self, local: LocalId) -> Vec<Path> {
        let holder = &self.holders[&local];
        let life = self.lives[local];
        let mut origins = vec![];
        let mut descends = false;
        for (position, source) in holder.sources.iter().enumerate() {
            let other = source.local().and_then(|root| self.holders.get(&root));
            let moves =
                other.is_some_and(|other| other.moves.iter().any(|at| (life.start..life.end).contains(at)));
            let older = self.age(source.root) < self.age(Root::Local(local));
            if source.root == Root::Local(local) {
                // A slice of a slice is still a slice of the first one's origin.
                descends |= holder.is_ref || !self.oracle.is_slice(self.function.locals[local].ty);
            } else if (other.is_none() || older && !moves)
                && (!source.is_borrowed() || self.is_view(source.root))
            {
                let source = source.clone();
                origins.push(if position == 0 { source.fixed_by(local) } else { source.without_keys() });
            } else {
                origins.extend(self.owners(source).into_iter().filter_map(|owner| match owner {
                    Owner::Caller(path) if !self.is_view(path.root) => None,
                    Owner::Storage(path) | Owner::Caller(path) => Some(path.without_keys().somewhere()),
                }));
            }
        }
        // What it holds of its own storage, or of a later holder's, is reached through that root anyway.
        origins.retain(|origin| {
            let older = self.age(origin.root) < self.age(Root::Local(local));
            origin.local().is_some_and(|root| older || !self.holders.contains_key(&root))
        });
        if descends { origins.into_iter().map(Path::somewhere).collect() } else { origins }
    }
}
