//! Walks code to gather its footprint.

use super::facts::Comparison;
use super::footprint::{Access, Action, Footprint};
use super::oracle::Meaning;
use super::path::{Path, Step};
use super::scope::Scope;
use crate::tree::ends_in_jump;
use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Arg, Expr, ExprKind, FuncId, LabelId, Mode, Stmt, StmtKind};

pub struct Collector<'a> {
    scope: &'a Scope<'a>,
    footprint: Footprint,
    labels: Vec<LabelId>,
    branches: usize,
    after_jump: bool,
    facts: Vec<Comparison>,
    /// The concurrent objects whose locks the code has taken.
    locked: Vec<Path>,
}

impl<'a> Collector<'a> {
    pub fn gather(scope: &'a Scope<'a>, visit: impl FnOnce(&mut Self)) -> Footprint {
        let footprint = Footprint::default();
        let mut collector = Collector {
            scope,
            footprint,
            labels: vec![],
            branches: 0,
            after_jump: false,
            facts: vec![],
            locked: vec![],
        };
        visit(&mut collector);
        collector.footprint
    }

    /// Returns the new accesses.
    pub fn record(&mut self, paths: Vec<Path>, expr: &Expr, action: Action) -> &mut [Access] {
        let first = self.footprint.accesses.len();
        let exact = paths.len() == 1;
        for path in paths.into_iter().filter(|path| path.local().is_some()) {
            let lock = self.locked.iter().find(|lock| lock.resembles_start_of(&path));
            let (path, action) = lock.map_or((path, action), |lock| (lock.clone(), Action::Synchronise));
            self.footprint.accesses.push(Access {
                path,
                action,
                ty: expr.ty,
                span: expr.span,
                inner_span: None,
                exact,
                conditional: self.branches > 0 || self.after_jump,
                facts: self.facts.clone(),
                receiver: None,
            });
        }
        &mut self.footprint.accesses[first..]
    }

    fn blur(&mut self, paths: Vec<Path>, expr: &Expr, action: Action) {
        self.record(paths, expr, action).iter_mut().for_each(|access| access.exact = false);
    }

    fn update(&mut self, target: &Expr, action: Action) {
        self.find(target);
        self.record(self.scope.variables(target), target, action);
    }

    fn read_shape(&mut self, whole: &Expr) {
        self.find(whole);
        self.record_shape(whole);
    }

    fn record_shape(&mut self, whole: &Expr) {
        let wholes = self.scope.variables(whole).into_iter().filter(|path| path.slice().is_none());
        self.record(wholes.map(|path| path.then(Step::Shape)).collect(), whole, Action::Read);
    }

    /// Finding a place reads the objects on the way, which a shape at its end stands for.
    fn read_way_to(&mut self, place: &Expr) {
        self.find(place);
        let mut ways = self.scope.variables(place);
        ways.retain_mut(|path| path.steps.pop().is_some());
        self.blur(ways.into_iter().map(|way| way.then(Step::Shape)).collect(), place, Action::Read);
    }

    /// Evaluates what is needed to reach a place, or else the whole expression.
    pub fn find(&mut self, place: &Expr) {
        match &place.kind {
            ExprKind::Local(_) | ExprKind::Constant(_) => {}
            ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Retype(operand) => self.find(operand),
            ExprKind::Block { body, value } => {
                self.block(body);
                self.find(value);
            }
            ExprKind::Call { func, args } => self.call(Some(*func), args),
            _ => self.expr(place),
        }
    }

    fn call(&mut self, func: Option<FuncId>, args: &[Arg]) {
        let in_library = func.is_some_and(|func| self.scope.oracle.callee(func).declaration.in_library);
        self.footprint.calls_user_code |= !in_library;
        for (position, arg) in args.iter().enumerate() {
            match &arg.value.kind {
                ExprKind::Call { .. } if !self.scope.is_path(&arg.value) => self.expr(&arg.value),
                _ => self.find(&arg.value),
            }
            self.hand_over(func, args, position);
        }
    }

