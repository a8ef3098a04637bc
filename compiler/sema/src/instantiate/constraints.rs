//! Checks the range and the value constraints of an actual, where a generic body makes a value of its formal.
//!
//! Types are erased, so `Counter<Even>` is `Counter<Integer>`. But the user's operations on it are instantiated
//! with the constraints kept in their actuals, and so have code of their own.

use crate::database::Sema;
use crate::make;
use crate::operations::Func;
use crate::typed::{Block, CheckKind, Expr, FuncId, Stmt, StmtKind, TypeId};
use crate::types::{Actual, Subst};

/// The value that a statement made by [`Sema::deferred_check`] is about.
pub(super) fn deferred_subject(stmt: &Stmt) -> Option<&Expr> {
    match &stmt.kind {
        StmtKind::Check(check) if check.kind == CheckKind::Range && check.message.is_empty() => {
            check.values.first()
        }
        _ => None,
    }
}

impl Sema<'_> {
    /// Stands for the checks of a value of a formal type: it has no message, and holds until instantiation
    /// replaces it.
    pub fn deferred_check(&self, value: &Expr) -> Stmt {
        make::check(CheckKind::Range, self.truth(true, value.span), String::new(), vec![value.clone()])
    }

    /// Whether a call runs an operation of whatever is the actual for a formal.
    pub fn is_operation_of_formal(&self, func: FuncId) -> bool {
        matches!(self.operations.funcs[func], Func::Declared { owner: Some(owner), .. } if self.is_formal(owner.actual))
    }

    /// What a deferred check of `value` comes to.
    pub(super) fn checks_of_actual(&self, value: &Expr, subst: &Subst) -> Block {
        let actual = self.subst(self.bare(value.ty), subst);
        let value = Expr { ty: self.erase(actual), ..value.clone() };
        let shown = self.shows_plainly(self.represented(actual)).then(|| value.clone());
        let range = self.range(value.ty).map(|range| self.range_check(&value, &range));
        let check = |&constraint: &FuncId| self.constraint_check(&value, constraint, shown.clone());
        range.into_iter().chain(self.constraints(actual).iter().map(check)).collect()
    }

    /// An erased operation. If it is the user's, the actuals of its module keep their constraints.
    pub(super) fn erase_but_constraints(&self, func: FuncId) -> FuncId {
        let erased = self.erase_func(func);
        match (&self.operations.funcs[func], &self.operations.funcs[erased]) {
            (Func::Declared { args: given, .. }, Func::Declared { op, args, owner })
                if !self.is_library_func(func) && !self.options.lenient =>
            {
                // The operation's own actuals are inferred from arguments, and only those need meet theirs.
                let of_module = given.iter().take(self.heading(*op).enclosing).map(|&actual| match actual {
                    Actual::Type(ty) => Actual::Type(self.constrained(ty)),
                    Actual::Value(_) => actual,
                });
                let args = of_module.chain(args.iter().copied().skip(self.heading(*op).enclosing)).collect();
                self.func(Func::Declared { op: *op, args, owner: *owner })
            }
            _ => erased,
        }
    }

    /// An erased type with those of its constraints that need no object of an enclosing operation.
    fn constrained(&self, ty: TypeId) -> TypeId {
        let stands_alone = |&&constraint: &&FuncId| {
            self.operation_of(constraint).is_some_and(|predicate| predicate.family.is_none())
        };
        let kept: indexmap::IndexSet<FuncId> =
            self.constraints(ty).iter().filter(stands_alone).map(|&each| self.erase_func(each)).collect();
        self.subtype(self.erase(ty), false, &Vec::from_iter(kept))
    }
}
