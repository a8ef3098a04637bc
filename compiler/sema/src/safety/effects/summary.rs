//! What the user's operations do with their inputs.
//!
//! Hand-off semantics lets the rules judge a call by its signature alone. A summary sharpens that
//! where the signature is silent: for outer objects that a nested operation uses, for the part that a
//! `ref` result designates, and for whether a call can move what a reference designates.

use std::rc::Rc;

use super::footprint::{Access, Action, Footprint};
use super::formula::applied;
use super::oracle::Oracle;
use super::path::{Key, Keys, Path, Step};
use super::results::{Results, common_route, select_by_inputs};
use super::scope::{Owner, Scope};
use crate::safety::overlap::one_to_one::is_one_to_one;
use crate::tree::{fingerprint, statements};
use crate::typed::{Arg, Body, Expr, FuncId, Function, LocalId};

/// Calls nested more deeply are judged by their signatures, which bounds the work for each function.
const DEEPEST_SUMMARY: usize = 6;

/// More accesses to one input than this stand for all of it, so that summaries cannot multiply.
const MOST_ACCESSES: usize = 48;

pub struct Summary {
    inputs: Vec<Input>,
    /// The only place that it returns, if that is a known part of the input at this position.
    place: Option<(usize, Path)>,
    /// The formula for the only value that it returns.
    value: Option<Expr>,
    /// It returns distinct elements whenever the inputs after the first differ.
    pub is_one_to_one: bool,
    /// The components through which every returned place is reached.
    pub result_route: Vec<Step>,
    /// The result is the very part at the end of that route.
    pub ends_at_route: bool,
}

struct Input {
    local: LocalId,
    /// The accesses that it sees, with formulas for keys, unless they are too many to keep.
    accesses: Option<Vec<Access>>,
    /// What it refers to may end up in the result or in another input.
    is_kept: bool,
    /// The operation needs its value before it could have assigned it.
    is_needed: bool,
}

impl Summary {
    pub fn keeps(&self, position: usize) -> bool {
        self.inputs.get(position).is_some_and(|input| input.is_kept)
    }

    /// The position of the argument of which a call returns a part, and the way to that part.
    pub fn returned_place(&self, args: &[Arg]) -> Option<(usize, Path)> {
        let (position, path) = self.place.as_ref().filter(|_| args.len() == self.inputs.len())?;
        Some((*position, self.path_at(path, Some(args))))
    }

    fn applied(&self, formula: &Expr, args: &[Arg]) -> Option<Expr> {
        let inputs: Vec<_> = self.inputs.iter().map(|input| input.local).collect();
        (inputs.len() == args.len()).then(|| applied(formula, &inputs, args))
    }

    /// A path of the operation, with its keys as the caller that passes `args` would write them.
    fn path_at(&self, path: &Path, args: Option<&[Arg]>) -> Path {
        path.clone().map_keys(|key| self.applied(&key.expr, args?).as_ref().map(Key::new))
    }

    fn accesses(&self, position: usize) -> Option<&[Access]> {
        self.inputs.get(position)?.accesses.as_deref()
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
        let function =
            self.queries.body(func).filter(|function| matches!(function.body, Body::Statements(_)))?;
        self.summary_depth.set(depth + 1);
        let summary = Some(Rc::new(summarise(self, func, &function)));
        self.summary_depth.set(depth);
        self.summaries.borrow_mut().insert(func, summary.clone());
        summary
    }

    /// The input of a nested operation that is `from_end` places before the end of its parameters.
    pub fn captured_input(&self, func: FuncId, from_end: usize) -> Option<(FuncId, usize)> {
        Some((func, self.summary(func)?.inputs.len().checked_sub(from_end)?))
    }

    /// The result of a call, as an expression of its arguments.
    pub fn returned_value(&self, func: FuncId, args: &[Arg]) -> Option<Expr> {
        let summary = self.summary(func)?;
        summary.applied(summary.value.as_ref()?, args)
    }

    /// What the receiver of a part does with it, as far as that is known.
    pub fn in_detail(&self, access: Access) -> Vec<Access> {
        self.in_detail_at(access, None)
    }

    /// The same, and with which keys if the arguments of the call are given.
    pub fn in_detail_at(&self, access: Access, args: Option<&[Arg]>) -> Vec<Access> {
        let Some((func, position)) = access.receiver.filter(|_| access.action != Action::Synchronise) else {
            return vec![access];
        };
        let summary = self.summary(func).filter(|_| access.path.slice().is_none());
        let Some((summary, inner)) =
            summary.as_ref().and_then(|summary| Some((summary, summary.accesses(position)?)))
        else {
            return vec![Access { exact: false, receiver: None, ..access }];
        };
        let continued = |inner: &Access| Access {
            path: access.path.followed_by(&summary.path_at(&inner.path, args)),
            action: match (access.action, inner.action) {
                (Action::Reenter, Action::Synchronise) if inner.path.steps.is_empty() => Action::Reenter,
                (_, action) => action,
            },
            ty: if inner.path.steps.is_empty() { access.ty } else { inner.ty },
            inner_span: inner.inner_span.or(Some(inner.span)),
            exact: access.exact && inner.exact,
            conditional: access.conditional || inner.conditional,
            facts: access.facts.clone(),
            receiver: inner.receiver.filter(|_| inner.action == Action::Read),
            ..access
        };
        inner.iter().map(continued).collect()
    }