    pub fn hand_over(&mut self, func: Option<FuncId>, args: &[Arg], position: usize) {
        let Arg { mode, value } = &args[position];
        if !self.scope.is_path(value) {
            if self.scope.oracle.is_view(value.ty) {
                self.blur(
                    self.scope.loans(value),
                    value,
                    if mode.updates() { Action::HandOff } else { Action::Read },
                );
            }
            return;
        }
        let callee = func.map(|func| self.scope.oracle.callee(func));
        let meaning = callee.as_ref().map_or(Meaning::Plain, |callee| callee.meaning);
        let receiver = func.filter(|_| callee.as_ref().is_some_and(|callee| !callee.declaration.in_library));
        let receiver = receiver.map(|func| (func, position));
        let captured =
            callee.as_ref().is_some_and(|callee| position + callee.declaration.captures >= args.len());
        let name = callee.as_ref().map_or("", |callee| callee.declaration.name.as_str());
        let action =
            match mode.updates() {
                false => Action::Read,
                true if self.scope.oracle.is_concurrent(value.ty)
                    && !self.scope.oracle.replaces(func, args, position) =>
                {
                    if self.scope.holds_lock_of(value) { Action::Reenter } else { Action::Synchronise }
                }
                true if meaning != Meaning::Plain && name.ends_with("indexing") => Action::Grow,
                true => Action::HandOff,
            };
        let finds_key = position == 1 && callee.as_ref().is_some_and(|callee| callee.is_key_test());
        match meaning {
            _ if finds_key => return self.record_shape(value),
            Meaning::Shape if position == 0 && action == Action::Read => return self.record_shape(value),
            Meaning::Element | Meaning::Slot | Meaning::Slice if position == 0 && action == Action::Read => {
                return;
            }
            _ => {}
        }
        let first = self.footprint.accesses.len();
        let chooses = *mode != Mode::Value && meaning != Meaning::Plain;
        for access in self.record(self.scope.places(value), value, action) {
            access.receiver = receiver;
            access.exact &= captured || !(chooses || name == "in");
        }
        if captured || chooses {
            let whole = self.footprint.accesses.split_off(first);
            self.footprint.accesses.extend(
                whole.into_iter().flat_map(|access| self.scope.oracle.in_detail_at(access, Some(args))),
            );
        }
        self.use_operations(value);
    }

    /// What an operation value does, when it is called, with one of the outer objects that it uses.
    pub fn capture(&mut self, func: FuncId, captured: &[Arg], position: usize) {
        self.find(&captured[position].value);
        let first = self.footprint.accesses.len();
        self.hand_over(None, captured, position);
        let receiver = self.scope.oracle.captured_input(func, captured.len() - position);
        for access in self.footprint.accesses.split_off(first) {
            // What is reached through another operation value is no part of this input.
            let receiver = receiver.filter(|_| !self.scope.oracle.is_operation(access.ty));
            self.footprint.accesses.extend(self.scope.oracle.in_detail(Access { receiver, ..access }));
        }
    }

    /// Whoever has an operation value may call it.
    fn use_operations(&mut self, value: &Expr) {
        if self.scope.updates_when_used(value) {
            self.blur(self.scope.loans(value), value, Action::HandOff);
        }
    }

    fn choose(&mut self, condition: &Expr, mut arm: impl FnMut(&mut Self, bool)) {
        self.expr(condition);
        self.branches += 1;
        for outcome in [true, false] {
            let outer = self.facts.len();
            self.facts.extend(self.scope.facts(condition, outcome));
            arm(self, outcome);
            self.facts.truncate(outer);
        }
        self.branches -= 1;
    }

    fn labelled(&mut self, label: Option<LabelId>, stmt: &Stmt) {
        let outer = self.labels.len();
        self.labels.extend(label);
        walk_stmt(self, stmt);
        self.labels.truncate(outer);
    }

    fn spawn(&mut self, bag: LabelId, args: &[Expr]) {
        self.continues(bag);
        for (param, arg) in self.scope.bags.get(&bag).into_iter().flatten().zip(args) {
            let lent = if param.is_ref { self.scope.places(arg) } else { self.scope.loans(arg) };
            if param.is_ref || self.scope.oracle.is_view(arg.ty) {
                self.find(arg);
                // Only the bag's own rule knows whether the iterations update through the parameter.
                self.record(lent, arg, Action::Spawn { bag, param: param.local, updates: false });
            } else {
                self.expr(arg);
            }
        }
    }

    fn continues(&mut self, label: LabelId) {
        if !self.labels.contains(&label) {
            self.footprint.continued.push(label);
        }
    }
}

