//! Places: what a reference designates, what may be updated, and what is.

use parasail_syntax::ast::{Access, ObjectKind};
use parasail_syntax::{Diagnostic, Span};

use crate::body::Checker;
use crate::body::expressions::node::Node;
use crate::codes;
use crate::database::op;
use crate::typed::{Arg, Expr, ExprKind, LocalId, Mode};

/// Why something cannot be updated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadOnly {
    Constant,
    /// A constant that is declared without a value, and so may be assigned as a whole.
    Deferred,
    Input,
    LoopVariable,
    Reference,
    /// A reference to one of several objects that differ in what they may hold.
    MixedChoice,
    Component,
    Computed,
}

impl ReadOnly {
    pub fn never_changes(self) -> bool {
        matches!(self, ReadOnly::Constant | ReadOnly::Input)
    }

    fn describe(self) -> &'static str {
        match self {
            ReadOnly::Constant | ReadOnly::Deferred => "a constant",
            ReadOnly::Input => "a read-only input",
            ReadOnly::LoopVariable => "a loop variable",
            ReadOnly::Reference => "a reference to something read-only",
            ReadOnly::MixedChoice => {
                "a choice among objects that differ in `optional` or in their constraints"
            }
            ReadOnly::Component => "a constant component",
            ReadOnly::Computed => "a computed value, not a variable",
        }
    }
}

/// The part of an expression that makes it read-only.
pub struct Obstacle {
    why: ReadOnly,
    span: Span,
    declared: Option<Span>,
    /// It is no mere `ref` input, which a caller with a variable may update.
    binds_callers: bool,
}

/// A place, as the steps from the object that owns it.
#[derive(Clone)]
pub struct Path {
    pub root: LocalId,
    steps: Vec<Step>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Field(usize),
    Element,
    /// Any part, or the whole, as this call of the user's operation chooses.
    Chosen(Span),
    /// Wherever a loop's reference has got to by now.
    Via(LocalId),
}

impl Path {
    pub fn whole(root: LocalId) -> Path {
        Path { root, steps: vec![] }
    }

    pub fn via(mut self, reference: LocalId) -> Path {
        self.steps.push(Step::Via(reference));
        self
    }

    /// Whether updating this place may add or remove elements of the container at `other`.
    fn may_reshape(&self, other: &Path) -> bool {
        if self.root != other.root {
            return false;
        }
        match self.steps.iter().zip(&other.steps).find(|(own, other)| own != other) {
            Some(steps) => !matches!(steps, (Step::Field(_), Step::Field(_))),
            None => self.steps.get(other.steps.len()) != Some(&Step::Element),
        }
    }
}

fn by_reference(args: &[Arg]) -> impl Iterator<Item = &Expr> {
    args.iter().filter(|arg| matches!(arg.mode, Mode::Ref | Mode::RefVar)).map(|arg| &arg.value)
}

impl Checker<'_, '_> {
    /// The places that an expression may designate, each directly by the object that it names.
    fn named_paths(&self, expr: &Expr) -> Vec<Path> {
        let extended = |mut paths: Vec<Path>, step| {
            paths.iter_mut().for_each(|path| path.steps.push(step));
            paths
        };
        match &expr.kind {
            ExprKind::Local(local) => vec![Path::whole(*local)],
            ExprKind::Field { record, index } => extended(self.named_paths(record), Step::Field(*index)),
            ExprKind::NotNull(operand) | ExprKind::Payload(operand) | ExprKind::Retype(operand) => {
                self.named_paths(operand)
            }
            ExprKind::Wrap(operand) => self.named_paths(operand),
            ExprKind::Call { args, .. } | ExprKind::CallValue { args, .. }
                if self.sema.is_place(expr) || self.sema.is_view(expr.ty) =>
            {
                let in_library =
                    matches!(expr.kind, ExprKind::Call { func, .. } if self.sema.is_library_func(func));
                let step = if in_library { Step::Element } else { Step::Chosen(expr.span) };
                extended(by_reference(args).flat_map(|arg| self.named_paths(arg)).collect(), step)
            }
            _ => vec![],
        }
    }

    /// A path, and what it comes to through each reference on the way to the owner.
    pub fn expand(&self, path: Path) -> Vec<Path> {
        let mut paths = vec![path];
        let mut next = 0;
        while let Some(Path { root, steps }) = paths.get(next).cloned() {
            let beyond =
                |target: &Path| Path { root: target.root, steps: [&target.steps[..], &steps].concat() };
            paths.extend(self.objects[root].designates.iter().map(beyond));
            next += 1;
        }
        paths
    }

    pub fn paths(&self, expr: &Expr) -> Vec<Path> {
        self.named_paths(expr).into_iter().flat_map(|path| self.expand(path)).collect()
    }

