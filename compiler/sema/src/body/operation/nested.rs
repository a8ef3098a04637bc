//! Makes each nested operation and lambda a function of its own. The outer objects that it uses, directly or
//! through what it calls, become further inputs.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use parasail_syntax::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::locals::{Renumber, Used};
use crate::body::objects::places::Path;
use crate::body::{Checker, Frame};
use crate::codes;
use crate::operations::{OpId, Source};
use crate::tree::Declared;
use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_expr_mut, walk_stmt_mut};
use crate::typed::{Arg, Expr, ExprKind, FuncId, Function, LocalId, Mode, Param, Stmt, StmtKind};

/// The outer objects that an operation uses, and whether it updates each.
type Captures = IndexMap<LocalId, bool>;

impl Checker<'_, '_> {
    /// The nested operation of this family that `func` runs.
    fn nested(&self, func: FuncId) -> Option<OpId> {
        let op = self.sema.definition(self.sema.op_of(func)?);
        (self.sema.operations.ops[op].family == Some(self.family)).then_some(op)
    }

    /// Notes that the current operation may make the updates that `func` does.
    pub fn note_call(&mut self, func: FuncId) {
        let Some(callee) = self.nested(func) else { return };
        if !self.is_finished(callee) {
            return self.note_unknown_updates(Some(callee));
        }
        let updates = self.updates.iter().filter(|update| update.0 == callee);
        let roots: BTreeSet<_> =
            updates.map(|update| update.1.root).filter(|&root| self.objects[root].owner != callee).collect();
        self.updates.extend(roots.into_iter().map(|root| (self.frame.op, Path::whole(root))));
    }

    /// An operation that has not been checked yet may update any variable but its own. That guess serves loops
    /// only, so it is not put down to the caller: [`Self::lift`] works out exactly what each operation updates.
    pub fn note_unknown_updates(&mut self, callee: Option<OpId>) {
        let variables = self.objects.iter_enumerated().filter(|(_, object)| {
            object.local.variable && object.designates.is_empty() && Some(object.owner) != callee
        });
        self.updates.extend(variables.map(|(root, _)| (self.family, Path::whole(root))));
    }

    /// Checks each constraint that the operations use and that no declaration has checked, such as one in the
    /// actual of an input's type.
    pub fn check_remaining_constraints(&mut self) {
        let mut next = 0;
        while let Some((_, function)) = self.finished.get(next) {
            let mut callees = Callees(vec![]);
            callees.function(function);
            callees.0.into_iter().for_each(|func| self.check_constraint(func));
            next += 1;
        }
    }

    /// Checks a constraint that mentions objects of this operation, unless that has been done.
    pub fn check_constraint(&mut self, constraint: FuncId) {
        if let Some(op) = self.nested(constraint)
            && matches!(self.sema.operations.ops[op].source, Source::Predicate(..))
            && !self.is_finished(op)
        {
            self.function(op);
        }
    }

    fn is_finished(&self, op: OpId) -> bool {
        self.finished.iter().any(|finished| finished.0 == op)
    }

    pub fn lift(mut self) -> Vec<(OpId, Function)> {
        let mut functions = std::mem::take(&mut self.finished);
        for (op, function) in &mut functions {
            // The temporaries that locking adds belong to this operation.
            self.frame = Frame::new(*op);
            self.lock_guarded(function);
        }
        let captures = if functions.len() > 1 { self.captures(&functions) } else { FxHashMap::default() };
        let extra: FxHashMap<_, Vec<_>> = functions
            .iter()
            .filter_map(|(op, function)| {
                let refers =
                    function.output.is_some_and(|output| output.is_ref || self.sema.is_view(output.ty));
                let mode = |updates| match (updates, refers) {
                    (false, false) => Mode::Value,
                    (false, true) => Mode::Ref,
                    (true, false) => Mode::Var,
                    (true, true) => Mode::RefVar,
                };
                Some((
                    *op,
                    captures
                        .get(op)?
                        .iter()
                        .map(|(&local, &updates)| Param { local, mode: mode(updates) })
                        .collect(),
                ))
            })
            .collect();
        for (op, function) in &mut functions {
            if let Some(params) = extra.get(op) {
                function.params.extend(params);
                let captures = params.iter().map(|param| (param.mode, self.objects[param.local].local.ty));
                self.sema.operations.ops[*op].captures.get_or_init(|| captures.collect());
                let mut declared = Declared::default();
                declared.function(function);
                let to_come = declared.locals.into_iter().collect();
                PassCaptures { checker: &self, extra: &extra, to_come }.function(function);
            }
            self.compact(function);
        }
        functions
    }

