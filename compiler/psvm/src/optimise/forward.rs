//! Replaces temporaries by what they were given: constants, other locals, and the addresses of known places.

use index_vec::{IndexVec, index_vec};

use super::Goal;
use super::usage::{self, Usages};
use crate::analysis::graph::Graph;
use crate::ir::*;

/// Once the address of a local has been forwarded, the local itself may be stable.
const ROUNDS: usize = 2;

#[derive(Clone)]
enum Known {
    Same(Operand),
    AddressOf(Place),
    /// Those fields that are constants or parts of stable locals.
    Record(Vec<Option<Operand>>),
}

pub fn run(program: &Program, function: &mut Function, goal: Goal) {
    for _ in 0..ROUNDS {
        let Some(graph) = Graph::of(function) else { return };
        let mut usages = usage::of(function, &graph);
        for (usage, local) in usages.iter_mut().zip(&function.locals) {
            usage.mutated |= goal == Goal::Proof && local.name.is_some() && local.ty != Ty::REGION;
        }
        function.blocks.iter_mut().for_each(|block| within_block(block, &mut usages));
        let mut forwarder =
            Forwarder { usages, known: index_vec![None; function.locals.len()], exposes_more: false };
        for &id in &graph.order {
            let block = &mut function.blocks[id];
            block.instructions.retain_mut(|instruction| forwarder.instruction(&mut instruction.op));
            block.terminator.parts_mut(&mut |part| forwarder.part(part));
        }
        if !forwarder.exposes_more {
            return;
        }
        super::dead::remove_code(program, function);
    }
}

struct Forwarder {
    usages: Usages,
    known: IndexVec<LocalId, Option<Known>>,
    exposes_more: bool,
}

impl Forwarder {
    /// False if the instruction has nothing left to do.
    fn instruction(&mut self, op: &mut Op) -> bool {
        op.parts_mut(&mut |part| self.part(part));
        match op {
            Op::Release { place, .. } => return self.constant(place).is_none(),
            Op::Relocate { from, to, .. } => return from != to,
            Op::Assign { target, value } => {
                if let Rvalue::Copy { source, .. } = value
                    && let Some(constant) = self.constant(source)
                {
                    *value = Rvalue::Use(constant);
                }
                if let Some(local) = target.as_local().filter(|&local| self.usages[local].is_stable()) {
                    self.known[local] = self.learn(value);
                }
            }
            _ => {}
        }
        true
    }

    fn learn(&self, value: &Rvalue) -> Option<Known> {
        let lasting = |operand: &Operand| match operand {
            Operand::Read(place) if !(place.is_direct() && self.has_stable_base(place)) => None,
            _ => Some(operand.clone()),
        };
        match value {
            Rvalue::Use(operand) => lasting(operand).map(Known::Same),
            Rvalue::Record(fields) => Some(Known::Record(fields.iter().map(lasting).collect())),
            Rvalue::Address(place) => {
                let pointers =
                    place.projections.iter().filter(|it| !matches!(it, Projection::Field(_))).count();
                let fixed = pointers == 0 || (pointers == 1 && self.has_stable_base(place));
                fixed.then(|| Known::AddressOf(place.clone()))
            }
            _ => None,
        }
    }

    fn has_stable_base(&self, place: &Place) -> bool {
        matches!(place.base, Base::Local(local) if self.usages[local].is_stable())
    }

    fn constant(&self, place: &Place) -> Option<Operand> {
        let Base::Local(local) = place.base else { return None };
        match (self.known[local].as_ref()?, &place.projections[..]) {
            (Known::Same(constant @ Operand::Constant(_)), []) => Some(constant.clone()),
            (Known::Record(fields), &[Projection::Field(index)]) => {
                fields[index as usize].clone().filter(|field| matches!(field, Operand::Constant(_)))
            }
            _ => None,
        }
    }

    fn part(&mut self, part: PartMut) {
        match part {
            PartMut::Operand(operand) => {
                let Operand::Read(place) = operand else { return };
                self.place(place, Access::Read);
                if let Some(constant) = self.constant(place) {
                    *operand = constant;
                }
            }
            PartMut::Place(place, access) => self.place(place, access),
            PartMut::Local(..) | PartMut::Function(_) => {}
        }
    }

    fn place(&mut self, place: &mut Place, access: Access) {
        while let Base::Local(local) = place.base {
            let (start, skipped) = match (&self.known[local], place.projections.first()) {
                (Some(Known::Same(Operand::Read(source))), _) => (source, 0),
                (Some(Known::AddressOf(object)), Some(Projection::Deref)) => {
                    self.exposes_more |= object.is_direct();
                    (object, 1)
                }
                (Some(Known::Record(fields)), Some(&Projection::Field(index))) => {
                    // An element that is changed through the field must be seen in the record.
                    let only_bits = access == Access::Read || !place.is_direct();
                    match &fields[index as usize] {
                        Some(Operand::Read(source)) if only_bits && !self.usages[local].lends_elements => {
                            (source, 1)
                        }
                        _ => return,
                    }
                }
                _ => return,
            };
            place.base = start.base;
            place.projections.splice(..skipped, start.projections.iter().copied());
        }
    }
}

/// Forwards what stays unchanged only for a few instructions, and assigns results where they are wanted.
fn within_block(block: &mut Block, usages: &mut Usages) {
    let mut copies: Vec<(LocalId, Place)> = Vec::new();
    let substitute = |part: PartMut, copies: &[(LocalId, Place)], usages: &mut Usages| {
        let PartMut::Operand(Operand::Read(place)) = part else { return };
        if let Some((_, source)) = copies.iter().find(|copy| place.base == Base::Local(copy.0)) {
            place.base = source.base;
            place.projections.splice(..0, source.projections.iter().copied());
            if let Base::Local(local) = source.base {
                usages[local].uses += 1;
            }
        }
    };
    let mut kept: Vec<Instruction> = Vec::with_capacity(block.instructions.len());
    for mut instruction in block.instructions.drain(..) {
        if let Op::Assign { target, value: Rvalue::Use(Operand::Read(source)) } = &instruction.op
            && let Some(temporary) =
                source.as_local().filter(|&it| usages[it].is_stable() && usages[it].uses == 1)
            && let Some(Op::Assign { target: earlier, .. } | Op::Call { result: Some(earlier), .. }) =
                kept.last_mut().map(|it| &mut it.op)
            && earlier == source
        {
            *earlier = target.clone();
            usages[temporary].uses = 0;
            copies.clear();
            continue;
        }
        instruction.op.parts_mut(&mut |part| substitute(part, &copies, usages));
        match &instruction.op {
            Op::CheckNotNull { .. } | Op::CheckIndex { .. } => {}
            Op::Assign { value: Rvalue::Move(_) | Rvalue::Atomic { .. }, .. } => copies.clear(),
            Op::Assign { target, value } => {
                match (target.as_local().filter(|&it| usages[it].is_stable()), value) {
                    (None, _) => copies.clear(),
                    (Some(local), Rvalue::Use(Operand::Read(source))) if usages[local].uses == 1 => {
                        copies.push((local, source.clone()));
                    }
                    (Some(_), _) => {}
                }
            }
            _ => copies.clear(),
        }
        kept.push(instruction);
    }
    block.terminator.parts_mut(&mut |part| substitute(part, &copies, usages));
    block.instructions = kept;
}
