//! Lowers counted loops. Whatever the type of the counter, the loop itself runs over words.

use parasail_abi::value::UnivInteger;
use parasail_sema::typed::{Count, Order};

use super::frame::Builder;
use crate::ir::{Arithmetic, Constant, Hint, LocalId, Operand, Relation, Rvalue, Scalar, Ty};
use crate::plan::escapes::Destination;

/// Counting up from a literal below this, no loop lives to see the end of the small integers.
const FAR_FROM_BIG: i64 = UnivInteger::SMALL_MAX / 2;

/// How the counter follows from the word that the loop steps.
#[derive(Clone)]
pub enum Counter {
    /// They are the same number.
    Direct,
    /// The word is a distance from this bound, upwards or downwards.
    Offset(Operand, Arithmetic),
}

/// A loop, and the words that it runs over. There is at least one.
#[derive(Clone)]
pub struct Range<'a> {
    pub count: &'a Count,
    pub low: Operand,
    pub high: Operand,
    counter: &'a Counter,
}

impl Range<'_> {
    pub fn known_length(&self) -> Option<i64> {
        let (Operand::Constant(Constant::Scalar(_, low)), Operand::Constant(Constant::Scalar(_, high))) =
            (&self.low, &self.high)
        else {
            return None;
        };
        high.checked_sub(*low)?.checked_add(1)
    }
}

impl Builder<'_, '_> {
    pub fn count(&mut self, count: &Count) {
        let end = self.open_exit(Destination::After(count.label));
        self.scoped(|this| {
            let ty = this.ty(count.low.ty);
            // The body may change what the bounds were computed from.
            let low = this.hold(&count.low, &Operand::COMMON_REGION).value;
            let high = this.hold(&count.high, &Operand::COMMON_REGION).value;
            match this.output.types.table.scalar(ty) {
                Some(Scalar::UnivInteger) => this.count_univ_integers(count, low, high),
                Some(Scalar::Unsigned) => this.count_offsets(count, low, high),
                _ => {
                    let (low, high) = (this.fit(low, Ty::WORD), this.fit(high, Ty::WORD));
                    this.count_words(count, low, high, &Counter::Direct);
                }
            }
        });
        self.enter(end);
    }

    /// The loop over small integers gets a second copy for big bounds, unless it starts at a small literal.
    fn count_univ_integers(&mut self, count: &Count, low: Operand, high: Operand) {
        let direct = |this: &mut Self, low: Operand, high: Operand| {
            let (low, high) = (this.clamp(low), this.clamp(high));
            this.count_words(count, low, high, &Counter::Direct);
        };
        let start = if matches!(count.order, Order::Reverse) { &high } else { &low };
        if matches!(start, Operand::Constant(Constant::Scalar(_, it)) if it.abs() < FAR_FROM_BIG) {
            return direct(self, low, high);
        }
        if self.mode.big_bounds {
            return self.count_offsets(count, low, high);
        }
        let low_is_small = self.compute(Ty::BYTE, Rvalue::IsSmall(low.clone()));
        let high_is_small = self.compute(Ty::BYTE, Rvalue::IsSmall(high.clone()));
        let both = self.unchecked(low_is_small, Arithmetic::And, high_is_small);
        let any_big = self.test(both, Relation::Equal, Operand::boolean(false));
        let (first, last) = (low.clone(), high.clone());
        let big = |this: &mut Self| {
            let rarely_run =
                |mode: &mut super::frame::Mode| (mode.big_bounds, mode.copies) = (true, usize::MAX);
            this.in_mode(rarely_run, |this| this.count_offsets(count, first, last));
        };
        self.either(any_big, Hint::Unlikely, big, |this| {
            let (low, high) = (this.fit(low, Ty::WORD), this.fit(high, Ty::WORD));
            this.count_words(count, low, high, &Counter::Direct);
        });
    }

