//! Makes the copy of a buffer with room for what is appended to it next, as in `V | X`. That saves an
//! allocation and a second copy.

use super::edit::{assign, exact, new_local};
use super::usage::mentions;
use crate::ir::{
    Arithmetic, Change, Constant, Function, Instruction, LocalId, Op, Operand, Place, Program, Rvalue, Ty,
    Type,
};

pub fn run(program: &Program, function: &mut Function) {
    for id in function.blocks.indices() {
        let mut at = 0;
        while at < function.blocks[id].instructions.len() {
            let rest = &function.blocks[id].instructions[at..];
            let Some((copy, extra)) = grown_copy(program, function, rest) else {
                at += 1;
                continue;
            };
            let span = rest[0].span;
            let replacement = with_room(function, copy, extra).map(|op| Instruction { op, span });
            function.blocks[id].instructions.splice(at..=at, replacement);
        }
    }
}

struct BufferCopy {
    target: LocalId,
    source: Place,
    region: Operand,
}

/// Finds a copy at the start of `instructions`, and how to compute the number of elements that are added
/// to it before anything else happens.
fn grown_copy(
    program: &Program,
    function: &Function,
    instructions: &[Instruction],
) -> Option<(BufferCopy, Rvalue)> {
    let Op::Assign { target, value: Rvalue::Copy { source, region } } = &instructions[0].op else {
        return None;
    };
    let target =
        target.as_local().filter(|&it| matches!(program.types[function.locals[it].ty], Type::Buffer(_)))?;
    let copy = BufferCopy { target, source: source.clone(), region: region.clone() };
    let (mut holder, mut lengths) = (target, Vec::new());
    for instruction in &instructions[1..] {
        match &instruction.op {
            Op::Buffer { buffer, change, .. } if buffer.as_local() == Some(holder) => {
                return match change {
                    Change::Push(_) => Some((copy, Rvalue::Use(Operand::word(1)))),
                    Change::Append { count, .. } => lengths
                        .into_iter()
                        .find(|(local, _)| *count == Operand::from(*local))
                        .map(|(_, it)| (copy, it)),
                    _ => None,
                };
            }
            Op::Assign { target, value: Rvalue::Use(value) } if *value == holder.into() => {
                holder = target.as_local()?
            }
            Op::Assign { target, value: value @ Rvalue::Length(of) } if is_unchanged(of, instructions) => {
                lengths.push((target.as_local()?, value.clone()));
            }
            op @ Op::Assign { target, value: Rvalue::Use(_) | Rvalue::Copy { .. } }
                if target.as_local().is_some() && mentions(op, holder) == 0 => {}
            _ => return None,
        }
    }
    None
}

/// Whether a place is a whole local that these instructions do not set.
fn is_unchanged(place: &Place, instructions: &[Instruction]) -> bool {
    let mut before_change = instructions.iter().take_while(|it| !matches!(it.op, Op::Buffer { .. }));
    place.as_local().is_some()
        && !before_change.any(|it| matches!(&it.op, Op::Assign { target, .. } if target == place))
}

fn with_room(
    function: &mut Function,
    BufferCopy { target, source, region }: BufferCopy,
    extra: Rvalue,
) -> [Op; 7] {
    let ty = function.locals[target].ty;
    let [length, added, total] = [(); 3].map(|()| new_local(function, Ty::WORD));
    // The source may lie within the old value of the target.
    let fresh = new_local(function, ty);
    let change = |change| Op::Buffer { buffer: fresh.into(), change, region: region.clone() };
    [
        assign(length, Rvalue::Length(source.clone())),
        assign(added, extra),
        assign(total, exact(Arithmetic::Add, length.into(), added.into())),
        assign(fresh, Rvalue::Use(Constant::EmptyBuffer(ty).into())),
        change(Change::Reserve(total.into())),
        change(Change::Append { from: source, slot: Operand::word(0), count: length.into() }),
        assign(target, Rvalue::Use(fresh.into())),
    ]
}
