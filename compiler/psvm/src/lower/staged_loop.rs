//! Lowers a loop in [two stages](crate::plan::stages).
//!
//! It runs like any other loop until the scheduler wants a fork. Then the first stages of a batch of
//! iterations run in parallel and leave their results in a buffer, from which the second stages take them.

use parasail_sema::typed::{Count, Schedule};

use super::cleanup::Cleanup;
use super::count::Range;
use super::frame::{Builder, Located};
use super::outline::Outlined;
use super::threads::{Forking, MAX_COPIES};
use crate::ir::{Arithmetic, Change, Constant, Hint, LocalId, Op, Operand, Place, Relation, Type, Urgency};
use crate::plan::regions::Home;
use crate::plan::stages::{Stages, stages};

/// The iterations of one batch. Their results fit in a core's own cache, yet they take a hundred times as long
/// as the fork and the join.
const BATCH: i64 = 1 << 14;

const WHEN_WANTED: Forking = Forking { urgency: Urgency::Lazy, allowed: None };

/// The results of the first stage, for the iterations from `first` on.
struct Results {
    buffer: LocalId,
    first: LocalId,
    /// That of the buffer and of all that its elements own. It is where the second stage wants them, if it can.
    region: Operand,
}

impl Builder<'_, '_> {
    pub fn stages<'c>(&self, count: &'c Count) -> Option<Stages<'c>> {
        let is_staged = self.facts.staged_loops.contains(&(self.func?, count.label));
        (is_staged && self.mode.copies < MAX_COPIES).then_some(())?;
        stages(count, &self.plan.function.locals, &self.plan.aliases, self.facts)
    }

    pub fn count_in_stages(&mut self, range: &Range, stages: &Stages) {
        self.remark_fork(
            "what the iterations of this loop compute apart",
            Urgency::Lazy,
            &Schedule::Parallel,
        );
        let at = self.spill(range.low.clone());
        self.step(at, range.high.clone(), 1, |this| {
            let (alone, batched, end) = (this.new_block(), this.new_block(), this.new_block());
            let wanted = this.wants_fork(&WHEN_WANTED);
            this.jump_if(wanted, batched, Hint::Unlikely);
            this.enter(alone);
            this.counted_iteration(range, at);
            this.jump(end);

            this.switch_to(batched);
            let is_last = this.test(at, Relation::Equal, range.high.clone());
            this.jump_if(is_last, alone, Hint::None);
            this.in_mode(|mode| mode.copies += 1, |this| this.scoped(|this| this.batch(range, stages, at)));
            this.enter(end);
        });
    }

    /// Runs two or more iterations from `at` on, and leaves `at` at the last of them.
    fn batch(&mut self, range: &Range, stages: &Stages, at: LocalId) {
        let last = self.end_of_run(at, range.high.clone(), BATCH);
        let results = self.results(stages, at, last);
        let outlined = self.outline_first_stage(range, stages, &results);
        self.split(&outlined, at.into(), last.into());
        self.poll();
        self.step(at, last.into(), 1, |this| {
            this.with_counter(range, at, |this| {
                this.in_block(&range.count.body, |this| {
                    stages.repeated.iter().for_each(|&stmt| this.statements(std::slice::from_ref(stmt)));
                    let region = &results.region;
                    for (local, place) in stages.carried.iter().zip(this.slot(&results, at)) {
                        let value = this.move_out(Located { place, region: region.clone() }, region);
                        let object = this.declare_with(*local, value, region.clone());
                        this.own(&object, this.plan.function.locals[*local].ty, false);
                    }
                    this.statements(stages.in_order);
                });
            });
        });
    }

    /// A buffer of nulls, which lasts to the end of the current scope.
    fn results(&mut self, stages: &Stages, first: LocalId, last: LocalId) -> Results {
        let types: Vec<_> =
            stages.carried.iter().map(|&it| self.ty(self.plan.function.locals[it].ty)).collect();
        let region = stages.carried.iter().find_map(|&local| match self.plan.homes.of(local) {
            Home::Result => Some(self.result.as_ref()?.region.clone()),
            Home::With(leader) => Some(self.objects.bindings.get(&leader)?.region.clone()),
            Home::Common | Home::Own => None,
        });
        let region = region.unwrap_or(Operand::COMMON_REGION);
        let element = self.output.types.tuple("results", types);
        let ty = self.output.types.table.intern(Type::Buffer(element));
        let (buffer, null) = (self.spill(Constant::EmptyBuffer(ty)), self.spill(Constant::Null(element)));
        self.defer(Cleanup::Release(Located { place: buffer.into(), region: region.clone() }));
        let after_first = self.unchecked(last, Arithmetic::Subtract, first);
        let count = self.unchecked(after_first, Arithmetic::Add, Operand::word(1));
        let change = Change::Fill { count, element: null.into() };
        self.emit(Op::Buffer { buffer: buffer.into(), change, region: region.clone() });
        Results { buffer, first: self.spill(first), region }
    }

    /// The places for the results of one iteration.
    fn slot(&mut self, results: &Results, at: LocalId) -> impl Iterator<Item = Place> + use<> {
        let slot = self.unchecked(at, Arithmetic::Subtract, results.first);
        let element = self.element(results.buffer.into(), slot);
        (0..).map(move |position| element.field(position))
    }

    fn outline_first_stage(&mut self, range: &Range, stages: &Stages, results: &Results) -> Outlined {
        self.outline("iterations", None, |this, inside| {
            let (at, last) = this.range_params();
            this.poll();
            this.step(at, last.into(), 1, |this| {
                this.split_on_demand(inside, &WHEN_WANTED, (at, last), |this| {
                    this.test(at, Relation::Less, last)
                });
                this.with_counter(range, at, |this| {
                    this.in_block(stages.apart, |this| {
                        this.statements(stages.apart);
                        for (local, place) in stages.carried.iter().zip(this.slot(results, at)) {
                            let value = this.move_out(this.binding(*local).clone(), &results.region);
                            this.store(place, value);
                        }
                    });
                });
            });
        })
    }
}
