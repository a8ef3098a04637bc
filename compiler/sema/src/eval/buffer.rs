//! The intrinsics of buffers.

use std::ops::Range;
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::datum::{Datum, Place, unshare};
use super::intrinsic::Operands;
use super::machine::Machine;
use super::{Trouble, within_size};
use crate::typed::{BufferOp, CheckKind};

impl Machine<'_> {
    pub fn buffer(&mut self, op: BufferOp, args: &Operands) -> Result<Place, Trouble> {
        let length = || args.place(0)?.inspect(|buffer| Ok(buffer.as_parts()?.len()));
        let count = |position| args.value(position)?.as_count();
        let result = match op {
            BufferOp::Empty => Datum::Parts(Rc::default()),
            BufferOp::Length => Datum::integer(length()?),
            BufferOp::Element => {
                let slot = checked_slot(&args.value(1)?, &args.value(2)?, length()?)?;
                return Ok(args.place(0)?.clone().part(slot));
            }
            BufferOp::UncheckedElement => return Ok(args.place(0)?.clone().part(count(1)?)),
            BufferOp::Reserve => Datum::Null,
            BufferOp::Push => {
                let element = if args.is_var(1) {
                    args.place(1)?.replace(&mut self.work, Datum::Null)?
                } else {
                    args.value(1)?
                };
                self.edit(args, |elements| elements.push(element)).map(|()| Datum::Null)?
            }
            BufferOp::Pop => self.edit(args, Vec::pop)?.ok_or_else(Trouble::mismatch)?,
            BufferOp::Truncate => {
                let length = count(1)?;
                self.edit(args, |elements| elements.truncate(length)).map(|()| Datum::Null)?
            }
            BufferOp::Fill => self.extend(args, &vec![args.value(2)?; count(1)?])?,
            BufferOp::Append => {
                let from = args.value(1)?;
                self.extend(args, &from.as_parts()?[slots(count(2)?, count(3)?, from.as_parts()?.len())?])?
            }
            BufferOp::Rotate => {
                let (range, by) = (slots(count(1)?, count(2)?, length()?)?, count(3)?);
                self.work += range.len();
                let by = by.checked_rem(range.len()).unwrap_or(0);
                self.edit(args, |elements| elements[range].rotate_left(by)).map(|()| Datum::Null)?
            }
        };
        Ok(Place::holding(result))
    }

    fn extend(&mut self, args: &Operands, extra: &[Datum]) -> Result<Datum, Trouble> {
        self.work += extra.len();
        self.edit(args, |elements| elements.extend_from_slice(extra)).map(|()| Datum::Null)
    }

    /// Changes the elements of the first operand.
    fn edit<T>(&mut self, args: &Operands, change: impl FnOnce(&mut Vec<Datum>) -> T) -> Result<T, Trouble> {
        args.place(0)?.update(&mut self.work, |buffer, work| match buffer {
            Datum::Parts(elements) => {
                let result = change(unshare(elements, work));
                within_size(elements.len()).map(|_| result)
            }
            other => Err(other.unexpected()),
        })
    }
}

/// The slot of `index` among `length` elements of which the first has index `first`.
pub(super) fn checked_slot(index: &Datum, first: &Datum, length: usize) -> Result<usize, Trouble> {
    let (index, first) = (index.as_integer()?, first.as_integer()?);
    (index - first).to_usize().filter(|&slot| slot < length).ok_or_else(|| {
        let last = first + length - BigInt::from(1);
        Trouble::failed(CheckKind::Index, format!("index {index} is outside {first} .. {last}"))
    })
}

/// A run of slots that the library has promised lies within `length`.
pub(super) fn slots(start: usize, count: usize, length: usize) -> Result<Range<usize>, Trouble> {
    match count {
        0 => Ok(0..0),
        _ if start + count <= length => Ok(start..start + count),
        _ => Err(Trouble::mismatch()),
    }
}
