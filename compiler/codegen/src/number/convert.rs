//! Converts a number from one kind of scalar to another.

use inkwell::FloatPredicate::{OGT, OLT};
use inkwell::IntPredicate::{SGE, SGT, SLT, ULE};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_abi::value::UnivInteger;
use parasail_psvm::ir::{Scalar, Ty};

use super::Setting;
use crate::alias::Class;
use crate::builder::{Code, Odds, Value};
use crate::fault::shown;
use crate::layout::Kind;

/// The least and greatest values of an integer kind; for a `Univ_Integer`, of those that are small.
fn range(scalar: Scalar) -> (i128, i128) {
    let symmetric = |greatest: i128| (-greatest, greatest);
    match scalar {
        Scalar::Byte => symmetric(i8::MAX.into()),
        Scalar::Character => symmetric(i32::MAX.into()),
        Scalar::Word | Scalar::Enumeration => symmetric(i64::MAX.into()),
        Scalar::Unsigned => (0, u64::MAX.into()),
        Scalar::UnivInteger => (UnivInteger::SMALL_MIN.into(), UnivInteger::SMALL_MAX.into()),
        Scalar::Float => unreachable!("floats are converted apart"),
    }
}

impl<'c> Code<'_, 'c> {
    /// Like [`Code::convert`], but null stays null.
    pub fn convert_nullable(
        &self,
        from: Scalar,
        to: Scalar,
        value: Value<'c>,
        setting: Setting<'c>,
    ) -> Value<'c> {
        let convert = || self.convert(from, to, value, setting);
        // Between these, null has one pattern, and the slow paths keep it.
        let signed_word = |scalar| matches!(scalar, Scalar::Word | Scalar::UnivInteger);
        if from == to || (signed_word(from) && signed_word(to)) {
            return convert();
        }
        let is_null = self.is_null(Ty::scalar(from), |_| value);
        self.choose(is_null, Odds::Even, || self.null(Ty::scalar(to)), || vec![convert()])[0]
    }

    pub fn convert(&self, from: Scalar, to: Scalar, value: Value<'c>, setting: Setting<'c>) -> Value<'c> {
        let ty = self.unit.leaf_type(Kind::Scalar(to));
        let big = |name, args: &[Value<'c>]| self.call_rarely(name, args, Class::Runtime)[0];
        match (from, to, setting.site) {
            (Scalar::UnivInteger, Scalar::UnivInteger, _) => self.copy_univ(value, setting.region),
            _ if from == to => value,
            (Scalar::UnivInteger, Scalar::Float, _) => {
                let small = || self.cast(Opcode::SIToFP, value, ty);
                self.mostly(self.is_small(value), small, || big("psl_big_to_float", &[value]))
            }
            (Scalar::Unsigned, Scalar::Float, _) => self.cast(Opcode::UIToFP, value, ty),
            (_, Scalar::Float, _) => self.cast(Opcode::SIToFP, value, ty),
            (Scalar::Float, _, _) => self.truncate(to, value, setting),
            (_, _, None) => self.resize(value, ty),
            (Scalar::UnivInteger, Scalar::Word, Some(site)) => {
                self.mostly(self.is_small(value), || value, || big("psl_big_to_word", &[value, site]))
            }
            (Scalar::UnivInteger, Scalar::Unsigned, Some(site)) => {
                let fits = self.is(value, ULE, UnivInteger::SMALL_MAX);
                self.mostly(fits, || value, || big("psl_big_to_unsigned", &[value, site]))
            }
            (_, Scalar::UnivInteger, Some(_)) => {
                let name =
                    if from == Scalar::Unsigned { "psl_big_from_unsigned" } else { "psl_big_from_word" };
                let word = self.bits(value);
                self.mostly(self.fits(from, to, word), || word, || big(name, &[setting.region, word]))
            }
            (_, _, Some(site)) => {
                self.fault_if(self.not(self.fits(from, to, self.bits(value))), || {
                    self.out_of_range(from, value, site)
                });
                self.resize(value, ty)
            }
        }
    }

    /// Whether an integer, widened to a word, lies in the range of `to`.
    fn fits(&self, from: Scalar, to: Scalar, word: Value<'c>) -> Value<'c> {
        let ((lowest, highest), (low, high)) = (range(from), range(to));
        match from {
            _ if low <= lowest && highest <= high => self.flag(true),
            Scalar::Unsigned => self.is(word, ULE, high as i64),
            _ if to == Scalar::Unsigned => self.is(word, SGE, 0),
            _ => self.not(self.or(self.is(word, SLT, low as i64), self.is(word, SGT, high as i64))),
        }
    }

    fn truncate(&self, to: Scalar, value: Value<'c>, setting: Setting<'c>) -> Value<'c> {
        let opcode = if to == Scalar::Unsigned { Opcode::FPToUI } else { Opcode::FPToSI };
        let whole = || self.cast(opcode, value, self.unit.leaf_type(Kind::Scalar(to)));
        let Some(site) = setting.site else { return whole() };
        let (low, high) = range(to);
        let above = self.compare_floats(OGT, value, self.float((low - 1) as f64));
        let fits = self.and(above, self.compare_floats(OLT, value, self.float((high + 1) as f64)));
        if to == Scalar::UnivInteger {
            let args = [setting.region, value, site];
            return self
                .mostly(fits, whole, || self.call_rarely("psl_big_from_float", &args, Class::Runtime)[0]);
        }
        self.fault_if(self.not(fits), || self.out_of_range(Scalar::Float, value, site));
        whole()
    }

    fn out_of_range(&self, from: Scalar, value: Value<'c>, site: Value<'c>) {
        self.report_shared("range", site, "{} is outside the range of its type", &[(shown(from), value)]);
    }

    /// The low 64 bits of a scalar, as a `to`.
    pub fn reinterpret(&self, from: Scalar, to: Scalar, value: Value<'c>) -> Value<'c> {
        let bits = match from {
            Scalar::UnivInteger => {
                let big = || self.call_rarely("psl_big_bits", &[value], Class::Runtime)[0];
                self.mostly(self.is_small(value), || value, big)
            }
            _ => self.bits(value),
        };
        self.with_bits(self.unit.leaf_type(Kind::Scalar(to)), bits)
    }
}
