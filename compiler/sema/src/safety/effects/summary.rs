//! What the user's operations do with their inputs.
//!
//! Hand-off semantics lets the rules judge a call by its signature alone. A summary sharpens that
//! where the signature is silent: for outer objects that a nested operation uses, for the part that a
//! `ref` result designates, and for whether a call can move what a reference designates.

use std::rc::Rc;

use super::footprint::{Access, Action, Footprint};
use super::oracle::Oracle;
use super::path::{Path, Root, Step};
use super::scope::{Owner, Scope};
use crate::safety::tree::statements;
use crate::typed::visit::{Visit, walk_stmt};
use crate::typed::{Body, FuncId, Function, LocalId, Stmt, StmtKind};

/// Calls nested more deeply are judged by their signatures, which bounds the work for each function.
const DEEPEST_SUMMARY: usize = 6;

/// More accesses to one input than this stand for all of it, so that summaries cannot multiply.
const MOST_ACCESSES: usize = 48;

pub struct Summary {
    /// For each input, the accesses that it sees, unless they are too many to keep.
    inputs: Vec<Option<Vec<Access>>>,
    /// The components through which every returned place is reached.
    pub result_route: Vec<Step>,
    /// The result is the very part at the end of that route.
    pub ends_at_route: bool,
    /// For each input, whether what it refers to may end up in the result or in another input.
    kept: Vec<bool>,
    /// For each input, whether the operation needs its value before it could have assigned it.
    needed: Vec<bool>,
}

impl Summary {
    pub fn keeps(&self, position: usize) -> bool {
        self.kept.get(position) == Some(&true)
    }
}

impl Oracle<'_> {
    pub fn summary(&self, func: FuncId) -> Option<Rc<Summary>> {
        if let Some(known) = self.summaries.borrow().get(&func) {
            return known.clone();
        }
        let depth = self.summary_depth.get();
        if depth == DEEPEST_SUMMARY || self.callee(func).declaration.in_library {
            return None;
        }
        self.summaries.borrow_mut().insert(func, None);
        let function = self.body(func).filter(|function| matches!(function.body, Body::Statements(_)))?;
        self.summary_depth.set(depth + 1);
        let summary = Some(Rc::new(summarise(self, &function)));
        self.summary_depth.set(depth);
        self.summaries.borrow_mut().insert(func, summary.clone());
        summary
    }

    /// The input of a nested operation that is `from_end` places before the end of its parameters.
    pub fn captured_input(&self, func: FuncId, from_end: usize) -> Option<(FuncId, usize)> {
        Some((func, self.summary(func)?.inputs.len().checked_sub(from_end)?))
    }

    /// What the receiver of a part does with it, as far as that is known.
    pub fn in_detail(&self, access: Access) -> Vec<Access> {
        let Some((func, position)) = access.receiver.filter(|_| access.action != Action::Synchronise) else {
            return vec![access];
        };
        let summary = self.summary(func).filter(|_| access.path.slice().is_none());
        let Some(inner) = summary.as_ref().and_then(|summary| summary.inputs.get(position)?.as_ref()) else {
            return vec![Access { exact: false, receiver: None, ..access }];
        };
        let continued = |inner: &Access| Access {
            path: Path {
                root: access.path.root,
                steps: [&access.path.steps[..], &inner.path.steps].concat(),
            },
            action: inner.action,
            ty: if inner.path.steps.is_empty() { access.ty } else { inner.ty },
            inner_span: inner.inner_span.or(Some(inner.span)),
            exact: access.exact && inner.exact,
            conditional: access.conditional || inner.conditional,
            unequal: access.unequal.clone(),
            receiver: None,
            ..access
        };
        inner.iter().map(continued).collect()
    }

    /// Whether a call must be given a value for an input, rather than an object to fill in.
    pub fn needs_value(&self, func: FuncId, position: usize) -> bool {
        self.summary(func).is_some_and(|summary| summary.needed.get(position) == Some(&true))
    }

    /// Whether an operation gives a whole new value to an input without holding its lock.
    pub fn replaces(&self, receiver: Option<(FuncId, usize)>) -> bool {
        let Some((func, position)) = receiver else { return false };
        let unlocked = self.callee(func).declaration.locked != Some(position);
        let summary = unlocked.then(|| self.summary(func)).flatten();
        let mut accesses =
            summary.iter().filter_map(|summary| summary.inputs.get(position)?.as_ref()).flatten();
        accesses.any(|access| {
            access.path.steps.is_empty() && matches!(access.action, Action::Assign | Action::Move)
        })
    }
}

