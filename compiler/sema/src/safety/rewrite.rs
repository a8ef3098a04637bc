//! Builds the pieces of tree with which the rules make a doubtful construct safe.

use index_vec::IndexVec;
use parasail_syntax::Span;
use rustc_hash::FxHashMap;

use super::effects::facts::Comparison;
use super::effects::scope::Scope;
use crate::make;
use crate::tree::{Declared, statements};
use crate::typed::visit::{Visit, VisitMut, walk_expr_mut, walk_stmt_mut};
use crate::typed::{Block, Expr, ExprKind, LabelId, Local, LocalId, Mode, Stmt, StmtKind, Value};

pub struct Builder<'a> {
    pub scope: &'a Scope<'a>,
    locals: &'a mut IndexVec<LocalId, Local>,
    next_label: LabelId,
}

impl<'a> Builder<'a> {
    pub fn new(scope: &'a Scope<'a>, locals: &'a mut IndexVec<LocalId, Local>) -> Self {
        let mut declared = Declared::default();
        declared.block(statements(scope.function));
        declared.block(&scope.function.preconditions);
        let next_label = declared.labels.into_iter().max().map_or(LabelId::new(0), |last| last + 1);
        Builder { scope, locals, next_label }
    }

    pub fn label(&mut self) -> LabelId {
        self.next_label += 1;
        self.next_label - 1
    }

    fn temporary(&mut self, like: &Expr) -> LocalId {
        self.locals.push(Local {
            name: String::new(),
            span: like.span,
            ty: like.ty,
            optional: true,
            variable: true,
        })
    }

    /// Computes a value at the end of `before`, and leaves a temporary in its place.
    pub fn hoist(&mut self, expr: &mut Expr, before: &mut Block) {
        if let ExprKind::Value(_) = expr.kind {
            return;
        }
        let local = self.temporary(expr);
        let value = std::mem::replace(expr, Expr { kind: ExprKind::Local(local), ..*expr });
        before.push(make::stmt(StmtKind::Declare { local, value: Some(value), region_of: None }, expr.span));
        before.push(make::stmt(StmtKind::Then, expr.span));
    }

    /// Hoists everything that a place computes, so that finding it again has no effect and the same keys.
    pub fn pin(&mut self, place: &mut Expr, before: &mut Block) {
        match &mut place.kind {
            ExprKind::Local(_) | ExprKind::Constant(_) => {}
            ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand) => self.pin(operand, before),
            ExprKind::Wrap(operand) if self.scope.is_path(operand) => self.pin(operand, before),
            ExprKind::Block { body, value } if self.scope.is_path(value) => {
                before.append(body);
                *place = take(value);
                self.pin(place, before);
            }
            ExprKind::Call { func, args } if self.scope.oracle.callee(*func).designates => {
                for arg in args {
                    let is_interval = self.scope.interval(&arg.value).is_some();
                    let is_copied = arg.mode == Mode::Value && self.is_copyable(&arg.value);
                    match &mut arg.value.kind {
                        ExprKind::Call { args: ends, .. } if is_interval => {
                            ends.iter_mut().for_each(|end| self.hoist(&mut end.value, before));
                        }
                        _ if is_copied => self.hoist(&mut arg.value, before),
                        _ => self.pin(&mut arg.value, before),
                    }
                }
            }
            _ => self.hoist(place, before),
        }
    }

    /// Whether a copy of the value is as good as the object.
    pub fn is_copyable(&self, value: &Expr) -> bool {
        !self.scope.oracle.is_view(value.ty) && !self.scope.oracle.is_concurrent(value.ty)
    }

    /// Finds a pinned place once, so that any element that this adds exists from then on.
    pub fn touch(&mut self, place: &Expr, before: &mut Block) {
        let local = self.temporary(place);
        before.push(make::stmt(StmtKind::Bind { local, place: place.clone() }, place.span));
    }

    pub fn truth(&self, value: bool, span: Span) -> Expr {
        make::value(Value::boolean(value), self.scope.oracle.queries.boolean(), span)
    }

    /// The condition that each group has a comparison that holds, if their types can be compared.
    pub fn test(&self, groups: &[Vec<Comparison>], span: Span) -> Option<Expr> {
        let any = |group: &Vec<Comparison>| {
            let compare = |each: &Comparison| {
                self.scope.oracle.queries.compare((*each.left).clone(), each.relation, (*each.right).clone())
            };
            group
                .iter()
                .rev()
                .filter_map(compare)
                .map(|test| Expr { span, ..test })
                .reduce(|rest, first| make::or_else(first, rest))
        };
        let tests: Vec<Expr> = groups.iter().rev().map(any).collect::<Option<_>>()?;
        tests.into_iter().reduce(|rest, first| make::and_then(first, rest))
    }

    /// A copy of a block, with new locals and labels for `outer` and for those that it declares.
    pub fn duplicate(&mut self, block: &Block, outer: Declared) -> (Block, Renaming) {
        let mut declared = outer;
        declared.block(block);
        let mut renaming = Renaming::default();
        for local in declared.locals {
            let copy = self.locals[local].clone();
            renaming.locals.insert(local, self.locals.push(copy));
        }
        renaming.labels = declared.labels.into_iter().map(|label| (label, self.label())).collect();
        let mut copy = block.clone();
        renaming.block(&mut copy);
        (copy, renaming)
    }
}

/// Takes an expression out of the tree, and leaves null.
pub fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr { kind: ExprKind::Value(Value::Null), ..*expr })
}

pub fn moved(place: Expr) -> Expr {
    Expr { ty: place.ty, span: place.span, kind: ExprKind::Move(Box::new(place)) }
}

/// Makes an expression begin with some statements.
pub fn precede(expr: &mut Expr, body: Block) {
    expr.kind = ExprKind::Block { body, value: Box::new(take(expr)) };
}

#[derive(Default)]
pub struct Renaming {
    pub locals: FxHashMap<LocalId, LocalId>,
    pub labels: FxHashMap<LabelId, LabelId>,
}

impl Renaming {
    pub fn local(&self, local: &mut LocalId) {
        *local = *self.locals.get(local).unwrap_or(local);
    }

    fn label(&self, label: &mut LabelId) {
        *label = *self.labels.get(label).unwrap_or(label);
    }
}

impl VisitMut for Renaming {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Declare { local, .. }
            | StmtKind::Bind { local, .. }
            | StmtKind::Rebind { local, .. } => {
                self.local(local);
            }
            StmtKind::Block { label: Some(label), .. }
            | StmtKind::Loop { label, .. }
            | StmtKind::Spawn { bag: label, .. }
            | StmtKind::Exit { label, .. }
            | StmtKind::Continue { label } => self.label(label),
            StmtKind::Count(count) => {
                self.local(&mut count.counter);
                self.label(&mut count.label);
            }
            StmtKind::Bag(bag) => {
                bag.params.iter_mut().for_each(|param| self.local(&mut param.local));
                self.label(&mut bag.label);
            }
            _ => {}
        }
        walk_stmt_mut(self, stmt);
    }

    fn expr(&mut self, expr: &mut Expr) {
        if let ExprKind::Local(local) = &mut expr.kind {
            self.local(local);
        }
        walk_expr_mut(self, expr);
    }
}
