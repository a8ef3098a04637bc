//! Makes each nested operation and lambda a function of its own. The outer objects that it uses, directly or
//! through what it calls, become further inputs.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::body::Checker;
use crate::body::locals::{Renumber, Used};
use crate::body::objects::places::Path;
use crate::operations::OpId;
use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_expr_mut};
use crate::typed::{Arg, Body, Expr, ExprKind, FuncId, Function, LocalId, Mode, Param};

/// The outer objects that an operation uses, and whether it updates each.
type Captures = IndexMap<LocalId, bool>;

/// Reads each part of a function that holds code.
pub fn visit_function(visitor: &mut impl Visit, function: &Function) {
    visitor.block(&function.preconditions);
    function
        .lock
        .iter()
        .flat_map(|lock| &lock.dequeue_condition)
        .for_each(|condition| visitor.expr(condition));
    if let Body::Statements(body) = &function.body {
        visitor.block(body);
    }
}

pub fn rewrite_function(visitor: &mut impl VisitMut, function: &mut Function) {
    visitor.block(&mut function.preconditions);
    function
        .lock
        .iter_mut()
        .flat_map(|lock| &mut lock.dequeue_condition)
        .for_each(|condition| visitor.expr(condition));
    if let Body::Statements(body) = &mut function.body {
        visitor.block(body);
    }
}

impl Checker<'_, '_> {
    /// The nested operation of this family that `func` runs.
    fn nested(&self, func: FuncId) -> Option<OpId> {
        let op = self.sema.definition(self.sema.op_of(func)?);
        (self.sema.operations.ops[op].family == Some(self.family)).then_some(op)
    }

    /// Notes that the current operation may make the updates that `func` does.
    pub fn note_call(&mut self, func: FuncId) {
        let Some(callee) = self.nested(func) else { return };
        let is_outer = |local: &LocalId| self.objects[*local].owner != callee;
        // An operation that is still being checked may yet update any variable. That guess serves loops only,
        // so it is not put down to the caller: `lift` works out exactly what each operation updates.
        let (updater, mut roots): (_, Vec<_>) = if self.finished.iter().any(|finished| finished.0 == callee) {
            let updates = self.updates.iter().filter(|update| update.0 == callee);
            (self.frame.op, updates.map(|update| update.1.root).filter(is_outer).collect())
        } else {
            let owns_value = |local: &LocalId| {
                self.objects[*local].local.variable && self.objects[*local].designates.is_empty()
            };
            (self.family, self.objects.indices().filter(owns_value).filter(is_outer).collect())
        };
        roots.sort();
        roots.dedup();
        self.updates.extend(roots.into_iter().map(|root| (updater, Path::whole(root))));
    }

    pub fn lift(mut self) -> Vec<(OpId, Function)> {
        let mut functions = std::mem::take(&mut self.finished);
        functions.iter_mut().for_each(|(_, function)| self.lock_guarded(function));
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
                rewrite_function(&mut PassCaptures { checker: &self, extra: &extra }, function);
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
            visit_function(&mut used, function);
            visit_function(&mut callees, function);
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
        rewrite_function(&mut renumber, function);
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
}

impl VisitMut for PassCaptures<'_, '_, '_> {
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr_mut(self, expr);
        if let ExprKind::Call { func, args } | ExprKind::Operation { func, captured: args } = &mut expr.kind
            && let Some(params) = self.checker.nested(*func).and_then(|op| self.extra.get(&op))
        {
            args.extend(
                params
                    .iter()
                    .map(|param| Arg { mode: param.mode, value: self.checker.local(param.local, expr.span) }),
            );
        }
    }
}
