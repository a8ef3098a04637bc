//! Formulas: expressions of an operation that depend only on its inputs, and so mean something to a caller.
//!
//! They let the rules see through `Cell(Grid, Row, Column)` or a user's `"indexing"` to the element of
//! the library's container that it stands for.

use super::path::{Key, Path};
use super::scope::Scope;
use crate::typed::visit::{VisitMut, walk_expr_mut};
use crate::typed::{Arg, Expr, ExprKind, LocalId};

/// A formula is repeated in every test and key that uses it. Real index calculations are a third of this.
const MOST_NODES: usize = 64;

impl Scope<'_> {
    /// An expression in terms of the inputs as they are on entry, if it can be said so. Checks are left out.
    pub fn formula(&self, expr: &Expr) -> Option<Expr> {
        let mut formula = expr.clone();
        let mut unfolding = Unfolding { scope: self, nodes: 0, is_formula: true };
        unfolding.expr(&mut formula);
        (unfolding.is_formula && self.is_timeless(&formula)).then_some(formula)
    }

    /// A path whose keys are formulas.
    pub fn with_formulas(&self, path: Path) -> Path {
        path.map_keys(|key| self.formula(&key.expr).as_ref().map(Key::new))
    }
}

/// Replaces constants by their definitions, and calls by the formulas of their results.
struct Unfolding<'a> {
    scope: &'a Scope<'a>,
    nodes: usize,
    is_formula: bool,
}

impl Unfolding<'_> {
    fn replace(&mut self, expr: &mut Expr, meaning: Option<Expr>) {
        self.is_formula &= meaning.is_some();
        if let Some(meaning) = meaning {
            *expr = meaning;
            self.expr(expr);
        }
    }
}

impl VisitMut for Unfolding<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        let (scope, oracle) = (self.scope, self.scope.oracle);
        self.nodes += 1;
        self.is_formula &= self.nodes <= MOST_NODES && !oracle.is_concurrent(expr.ty);
        match &expr.kind {
            _ if !self.is_formula => {}
            ExprKind::Value(_) | ExprKind::Constant(_) => {}
            ExprKind::Local(local) if scope.mode(*local).is_some() => {}
            ExprKind::Local(local) => {
                let definition = scope.definitions.get(local).filter(|_| scope.is_timeless(expr));
                self.replace(expr, definition.map(|definition| Expr::clone(definition)));
            }
            ExprKind::Block { value, .. } => self.replace(expr, Some(Expr::clone(value))),
            ExprKind::Call { func, args } if !oracle.callee(*func).declaration.in_library => {
                self.replace(expr, oracle.returned_value(*func, args));
            }
            ExprKind::Call { .. } | ExprKind::Field { .. } | ExprKind::NotNull(_) | ExprKind::Retype(_) => {
                walk_expr_mut(self, expr);
            }
            _ => self.is_formula = false,
        }
    }
}

/// A formula of `inputs`, for the arguments of one call.
pub fn applied(formula: &Expr, inputs: &[LocalId], args: &[Arg]) -> Expr {
    struct Apply<'e>(&'e [LocalId], &'e [Arg]);
    impl VisitMut for Apply<'_> {
        fn expr(&mut self, expr: &mut Expr) {
            let is_named =
                |(input, _): &(&LocalId, _)| matches!(expr.kind, ExprKind::Local(local) if local == **input);
            match self.0.iter().zip(self.1).find(is_named) {
                Some((_, arg)) => *expr = arg.value.clone(),
                None => walk_expr_mut(self, expr),
            }
        }
    }
    let mut expr = formula.clone();
    Apply(inputs, args).expr(&mut expr);
    expr
}
