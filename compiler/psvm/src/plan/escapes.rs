//! The jumps that leave a piece of code.

use parasail_sema::typed::visit::{Visit, walk_stmt};
use parasail_sema::typed::{LabelId, Stmt, StmtKind};

/// Where an `exit` or `return` goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Destination {
    After(LabelId),
    Caller,
}

#[derive(Default)]
pub struct Escapes {
    pub exits: Vec<Destination>,
    pub continues: Vec<LabelId>,
    /// Enclosing bags that get new iterations.
    pub spawns: Vec<LabelId>,
}

impl Escapes {
    pub fn of<'a>(blocks: impl IntoIterator<Item = &'a [Stmt]>) -> Escapes {
        let mut escapes = Escapes::default();
        blocks.into_iter().for_each(|block| escapes.block(block));
        escapes
    }

    pub fn is_empty(&self) -> bool {
        self.exits.is_empty() && self.continues.is_empty() && self.spawns.is_empty()
    }

    /// Forgets the ways to go on with the next iteration of a loop, which do not leave it.
    pub fn within_loop(mut self, label: LabelId) -> Escapes {
        self.continues.retain(|&other| other != label);
        self.spawns.retain(|&other| other != label);
        self
    }
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

impl Visit for Escapes {
    fn stmt(&mut self, stmt: &Stmt) {
        walk_stmt(self, stmt);
        let label = match &stmt.kind {
            StmtKind::Exit { label, .. } => return add(&mut self.exits, Destination::After(*label)),
            StmtKind::Return(_) => return add(&mut self.exits, Destination::Caller),
            StmtKind::Continue { label } => return add(&mut self.continues, *label),
            StmtKind::Spawn { bag, .. } => return add(&mut self.spawns, *bag),
            StmtKind::Block { label: Some(label), .. } | StmtKind::Loop { label, .. } => *label,
            StmtKind::Count(count) => count.label,
            StmtKind::Bag(bag) => bag.label,
            _ => return,
        };
        *self = std::mem::take(self).within_loop(label);
        self.exits.retain(|&exit| exit != Destination::After(label));
    }
}