impl Visit for Collector<'_> {
    fn block(&mut self, block: &[Stmt]) {
        let outer = self.facts.len();
        for stmt in block {
            self.stmt(stmt);
            if let StmtKind::If { condition, then, otherwise } = &stmt.kind
                && ends_in_jump(then) != ends_in_jump(otherwise)
            {
                self.facts.extend(self.scope.facts(condition, ends_in_jump(otherwise)));
            }
        }
        self.facts.truncate(outer);
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare { local, value, .. } => {
                self.footprint.declared.insert(*local);
                match value {
                    Some(view) if self.scope.oracle.is_slice(view.ty) => self.find(view),
                    Some(value) => self.expr(value),
                    None => {}
                }
            }
            StmtKind::Bind { local, place } => {
                self.footprint.declared.insert(*local);
                self.read_way_to(place);
            }
            StmtKind::Rebind { place, .. } => self.read_way_to(place),
            StmtKind::Assign { target, value } => {
                self.expr(value);
                self.update(target, Action::Assign);
            }
            StmtKind::Swap { left, right } => {
                self.update(left, Action::Assign);
                self.update(right, Action::Assign);
            }
            StmtKind::If { condition, then, otherwise } => {
                self.choose(condition, |collector, outcome| {
                    collector.block(if outcome { then } else { otherwise })
                });
            }
            StmtKind::Block { label, .. } => self.labelled(*label, stmt),
            StmtKind::Loop { label, .. } => self.labelled(Some(*label), stmt),
            StmtKind::Count(count) => {
                self.footprint.declared.insert(count.counter);
                self.labelled(Some(count.label), stmt);
            }
            StmtKind::Bag(bag) => {
                self.footprint.declared.extend(bag.params.iter().map(|param| param.local));
                self.labelled(Some(bag.label), stmt);
            }
            StmtKind::Spawn { bag, args } => self.spawn(*bag, args),
            StmtKind::Exit { label, assignments } => {
                assignments.iter().for_each(|each| self.expr(&each.value));
                if self.labels.contains(label) {
                    assignments.iter().for_each(|each| self.update(&each.target, Action::Assign));
                } else {
                    // The assignments wait until the other threads have stopped.
                    self.footprint.exits.push(stmt.span);
                }
                self.after_jump = true;
            }
            StmtKind::Continue { label } => {
                self.continues(*label);
                self.after_jump = true;
            }
            StmtKind::Return(result) => {
                match result {
                    Some(place) if self.scope.function.output.is_some_and(|output| output.is_ref) => {
                        self.read_way_to(place);
                    }
                    Some(value) => self.expr(value),
                    None => {}
                }
                self.footprint.exits.push(stmt.span);
                self.after_jump = true;
            }
            StmtKind::Locked { object, body } => {
                self.find(object);
                let outer = self.locked.len();
                self.locked.extend(self.scope.places(object));
                self.block(body);
                self.locked.truncate(outer);
            }
            StmtKind::Evaluate(_) | StmtKind::Check(_) | StmtKind::Threads { .. } | StmtKind::Then => {
                walk_stmt(self, stmt);
            }
        }
    }

    fn expr(&mut self, expr: &Expr) {
        if self.scope.is_path(expr) {
            self.find(expr);
            self.record(self.scope.places(expr), expr, Action::Read);
            return self.use_operations(expr);
        }
        match &expr.kind {
            ExprKind::IsNull(operand) | ExprKind::Holds { value: operand, .. } => self.read_shape(operand),
            ExprKind::Move(source) => self.update(source, Action::Move),
            ExprKind::Call { func, args } => {
                self.call(Some(*func), args);
                if let Meaning::Element | Meaning::Slot | Meaning::Slice =
                    self.scope.oracle.callee(*func).meaning
                {
                    self.record(self.scope.chosen(expr, *func, args), expr, Action::Read);
                }
            }
            ExprKind::Operation { func, captured } => {
                (0..captured.len()).for_each(|position| self.capture(*func, captured, position));
            }
            ExprKind::CallValue { operation, args } => {
                self.footprint.calls_value = true;
                self.expr(operation);
                self.call(None, args);
            }
            ExprKind::If { condition, then, otherwise } => {
                self.choose(condition, |collector, outcome| {
                    collector.expr(if outcome { then } else { otherwise })
                });
            }
            _ => walk_expr(self, expr),
        }
    }
}
