//! Finds a local that is read but that nothing in its function ever sets.

use index_vec::index_vec;

use super::{Checked, Verifier};
use crate::ir::{Access, BlockId, Part};

impl Verifier<'_> {
    /// Paths are not followed, because lowering guards some reads by flags. Unreachable blocks are exempt.
    pub(super) fn definitions(&self) -> Checked {
        let function = self.function;
        let mut set = index_vec![false; function.locals.len()];
        let mut read_in = index_vec![None; function.locals.len()];
        for param in &function.params {
            set[param.local] = true;
        }
        let mut seen = index_vec![false; function.blocks.len()];
        let mut pending = vec![BlockId::new(0)];
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut seen[id], true) {
                continue;
            }
            let mut note = |part: Part| {
                let Some(local) = part.local() else { return };
                let (direct, access) = match (&part, part.place()) {
                    (_, Some((place, access))) => (place.is_direct(), access),
                    (Part::Local(_, access), None) => (true, *access),
                    (_, None) => return,
                };
                if direct && matches!(access, Access::Write | Access::Address) {
                    set[local] = true;
                } else {
                    read_in[local] = Some(id);
                }
            };
            let block = &function.blocks[id];
            block.instructions.iter().for_each(|instruction| instruction.op.parts(&mut note));
            block.terminator.parts(&mut note);
            pending.extend(block.terminator.successors());
        }
        match function
            .locals
            .indices()
            .find_map(|local| Some((local, read_in[local].filter(|_| !set[local])?)))
        {
            Some((local, block)) => Err(format!(
                "b{} reads {}, which is never set",
                block.index(),
                self.printer.place(&local.into())
            )),
            None => Ok(()),
        }
    }
}
