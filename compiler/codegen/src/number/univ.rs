//! `Univ_Integer`: word arithmetic while the values are small, and the runtime otherwise.
//!
//! The encoding keeps big values far from small ones, so most operations need to test only their result.

use inkwell::IntPredicate::{EQ, SGE, ULT};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_abi::value::{NULL_WORD, UnivInteger};
use parasail_psvm::ir::{Arithmetic, Unary};

use super::Setting;
use crate::alias::Class;
use crate::builder::{Code, Odds, Value};
use crate::layout::MARKS;
use crate::unit::Usage;

/// Every power of two with an exponent below this is small.
const SMALL_BITS: i64 = UnivInteger::SMALL_MAX.count_ones() as i64;

fn runtime_name(op: Arithmetic) -> &'static str {
    match op {
        Arithmetic::Add => "psl_big_add",
        Arithmetic::Subtract => "psl_big_subtract",
        Arithmetic::Multiply => "psl_big_multiply",
        Arithmetic::Divide => "psl_big_divide",
        Arithmetic::Mod => "psl_big_mod",
        Arithmetic::Rem => "psl_big_rem",
        Arithmetic::Power => "psl_big_power",
        Arithmetic::ShiftLeft => "psl_big_shift_left",
        Arithmetic::ShiftRight => "psl_big_shift_right",
        Arithmetic::And => "psl_big_and",
        Arithmetic::Or => "psl_big_or",
        Arithmetic::Xor => "psl_big_xor",
        Arithmetic::MultiplyHigh => unreachable!("the verifier allows this only on words"),
    }
}

