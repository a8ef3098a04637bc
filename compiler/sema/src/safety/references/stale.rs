//! Finds references and views that are used after something has moved, replaced or grown their container.
//!
//! Using a reference means the same as using the object that it names. So where an update only *might*
//! have moved that object, the reference is replaced by its name, and each use finds the object anew.

use std::collections::BTreeMap;

use parasail_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::walks::{Apart, TestApart};
use crate::safety::effects::footprint::{Access, Action, Footprint};
use crate::safety::effects::path::{Path, Root};
use crate::safety::effects::scope::Scope;
use crate::safety::flow::{self, Analysis, Event};
use crate::safety::overlap::comparator::Comparator;
use crate::safety::overlap::threat::Threat;
use crate::safety::report::{self, Report};
use crate::safety::rewrite::Builder;
use crate::tree::{as_call, as_local, statements};
use crate::typed::visit::{VisitMut, walk_expr_mut, walk_stmt_mut};
use crate::typed::{Block, Expr, ExprKind, LocalId, Stmt, StmtKind};

/// An update that a reference may not have survived, by its position in [`Staleness::updates`].
#[derive(Clone, Copy, PartialEq)]
struct Cause {
    threat: Threat,
    update: usize,
}

/// Each loop reference, with the index of an update that is tested to be apart from it.
pub type Tested = FxHashSet<(LocalId, Span)>;

struct Staleness<'a> {
    scope: &'a Scope<'a>,
    comparator: Comparator<'a>,
    /// Each with the test that would make it harmless, if there is one.
    updates: Vec<(Access, Option<Apart>)>,
    tested: &'a Tested,
    /// The gravest stale use of each reference.
    uses: BTreeMap<LocalId, (Cause, Span)>,
}

/// Returns whether it changed the body, whose new uses of other references must then be checked in turn.
pub fn check(builder: &mut Builder, body: &mut Block, tested: &mut Tested, report: &mut Report) -> bool {
    let scope = builder.scope;
    if scope.aliases.is_empty() && scope.holders.is_empty() {
        return false;
    }
    let everything = Footprint { accesses: scope.updates().to_vec(), ..Footprint::default() };
    let mut staleness = Staleness {
        scope,
        comparator: Comparator::new(scope, [&everything]),
        updates: vec![],
        tested,
        uses: BTreeMap::new(),
    };
    flow::analyse(scope.oracle, &mut staleness, BTreeMap::new(), statements(scope.function), false);

    let Staleness { uses, updates, .. } = staleness;
    if let Some(apart) = uses.values().find_map(|(cause, _)| updates[cause.update].1.clone()) {
        let key = (apart.cursor, apart.span());
        let mut test = TestApart { builder, apart, is_tested: false };
        test.block(body);
        if test.is_tested {
            tested.insert(key);
            return true;
        }
    }
    let mut by_name = FxHashMap::default();
    for (&local, &(cause, span)) in &uses {
        let error = || stale(scope, local, span, &updates[cause.update].0);
        let Some(paths) = scope.aliases.get(&local) else {
            report.add(error());
            continue;
        };

        // A call that chose the part might choose another the next time.
        if scope.name(local).is_some()
            && (cause.threat == Threat::Certain || paths.iter().any(Path::is_opaque))
        {
            report.add_tolerable(error(), "each use finds the object again");
        }
        by_name.insert(local, None);
    }
    if by_name.is_empty() {
        return false;
    }
    ByName { builder, places: by_name }.statements(body);
    true
}

fn stale(scope: &Scope, local: LocalId, span: Span, update: &Access) -> Diagnostic {
    let reference = scope.name(local).map(|name| format!("`{name}`")).or_else(|| scope.quote(span));
    let reference = reference.unwrap_or_else(|| "this reference".into());
    let container = scope.describe(&update.path);
    let fate = match update.action {
        Action::Move => "was moved",
        Action::Assign => "was replaced",
        _ => "may have grown or shrunk",
    };
    let error = Diagnostic::error(
        report::STALE_REFERENCE,
        span,
        format!("{reference} is used after {container} {fate}"),
    )
    .with_label(span, "used here");
    let error = scope.label(error, "this", update);
    let error = match scope.local(local).filter(|local| local.span != span) {
        Some(local) => error.with_label(local.span, format!("{reference} refers to a part of it")),
        None => error,
    };
    error.with_note(
        "copy the elements that are needed before the update, or declare the reference or slice after it",
    )
}

