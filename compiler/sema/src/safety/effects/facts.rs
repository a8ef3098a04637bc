//! What the outcome of a condition says about the values that it compares.

use std::rc::Rc;

use super::scope::Scope;
use crate::tree::{alike, as_call, truth};
use crate::typed::{Arg, Arithmetic, Expr, ExprKind, Intrinsic, Relation, Unary};

/// A test of two values.
#[derive(Clone, Debug)]
pub struct Comparison {
    pub left: Rc<Expr>,
    pub relation: Relation,
    pub right: Rc<Expr>,
}

impl Comparison {
    pub fn repeats(&self, other: &Comparison) -> bool {
        self.relation == other.relation && alike(&self.left, &other.left) && alike(&self.right, &other.right)
    }
}

impl Scope<'_> {
    /// Comparisons of scalars that hold if a condition has this outcome.
    pub fn facts(&self, condition: &Expr, outcome: bool) -> Vec<Comparison> {
        let both = |left, right| [self.facts(left, outcome), self.facts(right, outcome)].concat();
        match (&condition.kind, self.intrinsic_call(condition)) {
            (ExprKind::Compare { ordering, relation }, _) => {
                let Some((Intrinsic::Compare, [left, right])) = self.intrinsic_call(ordering) else {
                    return vec![];
                };
                let [left, right] = [left, right].map(|operand| Rc::new(operand.value.clone()));
                vec![Comparison {
                    left,
                    relation: if outcome { *relation } else { opposite(*relation) },
                    right,
                }]
            }
            // Both sides of `and then` hold, and neither side of `or else`.
            (ExprKind::If { condition, then, otherwise }, _) => {
                let (decided, rest) = if outcome { (otherwise, then) } else { (then, otherwise) };
                if truth(decided) == Some(!outcome) { both(condition, rest) } else { vec![] }
            }
            (ExprKind::Block { value, .. }, _) => self.facts(value, outcome),
            (_, Some((Intrinsic::Unary(Unary::Not), [operand]))) => self.facts(&operand.value, !outcome),
            (_, Some((Intrinsic::Arithmetic(Arithmetic::And), [a, b]))) if outcome => {
                both(&a.value, &b.value)
            }
            (_, Some((Intrinsic::Arithmetic(Arithmetic::Or), [a, b]))) if !outcome => {
                both(&a.value, &b.value)
            }
            _ => vec![],
        }
    }

    /// The intrinsic that an expression calls, and its arguments.
    pub fn intrinsic_call<'e>(&self, expr: &'e Expr) -> Option<(Intrinsic, &'e [Arg])> {
        let (func, args) = as_call(expr)?;
        Some((self.oracle.callee(func?).declaration.intrinsic?, args))
    }
}

/// Exact for integers. Of other values the rules use only that they are equal or differ.
fn opposite(relation: Relation) -> Relation {
    match relation {
        Relation::Less => Relation::GreaterOrEqual,
        Relation::LessOrEqual => Relation::Greater,
        Relation::Equal => Relation::NotEqual,
        Relation::NotEqual => Relation::Equal,
        Relation::GreaterOrEqual => Relation::Less,
        Relation::Greater => Relation::LessOrEqual,
    }
}