    fn captures(&self, functions: &[(OpId, Function)]) -> FxHashMap<OpId, Captures> {
        let mut captures = FxHashMap::<OpId, Captures>::default();
        let mut calls = vec![];
        for (op, function) in functions {
            let (mut used, mut callees) = (Used::default(), Callees(vec![]));
            used.function(function);
            callees.function(function);
            let mut outer: Vec<_> =
                used.0.into_iter().filter(|&local| self.objects[local].owner != *op).collect();
            outer.sort();
            let updates = |local| self.updates.iter().any(|update| update.0 == *op && update.1.root == local);
            captures.insert(*op, outer.into_iter().map(|local| (local, updates(local))).collect());
            calls.extend(callees.0.into_iter().filter_map(|func| Some((*op, self.nested(func)?))));
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(caller, callee) in &calls {
                for (local, updates) in captures.get(&callee).cloned().unwrap_or_default() {
                    let own = captures.entry(caller).or_default();
                    // Updating a reference updates what it designates, if the caller has that from outside.
                    let designated = self.expand(Path::whole(local)).into_iter().map(|path| path.root);
                    for root in designated.filter(|&root| self.objects[root].owner != caller) {
                        if (root == local || own.contains_key(&root))
                            && own.get(&root).is_none_or(|&known| updates && !known)
                        {
                            own.insert(root, updates);
                            changed = true;
                        }
                    }
                }
            }
        }
        captures
    }

    /// Numbers the objects of one function from zero.
    fn compact(&self, function: &mut Function) {
        let mut numbers = IndexMap::<LocalId, ()>::new();
        let mut renumber = Renumber(|local| LocalId::from_usize(numbers.insert_full(local, ()).0));
        function.params.iter_mut().for_each(|param| param.local = renumber.0(param.local));
        function.lock.iter_mut().for_each(|lock| lock.object = renumber.0(lock.object));
        renumber.function(function);
        function.locals = numbers.keys().map(|&local| self.objects[local].local.clone()).collect();
    }
}

struct Callees(Vec<FuncId>);

impl Visit for Callees {
    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Call { func, .. } | ExprKind::Operation { func, .. } = expr.kind {
            self.0.push(func);
        }
        walk_expr(self, expr);
    }
}

struct PassCaptures<'c, 's, 'a> {
    checker: &'c Checker<'s, 'a>,
    extra: &'c FxHashMap<OpId, Vec<Param>>,
    /// The objects whose declarations have not been passed.
    to_come: FxHashSet<LocalId>,
}

impl VisitMut for PassCaptures<'_, '_, '_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &stmt.kind {
            StmtKind::Count(count) => _ = self.to_come.remove(&count.counter),
            StmtKind::Bag(bag) => bag.params.iter().for_each(|param| _ = self.to_come.remove(&param.local)),
            _ => {}
        }
        walk_stmt_mut(self, stmt);
        if let StmtKind::Declare { local, .. } | StmtKind::Bind { local, .. } = &stmt.kind {
            self.to_come.remove(local);
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        walk_expr_mut(self, expr);
        if let ExprKind::Call { func, args } | ExprKind::Operation { func, captured: args } = &mut expr.kind
            && let Some(params) = self.checker.nested(*func).and_then(|op| self.extra.get(&op))
        {
            // An operation that is declared ahead of its body can be named before what that body uses.
            if let Some(param) = params.iter().find(|param| self.to_come.contains(&param.local)) {
                let (callee, object) =
                    (self.checker.sema.func_name(*func), &self.checker.objects[param.local].local);
                let message = format!("`{callee}` uses `{}`, which does not exist yet", object.name);
                let error = Diagnostic::error(codes::UNKNOWN_NAME, expr.span, message);
                self.checker.fail(error.with_label(object.span, "declared here"));
            }
            args.extend(
                params
                    .iter()
                    .map(|param| Arg { mode: param.mode, value: self.checker.local(param.local, expr.span) }),
            );
        }
    }
}
