//! Compares scalars and texts.

use inkwell::FloatPredicate;
use inkwell::IntPredicate::{self, *};
use parasail_abi::value::{NULL_FLOAT_BITS, ordering};
use parasail_psvm::ir::{Relation, Scalar, Ty};

use crate::alias::Class;
use crate::builder::{Code, Value};

fn predicate(relation: Relation, signed: bool) -> IntPredicate {
    let (if_signed, if_unsigned) = match relation {
        Relation::Less => (SLT, ULT),
        Relation::LessOrEqual => (SLE, ULE),
        Relation::Equal => (EQ, EQ),
        Relation::NotEqual => (NE, NE),
        Relation::GreaterOrEqual => (SGE, UGE),
        Relation::Greater => (SGT, UGT),
    };
    if signed { if_signed } else { if_unsigned }
}

impl<'c> Code<'_, 'c> {
    /// Whether a relation holds between two scalars or two texts.
    pub fn test(&self, ty: Ty, relation: Relation, left: &[Value<'c>], right: &[Value<'c>]) -> Value<'c> {
        let Some(scalar) = self.unit.program.types.scalar(ty) else {
            return match relation {
                Relation::Equal => self.texts_equal(left, right),
                Relation::NotEqual => self.not(self.texts_equal(left, right)),
                _ => self.satisfies(self.ask_about_texts("psl_text_compare", left, right), relation),
            };
        };
        let (left, right) = (left[0], right[0]);
        let plain = || self.compare(predicate(relation, scalar != Scalar::Unsigned), left, right);
        match (scalar, relation) {
            (Scalar::Float, _) => self.test_floats(relation, left, right),
            (Scalar::UnivInteger, _) => self.mostly(self.words_compare(left, right), plain, || {
                self.satisfies(
                    self.call_rarely("psl_big_compare", &[left, right], Class::Runtime)[0],
                    relation,
                )
            }),
            (Scalar::Enumeration, Relation::Less | Relation::Greater) => self.flag(false),
            (Scalar::Enumeration, Relation::LessOrEqual | Relation::GreaterOrEqual) => {
                self.compare(EQ, left, right)
            }
            _ => plain(),
        }
    }

    /// The `Ordering` of two scalars or two texts.
    pub fn ordering(&self, ty: Ty, left: &[Value<'c>], right: &[Value<'c>]) -> Value<'c> {
        let byte = self.unit.context.i8_type().into();
        let by_tests = |ty: Ty, total: bool| {
            let case = |relation, ordering, otherwise| {
                self.select(self.test(ty, relation, left, right), self.byte(ordering), otherwise)
            };
            let rest = match total {
                true => self.byte(ordering::GREATER),
                false => case(Relation::Greater, ordering::GREATER, self.byte(ordering::UNORDERED)),
            };
            case(Relation::Equal, ordering::EQUAL, case(Relation::Less, ordering::LESS, rest))
        };
        match self.unit.program.types.scalar(ty) {
            None => self.resize(self.ask_about_texts("psl_text_compare", left, right), byte),
            Some(Scalar::UnivInteger) => {
                let args = [left[0], right[0]];
                let slow =
                    || self.resize(self.call_rarely("psl_big_compare", &args, Class::Runtime)[0], byte);
                self.mostly(self.words_compare(left[0], right[0]), || by_tests(Ty::WORD, true), slow)
            }
            Some(scalar) => by_tests(ty, !matches!(scalar, Scalar::Float | Scalar::Enumeration)),
        }
    }

    /// Whether two `Univ_Integer`s are sure to be ordered as their words are, which takes one that is not
    /// big. The right one is tested because it is more often a bound that does not change.
    fn words_compare(&self, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        match self.known(left).or(self.known(right)) {
            Some(_) => self.flag(true),
            None => self.is_small(right),
        }
    }

    fn satisfies(&self, ordering: Value<'c>, relation: Relation) -> Value<'c> {
        self.is(self.and(self.lshr(self.word(relation.mask().into()), ordering), self.word(1)), NE, 0)
    }

    fn test_floats(&self, relation: Relation, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let predicate = match relation {
            Relation::Less => FloatPredicate::OLT,
            Relation::LessOrEqual => FloatPredicate::OLE,
            Relation::GreaterOrEqual => FloatPredicate::OGE,
            Relation::Greater => FloatPredicate::OGT,
            Relation::NotEqual => return self.not(self.test_floats(Relation::Equal, left, right)),
            Relation::Equal => {
                // Null is a NaN, but equals itself.
                let null = |value| self.is(self.bits(value), EQ, NULL_FLOAT_BITS as i64);
                let equal = self.compare_floats(FloatPredicate::OEQ, left, right);
                return self.or(equal, self.and(null(left), null(right)));
            }
        };
        self.compare_floats(predicate, left, right)
    }

    fn ask_about_texts(&self, name: &str, left: &[Value<'c>], right: &[Value<'c>]) -> Value<'c> {
        self.runtime(name, &[left, right].map(|text| self.spill(Ty::TEXT, text).address))
    }
}
