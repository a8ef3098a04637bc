//! The rules that make a well-typed function safe. Each function is checked once, before it is instantiated.
//!
//! ParaSail has no pointers, so every access can be described as a path from a local. [`effects`] gathers
//! the accesses of a piece of code, and [`overlap`] says whether two of them meet. On those rest the rules:
//!
//! - [`races`]: threads and iterations do not touch what another updates.
//! - [`hand_off`]: a `var` input overlaps no other input.
//! - [`references`]: no reference outlives or loses its object.
//! - [`assignment`]: nothing is read before it has a value.
//! - [`locks`]: nothing waits while it holds a lock.
//!
//! A certain breach is an error. Where there is only doubt, a rule [`rewrite`]s the code to test at run time,
//! or to run in order.

mod answers;
mod assignment;
mod effects;
mod flow;
mod hand_off;
mod locks;
mod overlap;
mod queries;
mod races;
mod references;
mod report;
mod rewrite;

use parasail_syntax::Diagnostic;

use crate::typed::visit::VisitMut;
use crate::typed::{Block, Body, Function};
use effects::oracle::Oracle;
use effects::scope::Scope;
use hand_off::HandOff;
use queries::Queries;
use races::Races;
use report::Report;
use rewrite::Builder;

/// Checks a function that the user wrote, and settles how its parallel constructs are scheduled.
fn check(queries: &dyn Queries, function: &mut Function, lenient: bool) -> Vec<Diagnostic> {
    let oracle = Oracle::new(queries);
    let mut report = Report { diagnostics: vec![], lenient };
    pass(&oracle, function, |builder, body| {
        references::escape::check(builder.scope, &mut report);
        locks::check(builder.scope, &mut report);
        races::operation_values::check(builder.scope, &mut report);
        assignment::check(builder.scope, body, &mut report);
        HandOff { scope: builder.scope, builder, report: &mut report }.block(body);
    });
    // Each change to a stale reference makes new uses of others, which are checked in turn.
    let mut tested = Default::default();
    while pass(&oracle, function, |mut builder, body| {
        references::stale::check(&mut builder, body, &mut tested, &mut report)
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
