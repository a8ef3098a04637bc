//! Compares the inputs of a call, and keeps those that may overlap apart: by order, by a copy or by a test.

use parasail_syntax::{Diagnostic, Span};

use super::{HandOff, may_update, pairs};
use crate::make;
use crate::safety::effects::footprint::{Access, Action, Footprint};
use crate::safety::overlap::Overlap;
use crate::safety::overlap::comparator::Comparator;
use crate::safety::races::conflict::{self, Conflict, Construct};
use crate::safety::report;
use crate::safety::rewrite::{moved, precede, take};
use crate::tree::as_call;
use crate::typed::visit::{VisitMut, walk_expr_mut};
use crate::typed::{Arg, Block, Check, CheckKind, Expr, ExprKind, FuncId, Mode, StmtKind};

/// How an argument reaches the operation.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Passing {
    /// A value that is computed, or a place of which a copy would do.
    Value,
    Reference,
    /// An operation, or a value that holds one, which refers to the outer objects that it uses.
    Operation,
}

/// What must happen for a call to be safe.
#[derive(Default)]
struct Plan {
    in_sequence: bool,
    copied: Vec<usize>,
    /// Pairs of references that may overlap.
    doubtful: Vec<(usize, usize)>,
    /// An operand may add an element to a container that another designates.
    grows: bool,
}

