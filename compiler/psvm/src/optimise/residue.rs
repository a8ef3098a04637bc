//! Joins `(A * B + C) mod M` on `Univ_Integer` into one instruction.
//!
//! The product of two small integers is often big where the residue is not, as in a hash or a generator of
//! random numbers. Computed in one step, it needs no allocation.

use super::edit::assign;
use super::usage::mentions;
use crate::ir::*;

pub fn run(_: &Program, function: &mut Function) {
    for block in &mut function.blocks {
        let mut at = 0;
        while at < block.instructions.len() {
            if !fuse(&mut block.instructions, at) {
                at += 1;
            }
        }
    }
}

/// Moves the product at `start` down to the update that reduces it, if there is one.
fn fuse(instructions: &mut Vec<Instruction>, start: usize) -> bool {
    let Op::Assign {
        target,
        value: Rvalue::Arithmetic { op: Arithmetic::Multiply, left, right, region, site: Some(_) },
    } = &instructions[start].op
    else {
        return false;
    };
    let Some(product) = target.as_local() else { return false };
    let (mut addend, mut added_at) = (Operand::from(Constant::Scalar(Scalar::UnivInteger, 0)), None);
    for (at, Instruction { op, .. }) in instructions.iter().enumerate().skip(start + 1) {
        let mentions = mentions(op, product);
        let is_operand = |place: &Place| {
            [left, right, &addend, region]
                .iter()
                .any(|it| matches!(it, Operand::Read(read) if read.base == place.base))
        };
        match op {
            Op::Update { op: Arithmetic::Add, target: updated, right, .. }
                if updated == target && mentions == 1 && added_at.is_none() =>
            {
                (addend, added_at) = (right.clone(), Some(at));
            }
            Op::Update { op: Arithmetic::Mod, target: updated, right: modulus, region: same, site }
                if updated == target && mentions == 1 && same == region =>
            {
                let operands = Box::new([left.clone(), right.clone(), addend, modulus.clone()]);
                instructions[at].op =
                    assign(product, Rvalue::Residue { operands, region: region.clone(), site: site.clone() });
                added_at.into_iter().chain([start]).for_each(|done| _ = instructions.remove(done));
                return true;
            }
            Op::CheckIndex { .. } | Op::CheckNotNull { .. } if mentions == 0 => {}
            Op::Assign {
                target,
                value:
                    Rvalue::Length(_) | Rvalue::Slot { .. } | Rvalue::Element { .. } | Rvalue::Convert { .. },
            } if mentions == 0
                && target.is_direct()
                && !is_operand(target)
                && !has_pointer([left, right, &addend], op) => {}
            _ => return false,
        }
    }
    false
}

/// Whether a conversion could overwrite an operand that is read through a pointer.
fn has_pointer(operands: [&Operand; 3], op: &Op) -> bool {
    matches!(op, Op::Assign { value: Rvalue::Convert { .. }, .. })
        && operands.iter().any(|it| matches!(it, Operand::Read(place) if !place.is_direct()))
}
