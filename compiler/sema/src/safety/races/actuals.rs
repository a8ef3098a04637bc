//! The part of the race rule that waits for instantiation.
//!
//! A generic body, like a `Slice`, takes distinct keys of its container to select distinct elements. If the
//! actual container is the user's, and its `"indexing"` is not proved to, the threads that use it run in order.

use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::in_order;
use crate::database::{Sema, op};
use crate::safety::answers::Answers;
use crate::safety::effects::oracle::Oracle;
use crate::safety::report;
use crate::tree::each_expr;
use crate::typed::visit::{VisitMut, walk_stmt_mut};
use crate::typed::{Body, FuncId, Function, Order, Schedule, Stmt, StmtKind, TypeId};
use crate::types::{Actual, TypeKind};

impl Sema<'_> {
    pub fn order_threads_on_doubtful_containers(&self, func: FuncId, function: &mut Function) {
        let Body::Statements(body) = &mut function.body else { return };
        let indexed = self.instance_subst(func).pairs.into_iter().filter_map(|(formal, actual)| {
            let Actual::Type(actual) = actual else { return None };
            let is_container =
                || !self.operations_of(self.intern(TypeKind::Formal(formal)), op!("indexing")).is_empty();
            (self.own_indexings(actual).next().is_some() && is_container()).then(|| self.erase(actual))
        });
        Containers { sema: self, indexed: indexed.collect(), doubtful: FxHashMap::default() }.block(body);
    }

    /// The user's `"indexing"` operators that designate a part of a `container`.
    fn own_indexings(&self, container: TypeId) -> impl Iterator<Item = FuncId> {
        let funcs = self.operations_of(container, op!("indexing")).to_vec().into_iter().map(|each| each.func);
        funcs.filter(|&func| {
            !self.is_library_func(func) && self.signature(func).output.is_some_and(|output| output.is_ref)
        })
    }
}

struct Containers<'s, 'a> {
    sema: &'s Sema<'a>,
    /// The actuals for the formals that can be indexed.
    indexed: Vec<TypeId>,
    doubtful: FxHashMap<TypeId, Option<FuncId>>,
}

impl Containers<'_, '_> {
    /// An operator through which an object of this type may give one element for two keys.
    fn doubtful_operator(&mut self, ty: TypeId) -> Option<FuncId> {
        let sema = self.sema;
        let container = match sema.is_library_type(sema.represented(ty), "Slice") {
            true => sema.erase(sema.fields(ty).iter().find(|field| field.is_ref())?.ty),
            false => self.indexed.contains(&ty).then_some(ty)?,
        };
        *self.doubtful.entry(container).or_insert_with(|| {
            let answers = Answers(sema);
            let oracle = Oracle::new(&answers);
            sema.own_indexings(container).find(|&func| {
                !oracle.callee(func).declaration.is_trusted
                    && !oracle.summary(func).is_some_and(|summary| summary.is_one_to_one)
            })
        })
    }

    fn used_in(&mut self, block: &[Stmt]) -> Option<FuncId> {
        let mut types = indexmap::IndexSet::new();
        each_expr(block, &mut |expr| _ = types.insert(expr.ty));
        types.into_iter().find_map(|ty| self.doubtful_operator(ty))
    }

    fn warn(&self, span: Span, operator: FuncId) {
        if !self.sema.in_library(span) {
            let container = self.sema.show(self.sema.profile(operator).inputs[0]);
            let message = format!(
                "this runs in order, because two keys of a `{container}` may select the same element"
            );
            self.sema.report(
                Diagnostic::warning(report::RUNS_IN_ORDER, span, message)
                    .with_label(
                        self.sema.func_span(operator),
                        "this is not proved to keep distinct keys apart",
                    )
                    .with_note(
                        "return an element of a library container, at the key or at a fixed offset from it",
                    ),
            );
        }
    }
}

impl VisitMut for Containers<'_, '_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Threads { threads, schedule } if !matches!(schedule, Schedule::InOrder) => {
                if let Some(operator) = threads.iter().filter_map(|thread| self.used_in(thread)).nth(1) {
                    *schedule = Schedule::InOrder;
                    self.warn(stmt.span, operator);
                }
            }
            StmtKind::Count(count) => match count.order {
                Order::Independent if self.used_in(&count.body).is_some() => count.order = Order::Any,
                Order::Concurrent(Schedule::Parallel | Schedule::ParallelIf(_))
                    if let Some(operator) = self.used_in(&count.body) =>
                {
                    count.order = Order::Concurrent(Schedule::InOrder);
                    self.warn(stmt.span, operator);
                }
                _ => {}
            },
            StmtKind::Bag(bag) if !matches!(bag.schedule, Schedule::InOrder) => {
                if let Some(operator) = self.used_in(&bag.iteration) {
                    in_order::serialise(bag);
                    self.warn(stmt.span, operator);
                }
            }
            _ => {}
        }
        walk_stmt_mut(self, stmt);
    }
}
