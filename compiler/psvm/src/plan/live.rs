//! Sets of the objects that are still to be used. Each component of a record counts by itself, so that one can
//! be moved out while another is needed.

use fixedbitset::FixedBitSet;
use parasail_sema::typed::visit::{Visit, walk_expr};
use parasail_sema::typed::{Expr, ExprKind, LocalId, Stmt, StmtKind};

use super::aliases::{Aliases, path};

/// The bits of each local. Few records have more components, and those that do share bits.
const BITS: usize = 8;

#[derive(Clone)]
pub struct Live(FixedBitSet);

/// The bits for the part of a local that these components select.
fn bits(local: LocalId, fields: &[usize]) -> std::ops::Range<usize> {
    let first = local.index() * BITS;
    match fields.first().map(|field| first + field % BITS) {
        Some(bit) => bit..bit + 1,
        None => first..first + BITS,
    }
}

impl Live {
    pub fn none_of(locals: usize) -> Live {
        Live(FixedBitSet::with_capacity(locals * BITS))
    }

    pub fn insert(&mut self, local: LocalId, fields: &[usize]) {
        self.0.insert_range(bits(local, fields));
    }

    pub fn remove(&mut self, local: LocalId) {
        self.0.remove_range(bits(local, &[]));
    }

    pub fn overlaps(&self, local: LocalId, fields: &[usize]) -> bool {
        self.0.contains_any_in_range(bits(local, fields))
    }

    pub fn union_with(&mut self, other: &Live) {
        self.0.union_with(&other.0);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}

/// Adds the locals that it meets to a set, and takes out those whose scopes it has seen whole.
pub struct Uses<'a> {
    pub aliases: &'a Aliases,
    pub live: &'a mut Live,
}

impl Uses<'_> {
    fn forget_declared(&mut self, block: &[Stmt]) {
        for stmt in block {
            if let StmtKind::Declare { local, .. } | StmtKind::Bind { local, .. } = stmt.kind {
                self.live.remove(local);
            }
        }
    }
}

impl Visit for Uses<'_> {
    fn block(&mut self, block: &[Stmt]) {
        block.iter().for_each(|stmt| self.stmt(stmt));
        self.forget_declared(block);
    }

    fn expr(&mut self, expr: &Expr) {
        if let Some((root, fields)) = path(expr) {
            self.live.insert(root, &fields);
            return self.aliases.closure(root).skip(1).for_each(|other| self.live.insert(other, &[]));
        }
        walk_expr(self, expr);
        if let ExprKind::Block { body, .. } = &expr.kind {
            self.forget_declared(body);
        }
    }
}
