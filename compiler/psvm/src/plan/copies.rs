//! Spares the copy in an assignment that makes its value from the old value of its target.

use parasail_sema::typed::visit::{Visit, VisitMut};
use parasail_sema::typed::{Body, Expr, ExprKind, FuncId, Function, Mode, Stmt, StmtKind};

use super::aliases::{Aliases, Touches, path, roots};
use super::tidy::EachStmt;
use super::{Facts, build};

/// Lets `C[K] := C[K] | X` take the old element, so that it can grow where it is.
pub fn move_replaced_elements(function: &mut Function, facts: &Facts) {
    let aliases = Aliases::new(function, facts);
    let Body::Statements(body) = &mut function.body else { return };
    EachStmt(|stmt: &mut Stmt| {
        let StmtKind::Assign { target, value } = &mut stmt.kind else { return };
        if path(target).is_some() || !facts.traits[target.ty].worth_handing_over() {
            return;
        }
        let mut containers = Vec::new();
        roots(target, facts, &mut |root| containers.extend(aliases.closure(root)));
        let mut touches = Touches::new(&aliases, facts);
        touches.expr(value);
        // Nothing else may see the gap, not even the index when the target is evaluated.
        let uses = touches.list.iter().filter(|touch| containers.contains(&touch.root)).count();
        let is_unseen = uses == containers.len() && Touches::only_reads(value, &aliases, facts);
        let first = first_operand(value, facts);
        if is_unseen && is_same_element(target, first, facts) {
            first.kind = ExprKind::Move(Box::new(build::take(first)));
        }
    })
    .block(body);
}

/// Gives `V := V[I .. J]` a window as its value, so that `V` can drop the other elements where it is.
pub fn narrow_in_place(function: &mut Function, facts: &Facts) {
    let aliases = Aliases::new(function, facts);
    let Body::Statements(body) = &mut function.body else { return };
    EachStmt(|stmt: &mut Stmt| {
        let StmtKind::Assign { target, value } = &mut stmt.kind else { return };
        let Some(window) = facts.windows.open(value, facts) else { return };
        let only_reads = Touches::only_reads(value, &aliases, facts);
        if only_reads && facts.traits[target.ty].movable() && is_window_on(&window, target, facts) {
            *value = window;
        }
    })
    .block(body);
}

pub fn is_window_on(value: &Expr, buffer: &Expr, facts: &Facts) -> bool {
    matches!(&value.kind, ExprKind::Call { func, args }
        if facts.windows.is_twin(*func) && is_same_element(buffer, &args[0].value, facts))
}

/// The leftmost operand of a chain of calls that each give a value of its type.
fn first_operand<'e>(expr: &'e mut Expr, facts: &Facts) -> &'e mut Expr {
    let continues = matches!(&expr.kind, ExprKind::Call { args, .. }
        if !facts.is_place(expr) && args.first().is_some_and(|it| it.mode == Mode::Value && it.value.ty == expr.ty));
    if !continues {
        return expr;
    }
    let ExprKind::Call { args, .. } = &mut expr.kind else { unreachable!("it was matched above") };
    first_operand(&mut args[0].value, facts)
}

/// Whether two expressions are alike but for how they index a container of the library.
fn is_same_element(left: &Expr, right: &Expr, facts: &Facts) -> bool {
    match (&left.kind, &right.kind) {
        (ExprKind::Local(left), ExprKind::Local(right)) => left == right,
        (ExprKind::Value(left), ExprKind::Value(right)) => left == right,
        (ExprKind::Field { record: left, index }, ExprKind::Field { record: right, index: other }) => {
            index == other && is_same_element(left, right, facts)
        }
        (ExprKind::NotNull(left), ExprKind::NotNull(right)) => is_same_element(left, right, facts),
        (ExprKind::Call { func, args }, ExprKind::Call { func: other, args: others }) => {
            let indexes = |func: &FuncId| {
                let function = facts.function(*func);
                function.output.is_some_and(|output| output.is_ref) && function.name.ends_with("indexing\"")
            };
            facts.function(*func).in_library
                && (func == other || (indexes(func) && indexes(other) && facts.function(*other).in_library))
                && args.len() == others.len()
                && args
                    .iter()
                    .zip(others)
                    .all(|(left, right)| is_same_element(&left.value, &right.value, facts))
        }
        _ => false,
    }
}
