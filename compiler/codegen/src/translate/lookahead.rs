//! Finds what the next instructions of a block will do, where that lets this one be translated better.

use parasail_psvm::ir::{Change, Instruction, Op, Place, Rvalue};

/// The buffer that the instructions after an index check go straight on to use.
pub fn indexed_buffer(following: &[Instruction]) -> Option<&Place> {
    let mut written = Vec::new();
    for instruction in following {
        match &instruction.op {
            Op::Assign {
                value: Rvalue::Element { buffer, .. } | Rvalue::Character { text: buffer, .. },
                ..
            } => {
                return (!written.contains(&buffer.base)).then_some(buffer);
            }
            Op::Assign {
                target,
                value: Rvalue::Slot { .. } | Rvalue::Arithmetic { .. } | Rvalue::Convert { .. },
            } => {
                written.push(target.base);
            }
            _ => break,
        }
    }
    None
}

/// How many elements a buffer is about to gain.
pub enum Growth<'p> {
    One,
    LengthOf(&'p Place),
}

/// How a local buffer grows at once, as the copy of `A` does in `A | B`.
pub fn growth<'p>(local: &Place, following: &'p [Instruction]) -> Option<Growth<'p>> {
    local.as_local()?;
    let mut ops = following.iter().map(|instruction| &instruction.op);
    match (ops.next()?, ops.next()) {
        (Op::Buffer { buffer, change: Change::Push(_), .. }, _) if buffer == local => Some(Growth::One),
        (
            Op::Assign { value: Rvalue::Length(other), .. },
            Some(Op::Buffer { buffer, change: Change::Append { from, .. }, .. }),
        ) if buffer == local && from == other && other.as_local().is_some() && other != local => {
            Some(Growth::LengthOf(other))
        }
        _ => None,
    }
}
