//! Footprints: every part of an object that a piece of code reads or updates.

use parasail_syntax::Span;
use rustc_hash::FxHashSet;

use super::collector::Collector;
use super::facts::Comparison;
use super::path::Path;
use super::scope::Scope;
use crate::typed::visit::Visit;
use crate::typed::{Arg, Expr, FuncId, LabelId, LocalId, Stmt, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Read,
    /// Updates a concurrent object through its own synchronisation.
    Synchronise,
    /// The same, of the object whose lock this operation holds, and whose components it so may use directly.
    Reenter,
    Assign,
    Move,
    /// Passes the part as a `var` input.
    HandOff,
    /// May add an element, as `"var_indexing"` does.
    Grow,
    /// Gives the part to a new iteration of a bag, as one of its parameters.
    Spawn {
        bag: LabelId,
        param: LocalId,
        updates: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Access {
    pub path: Path,
    pub action: Action,
    /// The type of the part.
    pub ty: TypeId,
    pub span: Span,
    /// Where the called operation makes the access.
    pub inner_span: Option<Span>,
    /// The path says which part is touched, rather than a bound on it.
    pub exact: bool,
    /// A test or jump within the footprint may skip it.
    pub conditional: bool,
    /// What the tests on the way to the access have found.
    pub facts: Vec<Comparison>,
    /// The user's operation, and its input, that is given the part.
    pub receiver: Option<(FuncId, usize)>,
}

impl Access {
    pub fn updates(&self) -> bool {
        match self.action {
            Action::Read | Action::Synchronise => false,
            Action::Reenter | Action::Assign | Action::Move | Action::HandOff | Action::Grow => true,
            Action::Spawn { updates, .. } => updates,
        }
    }

    /// Whether stopping a thread in the middle of it could leave the object half updated.
    pub fn can_be_interrupted(&self) -> bool {
        self.updates() && !matches!(self.action, Action::Reenter | Action::Spawn { .. })
    }

    pub fn spawned_bag(&self) -> Option<LabelId> {
        if let Action::Spawn { bag, .. } = self.action { Some(bag) } else { None }
    }
}

#[derive(Default)]
pub struct Footprint {
    pub accesses: Vec<Access>,
    pub declared: FxHashSet<LocalId>,
    /// The `exit` and `return` statements that leave the code.
    pub exits: Vec<Span>,
    /// The outer loops and blocks that it continues or adds iterations to.
    pub continued: Vec<LabelId>,
    /// It calls an operation that the user wrote or passed, whose result may differ from call to call.
    pub calls_user_code: bool,
    /// It calls an operation value.
    pub calls_value: bool,
}

impl Footprint {
    pub fn of_block(scope: &Scope, block: &[Stmt]) -> Footprint {
        Collector::gather(scope, |collector| collector.block(block))
    }

    /// Of computing the value of an expression.
    pub fn of_value(scope: &Scope, expr: &Expr) -> Footprint {
        Collector::gather(scope, |collector| collector.expr(expr))
    }

    /// Of finding a place, without touching what is there.
    pub fn of_finding(scope: &Scope, place: &Expr) -> Footprint {
        Collector::gather(scope, |collector| collector.find(place))
    }

    /// Of what an operation does with one of its inputs, once that has been evaluated.
    pub fn of_input(scope: &Scope, func: Option<FuncId>, args: &[Arg], position: usize) -> Footprint {
        Collector::gather(scope, |collector| collector.hand_over(func, args, position))
    }

    /// Of all that an operation can touch through an input while it runs, except under a lock.
    pub fn of_holding(scope: &Scope, func: Option<FuncId>, args: &[Arg], position: usize) -> Footprint {
        let value = scope.as_written(&args[position].value);
        if scope.oracle.is_concurrent(value.ty) {
            Footprint::default()
        } else if scope.is_callable(value) && !scope.is_path(value) {
            Footprint::of_value(scope, value)
        } else {
            Footprint::of_input(scope, func, args, position)
        }
    }

    /// Of what an operation value does with one of the outer objects that it uses.
    pub fn of_capture(scope: &Scope, func: FuncId, captured: &[Arg], position: usize) -> Footprint {
        if scope.is_callable(&captured[position].value)
            || scope.oracle.is_concurrent(captured[position].value.ty)
        {
            return Footprint::of_holding(scope, None, captured, position);
        }
        Collector::gather(scope, |collector| collector.capture(func, captured, position))
    }

    /// Of replacing the object at a place that has been found.
    pub fn of_update(scope: &Scope, target: &Expr, action: Action) -> Footprint {
        Collector::gather(scope, |collector| {
            collector.record(scope.variables(target), target, action);
        })
    }

    pub fn updates(&self) -> impl Iterator<Item = &Access> {
        self.accesses.iter().filter(|access| access.updates())
    }

    pub fn into_updates(self) -> Vec<Access> {
        self.accesses.into_iter().filter(Access::updates).collect()
    }
}
