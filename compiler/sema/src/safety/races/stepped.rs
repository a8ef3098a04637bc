//! The race rule for a concurrent loop that cannot simply be counted, such as one with two iterators.
//!
//! It is a bag whose seed steps through the values in a plain loop, and starts an iteration for each.
//! Each parameter is replaced by what the seed gives it, so that the iterations can be compared like
//! those of any other loop.

use rustc_hash::FxHashMap;

use super::Races;
use super::conflict::Conflict;
use crate::safety::effects::footprint::{Access, Footprint};
use crate::safety::effects::path::{Path, Root, Step};
use crate::safety::overlap::comparator::{Comparator, Driver};
use crate::tree::{as_call, as_local, only_spawn, spawns};
use crate::typed::visit::{Visit, walk_stmt};
use crate::typed::{Bag, Expr, ExprKind, LocalId, Stmt, StmtKind};

/// What one round of the seed's loop gives to each of its variables.
#[derive(Default)]
struct Round {
    declared: Vec<(LocalId, Expr)>,
    assigned: FxHashMap<LocalId, Vec<Expr>>,
    rebound: FxHashMap<LocalId, Vec<Expr>>,
}

impl Round {
    /// The places that the reference at the root of an access is given.
    fn moves_of(&self, access: &Access) -> Option<&[Expr]> {
        self.rebound.get(&access.path.local()?).map(Vec::as_slice)
    }
}

impl Visit for Round {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare { local, value: Some(value), .. } => {
                self.declared.push((*local, value.clone()))
            }
            StmtKind::Assign { target, value } => {
                as_local(target)
                    .into_iter()
                    .for_each(|local| self.assigned.entry(local).or_default().push(value.clone()));
            }
            StmtKind::Rebind { local, place } => self.rebound.entry(*local).or_default().push(place.clone()),
            _ => {}
        }
        walk_stmt(self, stmt);
    }
}

impl Races<'_> {
    /// `None` if the bag is not of this kind.
    pub fn stepped_conflicts(&self, bag: &Bag, iteration: &Footprint) -> Option<Vec<Conflict>> {
        let (Stmt { kind: StmtKind::Loop { body, .. }, .. }, setup) = bag.seed.split_last()? else {
            return None;
        };
        if setup.iter().chain(&bag.iteration).any(|stmt| spawns(stmt, bag.label)) {
            return None;
        }
        let args = only_spawn(body, bag.label)?;
        let mut round = Round::default();
        round.block(body);

        let mut stepping = self.footprint(body);
        stepping.accesses.retain(|access| access.spawned_bag() != Some(bag.label));
        stepping.declared.extend(
            self.footprint(setup).declared.into_iter().filter(|local| !round.rebound.contains_key(local)),
        );
        let given = |access: Access| {
            let position = bag
                .params
                .iter()
                .position(|param| param.is_ref && access.path.root == Root::Local(param.local));
            let Some(position) = position else { return vec![access] };
            let parts = self.scope.places(&args[position]).into_iter();

            parts.map(|part| Access { path: part.followed_by(&access.path), ..access.clone() }).collect()
        };
        let is_own =
            |local| stepping.declared.contains(&local) || bag.params.iter().any(|param| param.local == local);
        let accesses = self.shared(iteration).into_iter().flat_map(given);
        let accesses: Vec<Access> = accesses.flat_map(|access| self.scope.beyond(access, &is_own)).collect();

        let mut comparator = Comparator::new(self.scope, [&stepping, iteration]);
        comparator
            .declared
            .extend(bag.params.iter().map(|param| param.local).chain(round.rebound.keys().copied()));
        let mut conflicts = comparator.conflicts(&accesses, &self.shared(&stepping));
        let is_constant = |local| iteration.updates().all(|update| update.path.local() != Some(local));
        let values = bag.params.iter().zip(&args).filter(|(param, _)| is_constant(param.local));
        comparator.arguments = values.map(|(param, arg)| (param.local, arg.clone())).collect();
        self.find_drivers(&round, &mut comparator);
        conflicts.extend(comparator.conflicts_among(&accesses));

        let at_cursor = |conflict: &Conflict| {
            conflict.update.path.root == conflict.other.path.root
                && round.moves_of(&conflict.update).is_some()
        };
        conflicts.retain(|conflict| !at_cursor(conflict));
        conflicts.extend(self.cursor_conflicts(&round, &accesses, &self.shared(&stepping)));
        Some(conflicts)
    }

    /// The conflicts through a reference that the seed moves on. Its name is no one part, so each is in doubt.
    fn cursor_conflicts(&self, round: &Round, iteration: &[Access], stepping: &[Access]) -> Vec<Conflict> {
        let mut conflicts = vec![];
        for access in iteration {
            let Some(moves) = round.moves_of(access) else { continue };
            let alongside = stepping.iter().filter(|other| self.scope.may_meet(&access.path, &other.path));
            // What is apart at one node may still meet between one node and the next.
            for other in iteration.iter().chain(alongside).filter(|other| other.path.root == access.path.root)
            {
                let (update, other) = if access.updates() { (access, other) } else { (other, access) };
                if update.updates()
                    && ![update, other].iter().all(|each| self.stays_at_node(&each.path, moves))
                {
                    conflicts.push(Conflict::between(update, other));
                }
            }
        }
        conflicts
    }

    fn find_drivers(&self, round: &Round, comparator: &mut Comparator) {
        let library_call = |expr: &Expr| match expr.kind {
            ExprKind::Call { func, .. } => {
                Some(self.scope.oracle.callee(func).declaration.clone()).filter(|callee| callee.in_library)
            }
            _ => None,
        };
        for (&variable, values) in &round.assigned {
            let [next] = &values[..] else { continue };
            if library_call(next)
                .is_some_and(|callee| matches!(callee.name.as_str(), "next_slot" | "previous_slot"))
            {
                comparator.drive(variable, Driver::Member);
            } else if let Some(step) = comparator.step(variable, next) {
                comparator.drive(variable, Driver::Counter { variable, step });
            }
        }
        for (local, value) in round.declared.iter().filter(|(_, value)| {
            as_call(value).is_some_and(|(_, args)| {
                args.iter().all(|arg| !self.scope.oracle.is_concurrent(arg.value.ty))
            })
        }) {
            let is_set =
                |module: &str| ["Set", "Range", "Interval"].iter().any(|kind| module.ends_with(kind));
            if library_call(value)
                .is_some_and(|callee| callee.name.starts_with("Remove_") && is_set(&callee.module))
            {
                comparator.drive(*local, Driver::Member);
            }
        }
    }

    /// Whether a path through a reference that only ever descends keeps out of the parts that it descends into.
    fn stays_at_node(&self, path: &Path, moves: &[Expr]) -> bool {
        moves.iter().flat_map(|place| self.scope.places(place)).all(|next| {
            next.root == path.root
                && match (next.steps.first(), path.steps.first()) {
                    (Some(Step::Field { index: onward, .. }), Some(Step::Field { index, .. })) => {
                        onward != index
                    }
                    (Some(Step::Field { .. }), Some(Step::Shape)) => true,
                    _ => false,
                }
        })
    }
}
