//! Checked arithmetic on signed words. The least word is null, so reaching it is an overflow too.

use inkwell::IntPredicate::{EQ, NE, SGE, SGT, SLT, UGE};
use inkwell::values::InstructionOpcode as Opcode;
use parasail_abi::program::Shown;
use parasail_abi::value::NULL_WORD;
use parasail_psvm::ir::{Arithmetic, Scalar};

use crate::builder::{Code, Value};
use crate::fault::shown;
use crate::unit::Usage;

type Site<'c> = Option<Value<'c>>;

impl<'c> Code<'_, 'c> {
    pub(super) fn word_arithmetic(
        &self,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        site: Site<'c>,
    ) -> Value<'c> {
        match (op, site) {
            (Arithmetic::Add, None) => self.exact(Opcode::Add, left, right),
            (Arithmetic::Subtract, None) => self.exact(Opcode::Sub, left, right),
            (Arithmetic::Multiply, None) => self.exact(Opcode::Mul, left, right),
            (Arithmetic::Add | Arithmetic::Subtract, Some(site)) => self.checked_sum(op, left, right, site),
            (Arithmetic::Multiply, Some(site)) => {
                self.checked_product(left, right, || self.overflow(op, left, right, site))
            }
            (Arithmetic::Divide | Arithmetic::Rem, _) => self.divide(op, left, right, site),
            (Arithmetic::Mod, _) => self.modulo(left, right, site),
            (Arithmetic::Power, _) => self.power(left, right, site),
            (Arithmetic::ShiftLeft, _) => self.shift_left(left, right, site),
            (Arithmetic::ShiftRight, _) => {
                self.check_exponent(right, site);
                self.ashr(left, self.within_a_word(right))
            }
            (Arithmetic::MultiplyHigh, _) => self.multiply_high(Opcode::SExt, left, right),
            (Arithmetic::And | Arithmetic::Or | Arithmetic::Xor, _) => {
                unreachable!("handled for every integer")
            }
        }
    }

    fn overflow(&self, op: Arithmetic, left: Value<'c>, right: Value<'c>, site: Value<'c>) {
        let message = format!("integer overflow in {{}} {} {{}}", op.symbol());
        self.report_shared(&format!("{op:?}"), site, &message, &[(Shown::Word, left), (Shown::Word, right)]);
    }

    fn checked_sum(&self, op: Arithmetic, left: Value<'c>, right: Value<'c>, site: Value<'c>) -> Value<'c> {
        let adding = op == Arithmetic::Add;
        let (left, right) = if adding && self.known(left).is_some() { (right, left) } else { (left, right) };
        // The helper recovers `left`, so the sum can overwrite its register.
        let report = |sum: Value<'c>| {
            self.run_helper(&format!("fault.{op:?}"), Usage::Fault, &[site, sum, right], |code, args| {
                let &[site, sum, right] = args else { unreachable!("as called") };
                let left = if adding { code.sub(sum, right) } else { code.add(sum, right) };
                let message = format!("integer overflow in {{}} {} {{}}", op.symbol());
                code.report(site, &message, &[(Shown::Word, left), (Shown::Word, right)]);
            });
        };
        let step = self.known(right).and_then(|step| if adding { Some(step) } else { step.checked_neg() });
        if let Some(step) = step.filter(|&step| step != NULL_WORD) {
            // One flag tells both failures: a step up cannot reach null, and a step down tries one more.
            let extra = i64::from(step < 0);
            let outcome = self.intrinsic("llvm.sadd.with.overflow", &[left, self.word(step - extra)]);
            self.fault_if(outcome[1], || report(self.add(outcome[0], self.word(extra))));
            return if step < 0 { self.exact(Opcode::Add, left, self.word(step)) } else { outcome[0] };
        }
        let name = if adding { "llvm.sadd.with.overflow" } else { "llvm.ssub.with.overflow" };
        self.checked(name, left, right, report)
    }

    fn checked_product(&self, left: Value<'c>, right: Value<'c>, report: impl FnOnce()) -> Value<'c> {
        // Only a power of two divides the null word.
        let rules_out_null =
            |factor| self.known(factor).is_some_and(|it| !it.unsigned_abs().is_power_of_two());
        if rules_out_null(left) || rules_out_null(right) {
            let outcome = self.intrinsic("llvm.smul.with.overflow", &[left, right]);
            self.fault_if(outcome[1], report);
            return outcome[0];
        }
        self.checked("llvm.smul.with.overflow", left, right, |_| report())
    }

    fn checked(
        &self,
        intrinsic: &str,
        left: Value<'c>,
        right: Value<'c>,
        report: impl FnOnce(Value<'c>),
    ) -> Value<'c> {
        let outcome = self.intrinsic(intrinsic, &[left, right]);
        let failed = self.or(outcome[1], self.is(outcome[0], EQ, NULL_WORD));
        self.fault_if(failed, || report(outcome[0]));
        outcome[0]
    }

    pub(super) fn check_divisor(
        &self,
        scalar: Scalar,
        op: Arithmetic,
        left: Value<'c>,
        right: Value<'c>,
        site: Site<'c>,
    ) {
        let Some(site) = site else { return };
        self.fault_if(self.is(right, EQ, 0), || {
            let message = format!("division by zero in {{}} {} 0", op.symbol());
            self.report_shared(&format!("{op:?}"), site, &message, &[(shown(scalar), left)]);
        });
    }

    fn divide(&self, op: Arithmetic, left: Value<'c>, right: Value<'c>, site: Site<'c>) -> Value<'c> {
        let opcode = if op == Arithmetic::Divide { Opcode::SDiv } else { Opcode::SRem };
        // The hardware traps on null divided by -1, so one test sets both that divisor and zero aside.
        let ordinary = self.is(self.add(right, self.word(1)), UGE, 2);
        let special = || {
            self.check_divisor(Scalar::Word, op, left, right, site);
            if op == Arithmetic::Divide { self.sub(self.word(0), left) } else { self.word(0) }
        };
        self.mostly(ordinary, || self.binary(opcode, left, right), special)
    }

    fn modulo(&self, left: Value<'c>, right: Value<'c>, site: Site<'c>) -> Value<'c> {
        if let Some(modulus) = self.known(right).filter(|&it| it > 0 && it.count_ones() == 1) {
            return self.and(left, self.word(modulus - 1));
        }
        let general = || {
            self.check_divisor(Scalar::Word, Arithmetic::Mod, left, right, site);
            let rest =
                self.binary(Opcode::SRem, left, self.select(self.is(right, EQ, -1), self.word(1), right));
            let wrong_sign = self.and(self.is(rest, NE, 0), self.is(self.xor(rest, right), SLT, 0));
            self.select(wrong_sign, self.add(rest, right), rest)
        };
        // With no branch on `left`, LLVM can share a division with its repetition, or take it out of a loop.
        if self.known(right).is_none() {
            let by_positive = || {
                let rest = self.binary(Opcode::SRem, left, right);
                self.add(rest, self.and(self.ashr(rest, self.word(63)), right))
            };
            return self.mostly(self.is(right, SGT, 0), by_positive, general);
        }
        // An unsigned remainder needs no corrections, which shortens a chain of dependent operations.
        let natural = self.and(self.is(left, SGE, 0), self.is(right, SGT, 0));
        self.mostly(natural, || self.binary(Opcode::URem, left, right), general)
    }

    fn check_exponent(&self, exponent: Value<'c>, site: Site<'c>) {
        let Some(site) = site else { return };
        self.fault_if(self.is(exponent, SLT, 0), || {
            self.report_shared("exponent", site, "the exponent {} is negative", &[(Shown::Word, exponent)]);
        });
    }

    fn within_a_word(&self, places: Value<'c>) -> Value<'c> {
        self.intrinsic("llvm.umin", &[places, self.word(63)])[0]
    }

    fn shift_left(&self, left: Value<'c>, right: Value<'c>, site: Site<'c>) -> Value<'c> {
        self.check_exponent(right, site);
        let places = self.within_a_word(right);
        let shifted = self.shl(left, places);
        if let Some(site) = site {
            let lost =
                self.or(self.compare(NE, self.ashr(shifted, places), left), self.is(shifted, EQ, NULL_WORD));
            self.fault_if(lost, || self.overflow(Arithmetic::ShiftLeft, left, right, site));
        }
        shifted
    }

    fn power(&self, base: Value<'c>, exponent: Value<'c>, site: Site<'c>) -> Value<'c> {
        let site = site.unwrap_or(self.pointer(0));
        if self.known(exponent) == Some(2) {
            return self
                .checked_product(base, base, || self.overflow(Arithmetic::Power, base, exponent, site));
        }
        let general = || {
            let word = [self.unit.word_type()];
            let call = self.call_helper(
                "power.word",
                Usage::Ordinary,
                &[base, exponent, site],
                &word,
                |code, args| {
                    let &[base, exponent, site] = args else { unreachable!("as called") };
                    code.check_exponent(exponent, Some(site));
                    vec![code.power_by_squaring(base, exponent, |left, right| {
                        code.checked_product(left, right, || {
                            code.overflow(Arithmetic::Power, base, exponent, site)
                        })
                    })]
                },
            );
            self.results(call)[0]
        };
        if self.known(base) == Some(2) {
            return self.mostly(
                self.not(self.is(exponent, UGE, 63)),
                || self.shl(self.word(1), exponent),
                general,
            );
        }
        general()
    }
}
