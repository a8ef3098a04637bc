//! The rules that make a well-typed function safe: races, hand-off, lifetimes and flow.
//!
//! ParaSail has no pointers, so every access can be described as a [path](path) from a local. The
//! rules gather the [footprint](access) of each thread and ask whether two accesses [overlap](overlap),
//! comparing indices as polynomials. A certain overlap is an error. One that depends on values gets a
//! run-time test, and any other makes the threads run in order, so that no race ever runs.
//!
//! Each function is checked once, before it is instantiated.

mod access;
mod assignment;
mod bag;
mod callees;
mod conflict;
mod escape;
mod flow;
mod hand_off;
mod in_order;
mod keys;
mod oracle;
mod overlap;
mod path;
mod race;
mod region;
mod report;
mod resolve;
mod rewrite;
mod scope;
mod stale;
mod stepped;
mod summary;
mod term;
mod walks;

use std::rc::Rc;

use parasail_syntax::{Diagnostic, Span};

use crate::typed::visit::{Visit, VisitMut, walk_expr};
use crate::typed::{
    Arg, Block, Body, Expr, ExprKind, FuncId, Function, Intrinsic, LocalId, Relation, Signature, Stmt, Type,
    TypeId,
};
use hand_off::HandOff;
use oracle::Oracle;
use race::Races;
use report::Report;
use rewrite::Builder;
use scope::Scope;

/// What the rules need to know beyond the function that they check. Ids may mention formals.
pub trait Queries {
    fn source(&self, span: Span) -> String;
    fn operation(&mut self, func: FuncId) -> Rc<Operation>;
    /// The checked, uninstantiated body of an operation that the user wrote, unless calls may run another.
    fn body(&mut self, func: FuncId) -> Option<Rc<Function>>;
    fn signature(&mut self, func: FuncId) -> Signature;
    /// `None` for a formal type.
    fn type_of(&mut self, ty: TypeId) -> Option<Type>;
    /// The last part of the name of the library module that a type instantiates, seen through `new`.
    fn library_module(&mut self, ty: TypeId) -> Option<String>;
    /// Also true of a formal or polymorphic type whose interface is concurrent.
    fn is_concurrent(&mut self, ty: TypeId) -> bool;
    fn boolean(&mut self) -> TypeId;
    /// A Boolean expression that compares two values by the `"=?"` of the left one's type.
    fn compare(&mut self, left: Expr, relation: Relation, right: Expr) -> Option<Expr>;
}

/// The declaration of an operation.
#[derive(Clone, Debug)]
pub struct Operation {
    /// Without module or quotes: `Length`, `indexing`, `+`.
    pub name: String,
    /// The last part of the declaring module's name, or empty.
    pub module: String,
    pub in_library: bool,
    pub intrinsic: Option<Intrinsic>,
    /// The position of the `locked` or `queued` input.
    pub locked: Option<usize>,
    /// It has a `queued` input, or is declared `queued` as a whole.
    pub queued: bool,
    /// How many of its last parameters are outer objects that it uses.
    pub captures: usize,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub lenient: bool,
}

/// Checks a function that the user wrote, and settles how its parallel constructs are scheduled.
pub fn check(queries: &mut dyn Queries, function: &mut Function, options: &Options) -> Vec<Diagnostic> {
    let oracle = Oracle::new(queries);
    let mut report = Report { diagnostics: vec![], lenient: options.lenient };
    pass(&oracle, function, |builder, body| {
        escape::check(builder.scope, &mut report);
        callees::check(builder.scope, &mut report);
        assignment::check(builder.scope, body, &mut report);
        HandOff { scope: builder.scope, builder, report: &mut report }.block(body);
    });
    let mut tested = Default::default();
    while pass(&oracle, function, |mut builder, body| {
        stale::check(&mut builder, body, &mut tested, &mut report)
    }) == Some(true)
    {}
    pass(&oracle, function, |builder, body| {
        Races { scope: builder.scope, builder, report: &mut report, bags: vec![] }.block(body);
    });
    report.diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    report.diagnostics
}

/// Lets a rule rewrite a function's statements, with a survey of how they stood before.
fn pass<T>(
    oracle: &Oracle,
    function: &mut Function,
    rule: impl FnOnce(Builder, &mut Block) -> T,
) -> Option<T> {
    let before = function.clone();
    let Body::Statements(body) = &mut function.body else { return None };
    Some(rule(Builder::new(&Scope::new(oracle, &before), &mut function.locals), body))
}

fn statements(function: &Function) -> &[Stmt] {
    match &function.body {
        Body::Statements(body) => body,
        Body::Intrinsic(_) | Body::Runtime(_) | Body::Foreign(_) => &[],
    }
}

/// The local that an expression names as a whole.
fn as_local(expr: &Expr) -> Option<LocalId> {
    match &expr.kind {
        ExprKind::Local(local) => Some(*local),
        ExprKind::NotNull(operand) | ExprKind::Retype(operand) => as_local(operand),
        _ => None,
    }
}

/// The arguments of a call, and its operation unless that is a value.
fn as_call(expr: &Expr) -> Option<(Option<FuncId>, &[Arg])> {
    match &expr.kind {
        ExprKind::Call { func, args } => Some((Some(*func), args)),
        ExprKind::CallValue { args, .. } => Some((None, args)),
        _ => None,
    }
}

/// Whether an expression names any of some locals.
fn mentions(expr: &Expr, wanted: &dyn Fn(LocalId) -> bool) -> bool {
    struct Search<'f>(&'f dyn Fn(LocalId) -> bool, bool);
    impl Visit for Search<'_> {
        fn expr(&mut self, expr: &Expr) {
            self.1 |= matches!(expr.kind, ExprKind::Local(local) if self.0(local));
            walk_expr(self, expr);
        }
    }
    let mut search = Search(wanted, false);
    search.expr(expr);
    search.1
}