    /// Notes that `reference` may stand for `place`, and may update it only if that is a variable.
    pub fn designate(&mut self, reference: LocalId, place: &Expr) {
        let paths = self.named_paths(place);
        self.objects[reference].designates.extend(paths);
        if let Some(obstacle) = self.obstacle(place) {
            self.objects[reference].is_constant_for_callers |= obstacle.binds_callers;
            self.objects[reference].read_only.get_or_insert(ReadOnly::Reference);
            self.objects[reference].local.variable = false;
        }
    }

    /// A variable with `ref` components gives no more access than the objects that it looks into.
    pub fn note_view(&mut self, view: LocalId, value: &Expr) {
        if self.sema.is_view(value.ty) && !self.named_paths(value).is_empty() {
            self.designate(view, value);
        }
    }

    /// Whether any update since `updates` were noted may add or remove elements of `container`.
    pub fn is_reshaped(&self, container: &Expr, updates: usize) -> bool {
        let paths = self.paths(container);
        let mut updates = self.updates[updates..].iter().map(|update| &update.1).chain(&self.latent_updates);
        updates.any(|update| paths.iter().any(|path| update.may_reshape(path)))
    }

    pub fn is_updated(&self, local: LocalId) -> bool {
        self.updates.iter().any(|(_, update)| update.root == local)
    }

