//! Values known at compile time, and the globals that hold module constants.

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use parasail_abi::value::UnivInteger;
use parasail_sema::typed::{ConstId, ConstantDefinition, Expr, ExprKind, Repr, TypeId, Value};

use super::Job;
use super::frame::{Builder, Located};
use crate::ir::{self, Arithmetic, Base, Change, Constant, GlobalId, Op, Operand, Place, Rvalue, Scalar};
use crate::plan::traits;

/// A big literal is built from pieces of this many bits, each of which is small.
const PIECE_BITS: u32 = 60;

/// What a global holds. Their order is that of the globals.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Initialiser {
    Known(Value, TypeId),
    Computed(ConstId),
    /// The object that a null `ref` result designates.
    NullObject(TypeId),
}

impl<'f> Builder<'_, 'f> {
    /// The operand for an expression whose value is known and needs no instruction.
    pub fn literal(&mut self, expr: &Expr) -> Option<Operand> {
        let value = match &expr.kind {
            ExprKind::Value(value) => value,
            ExprKind::Constant(constant) => match &self.facts.program.constants[constant].definition {
                ConstantDefinition::Known(value) => value,
                ConstantDefinition::Computed(_) => return None,
            },
            _ => return None,
        };
        self.immediate(value, expr.ty).map(Operand::Constant)
    }

    fn immediate(&mut self, value: &Value, ty: TypeId) -> Option<Constant> {
        Some(match (value, traits::repr(&self.facts.program, ty)) {
            (Value::Null, _) => Constant::Null(self.ty(ty)),
            (Value::Integer(number), Repr::Scalar(Scalar::UnivInteger)) => {
                Constant::Scalar(Scalar::UnivInteger, small(number)?)
            }
            (Value::Integer(number), Repr::Scalar(scalar)) => {
                Constant::Scalar(*scalar, number.to_i64().or(number.to_u64().map(|bits| bits as i64))?)
            }
            (Value::Float(bits), _) => Constant::Scalar(Scalar::Float, *bits as i64),
            (Value::Enumeration(name), _) => Constant::Scalar(
                Scalar::Enumeration,
                self.output.enumerations.insert_full(name.clone()).0 as i64,
            ),
            (Value::Text(text), _) => Constant::Text(text.clone()),
            (Value::Parts(parts), Repr::Buffer(_)) if parts.is_empty() => Constant::EmptyBuffer(self.ty(ty)),
            (Value::Parts(_), Repr::Scalar(scalar)) => Constant::Scalar(*scalar, 0),
            _ => return None,
        })
    }

    /// Whether a value can be made without allocating.
    fn is_flat(&mut self, value: &Value, ty: TypeId) -> bool {
        match (value, traits::repr(&self.facts.program, ty)) {
            (Value::Parts(parts), Repr::Record(record)) => {
                !self.traits(ty).boxed
                    && parts.iter().zip(&record.fields).all(|(it, field)| self.is_flat(it, field.ty))
            }
            (Value::Operation(_), _) => true,
            _ => self.immediate(value, ty).is_some(),
        }
    }

    /// A new copy of a known value.
    pub fn known_value(&mut self, value: &Value, ty: TypeId, region: &Operand) -> Operand {
        if self.is_flat(value, ty) {
            return self.build(value, ty);
        }
        let original = self.global(Initialiser::Known(value.clone(), ty), "literal", ty);
        self.copy(original, region)
    }

    pub fn borrow_known(&mut self, value: &Value, ty: TypeId) -> Operand {
        self.known_place(value, "literal", ty).place.into()
    }

    fn known_place(&mut self, value: &Value, name: &str, ty: TypeId) -> Located {
        if !self.is_flat(value, ty) {
            return self.global(Initialiser::Known(value.clone(), ty), name, ty);
        }
        let value = self.build(value, ty);
        Located { place: self.in_place(value), region: Operand::COMMON_REGION }
    }

    pub fn constant_place(&mut self, id: ConstId) -> Located {
        let constant = &self.facts.program.constants[&id];
        match &constant.definition {
            // A place that is returned must outlive the call.
            ConstantDefinition::Known(value) if self.returns_place() => {
                self.global(Initialiser::Known(value.clone(), constant.ty), &constant.name, constant.ty)
            }
            ConstantDefinition::Known(value) => self.known_place(value, &constant.name, constant.ty),
            ConstantDefinition::Computed(_) => {
                self.global(Initialiser::Computed(id), &constant.name, constant.ty)
            }
        }
    }

    /// An object that is null, for a `ref` result that designates nothing.
    pub fn null_object(&mut self, ty: TypeId) -> Located {
        let (object, null) = (self.global(Initialiser::NullObject(ty), "null", ty), self.null(ty));
        // The caller of an earlier call may have assigned to it.
        self.store(object.place.clone(), null);
        object
    }

    fn global(&mut self, initialiser: Initialiser, name: &str, ty: TypeId) -> Located {
        let (index, is_new) = self.output.initialisers.insert_full(initialiser);
        let global = GlobalId::new(index);
        if is_new {
            let ty = self.ty(ty);
            self.output.globals.push(ir::Global { name: name.into(), ty });
            self.output.request(Job::Initialise(global));
        }
        Located { place: place_of(global), region: Operand::COMMON_REGION }
    }

    /// Emits the instructions that make a value in the common region.
    pub fn build(&mut self, value: &Value, ty: TypeId) -> Operand {
        if let Some(constant) = self.immediate(value, ty) {
            return constant.into();
        }
        let (region, lowered) = (Operand::COMMON_REGION, self.ty(ty));
        match (value, traits::repr(&self.facts.program, ty)) {
            (Value::Integer(number), _) => self.build_big(number),
            (Value::Operation(func), _) => self.operation(*func, &[], ty),
            (Value::Polymorphic(member, held), _) => {
                let (value, tag) = (self.build(held, *member), self.output.types.tag(*member));
                self.compute(lowered, Rvalue::Wrap { tag, value, region })
            }
            (Value::Parts(parts), Repr::Record(record)) => {
                let fields =
                    parts.iter().zip(&record.fields).map(|(it, field)| self.build(it, field.ty)).collect();
                self.assemble(ty, fields, &region)
            }
            (Value::Parts(parts), Repr::Buffer(element)) => {
                let buffer = self.spill(Constant::EmptyBuffer(lowered));
                let changes = |this: &mut Self, change| {
                    this.emit(Op::Buffer { buffer: buffer.into(), change, region: region.clone() });
                };
                changes(self, Change::Reserve(Operand::word(parts.len() as i64)));
                for part in parts.iter() {
                    let part = self.build(part, *element);
                    changes(self, Change::Push(part));
                }
                buffer.into()
            }
            (value, repr) => panic!("{value:?} is no value of {repr:?}"),
        }
    }

    fn build_big(&mut self, number: &BigInt) -> Operand {
        let piece = |number: i64| Operand::from(Constant::Scalar(Scalar::UnivInteger, number));
        let mask = (BigInt::from(1) << PIECE_BITS) - 1;
        let pieces = number.bits().div_ceil(PIECE_BITS.into());
        // What is left above the pieces is 0 or -1.
        let total = self.spill(piece(if number.sign() == num_bigint::Sign::Minus { -1 } else { 0 }));
        for position in (0..pieces).rev() {
            let digits: BigInt = (number >> (position * u64::from(PIECE_BITS))) & &mask;
            let digits = digits.to_i64().expect("a piece is small");
            for (op, right) in [(Arithmetic::ShiftLeft, PIECE_BITS.into()), (Arithmetic::Add, digits)] {
                let (target, site) = (total.into(), Some(self.site()));
                self.emit(Op::Update {
                    op,
                    target,
                    right: piece(right),
                    region: Operand::COMMON_REGION,
                    site,
                });
            }
        }
        total.into()
    }
}

pub fn place_of(global: GlobalId) -> Place {
    Place { base: Base::Global(global), projections: Vec::new() }
}

/// The number, if a `Univ_Integer` holds it inline.
pub fn small(number: &BigInt) -> Option<i64> {
    number.to_i64().filter(|&number| UnivInteger(number).is_small())
}
