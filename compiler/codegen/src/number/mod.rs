//! Arithmetic, comparison and conversion of scalars.

mod compare;
mod convert;
mod small_tests;
mod univ;
mod word;

use inkwell::FloatPredicate;
use inkwell::IntPredicate::{EQ, NE, UGT, ULT};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_psvm::ir::{Arithmetic, Scalar, Unary};

use crate::builder::{Built, Code, Value};

pub use small_tests::shorten_small_tests;

/// Where a result goes, and where a failure is reported.
#[derive(Clone, Copy, Debug)]
pub struct Setting<'c> {
    pub region: Value<'c>,
    /// Absent if the operation is known not to fail.
    pub site: Option<Value<'c>>,
}

impl<'c> Code<'_, 'c> {
    pub fn arithmetic(
        &self,
        scalar: Scalar,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        setting: Setting<'c>,
    ) -> Value<'c> {
        match (scalar, op) {
            (Scalar::Float, _) => self.float_arithmetic(op, left, right),
            (Scalar::UnivInteger, _) if setting.site.is_some() => {
                self.univ_arithmetic(op, left, right, setting)
            }
            (_, Arithmetic::And) => self.and(left, right),
            (_, Arithmetic::Or) => self.or(left, right),
            (_, Arithmetic::Xor) => self.xor(left, right),
            (Scalar::Unsigned, _) => self.unsigned_arithmetic(op, left, right, setting.site),
            (Scalar::Word | Scalar::Enumeration | Scalar::UnivInteger, _) => {
                self.word_arithmetic(op, left, right, setting.site)
            }
            (Scalar::Byte | Scalar::Character, _) => {
                let wide = self.word_arithmetic(op, self.bits(left), self.bits(right), setting.site);
                self.convert(Scalar::Word, scalar, wide, setting)
            }
        }
    }

    pub fn unary(&self, scalar: Scalar, op: Unary, value: Value<'c>, setting: Setting<'c>) -> Value<'c> {
        let intrinsic = |name| self.intrinsic(name, &[value])[0];
        // The flag says that the result must be defined for every operand.
        let total = |name| self.intrinsic(name, &[value, self.flag(false)])[0];
        match (scalar, op) {
            (Scalar::UnivInteger, _) => self.univ_unary(op, value, setting),
            (Scalar::Float, Unary::Negate) => {
                self.builder.build_float_neg(value.into_float_value(), "").built().into()
            }
            (Scalar::Float, Unary::Abs) => intrinsic("llvm.fabs"),
            (Scalar::Unsigned, Unary::Abs) => value,
            (Scalar::Byte, Unary::Not) => self.xor(value, self.byte(1)),
            // Every signed range is symmetric, because its least pattern is null.
            (_, Unary::Negate) => self.sub(self.constant(value.get_type(), 0), value),
            (_, Unary::Abs) => total("llvm.abs"),
            (Scalar::Word, Unary::Not) => {
                self.word_arithmetic(Arithmetic::Subtract, self.word(-1), value, setting.site)
            }
            (_, Unary::Not) => self.not(value),
            (_, Unary::CountOnes) => intrinsic("llvm.ctpop"),
            (_, Unary::LeadingZeros) => total("llvm.ctlz"),
            (_, Unary::TrailingZeros) => total("llvm.cttz"),
            (_, Unary::Sqrt) => intrinsic("llvm.sqrt"),
            (_, Unary::Floor) => intrinsic("llvm.floor"),
            (_, Unary::Ceiling) => intrinsic("llvm.ceil"),
            (_, Unary::Round) => intrinsic("llvm.round"),
        }
    }

    fn float_arithmetic(&self, op: Arithmetic, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let opcode = match op {
            Arithmetic::Add => Opcode::FAdd,
            Arithmetic::Subtract => Opcode::FSub,
            Arithmetic::Multiply => Opcode::FMul,
            Arithmetic::Divide => Opcode::FDiv,
            Arithmetic::Rem => Opcode::FRem,
            Arithmetic::Power => return self.intrinsic("llvm.pow", &[left, right])[0],
            Arithmetic::Mod => {
                let rest = self.binary(Opcode::FRem, left, right);
                let negative = |value| self.compare_floats(FloatPredicate::OLT, value, self.float(0.0));
                let nonzero = self.compare_floats(FloatPredicate::ONE, rest, self.float(0.0));
                let wrong_sign = self.and(nonzero, self.compare(NE, negative(rest), negative(right)));
                return self.select(wrong_sign, self.binary(Opcode::FAdd, rest, right), rest);
            }
            _ => unreachable!("the verifier allows no {op:?} of floats"),
        };
        self.binary(opcode, left, right)
    }

    fn unsigned_arithmetic(
        &self,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        site: Option<Value<'c>>,
    ) -> Value<'c> {
        let shift =
            |opcode| self.select(self.is(right, ULT, 64), self.binary(opcode, left, right), self.word(0));
        let divide = |opcode| {
            self.check_divisor(Scalar::Unsigned, op, left, right, site);
            self.binary(opcode, left, right)
        };
        match op {
            Arithmetic::Add => self.add(left, right),
            Arithmetic::Subtract => self.sub(left, right),
            Arithmetic::Multiply => self.mul(left, right),
            Arithmetic::Divide => divide(Opcode::UDiv),
            Arithmetic::Mod | Arithmetic::Rem => divide(Opcode::URem),
            Arithmetic::Power => self.power_by_squaring(left, right, |left, right| self.mul(left, right)),
            Arithmetic::ShiftLeft => shift(Opcode::Shl),
            Arithmetic::ShiftRight => shift(Opcode::LShr),
            Arithmetic::MultiplyHigh => self.multiply_high(Opcode::ZExt, left, right),
            Arithmetic::And | Arithmetic::Or | Arithmetic::Xor => unreachable!("handled for every integer"),
        }
    }

    fn multiply_high(&self, extend: Opcode, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let wide = self.unit.context.i128_type().into();
        let product = self.mul(self.cast(extend, left, wide), self.cast(extend, right, wide));
        self.resize(self.lshr(product, self.constant(wide, 64)), self.unit.word_type())
    }

    /// Squares the base only while that is needed, so that `multiply` sees no needless overflow.
    fn power_by_squaring(
        &self,
        base: Value<'c>,
        exponent: Value<'c>,
        multiply: impl Fn(Value<'c>, Value<'c>) -> Value<'c>,
    ) -> Value<'c> {
        let one = self.word(1);
        let step = |state: &[Value<'c>]| {
            let &[result, base, exponent] = state else { unreachable!("as started") };
            let factor = self.select(self.is(self.and(exponent, one), EQ, 0), one, base);
            let needed = self.select(self.is(exponent, UGT, 1), base, one);
            vec![multiply(result, factor), multiply(needed, needed), self.lshr(exponent, one)]
        };
        self.repeat(&[one, base, exponent], |state| self.is(state[2], NE, 0), step)[0]
    }
}
