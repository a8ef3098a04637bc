//! Spares the copy that `V[I .. J]` stands for, where that is only read while `V` stays as it is.
//!
//! A library operation that copies part of a buffer gets a twin, whose result is a *window*: a buffer that
//! designates those elements and owns nothing. A call of the twin counts as a place within `V`, so whatever
//! keeps its value copies it then.

use parasail_sema::typed::visit::{Visit, VisitMut, walk_expr_mut};
use parasail_sema::typed::{
    Arg, Body, BufferOp, Expr, ExprKind, FuncId, Function, Intrinsic, LocalId, Mode, Program, Stmt, StmtKind,
};
use rustc_hash::FxHashMap;

use super::aliases::{Aliases, Touches, path};
use super::{Facts, build, statements};

/// The twin of each operation that has one.
pub struct Windows(FxHashMap<FuncId, FuncId>);

impl Windows {
    pub fn add_twins(program: &mut Program) -> Windows {
        let originals: Vec<FuncId> =
            program.functions.iter().filter(|(_, it)| copies_part(it, program)).map(|(&id, _)| id).collect();
        let twins = originals
            .into_iter()
            .map(|original| (original, build::add_function(program, program.functions[&original].clone())));
        Windows(twins.collect())
    }

    pub fn is_twin(&self, func: FuncId) -> bool {
        self.0.values().any(|&twin| twin == func)
    }

    /// The call as a window, if it copies part of a buffer that is a place.
    pub fn open(&self, call: &Expr, facts: &Facts) -> Option<Expr> {
        let ExprKind::Call { func, args } = &call.kind else { return None };
        let func = *self.0.get(func).filter(|_| facts.is_place(&args[0].value))?;
        let mut args = args.clone();
        args[0].mode = Mode::Ref;
        Some(Expr { kind: ExprKind::Call { func, args }, ..*call })
    }
}

/// Whether all that a function does to its result is to make it empty, and then at most once to append
/// elements of its first input.
fn copies_part(function: &Function, program: &Program) -> bool {
    let [Stmt { kind: StmtKind::Declare { local: result, .. }, .. }, start, middle, end] =
        statements(function)
    else {
        return false;
    };
    let buffer_op = |call: &Expr| match &call.kind {
        ExprKind::Call { func, args } => match program.functions[func].body {
            Body::Intrinsic(Intrinsic::Buffer(op)) => {
                Some((op, args.iter().map(|it| whole(&it.value)).collect::<Vec<_>>()))
            }
            _ => None,
        },
        _ => None,
    };
    let (
        StmtKind::Assign { target, value },
        StmtKind::If { then, otherwise, .. },
        StmtKind::Return(Some(returned)),
    ) = (&start.kind, &middle.kind, &end.kind)
    else {
        return false;
    };
    let [checks @ .., Stmt { kind: StmtKind::Evaluate(append), .. }] = &then[..] else { return false };
    let input = function.params.first().filter(|param| param.mode == Mode::Value).map(|param| param.local);
    function.in_library
        && [whole(target), whole(returned)] == [Some(*result); 2]
        && matches!(buffer_op(value), Some((BufferOp::Empty, _)))
        && matches!(buffer_op(append), Some((BufferOp::Append, args)) if input.is_some() && args[..2] == [Some(*result), input])
        && otherwise.is_empty()
        && checks.iter().all(|check| {
            matches!(&check.kind, StmtKind::Evaluate(Expr { kind: ExprKind::Call { args, .. }, .. })
                if args.iter().all(|arg| arg.mode == Mode::Value))
        })
}

fn whole(expr: &Expr) -> Option<LocalId> {
    path(expr).filter(|(_, fields)| fields.is_empty()).map(|(local, _)| local)
}

/// Opens a window for each argument that its call only reads.
pub fn pass_windows(function: &mut Function, facts: &Facts) {
    if facts.windows.0.is_empty() {
        return;
    }
    let aliases = Aliases::new(function, facts);
    if let Body::Statements(body) = &mut function.body {
        Opener { facts, aliases }.block(body);
    }
}

struct Opener<'a> {
    facts: &'a Facts,
    aliases: Aliases,
}

impl VisitMut for Opener<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr_mut(self, expr);
        lend_arguments(expr, &self.aliases, self.facts, |value| self.facts.windows.open(value, self.facts));
    }
}

/// Replaces each argument of a call by the place that `open` gives, if nothing can change or outlive that.
pub fn lend_arguments(
    call: &mut Expr,
    aliases: &Aliases,
    facts: &Facts,
    open: impl Fn(&Expr) -> Option<Expr>,
) {
    let ExprKind::Call { args, .. } = &call.kind else { return };
    let touches = |expr: &Expr| {
        let mut touches = Touches::new(aliases, facts);
        touches.expr(expr);
        touches
    };
    let is_contained = |place: &Expr| {
        let may_keep = facts.is_place(call) || facts.traits[call.ty].borrows;
        let may_change = facts.effects.of_expr(call, false).ordered
            || args.iter().any(|arg| facts.traits[arg.value.ty].borrows)
            || touches(call).conflicts_with(&touches(place));
        !(may_keep || may_change)
    };
    let lend = |arg: &Arg| (arg.mode == Mode::Value).then(|| open(&arg.value))?.filter(is_contained);
    let places: Vec<_> = args.iter().map(lend).collect();
    let ExprKind::Call { args, .. } = &mut call.kind else { return };
    for (arg, place) in args.iter_mut().zip(places) {
        place.into_iter().for_each(|place| arg.value = place);
    }
}
