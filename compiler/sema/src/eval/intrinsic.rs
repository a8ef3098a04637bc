//! Gives each intrinsic its meaning, from the representations in the signature that imports it.

use std::cmp::Ordering;

use num_traits::ToPrimitive;
use parasail_abi::value::UnivInteger;

use super::buffer::checked_slot;
use super::datum::{Datum, Place};
use super::machine::Machine;
use super::{Trouble, number};
use crate::typed::{Arithmetic, AtomicOp, FuncId, Function, Intrinsic, Scalar, TypeId};

/// The arguments of a call, with the signature that describes them.
pub(super) struct Operands<'a> {
    function: &'a Function,
    places: &'a [Place],
}

impl Operands<'_> {
    pub fn place(&self, position: usize) -> Result<&Place, Trouble> {
        self.places.get(position).ok_or_else(Trouble::mismatch)
    }

    pub fn value(&self, position: usize) -> Result<Datum, Trouble> {
        self.place(position)?.read()
    }

    pub fn is_var(&self, position: usize) -> bool {
        self.function.params.get(position).is_some_and(|param| param.mode.updates())
    }

    fn ty(&self, position: usize) -> Option<TypeId> {
        self.function.params.get(position).map(|param| self.function.locals[param.local].ty)
    }
}

impl Machine<'_> {
    pub fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        id: FuncId,
        function: &Function,
        places: &[Place],
    ) -> Result<Place, Trouble> {
        let args = Operands { function, places };
        let output = function.output.map(|output| output.ty);
        let result = match intrinsic {
            Intrinsic::Buffer(op) => return self.buffer(op, &args),
            Intrinsic::Arithmetic(op) => self.arithmetic(op, &args, output)?,
            Intrinsic::Update(op) => {
                let result = self.arithmetic(op, &args, args.ty(0))?;
                args.place(0)?.replace(&mut self.work, result).map(|_| Datum::Null)?
            }
            Intrinsic::Unary(op) => number::unary(op, &args.value(0)?, self.required_scalar(output)?)?,
            Intrinsic::Compare => {
                let left = args.value(0)?;
                self.work += left.as_text().map_or(0, <[char]>::len);
                number::ordering(number::compare(&left, &args.value(1)?)?)
            }
            Intrinsic::Min => number::extreme(args.value(0)?, args.value(1)?, Ordering::Less)?,
            Intrinsic::Max => number::extreme(args.value(0)?, args.value(1)?, Ordering::Greater)?,
            Intrinsic::Convert => match self.scalar(output.ok_or_else(Trouble::mismatch)?)? {
                Some(scalar) => number::convert(&args.value(0)?, scalar)?,
                None => args.value(0)?,
            },
            Intrinsic::Bits => number::bits(&args.value(0)?, self.required_scalar(output)?)?,
            Intrinsic::IsSmall => match args.value(0)? {
                Datum::Integer(value) => {
                    Datum::boolean(value.to_i64().is_some_and(|word| UnivInteger(word).is_small()))
                }
                _ => Datum::boolean(false),
            },
            Intrinsic::IsProving => Datum::boolean(false),
            Intrinsic::IsDiscrete => {
                let ty = args.ty(0).or_else(|| self.environment.first_formal(id));
                let scalar = self.scalar(ty.ok_or_else(Trouble::mismatch)?)?;
                Datum::boolean(scalar.is_some_and(|scalar| scalar != Scalar::Float))
            }
            Intrinsic::TextLength => Datum::integer(args.value(0)?.as_text()?.len()),
            Intrinsic::TextElement => {
                let text = args.value(0)?;
                let text = text.as_text()?;
                Datum::integer(u32::from(text[checked_slot(&args.value(1)?, &args.value(2)?, text.len())?]))
            }
            Intrinsic::TextPush => self.append_text(args.place(0)?, &[args.value(1)?.as_character()?])?,
            Intrinsic::Atomic(op) => self.atomic(op, &args)?,
            Intrinsic::Fault(kind) => {
                let message = String::from_iter(args.value(0)?.as_text()?);
                let mut images = vec![];
                for (place, param) in places.iter().zip(&function.params).skip(1) {
                    images.push(self.image(&place.read()?, function.locals[param.local].ty));
                }
                return Err(Trouble::Failed(kind, fill_message(&message, &images)));
            }
            Intrinsic::Nothing => Datum::Null,
        };
        Ok(Place::holding(result))
    }

    fn required_scalar(&mut self, ty: Option<TypeId>) -> Result<Scalar, Trouble> {
        self.scalar(ty.ok_or_else(Trouble::mismatch)?)?.ok_or_else(Trouble::mismatch)
    }

    fn arithmetic(&mut self, op: Arithmetic, args: &Operands, ty: Option<TypeId>) -> Result<Datum, Trouble> {
        let (left, right) = (args.value(0)?, args.value(1)?);
        let result = number::arithmetic(op, &left, &right, self.required_scalar(ty)?)?;
        self.work += number::cost(&left, &right) + number::cost(&result, &result);
        Ok(result)
    }

    fn atomic(&mut self, op: AtomicOp, args: &Operands) -> Result<Datum, Trouble> {
        let old = args.value(0)?;
        let new = match op {
            AtomicOp::Load => return Ok(old),
            AtomicOp::Exchange => args.value(1)?,
            AtomicOp::CompareExchange => match number::compare(&old, &args.value(1)?)? {
                Some(Ordering::Equal) => args.value(2)?,
                _ => return Ok(old),
            },
            AtomicOp::Add => {
                let sum = Datum::Integer(old.as_integer()? + args.value(1)?.as_integer()?);
                number::bits(&sum, self.required_scalar(args.ty(0))?)?
            }
        };
        args.place(0)?.replace(&mut self.work, new)
    }

    /// How a scalar or text appears in the message of a failed check.
    pub fn image(&mut self, value: &Datum, ty: TypeId) -> String {
        match value {
            Datum::Null => "null".into(),
            Datum::Integer(number) => match (self.scalar(ty), value.as_character()) {
                (Ok(Some(Scalar::Character)), Ok(character)) => format!("{character:?}"),
                _ => number.to_string(),
            },
            Datum::Float(number) => parasail_abi::image::float(*number),
            Datum::Enumeration(name) => name.to_string(),
            Datum::Text(text) => text.iter().collect(),
            Datum::Parts(_) | Datum::Polymorphic(..) | Datum::Operation(..) | Datum::Reference(_) => {
                "...".into()
            }
        }
    }
}

/// Replaces each `{}` by the next image, and doubled braces by single ones.
pub(super) fn fill_message(template: &str, images: &[String]) -> String {
    let mut images = images.iter();
    let mut message = String::new();
    let mut characters = template.chars().peekable();
    while let Some(character) = characters.next() {
        if character == '{' && characters.next_if_eq(&'}').is_some() {
            message.push_str(images.next().map_or("", String::as_str));
            continue;
        }
        if matches!(character, '{' | '}') {
            characters.next_if_eq(&character);
        }
        message.push(character);
    }
    message
}