impl Staleness<'_> {
    fn update(&mut self, state: &mut BTreeMap<LocalId, Option<Cause>>, footprint: Footprint) {
        for whole in footprint.updates() {
            for (&local, cause) in state.iter_mut() {
                let Some(declared) = self.scope.local(local) else { continue };
                let holder = self.scope.holders.get(&local);
                let own = [Path::new(Root::Local(local))];
                let paths = self.scope.aliases.get(&local).map_or(&own[..], Vec::as_slice);
                let is_ref = holder.map_or(!self.scope.oracle.is_slice(declared.ty), |holder| holder.is_ref);
                let threat = |update: &Access| {
                    let threats = paths.iter().map(|path| {
                        self.comparator.threat(update, path, self.scope.oracle.referent(declared.ty, is_ref))
                    });
                    threats.max().unwrap_or(Threat::None)
                };
                if threat(whole) == Threat::None {
                    continue;
                }
                let apart = Apart::find(&self.comparator, local, whole);
                if apart.as_ref().is_some_and(|apart| self.tested.contains(&(local, apart.span()))) {
                    continue;
                }
                let details = self.scope.oracle.in_detail(whole.clone());
                let updates =
                    details.into_iter().filter(Access::updates).map(|update| (threat(&update), update));
                if let Some((threat, update)) = updates.max_by_key(|(threat, _)| *threat)
                    && threat > cause.map_or(Threat::None, |cause| cause.threat)
                {
                    *cause = Some(Cause { threat, update: self.updates.len() });
                    self.updates.push((update, apart));
                }
            }
        }
    }
}

impl Analysis for Staleness<'_> {
    /// The references that have begun.
    type State = BTreeMap<LocalId, Option<Cause>>;

    fn step(&mut self, state: &mut Self::State, event: Event) {
        let scope = self.scope;
        let is_view = |local| scope.holders.get(&local).is_some_and(|holder| !holder.is_ref);
        match event {
            Event::Begin { local, .. } => {
                if scope.aliases.contains_key(&local) || !scope.origins(Root::Local(local)).is_empty() {
                    state.insert(local, None);
                }
            }
            Event::Use { local, usage: flow::Usage::Named, .. } if is_view(local) => {}
            Event::Use { local, span, .. } => {
                if let Some(&Some(cause)) = state.get(&local)
                    && self.uses.get(&local).is_none_or(|(known, _)| known.threat < cause.threat)
                {
                    self.uses.insert(local, (cause, span));
                }
            }
            _ if state.is_empty() => {}
            Event::Assign { target, .. } | Event::Swap(target) => {
                self.update(state, Footprint::of_update(scope, target, Action::Assign));
                if let Some(view) = as_local(target).filter(|&local| is_view(local)) {
                    state.entry(view).and_modify(|cause| *cause = None);
                }
            }
            Event::Move(source) => self.update(state, Footprint::of_update(scope, source, Action::Move)),
            Event::Call(call) => {
                let Some((func, args)) = as_call(call) else { return };
                if let ExprKind::CallValue { operation, .. } = &call.kind {
                    self.update(state, Footprint::of_value(scope, operation));
                }
                for (position, arg) in args.iter().enumerate() {
                    if let ExprKind::Operation { .. } = arg.value.kind {
                        self.update(state, Footprint::of_value(scope, &arg.value));
                    } else if arg.mode.updates() || scope.updates_when_used(&arg.value) {
                        self.update(state, Footprint::of_input(scope, func, args, position));
                    }
                }
            }
        }
    }

    fn join(state: &mut Self::State, other: &Self::State) {
        let threat = |cause: &Option<Cause>| cause.map(|cause| cause.threat);
        for (&local, theirs) in other {
            let ours = state.entry(local).or_default();
            if threat(theirs) > threat(ours) {
                *ours = *theirs;
            }
        }
    }

    fn interrupt(state: &mut Self::State, others: &Self::State) {
        Self::join(state, others);
    }
}

/// Replaces each use of some references by the place that they were bound to.
struct ByName<'b, 'a> {
    builder: &'b mut Builder<'a>,
    /// The place is known once the declaration has been passed.
    places: FxHashMap<LocalId, Option<Expr>>,
}

impl ByName<'_, '_> {
    fn statements(&mut self, block: &mut Block) {
        for mut stmt in std::mem::take(block) {
            self.stmt(&mut stmt);
            if let StmtKind::Bind { local, place } | StmtKind::Declare { local, value: Some(place), .. } =
                &mut stmt.kind
                && let Some(known) = self.places.get_mut(local)
            {
                self.builder.pin(place, block);
                *known = Some(place.clone());
            }
            block.push(stmt);
        }
    }
}

impl VisitMut for ByName<'_, '_> {
    /// Nested blocks go through [`ByName::statements`], which can insert.
    fn block(&mut self, _: &mut [Stmt]) {}

    fn stmt(&mut self, stmt: &mut Stmt) {
        walk_stmt_mut(self, stmt);
        stmt.blocks_mut().into_iter().for_each(|block| self.statements(block));
    }

    fn expr(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Local(local) => {
                if let Some(Some(place)) = self.places.get(local) {
                    *expr = Expr { span: expr.span, ..place.clone() };
                }
            }
            ExprKind::Block { body, value } => {
                self.statements(body);
                self.expr(value);
            }
            _ => walk_expr_mut(self, expr),
        }
    }
}