    /// The small integer that is nearest to a `Univ_Integer`, as a word.
    fn clamp(&mut self, bound: Operand) -> Operand {
        if let Operand::Constant(Constant::Scalar(_, number)) = bound {
            return Operand::word(number);
        }
        self.compute(Ty::WORD, Rvalue::Clamp(bound))
    }

    /// For bounds that words cannot hold.
    fn count_offsets(&mut self, count: &Count, low: Operand, high: Operand) {
        let not_empty = self.test(low.clone(), Relation::LessOrEqual, high.clone());
        self.when(not_empty, Hint::None, |this| {
            this.scoped(|this| {
                let distance = this.checked(high.clone(), Arithmetic::Subtract, low.clone());
                let distance = this.coerce(distance, Ty::UNIV_INTEGER);
                let last = this.clamp(distance);
                let counter = match count.order {
                    Order::Reverse => Counter::Offset(high, Arithmetic::Subtract),
                    _ => Counter::Offset(low, Arithmetic::Add),
                };
                this.count_words(count, Operand::word(0), last, &counter);
            });
        });
    }

    /// Arithmetic whose result lives to the end of the current scope.
    fn checked(&mut self, left: Operand, op: Arithmetic, right: Operand) -> Operand {
        let (ty, site) = (self.operand_type(&left), Some(self.site()));
        let result =
            self.compute(ty, Rvalue::Arithmetic { op, left, right, region: Operand::COMMON_REGION, site });
        self.hold_value(result, Operand::COMMON_REGION).value
    }

    fn count_words(&mut self, count: &Count, low: Operand, high: Operand, counter: &Counter) {
        let not_empty = self.test(low.clone(), Relation::LessOrEqual, high.clone());
        let range = Range { count, low, high, counter };
        self.when(not_empty, Hint::None, |this| match &count.order {
            _ if let Some(stages) = this.stages(count) => this.count_in_stages(&range, &stages),
            Order::Concurrent(schedule) => this.count_concurrently(&range, schedule),
            Order::Any | Order::Independent => this.count_in_any_order(&range),
            Order::Forward | Order::Reverse => this.count_in_order(&range),
        });
    }

    pub fn count_in_order(&mut self, range: &Range) {
        let Range { count, low, high, counter } = range.clone();
        let downwards = matches!((&count.order, counter), (Order::Reverse, Counter::Direct));
        let (first, last, step) = if downwards { (high, low, -1) } else { (low, high, 1) };
        let at = self.spill(first);
        self.step(at, last, step, |this| this.counted_iteration(range, at));
    }

    /// Runs `body` for each value of `at` up to `last`, which it has not passed.
    pub fn step(&mut self, at: LocalId, last: Operand, step: i64, body: impl FnOnce(&mut Self)) {
        let (start, end) = (self.new_block(), self.new_block());
        self.enter(start);
        body(self);
        let relation = if step > 0 { Relation::GreaterOrEqual } else { Relation::LessOrEqual };
        let done = self.test(at, relation, last);
        self.jump_if(done, end, Hint::None);
        let next = self.unchecked(at, Arithmetic::Add, Operand::word(step));
        self.store(at, next);
        self.back_edge(start);
        self.switch_to(end);
    }

    pub fn counted_iteration(&mut self, range: &Range, at: LocalId) {
        self.with_counter(range, at, |this| this.iteration(range.count.label, &range.count.body));
    }

    /// Lowers something in the scope of the counter that the word `at` stands for.
    pub fn with_counter(
        &mut self,
        &Range { count, counter, .. }: &Range,
        at: LocalId,
        lower: impl FnOnce(&mut Self),
    ) {
        let ty = self.ty(count.low.ty);
        self.scoped(|this| {
            let offset = this.fit(at, ty);
            let value = match counter.clone() {
                Counter::Direct => offset,
                Counter::Offset(bound, op) => this.checked(bound, op, offset),
            };
            this.declare_with(count.counter, value, Operand::COMMON_REGION);
            lower(this);
        });
    }
}