fn summarise(oracle: &Oracle, function: &Function) -> Summary {
    let scope = Scope::new(oracle, function);
    let mut accesses = Footprint::of_block(&scope, &function.preconditions).accesses;
    accesses.extend(Footprint::of_block(&scope, statements(function)).accesses);
    let mut results = Results { scope: &scope, places: vec![], loans: vec![] };
    results.block(statements(function));
    let accesses = accesses.into_iter().filter(|access| access.spawned_bag().is_none());
    let detailed =
        accesses.flat_map(|access| if access.updates() { oracle.in_detail(access) } else { vec![access] });
    let outer: Vec<Access> =
        detailed.flat_map(|access| scope.beyond(access, &|local| scope.mode(local).is_none())).collect();
    let seen_by = |root| {
        let mut kept: Vec<Access> = vec![];
        for access in outer.iter().filter(|access| access.path.root == root) {
            let access = Access { path: access.path.clone().without_keys(), ..access.clone() };
            if !kept.iter().any(|earlier| repeats(earlier, &access)) {
                kept.push(access);
            }
            if kept.len() > MOST_ACCESSES {
                return None;
            }
        }
        Some(kept)
    };
    let inputs = function.params.iter().map(|param| seen_by(Root::Local(param.local))).collect();
    let is_needed = |local: LocalId| {
        let first = outer.iter().find(|access| access.path.local() == Some(local));
        let reads = |access: &Access| {
            access.action != Action::Assign && !matches!(access.path.steps[..], [Step::Shape])
        };
        !function.locals[local].optional
            && first.is_some_and(|first| first.exact && !first.conditional && reads(first))
    };
    let needed = function.params.iter().map(|param| is_needed(param.local)).collect();
    results.loans.extend(function.params.iter().flat_map(|param| scope.sources(param.local)).cloned());
    let lenders: Vec<Owner> = results.loans.iter().flat_map(|loan| scope.owners(loan)).collect();
    let is_kept = |local| {
        lenders.iter().any(|owner| matches!(owner, Owner::Caller(path) if path.local() == Some(local)))
    };
    let kept = function.params.iter().map(|param| is_kept(param.local)).collect();
    let result_route = common_route(&scope, &results.places);
    let is_end = |place: &Path| {
        place.steps.len() == result_route.len()
            && place.local().is_some_and(|root| scope.mode(root).is_some())
    };
    Summary {
        inputs,
        ends_at_route: !results.places.is_empty() && results.places.iter().all(is_end),
        result_route,
        kept,
        needed,
    }
}

fn repeats(earlier: &Access, later: &Access) -> bool {
    (earlier.action, earlier.exact, earlier.ty) == (later.action, later.exact, later.ty)
        && earlier.path.steps.len() == later.path.steps.len()
        && earlier.path.resembles_start_of(&later.path)
}

/// Gathers the places that a function returns, and what the values that it returns refer to.
struct Results<'a> {
    scope: &'a Scope<'a>,
    places: Vec<Path>,
    loans: Vec<Path>,
}

impl Visit for Results<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match (&stmt.kind, self.scope.function.output) {
            (StmtKind::Return(Some(place)), Some(output))
                if output.is_ref || self.scope.oracle.is_slice(output.ty) =>
            {
                self.places.extend(self.scope.variables(place));
            }
            (StmtKind::Return(Some(value)), _) => {
                let loans = self.scope.loans(value);
                self.places.extend(loans.iter().filter(|_| self.scope.oracle.is_view(value.ty)).cloned());
                self.loans.extend(loans);
            }
            _ => {}
        }
        walk_stmt(self, stmt);
    }
}

fn common_route(scope: &Scope, places: &[Path]) -> Vec<Step> {
    let owners = places.iter().flat_map(|place| scope.owners(place));
    let mut paths =
        owners.map(|(Owner::Storage(path) | Owner::Caller(path))| path).filter(|path| path.local().is_some());
    let Some(first) = paths.next() else { return vec![] };
    let field = |step: &Step| match step {
        Step::Field { index, .. } => Some(Some(*index)),
        Step::Referent => Some(None),
        Step::Select(_) | Step::Shape | Step::Within(_) => None,
    };
    // A reference that moves may have gone on from anywhere along the way, but never back.
    let mut length = first.steps.iter().map_while(field).count();
    for path in paths {
        let shared =
            first.steps.iter().map(field).zip(path.steps.iter().map(field)).take_while(|(a, b)| a == b);
        length = if path.root == first.root { length.min(shared.count()) } else { 0 };
    }
    first.steps[..length].to_vec()
}