impl<'c> Code<'_, 'c> {
    pub fn is_small(&self, value: Value<'c>) -> Value<'c> {
        let span = UnivInteger::SMALL_MAX - UnivInteger::SMALL_MIN + 1;
        self.is(self.sub(value, self.word(UnivInteger::SMALL_MIN)), ULT, span)
    }

    /// Whether a value owns storage: it is neither small, nor null, nor the mark of a null record.
    pub fn is_big(&self, value: Value<'c>) -> Value<'c> {
        self.mostly(self.is_small(value), || self.flag(false), || self.is(value, SGE, NULL_WORD + MARKS))
    }

    pub fn copy_univ(&self, value: Value<'c>, region: Value<'c>) -> Value<'c> {
        let copy = || self.call_rarely("psl_big_copy", &[region, value], Class::Runtime);
        self.choose(self.is_big(value), Odds::Unlikely, copy, || vec![value])[0]
    }

    pub fn release_univ(&self, value: Value<'c>, region: Value<'c>) {
        self.when(self.is_big(value), Odds::Unlikely, || {
            self.call_rarely("psl_big_release", &[region, value], Class::Runtime);
        });
    }

    pub(super) fn univ_arithmetic(
        &self,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        setting: Setting<'c>,
    ) -> Value<'c> {
        let args = [setting.region, left, right, setting.site.unwrap_or(self.pointer(0))];
        self.small_or(op, left, right, || self.call_rarely(runtime_name(op), &args, Class::Runtime)[0])
    }

    /// Like arithmetic, but releases `left`. A fast path is taken only if that is small.
    pub fn update_univ(
        &self,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        setting: Setting<'c>,
    ) -> Value<'c> {
        let slow = || {
            let args = [setting.region, left, right, setting.site.unwrap_or(self.pointer(0))];
            let name = format!("rare.{}.update", runtime_name(op));
            let call = self.call_helper(&name, Usage::Rare, &args, &[self.unit.word_type()], |code, args| {
                let result = code.runtime(runtime_name(op), args);
                code.call_runtime("psl_big_release", &args[..2]);
                vec![result]
            });
            self.touching(call, Class::Runtime)[0]
        };
        if op == Arithmetic::Multiply {
            let (product, small) = self.small_product(left, right);
            return self.mostly(self.and(small, self.is_small(left)), || product, slow);
        }
        self.small_or(op, left, right, slow)
    }

    /// The word of a big value lies beyond the small ones, on the side of its sign.
    pub fn clamp(&self, value: Value<'c>) -> Value<'c> {
        let raised = self.intrinsic("llvm.smax", &[value, self.word(UnivInteger::SMALL_MIN)])[0];
        self.intrinsic("llvm.smin", &[raised, self.word(UnivInteger::SMALL_MAX)])[0]
    }

    pub fn outgrows(&self, op: Arithmetic, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        self.not(match op {
            Arithmetic::Add => self.is_small(self.add(left, right)),
            Arithmetic::Subtract => self.is_small(self.sub(left, right)),
            _ => self.small_product(left, right).1,
        })
    }

    /// `(left * right + addend) mod modulus`, inline if all are small and natural, and the product fits a word.
    pub fn residue(&self, operands: [Value<'c>; 4], setting: Setting<'c>) -> Value<'c> {
        let [left, right, addend, modulus] = operands;
        let product = self.intrinsic("llvm.smul.with.overflow", &[left, right]);
        let bits = self.or(self.or(left, right), self.or(addend, self.sub(modulus, self.word(1))));
        let plain = self.and(self.is(bits, ULT, UnivInteger::SMALL_MAX), self.not(product[1]));
        let args = [setting.region, left, right, addend, modulus, setting.site.unwrap_or(self.pointer(0))];
        let fast = || self.binary(Opcode::URem, self.add(product[0], addend), modulus);
        self.mostly(plain, fast, || self.call_rarely("psl_big_residue", &args, Class::Runtime)[0])
    }

    /// The product, and whether it is right. A big factor gives a small word only when times zero.
    fn small_product(&self, left: Value<'c>, right: Value<'c>) -> (Value<'c>, Value<'c>) {
        let outcome = self.intrinsic("llvm.smul.with.overflow", &[left, right]);
        (outcome[0], self.mostly(self.not(outcome[1]), || self.is_small(outcome[0]), || self.flag(false)))
    }

    fn small_or(
        &self,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        slow: impl FnOnce() -> Value<'c>,
    ) -> Value<'c> {
        let both_small = || self.and(self.is_small(left), self.is_small(right));
        let few_places = || self.is(right, ULT, SMALL_BITS);
        let (result, is_right) = match op {
            Arithmetic::Add => {
                let sum = self.add(left, right);
                (sum, self.is_small(sum))
            }
            Arithmetic::Subtract => {
                let difference = self.sub(left, right);
                (difference, self.and(self.is_small(difference), self.is_small(right)))
            }
            Arithmetic::Multiply => self.small_product(left, right),
            Arithmetic::Divide | Arithmetic::Mod | Arithmetic::Rem => {
                let positive = self.is(self.sub(right, self.word(1)), ULT, UnivInteger::SMALL_MAX);
                let fast = || self.word_arithmetic(op, left, right, None);
                return self.mostly(self.and(self.is_small(left), positive), fast, slow);
            }
            Arithmetic::Power if self.known(right) == Some(2) => self.small_product(left, left),
            Arithmetic::Power => {
                let fast = || self.shl(self.word(1), right);
                return self.mostly(self.and(self.is(left, EQ, 2), few_places()), fast, slow);
            }
            Arithmetic::ShiftLeft => {
                let factor = self.shl(self.word(1), self.and(right, self.word(63)));
                let (product, small) = self.small_product(left, factor);
                (product, self.and(small, few_places()))
            }
            Arithmetic::ShiftRight => {
                return self.mostly(
                    self.and(self.is_small(left), few_places()),
                    || self.ashr(left, right),
                    slow,
                );
            }
            Arithmetic::And => (self.and(left, right), both_small()),
            Arithmetic::Or => (self.or(left, right), both_small()),
            Arithmetic::Xor => (self.xor(left, right), both_small()),
            Arithmetic::MultiplyHigh => unreachable!("the verifier allows this only on words"),
        };
        self.mostly(is_right, || result, slow)
    }

    pub(super) fn univ_unary(&self, op: Unary, value: Value<'c>, setting: Setting<'c>) -> Value<'c> {
        let (name, result) = match op {
            Unary::Not => return self.univ_arithmetic(Arithmetic::Subtract, self.word(-1), value, setting),
            Unary::Negate => ("psl_big_negate", self.binary(Opcode::Sub, self.word(0), value)),
            Unary::Abs => ("psl_big_abs", self.intrinsic("llvm.abs", &[value, self.flag(false)])[0]),
            _ => unreachable!("the verifier allows no {op:?} of a Univ_Integer"),
        };
        let args = [setting.region, value, setting.site.unwrap_or(self.pointer(0))];
        self.mostly(self.is_small(result), || result, || self.call_rarely(name, &args, Class::Runtime)[0])
    }
}