impl HandOff<'_> {
    pub fn call(&mut self, call: &mut Expr) {
        let Some((func, args)) = as_call(call) else { return };
        let plan = match &call.kind {
            // The operation that is called reaches its outer objects, just as one that is passed does.
            ExprKind::CallValue { operation, .. } => {
                self.plan(None, &[args, &[Arg { mode: Mode::Value, value: Expr::clone(operation) }]].concat())
            }
            _ => self.plan(func, args),
        };
        if plan.in_sequence || !plan.copied.is_empty() || !plan.doubtful.is_empty() {
            self.carry_out(&plan, call);
        } else {
            walk_expr_mut(self, call);
        }
    }

    /// The body of an operation value takes its outer objects to be distinct, as that of a call does its inputs.
    pub fn operation_value(&mut self, func: FuncId, captured: &[Arg]) {
        let held: Vec<_> = (0..captured.len())
            .map(|position| Footprint::of_capture(self.scope, func, captured, position))
            .collect();
        let comparator = Comparator::new(self.scope, []).trusting();
        let mut aliases =
            pairs(held.len()).flat_map(|(a, b)| comparator.conflicts(&held[a].accesses, &held[b].accesses));
        if let Some(alias) = aliases.find(Conflict::is_certain) {
            let message = format!(
                "this operation reaches {} by two names, and updates it",
                self.scope.describe(&alias.update.path)
            );
            let error = Diagnostic::error(report::ALIASED_INPUTS, captured[0].value.span, message);
            let error = self.scope.label(self.scope.label(error, "it", &alias.update), "it", &alias.other);
            self.report.add(error.with_note("use only one of the names within the operation"));
        }
    }

    fn is_captured(&self, func: Option<FuncId>, args: &[Arg], position: usize) -> bool {
        func.is_some_and(|func| position + self.scope.oracle.callee(func).declaration.captures >= args.len())
    }

    fn passing(&self, func: Option<FuncId>, args: &[Arg], position: usize) -> Passing {
        let Arg { mode, value } = &args[position];
        let designates = func.is_none_or(|func| self.scope.oracle.callee(func).designates);
        match mode {
            _ if self.scope.is_callable(value) && !mode.updates() => Passing::Operation,
            _ if !self.builder.is_copyable(value) || self.is_captured(func, args, position) => {
                Passing::Reference
            }
            Mode::Value => Passing::Value,
            Mode::Ref if !designates => Passing::Value,
            Mode::Var | Mode::Ref | Mode::RefVar => Passing::Reference,
        }
    }

    fn held(&self, func: Option<FuncId>, args: &[Arg], position: usize) -> Vec<Access> {
        Footprint::of_holding(self.scope, func, args, position).accesses
    }

    fn plan(&mut self, func: Option<FuncId>, args: &[Arg]) -> Plan {
        let mut plan = Plan::default();
        if args.len() < 2 {
            return plan;
        }
        let passing: Vec<Passing> =
            (0..args.len()).map(|position| self.passing(func, args, position)).collect();
        let evaluation = |(arg, passing): (&Arg, &Passing)| match (passing, &arg.value.kind) {
            (_, ExprKind::Operation { .. }) => Footprint::default(),
            (Passing::Value, _) => Footprint::of_value(self.scope, &arg.value),
            _ if self.scope.is_path(&arg.value) => Footprint::of_finding(self.scope, &arg.value),
            _ => Footprint::of_value(self.scope, &arg.value),
        };
        let evaluations: Vec<Footprint> = args.iter().zip(&passing).map(evaluation).collect();
        let held: Vec<Vec<Access>> =
            (0..args.len()).map(|position| self.held(func, args, position)).collect();
        let comparator = Comparator::new(self.scope, &evaluations);
        let (mut races, inputs) = (vec![], Comparator::new(self.scope, &evaluations).trusting());
        for (a, b) in pairs(args.len()) {
            let conflicts = comparator.conflicts(&evaluations[a].accesses, &evaluations[b].accesses);
            if !conflicts.is_empty() {
                plan.in_sequence = true;
                plan.copied
                    .extend([a, b].into_iter().filter(|&position| passing[position] == Passing::Value));
            }
            races.extend(conflicts);
            for (place, other) in [(a, b), (b, a)] {
                let paths = self.scope.places(&args[place].value);
                for update in evaluations[other].updates() {
                    if paths
                        .iter()
                        .any(|path| path.local().is_some() && self.scope.may_meet(&update.path, path))
                    {
                        plan.in_sequence = true;
                        plan.grows |= update.action == Action::Grow;
                    }
                }
            }
            let mut aliases = inputs.conflicts(&held[a], &held[b]);
            aliases.sort_by_key(|alias| !alias.is_certain());
            if let Some(alias) = aliases.first() {
                self.plan_alias(&mut plan, alias, func, args, [a, b]);
            }
        }
        conflict::report_races(self.scope, self.report, &races, Construct::Operands);
        plan
    }

    fn plan_alias(
        &mut self,
        plan: &mut Plan,
        alias: &Conflict,
        func: Option<FuncId>,
        args: &[Arg],
        pair: [usize; 2],
    ) {
        let passing = pair.map(|position| self.passing(func, args, position));
        let captured = pair.map(|position| self.is_captured(func, args, position));
        let reads_copy = |side: usize| {
            let arg = &args[pair[side]];
            passing[side] == Passing::Value
                || captured[side]
                    && !passing.contains(&Passing::Operation)
                    && arg.mode == Mode::Value
                    && self.builder.is_copyable(&arg.value)
        };
        if let Some(side) =
            (0..2).find(|&side| passing[side] == Passing::Value).or((0..2).find(|&side| reads_copy(side)))
        {
            plan.copied.push(pair[side]);
            // `N += N` and `Append(V, V[1])` can mean only one thing.
            let is_plain = func.is_some_and(|func| {
                let declaration = &self.scope.oracle.callee(func).declaration;
                declaration.in_library
                    || declaration.name.ends_with('=')
                    || declaration.name.ends_with("indexing")
            });
            if alias.is_certain()
                && !is_plain
                && !captured[1 - side]
                && !passing.contains(&Passing::Operation)
            {
                self.report.add_tolerable(self.aliased(alias), "the operation is given a copy");
            }
        } else if passing.contains(&Passing::Operation) {
            let updater = passing.iter().zip(pair).any(|(&passing, position)| {
                passing == Passing::Operation && self.scope.updates_when_used(&args[position].value)
            });
            match passing {
                // The race rule sees to it that the receiver calls them one at a time.
                [Passing::Operation, Passing::Operation] => {}
                _ if updater => self.report.add(self.aliased(alias)),
                _ if alias.is_certain() => {
                    self.report.add_tolerable(self.aliased(alias), "the operation sees the updates")
                }
                _ => {}
            }
        } else {
            if alias.is_certain() {
                self.report.add_tolerable(self.aliased(alias), "the call faults");
            }
            plan.doubtful.push((pair[0], pair[1]));
        }
    }

    fn aliased(&self, alias: &Conflict) -> Diagnostic {
        let part = self.scope.describe(&alias.update.path);
        let (message, advice) = match alias.other.updates() {
            true => (
                format!("{part} is handed off twice in one call"),
                "each `var` input needs an object of its own",
            ),
            false => (
                format!("{part} is handed off in a call that also reads it"),
                "copy the value into a `const` first, and pass that",
            ),
        };
        let span = alias.update.span.max(alias.other.span);
        self.labelled(Diagnostic::error(report::ALIASED_INPUTS, span, message), alias).with_note(advice)
    }

    fn labelled(&self, diagnostic: Diagnostic, alias: &Conflict) -> Diagnostic {
        let actor = "with this input, the call";
        self.scope.label(self.scope.label(diagnostic, actor, &alias.update), actor, &alias.other)
    }

    fn carry_out(&mut self, plan: &Plan, call: &mut Expr) {
        let span = call.span;
        let (func, args) = match &mut call.kind {
            ExprKind::Call { func, args } => (Some(*func), args),
            ExprKind::CallValue { args, .. } => (None, args),
            _ => return,
        };
        let (mut before, mut after) = (vec![], vec![]);
        let mut late_copies = vec![];
        for position in 0..args.len() {
            let is_captured = self.is_captured(func, args, position);
            match &mut args[position].value {
                _ if is_captured => late_copies.extend(plan.copied.contains(&position).then_some(position)),
                value if plan.copied.contains(&position) => self.builder.hoist(value, &mut before),
                value => self.builder.pin(value, &mut before),
            }
        }
        self.block(&mut before);
        late_copies
            .into_iter()
            .for_each(|position| self.builder.hoist(&mut args[position].value, &mut before));
        for arg in args.iter().filter(|arg| plan.grows && may_update(self.scope, &arg.value)) {
            self.builder.touch(&arg.value, &mut before);
        }
        for &pair in &plan.doubtful {
            self.separate(func, args, pair, span, [&mut before, &mut after]);
        }
        if !after.is_empty() {
            match func.is_none_or(|func| self.scope.oracle.callee(func).has_output) && !self.is_void(call) {
                true => self.builder.hoist(call, &mut before),
                false => before.push(make::stmt(StmtKind::Evaluate(take(call)), span)),
            }
            before.append(&mut after);
        }
        precede(call, before);
    }

    fn is_void(&self, call: &Expr) -> bool {
        matches!(&call.kind, ExprKind::CallValue { operation, .. } if !self.scope.oracle.returns_value(operation.ty))
    }

    /// Makes sure that two pinned references do not overlap: by a test, or else by lending a copy.
    fn separate(
        &mut self,
        func: Option<FuncId>,
        args: &mut [Arg],
        (a, b): (usize, usize),
        span: Span,
        [before, after]: [&mut Block; 2],
    ) {
        let conflicts = Comparator::new(self.scope, [])
            .trusting()
            .conflicts(&self.held(func, args, a), &self.held(func, args, b));
        let Some(alias) = conflicts.first() else { return };
        let groups = conflicts.iter().map(|conflict| match &conflict.overlap {
            Overlap::Unless(comparisons) => Some(comparisons.clone()),
            _ => None,
        });
        let test = match conflicts.iter().any(Conflict::is_certain) {
            true => Some(self.builder.truth(false, span)),
            false => groups.collect::<Option<Vec<_>>>().and_then(|groups| self.builder.test(&groups, span)),
        };
        if let Some(condition) = test {
            let quoted = [a, b].map(|position| self.scope.quote(args[position].value.span));
            let both =
                if let [Some(a), Some(b)] = quoted { format!("{a} and {b}") } else { "two inputs".into() };
            let message = make::escape(&format!("{both} overlap, and the call may update one of them"));
            let check = Check { kind: CheckKind::Precondition, condition, message, values: vec![] };
            return before.push(make::stmt(StmtKind::Check(check), span));
        }
        let designates = func.is_some_and(|func| self.scope.oracle.callee(func).designates);
        let lendable = |&position: &usize| {
            args[position].mode.updates()
                && self.builder.is_copyable(&args[position].value)
                && !self.is_captured(func, args, position)
        };
        let inner =
            if alias.update.path.steps.len() > alias.other.path.steps.len() { [a, b] } else { [b, a] };
        let Some(position) = inner.into_iter().find(lendable).filter(|_| !designates) else {
            let error = Diagnostic {
                message: "these inputs may overlap, and nothing can test whether they do".into(),
                ..self.aliased(alias)
            };
            return self.report.add_tolerable(error, "they are taken to be disjoint");
        };
        let message =
            "these inputs may overlap, so the operation updates a copy that is stored back afterwards";
        let warning = Diagnostic::warning(report::INPUTS_MAY_ALIAS, args[position].value.span, message);
        let warning = self.labelled(warning, alias);
        self.report
            .add(warning.with_note("name the components or elements directly, so that they can be compared"));
        let target = args[position].value.clone();
        self.builder.hoist(&mut args[position].value, before);
        after.push(make::stmt(StmtKind::Assign { target, value: moved(args[position].value.clone()) }, span));
    }
}
