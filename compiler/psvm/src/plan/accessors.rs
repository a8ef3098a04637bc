//! Spares the copy that an operation such as `func Name(P : Person) -> Univ_String is (P.Name)` makes.
//!
//! An *accessor* returns a part of a read-only input. It gets a twin that returns a reference to that part, and a
//! caller that only reads the result calls the twin. This comes after the moves, because an input at its last use
//! gives up the part for nothing.

use parasail_sema::typed::visit::{Visit, VisitMut, walk_expr_mut, walk_stmt};
use parasail_sema::typed::{
    Arg, Body, Expr, ExprKind, FuncId, Function, LocalId, Mode, Output, Program, Stmt, StmtKind,
};
use rustc_hash::FxHashMap;

use super::aliases::{Aliases, Touches};
use super::build::{self, Locals};
use super::traits::TraitTable;
use super::{Facts, statements, windows};

/// The twin of each accessor, and the position of the input that lends the part.
pub struct Accessors(FxHashMap<FuncId, (FuncId, usize)>);

impl Accessors {
    pub fn add_twins(program: &mut Program, traits: &TraitTable) -> Accessors {
        let lender = |(&id, function)| Some((id, lender(function, program, traits)?));
        let originals: Vec<(FuncId, usize)> = program.functions.iter().filter_map(lender).collect();
        let add_twin = |(original, position): (FuncId, usize)| {
            let mut twin = program.functions[&original].clone();
            twin.params[position].mode = Mode::Ref;
            twin.output = twin.output.map(|output| Output { is_ref: true, ..output });
            (original, (build::add_function(program, twin), position))
        };
        Accessors(originals.into_iter().map(add_twin).collect())
    }

    /// The place that a value is a copy of, if it comes from an accessor and finding it changes nothing.
    pub fn open(&self, value: &Expr, aliases: &Aliases, facts: &Facts) -> Option<Expr> {
        let place = self.through_twins(value, facts)?;
        Touches::only_reads(&place, aliases, facts).then_some(place)
    }

    fn through_twins(&self, value: &Expr, facts: &Facts) -> Option<Expr> {
        if let ExprKind::Call { func, args } = &value.kind
            && let Some(&(func, position)) = self.0.get(func)
        {
            let lender = &args[position].value;
            let opened = self.through_twins(lender, facts);
            let lender = opened.or_else(|| facts.is_place(lender).then(|| lender.clone()))?;
            let mut args = args.clone();
            args[position] = Arg { mode: Mode::Ref, value: lender };
            return Some(Expr { kind: ExprKind::Call { func, args }, ..*value });
        }
        let opened = self.through_twins(whole_of(value, &facts.program, &facts.traits)?, facts)?;
        let mut part = value.clone();
        match &mut part.kind {
            ExprKind::Field { record: whole, .. } | ExprKind::NotNull(whole) | ExprKind::Retype(whole) => {
                **whole = opened
            }
            ExprKind::Call { args, .. } => args[0].value = opened,
            _ => unreachable!("nothing else has a whole"),
        }
        Some(part)
    }
}

/// What an expression selects a component or an element from.
fn whole_of<'e>(part: &'e Expr, program: &Program, traits: &TraitTable) -> Option<&'e Expr> {
    match &part.kind {
        ExprKind::Field { record: whole, .. } | ExprKind::NotNull(whole) | ExprKind::Retype(whole) => {
            Some(whole)
        }
        ExprKind::Call { func, args } if program.functions[func].output.is_some_and(|it| it.is_ref) => {
            let (first, indices) = args.split_first()?;
            let is_index = |arg: &Arg| arg.mode == Mode::Value && traits[arg.value.ty].is_plain();
            (first.mode == Mode::Ref && indices.iter().all(is_index)).then_some(&first.value)
        }
        _ => None,
    }
}

/// The position of the read-only input of which every result of a user's operation is a part.
fn lender(function: &Function, program: &Program, traits: &TraitTable) -> Option<usize> {
    struct Results<'p>(&'p Program, &'p TraitTable, Vec<Option<LocalId>>);
    impl Visit for Results<'_> {
        fn stmt(&mut self, stmt: &Stmt) {
            if let StmtKind::Return(Some(result)) = &stmt.kind {
                let outermost = std::iter::successors(Some(result), |it| whole_of(it, self.0, self.1)).last();
                self.2.push(match outermost.map(|it| &it.kind) {
                    Some(&ExprKind::Local(local)) => Some(local),
                    _ => None,
                });
            }
            walk_stmt(self, stmt);
        }
    }
    let output = function.output.filter(|_| !function.in_library && function.lock.is_none())?;
    (!output.is_ref && traits[output.ty].worth_handing_over()).then_some(())?;
    let mut results = Results(program, traits, Vec::new());
    results.block(statements(function));
    results.2.dedup();
    let [Some(local)] = results.2[..] else { return None };
    let position = function.params.iter().position(|it| it.local == local && it.mode == Mode::Value)?;
    traits[function.locals[local].ty].is_plain().then_some(position)
}

/// Calls the twins for arguments that are only read, and wherever just a part of a result is wanted.
pub fn call_twins(function: &mut Function, aliases: &Aliases, facts: &Facts) {
    if let Function { body: Body::Statements(body), locals, .. } = function
        && !facts.accessors.0.is_empty()
    {
        Opener { facts, aliases, locals }.block(body);
    }
}

struct Opener<'a> {
    facts: &'a Facts,
    aliases: &'a Aliases,
    locals: &'a mut Locals,
}

impl Opener<'_> {
    /// Copies a part at once, so that no later update of its whole is seen.
    fn snapshot(&mut self, part: Expr) -> ExprKind {
        let copy = build::temporary(self.locals, &part);
        let mut value = build::local(self.locals, copy);
        value.kind = ExprKind::Move(Box::new(value.clone()));
        ExprKind::Block { body: vec![build::declare(self.locals, copy, Some(part))], value: Box::new(value) }
    }
}

impl VisitMut for Opener<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        let Opener { facts, aliases, .. } = *self;
        let open = |value: &Expr| facts.accessors.open(value, aliases, facts);
        if let ExprKind::IsNull(tested) = &mut expr.kind {
            open(tested).into_iter().for_each(|place| **tested = place);
        }
        windows::lend_arguments(expr, aliases, facts, open);
        let is_part =
            whole_of(expr, &facts.program, &facts.traits).is_some() && facts.traits[expr.ty].is_plain();
        if let Some(part) = is_part.then(|| open(expr)).flatten() {
            expr.kind = self.snapshot(part);
        }
        walk_expr_mut(self, expr);
    }
}