    pub fn obstacle(&self, expr: &Expr) -> Option<Obstacle> {
        let binds_callers = match expr.kind {
            ExprKind::Local(local) => self.objects[local].is_constant_for_callers,
            _ => true,
        };
        let because = |why, declared| Some(Obstacle { why, span: expr.span, declared, binds_callers });
        match &expr.kind {
            _ if self.sema.is_error(expr.ty) => None,
            ExprKind::Local(local) => {
                because(self.objects[*local].read_only?, Some(self.objects[*local].local.span))
            }
            ExprKind::Field { record, index } => {
                let field = &self.sema.fields(record.ty)[*index];
                match field.kind {
                    ObjectKind::RefVar => None,
                    ObjectKind::Const | ObjectKind::RefConst => because(ReadOnly::Component, field.span),
                    ObjectKind::Var | ObjectKind::Ref | ObjectKind::GlobalVar => self.obstacle(record),
                }
            }
            ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand)
            | ExprKind::Wrap(operand) => self.obstacle(operand),
            ExprKind::Call { func, args } => {
                let profile = self.sema.profile(*func);
                let shared = args.iter().zip(&profile.access).filter(|(_, access)| **access == Access::Ref);
                match profile.result_access {
                    Access::RefVar => None,
                    Access::RefConst => because(ReadOnly::Reference, None),
                    Access::Read | Access::Var if !self.sema.is_view(expr.ty) => {
                        because(ReadOnly::Computed, None)
                    }
                    _ => shared.into_iter().find_map(|(arg, _)| self.obstacle(&arg.value)),
                }
            }
            ExprKind::CallValue { args, .. } if self.sema.is_place(expr) => {
                by_reference(args).find_map(|arg| self.obstacle(arg))
            }
            ExprKind::Constant(_) => because(ReadOnly::Constant, None),
            ExprKind::Value(_) if self.sema.text(expr.span).starts_with(char::is_alphabetic) => {
                because(ReadOnly::Constant, None)
            }
            _ => because(ReadOnly::Computed, None),
        }
    }

    /// A caller whose `ref` inputs are variables may update a plain `ref` output, so that cannot be a constant.
    pub fn check_ref_output(&self, place: &Expr) {
        let is_constant = |obstacle: &Obstacle| obstacle.binds_callers && obstacle.why != ReadOnly::Computed;
        if let Some(Obstacle { span, .. }) = self.obstacle(place).filter(is_constant)
            && !self.in_library()
            && !self.sema.is_concurrent(place.ty)
        {
            let message = format!(
                "`{}` is constant, but a caller could update it through this `ref` output",
                self.sema.excerpt(span)
            );
            let error = Diagnostic::error(codes::READ_ONLY, place.span, message);
            self.sema.report_strict(error.with_note("declare the output `ref const`"));
        }
    }

    /// Checks that a place may be updated, and notes that it is.
    pub fn variable(&mut self, mut place: Expr) -> Expr {
        if self.obstacle(&place).is_some() {
            place = self.var_indexing(place);
        }
        if let Some(obstacle) = self.obstacle(&place) {
            self.report_read_only(&place, obstacle);
        }
        self.note_update(&place);
        place
    }

    fn note_update(&mut self, place: &Expr) {
        let op = self.frame.op;
        self.updates.extend(self.paths(place).into_iter().map(|path| (op, path)));
    }

    /// The argument for a `var` input. The result of a call will do, unless it only looks like a place.
    pub fn var_argument(&mut self, arg: Expr) -> Expr {
        let is_temporary = match &arg.kind {
            // Updating the result of arithmetic could have no effect.
            ExprKind::Call { func, .. }
                if self.sema.scalar(arg.ty).is_some()
                    && self.is_integer_operation(*func)
                    && self.sema.func_name(*func).starts_with('"')
                    && !self.sema.options.lenient =>
            {
                false
            }
            ExprKind::Call { func, .. } => !matches!(
                self.sema.func_name(*func),
                op!("indexing") | op!("slicing") | op!("from_univ") | op!("to_univ")
            ),
            ExprKind::Record(_) | ExprKind::Block { .. } => true,
            _ => false,
        };
        if is_temporary && self.named_paths(&arg).is_empty() { arg } else { self.variable(arg) }
    }

    /// The target of `:=`, which may add an element to a container.
    pub fn target(&mut self, place: Expr) -> Expr {
        match &place.kind {
            // Nothing could count the assignments that a nested operation makes.
            ExprKind::Local(local)
                if self.objects[*local].read_only == Some(ReadOnly::Deferred)
                    && self.objects[*local].owner == self.frame.op =>
            {
                self.note_update(&place);
                place
            }
            // An array widens when it is assigned beyond its bounds, which threads cannot safely do.
            ExprKind::Call { func, args }
                if self.frame.parallel > 0
                    && self.sema.is_library_func(*func)
                    && self.sema.is_place(&place)
                    && args.first().is_some_and(|array| {
                        self.sema.operations_of(array.value.ty, op!("in")).is_empty()
                    }) =>
            {
                self.variable(place)
            }
            _ => {
                let place = self.var_indexing(place);
                self.variable(self.dereference(place))
            }
        }
    }

    /// Turns a call of `"indexing"` into one of `"var_indexing"`, if the container is a variable that has it.
    pub fn var_indexing(&mut self, place: Expr) -> Expr {
        let ExprKind::Call { func, args } = &place.kind else { return place };
        let Some(container) = args.first().filter(|_| self.sema.func_name(*func) == op!("indexing")) else {
            return place;
        };
        let indices = &self.sema.profile(*func).inputs[1..];
        let takes_indices = |func: &_| {
            let inputs = &self.sema.profile(*func).inputs;
            inputs.len() == args.len()
                && inputs[1..].iter().zip(indices).all(|(own, other)| self.sema.same_type(*own, *other))
        };
        let candidates = self.sema.operations_of(container.value.ty, op!("var_indexing"));
        let found = candidates.iter().map(|candidate| candidate.func).find(takes_indices);
        match found.filter(|_| self.obstacle(&container.value).is_none()) {
            Some(func) => {
                self.note_update(&container.value);
                let operands = args.iter().map(|arg| arg.value.clone()).collect();
                self.dereference(self.sema.plain_call(func, operands, place.span))
            }
            None => place,
        }
    }

    /// An object with a `"ref"` operator stands for the place that the operator gives.
    pub fn dereference(&self, expr: Expr) -> Expr {
        let span = expr.span;
        match self.sema.is_view(expr.ty).then(|| self.sema.operation_named(expr.ty, op!("ref"), 1)).flatten()
        {
            Some(func) => self.sema.plain_call(func, vec![expr], span),
            None => expr,
        }
    }

    fn report_read_only(&self, place: &Expr, Obstacle { why, span, declared, .. }: Obstacle) {
        let (whole, part) = (self.sema.excerpt(place.span), self.sema.excerpt(span));
        let subject = if whole == part { "it".into() } else { format!("`{part}`") };
        let message = format!("`{whole}` cannot be updated, because {subject} is {}", why.describe());
        let mut error = Diagnostic::error(codes::READ_ONLY, place.span, message);
        if let Some(declared) = declared.filter(|&declared| !self.sema.in_library(declared)) {
            error = error.with_label(declared, "declared here");
        }
        self.fail(match why {
            ReadOnly::Input => error
                .with_note("mark the input `var` to update the caller's object, or copy it into a variable"),
            ReadOnly::Constant | ReadOnly::Component => {
                error.with_note("declare it with `var` to allow updates")
            }
            _ => error,
        });
    }

    /// `container[index]`, for desugaring.
    pub fn index(&mut self, container: Expr, index: Expr) -> Expr {
        let span = container.span;
        let operands = vec![Node::typed(self.sema, container), Node::typed(self.sema, index)];
        let call = self.operator(op!("indexing"), operands, span);
        self.build_free(call)
    }
}
