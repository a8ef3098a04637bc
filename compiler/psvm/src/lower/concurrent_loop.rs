//! Lowers counted loops whose iterations may run in parallel.
//!
//! Such a loop splits lazily: it runs its iterations in order, and gives away half of those that are left
//! whenever the scheduler wants a fork.

use parasail_sema::typed::{Order, Schedule};

use super::count::Range;
use super::frame::Builder;
use super::jump::Join;
use super::threads::{Forking, fair_if};
use crate::Parallelism;
use crate::ir::{Arithmetic, Constant, Hint, LocalId, Operand, Relation, Rvalue, Scalar, Ty, Urgency};
use crate::plan::effects::{Effects, ORDERED};
use crate::plan::escapes::Escapes;
use crate::plan::reduction::{Reduction, reductions};
use crate::remark::Topic;

/// A loop with a straight-line body runs this many iterations between two looks at the scheduler. That is
/// enough to vectorise, and about a microsecond of work: less is not worth a steal.
const STRIP: i64 = 512;

/// An unordered loop with a straight-line body is worth forking from this many iterations on, which take
/// about as long as waking a worker.
const WORTH_FORKING: i64 = 1 << 15;

impl Builder<'_, '_> {
    pub fn count_concurrently(&mut self, range: &Range, schedule: &Schedule) {
        let escapes = escapes(range);
        let effects = self.effects(&range.count.body);
        // Fairness costs little beside a long iteration, but a recursive search would pay at every node.
        let may_stall = effects.endless || (effects.heavy && !self.calls_back(&range.count.body));
        let urgency = self.urgency(schedule, effects).map(|urgency| match urgency {
            // A loop that polls is most often one that only tries an update again.
            Urgency::Eager if !effects.parks => Urgency::Fair,
            urgency => fair_if(may_stall, &escapes, urgency),
        });
        self.joined(&escapes, |this, join| match urgency {
            Some(urgency) => {
                this.remark_fork("the iterations of this loop", urgency, schedule);
                let forking = this.forking(urgency, schedule);
                this.interruptible(&escapes, |this| this.fork_range(range, &forking, join, &[]));
            }
            None => {
                let at = this.spill(range.low.clone());
                let iteration = |this: &mut Self| this.thread(join, |this| this.counted_iteration(range, at));
                this.step(at, range.high.clone(), 1, iteration);
            }
        });
    }

    /// A loop with no direction forks if its iterations are independent, or only accumulate.
    pub fn count_in_any_order(&mut self, range: &Range) {
        let effects = self.effects(&range.count.body);
        let is_wanted = self.output.parallelism == Parallelism::Implicit
            && !(self.plan.function.in_library || self.mode.big_bounds)
            && (effects.heavy || !self.is_in_thread());
        if !is_wanted {
            return self.count_in_order(range);
        }
        let accumulated = match self.independence(range, effects) {
            Ok(accumulated) => accumulated,
            Err(reason) => {
                self.remark(Topic::InOrder, format!("the iterations of this loop {reason}"));
                return self.count_in_order(range);
            }
        };
        let enough = WORTH_FORKING / i64::from(effects.known_steps().unwrap_or(1));
        if !effects.heavy && range.known_length().is_some_and(|length| length <= enough) {
            return self.count_in_order(range);
        }
        let proviso = if effects.heavy { String::new() } else { format!(" if there are over {enough}") };
        self.remark_fork(
            &format!("the iterations of this loop{proviso}"),
            Urgency::Lazy,
            &Schedule::Parallel,
        );
        let fork = |this: &mut Self| {
            let forking = Forking { urgency: Urgency::Lazy, allowed: None };
            this.fork_range(range, &forking, &Join::default(), &accumulated);
            this.poll();
        };
        if effects.heavy {
            return fork(self);
        }
        let distance = self.distance(range.low.clone(), range.high.clone());
        let is_long = self.test(distance, Relation::GreaterOrEqual, unsigned(enough));
        self.either(is_long, Hint::None, fork, |this| this.count_in_order(range));
    }

    /// What the iterations accumulate, if they can run in parallel; or else why they cannot.
    fn independence(&self, range: &Range, effects: Effects) -> Result<Vec<Reduction>, &'static str> {
        match range.count.order {
            _ if effects.ordered => Err(ORDERED),
            _ if !escapes(range).is_empty() => Err("may leave it"),
            Order::Independent => Ok(Vec::new()),
            _ => reductions(range.count, &self.plan.aliases, self.facts)
                .ok_or("update the same object, and not just by accumulating an integer"),
        }
    }

    fn fork_range(&mut self, range: &Range, forking: &Forking, join: &Join, accumulated: &[Reduction]) {
        let is_straight = !self.effects(&range.count.body).repeats && forking.urgency == Urgency::Lazy;
        let strip = if is_straight { STRIP } else { 1 };
        self.scoped(|this| {
            let totals = (!accumulated.is_empty()).then(|| this.totals(accumulated));
            let outlined = this.outline("iterations", None, |this, inside| {
                let (at, last) = this.range_params();
                let run = |this: &mut Self| {
                    this.poll();
                    this.step(at, last.into(), 1, |this| {
                        this.split_on_demand(inside, forking, (at, last), |this| {
                            let left = this.distance(at.into(), last.into());
                            this.test(left, Relation::GreaterOrEqual, unsigned(strip))
                        });
                        let iteration =
                            |this: &mut Self| this.thread(join, |this| this.counted_iteration(range, at));
                        if strip == 1 {
                            return iteration(this);
                        }
                        let stop = this.end_of_run(at, last.into(), STRIP);
                        this.step(at, stop.into(), 1, iteration);
                    });
                };
                let Some(totals) = &totals else { return run(this) };
                let from_low = this.test(at, Relation::Equal, range.low.clone());
                let to_high = this.test(last, Relation::Equal, range.high.clone());
                let is_whole = this.unchecked(from_low, Arithmetic::And, to_high);
                this.with_parts(totals, &is_whole, run);
            });
            this.run_range(&outlined, range.low.clone(), range.high.clone());
        });
    }

    /// The last of `length` iterations from `at` on, or `last` if that comes first.
    pub fn end_of_run(&mut self, at: LocalId, last: Operand, length: i64) -> LocalId {
        let left = self.distance(at.into(), last.clone());
        let (stop, is_long) = (self.spill(last), self.test(left, Relation::GreaterOrEqual, unsigned(length)));
        self.when(is_long, Hint::None, |this| {
            let end = this.unchecked(at, Arithmetic::Add, Operand::word(length - 1));
            this.store(stop, end);
        });
        stop
    }

    /// How far one word is above another, which may be more than a word can hold.
    fn distance(&mut self, low: Operand, high: Operand) -> Operand {
        let [low, high] =
            [low, high].map(|word| self.compute(Ty::scalar(Scalar::Unsigned), Rvalue::Bits(word)));
        self.unchecked(high, Arithmetic::Subtract, low)
    }
}

fn escapes(range: &Range) -> Escapes {
    Escapes::of([&range.count.body[..]]).within_loop(range.count.label)
}

fn unsigned(number: i64) -> Constant {
    Constant::Scalar(Scalar::Unsigned, number)
}
