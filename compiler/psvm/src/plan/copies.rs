//! Spares some kinds of copy that no last use accounts for.

use parasail_sema::typed::visit::{Visit, VisitMut};
use parasail_sema::typed::{Body, Expr, ExprKind, FuncId, Function, LocalId, Mode, Stmt, StmtKind};

use super::aliases::{Aliases, Touches, path, roots};
use super::tidy::EachStmt;
use super::{Facts, build};

/// Turns `const Row := Table[I]` or `Table[I .. J]` into a reference when neither object is ever updated.
pub fn alias_constant_copies(function: &mut Function, facts: &Facts) {
    let aliases = Aliases::new(function, facts);
    let Function { body: Body::Statements(body), locals, params, .. } = function else { return };
    let steady = |local: LocalId| {
        let traits = facts.traits[locals[local].ty];
        let lent_for_update = params.iter().any(|param| param.local == local && param.mode.updates());
        !(aliases.is_updated(local) || traits.shared || traits.borrows || lent_for_update)
    };
    EachStmt(|stmt: &mut Stmt| {
        let StmtKind::Declare { local, value: Some(value), region_of: None } = &mut stmt.kind else { return };
        let traits = facts.traits[value.ty];
        let window = facts.windows.open(value, facts);
        let place = window.as_ref().unwrap_or(value);
        if !(traits.movable() && traits.owns_blocks && facts.is_place(place) && steady(*local)) {
            return;
        }
        let mut all_steady = true;
        roots(place, facts, &mut |root| all_steady &= aliases.closure(root).all(steady));
        if all_steady {
            stmt.kind = StmtKind::Bind { local: *local, place: window.unwrap_or_else(|| build::take(value)) };
        }
    })
    .block(body);
}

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
        let is_unseen = uses == containers.len()
            && touches.list.iter().all(|touch| !touch.updates)
            && !facts.effects.of_expr(value, false).ordered;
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
        let mut touches = Touches::new(&aliases, facts);
        touches.expr(value);
        let only_reads =
            touches.list.iter().all(|touch| !touch.updates) && !facts.effects.of_expr(value, false).ordered;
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
