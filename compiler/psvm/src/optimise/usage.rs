//! How each local of a function is used.

use index_vec::{IndexVec, index_vec};

use crate::analysis::graph::Graph;
use crate::ir::*;

#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// The times that all of it is assigned; a parameter is so on entry.
    pub definitions: u32,
    /// Every other mention.
    pub uses: u32,
    /// Its bits may change other than by a definition.
    pub mutated: bool,
    /// The address of one of its elements is taken, which leaves its own bits alone.
    pub lends_elements: bool,
    /// It may be used where its first definition has not run.
    undominated: bool,
    defined_in: Option<BlockId>,
}

impl Usage {
    /// Whether each use sees the bits of the latest run of the only definition. Then a stable local that
    /// was read by that definition still has the bits that were read.
    pub fn is_stable(self) -> bool {
        self.definitions == 1 && !self.mutated && !self.undominated
    }
}

pub type Usages = IndexVec<LocalId, Usage>;

pub fn of(function: &Function, graph: &Graph) -> Usages {
    let mut usages = index_vec![Usage::default(); function.locals.len()];
    for param in &function.params {
        usages[param.local] = Usage { definitions: 1, defined_in: Some(graph.order[0]), ..Usage::default() };
    }
    for &id in &graph.order {
        let mut note = |part: Part, keeps_bits: bool| {
            let Some(local) = part.local() else { return };
            let (whole, direct, access) = match (&part, part.place()) {
                (Part::Local(_, access), _) => (true, true, *access),
                (_, Some((place, access))) => (place.projections.is_empty(), place.is_direct(), access),
                _ => return,
            };
            let usage = &mut usages[local];
            if whole && access == Access::Write {
                usage.definitions += 1;
                usage.defined_in.get_or_insert(id);
            } else {
                usage.uses += 1;
                usage.mutated |= direct && access != Access::Read && !keeps_bits;
                usage.lends_elements |= direct && access == Access::Address;
                usage.undominated |=
                    !usage.defined_in.is_some_and(|definition| graph.dominates(definition, id));
            }
        };
        for Instruction { op, .. } in &function.blocks[id].instructions {
            op.parts(&mut |part| {
                let lends = matches!(part, Part::Place(_, Access::Address));
                let takes_element = lends && matches!(op, Op::Assign { value: Rvalue::Element { .. }, .. });
                note(part, takes_element || matches!(op, Op::Release { .. }));
            });
        }
        function.blocks[id].terminator.parts(&mut |part| note(part, false));
    }
    usages
}

/// How many parts of an instruction name a local.
pub fn mentions(op: &Op, local: LocalId) -> usize {
    let mut count = 0;
    op.parts(&mut |part| count += usize::from(part.local() == Some(local)));
    count
}
