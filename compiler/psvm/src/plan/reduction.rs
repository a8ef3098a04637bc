//! Finds unordered loops that only accumulate: map-reduce expressions, and loops such as `Sum += F(I)`.
//!
//! Their iterations can run in parallel if each picothread accumulates for itself. Floating-point
//! operations are left alone, because their results depend on the order.

use parasail_sema::typed::visit::{Visit, walk_stmt};
use parasail_sema::typed::{
    Arithmetic, Body, Count, Expr, ExprKind, Intrinsic, LocalId, Repr, Scalar, Stmt, StmtKind,
};

use super::aliases::{Aliases, Touches};
use super::{Facts, declared_within, traits};

/// An operation that is associative and commutative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combiner {
    Arithmetic(Arithmetic),
    Min,
    Max,
}

#[derive(Clone, Copy, Debug)]
pub struct Reduction {
    pub total: LocalId,
    pub combiner: Combiner,
}

/// What a loop accumulates, if there is something and it updates no other outer object.
pub fn reductions(count: &Count, aliases: &Aliases, facts: &Facts) -> Option<Vec<Reduction>> {
    let mut finder = Finder { facts, steps: Vec::new() };
    finder.block(&count.body);
    let (declared, mut steps) = (declared_within(&count.body), finder.steps);
    steps.retain(|(step, _)| !declared.contains(&step.total));
    let mut touches = Touches::new(aliases, facts);
    touches.block(&count.body);

    let mut found: Vec<Reduction> = Vec::new();
    for update in touches.list.iter().filter(|touch| touch.updates && !declared.contains(&touch.root)) {
        if found.iter().any(|known| known.total == update.root) {
            continue;
        }
        let own: Vec<_> = steps.iter().filter(|(step, _)| step.total == update.root).collect();
        let (first, _) = own.first()?;
        let accounted: usize = own.iter().map(|(_, touches)| touches).sum();
        let is_private = !aliases.is_reference(update.root) && !aliases.is_designated(update.root);
        let agree = own.iter().all(|(step, _)| step.combiner == first.combiner);
        if !(is_private
            && agree
            && touches.list.iter().filter(|it| it.root == update.root).count() == accounted)
        {
            return None;
        }
        found.push(*first);
    }
    (!found.is_empty()).then_some(found)
}

struct Finder<'a> {
    facts: &'a Facts,
    /// Each accumulating statement, and how many touches of the total it accounts for.
    steps: Vec<(Reduction, usize)>,
}

impl Finder<'_> {
    fn intrinsic<'e>(&self, expr: &'e Expr) -> Option<(Intrinsic, &'e Expr, &'e Expr)> {
        let ExprKind::Call { func, args } = &expr.kind else { return None };
        let callee = self.facts.function(*func);
        match (&callee.body, &args[..]) {
            (Body::Intrinsic(intrinsic), [left, right]) if callee.preconditions.is_empty() => {
                Some((*intrinsic, &left.value, &right.value))
            }
            _ => None,
        }
    }

    fn integer_local(&self, expr: &Expr) -> Option<LocalId> {
        match (&expr.kind, traits::repr(&self.facts.program, expr.ty)) {
            (ExprKind::NotNull(inner), _) => self.integer_local(inner),
            (_, Repr::Scalar(Scalar::Float | Scalar::Enumeration)) => None,
            (ExprKind::Local(local), Repr::Scalar(_)) => Some(*local),
            _ => None,
        }
    }

    /// The one operation by which `value` combines `total` with other operands.
    fn combines(&self, value: &Expr, total: LocalId) -> Option<Combiner> {
        if let ExprKind::NotNull(inner) = &value.kind {
            return self.combines(inner, total);
        }
        let (intrinsic, left, right) = self.intrinsic(value)?;
        let (combiner, commutes) = match intrinsic {
            Intrinsic::Arithmetic(op) => (arithmetic(op)?, op != Arithmetic::Subtract),
            Intrinsic::Min => (Combiner::Min, true),
            Intrinsic::Max => (Combiner::Max, true),
            _ => return None,
        };
        let leads_to_total = |operand: &Expr| {
            operand.ty == value.ty
                && (self.integer_local(operand) == Some(total)
                    || self.combines(operand, total) == Some(combiner))
        };
        (leads_to_total(left) || (commutes && leads_to_total(right))).then_some(combiner)
    }

    fn step(&self, stmt: &Stmt) -> Option<(Reduction, usize)> {
        match &stmt.kind {
            StmtKind::Assign { target, value } => {
                let total = self.integer_local(target)?;
                // The target counts as an update and as a use.
                Some((Reduction { total, combiner: self.combines(value, total)? }, 3))
            }
            StmtKind::Evaluate(call) => {
                let (Intrinsic::Update(op), target, _) = self.intrinsic(call)? else { return None };
                Some((Reduction { total: self.integer_local(target)?, combiner: arithmetic(op)? }, 2))
            }
            _ => None,
        }
    }
}

fn arithmetic(op: Arithmetic) -> Option<Combiner> {
    use Arithmetic::{Add, And, Multiply, Or, Subtract, Xor};
    match op {
        Add | Subtract => Some(Combiner::Arithmetic(Add)),
        Multiply | And | Or | Xor => Some(Combiner::Arithmetic(op)),
        _ => None,
    }
}

impl Visit for Finder<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        self.steps.extend(self.step(stmt));
        walk_stmt(self, stmt);
    }
}
