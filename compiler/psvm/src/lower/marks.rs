//! Two whole-program facts that let types be laid out and used more cheaply.

use parasail_sema::typed::visit::{Visit, walk_expr, walk_stmt};
use parasail_sema::typed::{Body, Expr, ExprKind, Intrinsic, Mode, Stmt, StmtKind, TypeId};
use rustc_hash::FxHashSet;

use crate::plan::{Facts, statements, traits};

pub struct Marks<'f> {
    facts: &'f Facts,
    returns_place: bool,
    /// Components that something may move out of, by record type and position. Any other that is not
    /// optional is never null, so its null can stand for the null of its record.
    pub exposed: FxHashSet<(TypeId, usize)>,
    /// Whether an object of a specific type is ever lent for update as a polymorphic one.
    pub has_views: bool,
}

impl<'f> Marks<'f> {
    pub fn find(facts: &'f Facts) -> Marks<'f> {
        let mut marks =
            Marks { facts, returns_place: false, exposed: FxHashSet::default(), has_views: false };
        for function in facts.program.functions.values() {
            marks.returns_place = function.output.is_some_and(|output| output.is_ref);
            marks.block(statements(function));
        }
        marks
    }

    fn expose(&mut self, place: &Expr) {
        match &place.kind {
            ExprKind::Field { record, index } => {
                self.exposed.insert((traits::underlying(&self.facts.program, record.ty), *index));
            }
            ExprKind::NotNull(inner) | ExprKind::Retype(inner) | ExprKind::Block { value: inner, .. } => {
                self.expose(inner);
            }
            ExprKind::Wrap(_) => self.has_views = true,
            _ => {}
        }
    }
}

impl Visit for Marks<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Bind { place, .. } | StmtKind::Rebind { place, .. } => self.expose(place),
            StmtKind::Return(Some(place)) if self.returns_place => self.expose(place),
            StmtKind::Swap { left, right } => [left, right].into_iter().for_each(|place| self.expose(place)),
            StmtKind::Spawn { args, .. } => args.iter().for_each(|arg| self.expose(arg)),
            _ => {}
        }
        walk_stmt(self, stmt);
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Move(place) => self.expose(place),
            ExprKind::Call { func, .. }
                if matches!(self.facts.function(*func).body, Body::Intrinsic(Intrinsic::Update(_))) => {}
            ExprKind::Call { args, .. }
            | ExprKind::CallValue { args, .. }
            | ExprKind::Operation { captured: args, .. } => {
                args.iter().filter(|arg| arg.mode != Mode::Value).for_each(|arg| self.expose(&arg.value));
            }
            ExprKind::Record(values) => {
                let fields = &traits::record(&self.facts.program, expr.ty).fields;
                values
                    .iter()
                    .zip(fields)
                    .filter(|(_, field)| field.is_ref)
                    .for_each(|(it, _)| self.expose(it));
            }
            _ => {}
        }
        walk_expr(self, expr);
    }
}