    /// Whether a call must be given a value for an input, rather than an object to fill in.
    pub fn needs_value(&self, func: FuncId, position: usize) -> bool {
        self.summary(func)
            .is_some_and(|summary| summary.inputs.get(position).is_some_and(|input| input.is_needed))
    }
}

fn summarise(oracle: &Oracle, func: FuncId, function: &Function) -> Summary {
    let scope = &Scope::new(oracle, function);
    let results = Results::of(scope);
    let accesses = accesses_to_inputs(scope);
    let stored = function.params.iter().flat_map(|param| scope.sources(param.local));
    let lenders: Vec<Owner> =
        results.loans.iter().chain(stored).flat_map(|loan| scope.owners(loan)).collect();
    let input = |local| {
        let own: Vec<&Access> = accesses.iter().filter(|access| access.path.local() == Some(local)).collect();
        Input {
            local,
            accesses: distinct(&own, |access| Access { path: scope.with_formulas(access.path), ..access })
                .or_else(|| {
                    distinct(&own, |access| Access {
                        path: access.path.without_keys(),
                        receiver: None,
                        ..access
                    })
                }),
            is_kept: lenders
                .iter()
                .any(|owner| matches!(owner, Owner::Caller(path) if path.local() == Some(local))),
            is_needed: !function.locals[local].optional
                && own.first().is_some_and(|first| reads_value(first)),
        }
    };
    let result_route = common_route(scope, &results.places);
    let is_end = |place: &Path| {
        place.steps.len() == result_route.len()
            && place.local().is_some_and(|root| scope.mode(root).is_some())
    };
    let mut place = results.only_place();
    let keeps_apart = oracle.callee(func).declaration.name == "indexing"
        && place.as_ref().is_some_and(|(_, path)| is_one_to_one(scope, path));
    if let Some((_, path)) = place.as_mut().filter(|_| keeps_apart) {
        select_by_inputs(scope, func, path);
    }
    Summary {
        inputs: function.params.iter().map(|param| input(param.local)).collect(),
        place,
        value: results.only_value(),
        is_one_to_one: keeps_apart,
        ends_at_route: !results.places.is_empty() && results.places.iter().all(is_end),
        result_route,
    }
}

fn accesses_to_inputs(scope: &Scope) -> Vec<Access> {
    let blocks = [&scope.function.preconditions[..], statements(scope.function)];
    let accesses = blocks.into_iter().flat_map(|block| Footprint::of_block(scope, block).accesses);
    let accesses = accesses.filter(|access| access.spawned_bag().is_none());
    let detailed = accesses
        .flat_map(|access| if access.updates() { scope.oracle.in_detail(access) } else { vec![access] });
    detailed.flat_map(|access| scope.beyond(access, &|local| scope.mode(local).is_none())).collect()
}

fn reads_value(access: &Access) -> bool {
    access.exact
        && !access.conditional
        && access.action != Action::Assign
        && !matches!(access.path.steps[..], [Step::Shape])
}

/// The accesses that differ once they are simplified, unless they are too many.
fn distinct(accesses: &[&Access], simplify: impl Fn(Access) -> Access) -> Option<Vec<Access>> {
    let mut kept: Vec<Access> = vec![];
    for &access in accesses {
        let access = simplify(access.clone());
        if !kept.iter().any(|earlier| repeats(earlier, &access)) {
            kept.push(access);
        }
        if kept.len() > MOST_ACCESSES {
            return None;
        }
    }
    Some(kept)
}

fn repeats(earlier: &Access, later: &Access) -> bool {
    let form = |path: &Path| {
        let extents = path.selections().flat_map(|selection| &selection.extents);
        let open_ends = extents.map(|extent| match &extent.keys {
            Keys::Between(low, high) => (extent.dimension, Some([low.excluded, high.excluded])),
            Keys::One(_) | Keys::Slot(_) => (extent.dimension, None),
        });
        let selections = path.selections().map(|selection| (selection.selector, selection.extents.len()));
        let keys: Vec<_> = path.keys().iter().map(|key| fingerprint(&key.expr)).collect();
        (selections.collect::<Vec<_>>(), open_ends.collect::<Vec<_>>(), keys)
    };
    (earlier.action, earlier.exact, earlier.ty, earlier.receiver)
        == (later.action, later.exact, later.ty, later.receiver)
        && earlier.path.steps.len() == later.path.steps.len()
        && earlier.path.resembles_start_of(&later.path)
        && form(&earlier.path) == form(&later.path)
}
