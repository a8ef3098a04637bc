//! What an operation returns, in terms that its callers can use.

use std::rc::Rc;

use super::path::{Extent, Key, Keys, Path, Selection, Selector, Step};
use super::scope::{Owner, Scope};
use crate::make;
use crate::tree::{mentions, statements};
use crate::typed::visit::{Visit, walk_stmt};
use crate::typed::{Expr, FuncId, Param, Stmt, StmtKind};

/// Gathers the places that a function returns, and what the values that it returns refer to.
pub struct Results<'a> {
    scope: &'a Scope<'a>,
    returned: Vec<Expr>,
    pub places: Vec<Path>,
    pub loans: Vec<Path>,
}

impl<'a> Results<'a> {
    pub fn of(scope: &'a Scope<'a>) -> Self {
        let mut results = Results { scope, returned: vec![], places: vec![], loans: vec![] };
        results.block(statements(scope.function));
        results
    }

    fn designates(&self) -> bool {
        self.scope
            .function
            .output
            .is_some_and(|output| output.is_ref || self.scope.oracle.is_slice(output.ty))
    }

    pub fn only_value(&self) -> Option<Expr> {
        let ([value], None) = (&self.returned[..], &self.scope.function.lock) else { return None };
        self.scope
            .formula(value)
            .filter(|value| !self.designates() && !self.scope.oracle.may_borrow(value.ty))
    }

    pub fn only_place(&self) -> Option<(usize, Path)> {
        let ([place], true) = (&self.places[..], self.designates()) else { return None };
        let position =
            self.scope.function.params.iter().position(|param| place.local() == Some(param.local))?;
        let mut formula = self.scope.with_formulas(place.clone());
        for step in &mut formula.steps {
            if let Step::Select(selection) = step
                && selection.selector == Selector::Library
            {
                Rc::make_mut(selection).selector = Selector::Computed;
            }
        }
        // Without all its keys, the path would not show that two equal calls return the same place.
        (!place.is_opaque() && formula.keys().len() == place.keys().len()).then_some((position, formula))
    }
}

impl Visit for Results<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Return(Some(place)) if self.designates() => {
                self.places.extend(self.scope.variables(place))
            }
            StmtKind::Return(Some(value)) => {
                self.returned.push(value.clone());
                let loans = self.scope.loans(value);
                self.places.extend(loans.iter().filter(|_| self.scope.oracle.is_view(value.ty)).cloned());
                self.loans.extend(loans);
            }
            _ => {}
        }
        walk_stmt(self, stmt);
    }
}

pub fn common_route(scope: &Scope, places: &[Path]) -> Vec<Step> {
    let owners = places.iter().flat_map(|place| scope.owners(place));
    let mut paths =
        owners.map(|(Owner::Storage(path) | Owner::Caller(path))| path).filter(|path| path.local().is_some());
    let Some(first) = paths.next() else { return vec![] };
    let field = |step: &Step| match step {
        Step::Field { index, .. } => Some(Some(*index)),
        Step::Referent => Some(None),
        Step::Select(_) | Step::Shape | Step::Within(_) => None,
    };
    // A reference that moves may have gone on from anywhere along the way, but never back.
    let mut length = first.steps.iter().map_while(field).count();
    for path in paths {
        let shared =
            first.steps.iter().map(field).zip(path.steps.iter().map(field)).take_while(|(a, b)| a == b);
        length = if path.root == first.root { length.min(shared.count()) } else { 0 };
    }
    first.steps[..length].to_vec()
}

/// Makes the inputs of a one-to-one `"indexing"` the keys of its result, where it folds several into one.
/// Then a caller can compare rows and columns, which it could not tell from their sum.
pub fn select_by_inputs(scope: &Scope, func: FuncId, place: &mut Path) {
    let keys = &scope.function.params[1..];
    let Some(Step::Select(selection)) = place.steps.iter_mut().find(|step| matches!(step, Step::Select(_)))
    else {
        return;
    };
    let folds = |extent: &Extent| {
        matches!(&extent.keys, Keys::One(key)
            if keys.iter().all(|input| mentions(&key.expr, &|local| local == input.local)))
    };
    if keys.len() > 1 && selection.extents.iter().any(folds) {
        let extent = |(dimension, input): (usize, &Param)| {
            let local = &scope.function.locals[input.local];
            Extent { dimension, keys: Keys::One(Key::new(&make::local(input.local, local.ty, local.span))) }
        };
        let extents = keys.iter().enumerate().map(extent).collect();
        *selection = Rc::new(Selection { selector: Selector::Operator(func), extents, ..**selection });
    }
}
