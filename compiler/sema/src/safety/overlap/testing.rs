//! The run-time tests that settle an overlap which depends on values known when the threads start.

use std::rc::Rc;

use super::comparator::{Atom, Comparator, Driver};
use super::separation::Separation;
use super::term::{AtomId, Term};
use crate::make;
use crate::safety::effects::facts::Comparison;
use crate::safety::effects::oracle::Meaning;
use crate::safety::effects::path::{Bound, Key, Keys};
use crate::safety::effects::scope::Scope;
use crate::typed::{Arithmetic, Expr, ExprKind, Intrinsic, Relation, Value};

/// Alternatives beyond these few rarely hold where those fail, and each costs time whenever the loop starts.
const MOST_ALTERNATIVES: usize = 4;

impl Comparator<'_> {
    /// The ends of the keys as expressions that can be evaluated before the threads start.
    fn testable(&self, keys: &Keys) -> Option<[Bound; 2]> {
        let usable = |key: &Key| self.is_current(key) && self.is_invariant(&key.expr);
        let included = |key: &Key| Bound { key: key.clone(), excluded: false };
        let ends = match keys {
            Keys::Between(low, high) => [low.clone(), high.clone()],
            Keys::One(key) if usable(key) => [included(key), included(key)],
            Keys::One(key) => {
                let counter = match self.atom(self.key(key, false).as_atom()?) {
                    Atom::Counter(variable) | Atom::Driver(Driver::Counter { variable, .. }) => variable,
                    _ => return None,
                };
                self.scope.counters.get(&counter)?.each_ref().map(|end| included(&Key::new(end)))
            }
            Keys::Slot(_) => return None,
        };
        ends.iter().all(|end| usable(&end.key)).then_some(ends)
    }

    /// Compares the keys as they are written, which needs no arithmetic and so serves any type of key.
    pub fn comparisons(&self, left: &Keys, right: &Keys) -> Option<Vec<Comparison>> {
        let ([a_low, a_high], [b_low, b_high]) = (self.testable(left)?, self.testable(right)?);
        let compare = |left: &Bound, relation, right: &Bound| Comparison {
            left: left.key.expr.clone(),
            relation,
            right: right.key.expr.clone(),
        };
        let is_point = |low: &Bound, high: &Bound| Rc::ptr_eq(&low.key.expr, &high.key.expr);
        if is_point(&a_low, &a_high) && is_point(&b_low, &b_high) {
            return Some(vec![compare(&a_low, Relation::NotEqual, &b_low)]);
        }
        let before = |high: &Bound, low: &Bound| {
            compare(
                high,
                if high.excluded || low.excluded { Relation::LessOrEqual } else { Relation::Less },
                low,
            )
        };
        // One lies before the other, or one is empty.
        let pairs = [(&a_high, &b_low), (&b_high, &a_low), (&a_high, &a_low), (&b_high, &b_low)];
        let useful = pairs.into_iter().filter(|(high, low)| !is_point(low, high));
        Some(useful.map(|(high, low)| before(high, low)).collect())
    }

    /// A test for each separation that may hold. It may fail for keys that do lie apart, so only a loop,
    /// which then runs in order, gets any.
    pub fn tests(&self, separations: &[Separation]) -> Vec<Comparison> {
        let is_loop = self.drivers().next().is_some();
        let likely = separations.iter().filter(|separation| is_loop && !separation.0.iter().any(is_hopeless));
        likely.filter_map(|separation| self.test(separation)).take(MOST_ALTERNATIVES).collect()
    }

    fn test(&self, separation: &Separation) -> Option<Comparison> {
        let open: indexmap::IndexSet<&Term> =
            separation.0.iter().filter(|term| term.as_constant().is_none()).collect();
        let values: Vec<Expr> = open.into_iter().map(|term| self.value(term)).collect::<Option<_>>()?;
        let least = values.into_iter().reduce(|a, b| self.calculate(Intrinsic::Min, a, b))?;
        let zero = self.number(0);
        Some(Comparison { left: Rc::new(least), relation: Relation::Greater, right: Rc::new(zero) })
    }

    /// A term as a `Univ_Integer`, which cannot overflow.
    fn value(&self, term: &Term) -> Option<Expr> {
        let oracle = self.scope.oracle;
        let factor = |&atom: &AtomId| match self.atom(atom) {
            Atom::Fixed(value) if oracle.is_exact_integer(value.ty) => {
                Some(oracle.queries.calculate(Intrinsic::Convert, vec![Expr::clone(&value)], value.span))
            }
            _ => None,
        };
        term.monomials().try_fold(self.number(0), |sum, (atoms, coefficient)| {
            let product = atoms.iter().try_fold(self.number(coefficient), |product, atom| {
                Some(self.calculate(Intrinsic::Arithmetic(Arithmetic::Multiply), product, factor(atom)?))
            })?;
            Some(self.calculate(Intrinsic::Arithmetic(Arithmetic::Add), sum, product))
        })
    }

    fn number(&self, value: i128) -> Expr {
        make::value(Value::integer(value), self.scope.oracle.queries.univ_integer(), self.scope.function.span)
    }

    fn calculate(&self, intrinsic: Intrinsic, left: Expr, right: Expr) -> Expr {
        self.scope.oracle.queries.calculate(intrinsic, vec![left, right], self.scope.function.span)
    }
}

/// Whether a term is positive only for a loop of one iteration or so. A warning then serves better than a test.
fn is_hopeless(term: &Term) -> bool {
    match term.as_constant() {
        Some(value) => value <= 0,
        None => term.tends_negative() && term.constant_part() <= 2,
    }
}

/// Whether a key can be computed before the threads start without a fault that they would have avoided.
/// The threads compute a `guarded` key only after a test, which may be what keeps it in range.
pub fn can_test_early(scope: &Scope, key: &Expr, guarded: bool) -> bool {
    match &key.kind {
        ExprKind::Value(_) | ExprKind::Constant(_) | ExprKind::Local(_) => true,
        ExprKind::Field { record: operand, .. } | ExprKind::Retype(operand) => {
            can_test_early(scope, operand, guarded)
        }
        ExprKind::NotNull(operand) => !guarded && can_test_early(scope, operand, guarded),
        ExprKind::Call { func, args } => {
            let callee = scope.oracle.callee(*func);
            let last = args.last().map(|arg| &arg.value.kind);
            let by_constant = matches!(last, Some(ExprKind::Value(value)) if *value != Value::integer(0));
            let total = match (callee.declaration.name.as_str(), callee.declaration.intrinsic) {
                (_, Some(Intrinsic::Arithmetic(Arithmetic::Divide | Arithmetic::Mod | Arithmetic::Rem))) => {
                    by_constant
                }
                ("+" | "-" | "*" | "Min" | "Max" | "to_univ", _)
                | (_, Some(Intrinsic::Arithmetic(Arithmetic::Multiply) | Intrinsic::Min)) => true,
                (_, Some(Intrinsic::Convert)) if key.ty == scope.oracle.queries.univ_integer() => true,
                ("from_univ", _) => !guarded || by_constant,
                _ => callee.meaning == Meaning::Shape && args.len() == 1,
            };
            callee.declaration.in_library
                && total
                && args.iter().all(|arg| can_test_early(scope, &arg.value, guarded))
        }
        _ => false,
    }
}
