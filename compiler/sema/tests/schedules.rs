//! The race rule leaves each construct of the programs in `schedules/` as parallel as its marker says.

mod support;

use std::collections::BTreeMap;

use parasail_sema::typed::visit::{Visit, walk_stmt};
use parasail_sema::typed::{Body, Order, Schedule, Stmt, StmtKind};
use parasail_syntax::SourceMap;

struct Schedules<'a> {
    sources: &'a SourceMap,
    /// The outermost construct that starts on each line.
    by_line: BTreeMap<u32, &'static str>,
}

impl Visit for Schedules<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        let name = |schedule: &Schedule| match schedule {
            Schedule::Parallel => "parallel",
            Schedule::ParallelIf(_) => "tested",
            Schedule::InOrder => "in order",
        };
        let found = match &stmt.kind {
            StmtKind::Threads { schedule, .. } => Some(name(schedule)),
            StmtKind::Bag(bag) => Some(name(&bag.schedule)),
            StmtKind::Count(count) => match &count.order {
                Order::Concurrent(schedule) => Some(name(schedule)),
                Order::Independent => Some("independent"),
                Order::Any => Some("any"),
                Order::Forward | Order::Reverse => None,
            },
            _ => None,
        };
        if let Some(found) = found {
            let (line, _) = self.sources.file(stmt.span.file).line_column(stmt.span.start);
            self.by_line.entry(line).or_insert(found);
        }
        walk_stmt(self, stmt);
    }
}

fn check(text: &str) {
    let (sources, analysis) = support::analyse(text, Some("main"));
    let program = analysis.program.unwrap_or_else(|| panic!("{:#?}", analysis.diagnostics));
    let mut schedules = Schedules { sources: &sources, by_line: BTreeMap::new() };
    for function in program.functions.values().filter(|function| !function.in_library) {
        if let Body::Statements(body) = &function.body {
            schedules.block(body);
        }
    }
    let marked =
        text.lines().zip(1..).filter_map(|(line, number)| Some((number, line.split_once(" //= ")?.1)));
    let found = marked.map(|(number, wanted)| (number, wanted, schedules.by_line.get(&number).copied()));
    let wrong: Vec<_> = found.filter(|&(_, wanted, found)| found != Some(wanted)).collect();
    assert!(wrong.is_empty(), "(line, wanted, found): {wrong:?}");
}

#[test]
fn loops() {
    check(include_str!("schedules/loops.psl"));
}

#[test]
fn threads_and_bags() {
    check(include_str!("schedules/threads.psl"));
}

#[test]
fn the_users_containers() {
    check(include_str!("schedules/containers.psl"));
}
