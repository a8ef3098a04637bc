//! Makes the iterations of a bag run in order: all of them, or only those that a failed test concerns.
//!
//! When two new iterations turn out to overlap, they and their descendants must not run together, but
//! the rest of the bag owns other parts and can go on. So the threads that would have started them
//! seed a private copy of the bag instead, which runs in order.

use parasail_syntax::Span;

use crate::make;
use crate::safety::rewrite::Builder;
use crate::tree::{Declared, ends_iteration, spawns};
use crate::typed::visit::{VisitMut, walk_stmt_mut};
use crate::typed::{Bag, Block, LabelId, Order, Schedule, Stmt, StmtKind};

/// Runs the whole bag in order, along with the constructs that add to it.
pub fn serialise(bag: &mut Bag) {
    struct Serialise(LabelId);
    impl VisitMut for Serialise {
        fn stmt(&mut self, stmt: &mut Stmt) {
            if !spawns(stmt, self.0) {
                return;
            }
            match &mut stmt.kind {
                StmtKind::Threads { schedule, .. } => *schedule = Schedule::InOrder,
                StmtKind::Count(count) if matches!(count.order, Order::Concurrent(_)) => {
                    count.order = Order::Concurrent(Schedule::InOrder);
                }
                StmtKind::Bag(inner) => serialise(inner),
                _ => {}
            }
            walk_stmt_mut(self, stmt);
        }
    }
    bag.schedule = Schedule::InOrder;
    Serialise(bag.label).block(&mut bag.seed);
    Serialise(bag.label).block(&mut bag.iteration);
}

/// Gives each of the `guarded` thread groups its fallback. Returns false if one is placed where the
/// iteration might go on after it.
pub fn fall_back(builder: &mut Builder, bag: &mut Bag, guarded: &[Span]) -> bool {
    if guarded.is_empty() {
        return true;
    }
    let original = bag.clone();
    let mut groups = vec![];
    find_last_groups(&mut bag.iteration, original.label, true, guarded, &mut groups);
    if groups.len() < guarded.len() {
        return false;
    }
    groups.into_iter().for_each(|group| guard(builder, &original, group));
    true
}

fn find_last_groups<'b>(
    block: &'b mut Block,
    bag: LabelId,
    at_end: bool,
    guarded: &[Span],
    found: &mut Vec<&'b mut Stmt>,
) {
    let mut at_end = at_end;
    for stmt in block.iter_mut().rev() {
        let is_last = at_end;
        at_end = match &stmt.kind {
            StmtKind::Then => at_end,
            StmtKind::Continue { label } => *label == bag,
            _ => false,
        };
        match &stmt.kind {
            StmtKind::Threads { threads, .. }
                if guarded.contains(&stmt.span)
                    && (is_last || threads.iter().all(|thread| ends_iteration(thread, bag))) =>
            {
                found.push(stmt)
            }
            StmtKind::If { .. } | StmtKind::Block { .. } => {
                stmt.blocks_mut()
                    .into_iter()
                    .for_each(|inner| find_last_groups(inner, bag, is_last, guarded, found));
            }
            _ => {}
        }
    }
}

fn guard(builder: &mut Builder, bag: &Bag, group: &mut Stmt) {
    let span = group.span;
    let StmtKind::Threads { schedule, .. } = &mut group.kind else { return };
    let Schedule::ParallelIf(test) = std::mem::replace(schedule, Schedule::Parallel) else { return };

    let locals = bag.params.iter().map(|param| param.local).collect();
    let (iteration, renaming) = builder.duplicate(&bag.iteration, Declared { locals, labels: vec![] });
    let mut private = Bag {
        label: builder.label(),
        params: bag.params.clone(),
        seed: vec![],
        iteration,
        schedule: Schedule::InOrder,
    };
    private.params.iter_mut().for_each(|param| renaming.local(&mut param.local));
    Redirect { from: bag.label, spawn: private.label, next: private.label }.block(&mut private.iteration);

    let (mut seed, _) = builder.duplicate(&vec![group.clone()], Declared::default());
    let seeded = builder.label();
    Redirect { from: bag.label, spawn: private.label, next: seeded }.block(&mut seed);
    private.seed = vec![make::stmt(StmtKind::Block { label: Some(seeded), body: seed }, span)];
    serialise(&mut private);

    let otherwise = vec![
        make::stmt(StmtKind::Bag(Box::new(private)), span),
        make::stmt(StmtKind::Continue { label: bag.label }, span),
    ];
    group.kind = StmtKind::If { condition: *test, then: vec![group.clone()], otherwise };
}

/// Sends a bag's spawns and continues elsewhere. Its exits still leave the whole loop.
struct Redirect {
    from: LabelId,
    spawn: LabelId,
    next: LabelId,
}

impl VisitMut for Redirect {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Spawn { bag, .. } if *bag == self.from => *bag = self.spawn,
            StmtKind::Continue { label } if *label == self.from => *label = self.next,
            _ => {}
        }
        walk_stmt_mut(self, stmt);
    }
}
