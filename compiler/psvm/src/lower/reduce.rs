//! Lets each picothread of a reducing loop accumulate for itself, and adds up the parts.

use super::cleanup::Cleanup;
use super::frame::{Builder, Located, Sharing};
use crate::ir::{Arithmetic, Constant, LocalId, Op, Operand, Relation, Ty};
use crate::plan::reduction::{Combiner, Reduction};

/// What the picothreads of a reducing loop share.
pub struct Totals {
    lock: LocalId,
    /// Each reduction, and the value from which a part of it starts.
    reductions: Vec<(Reduction, Operand)>,
}

/// One picothread's part of a total.
#[derive(Clone, Debug)]
pub struct Part {
    combiner: Combiner,
    part: Operand,
    total: Located,
    lock: LocalId,
    /// Whether this is the call for the whole range. It ends after all the others, so it needs no lock.
    is_last: Operand,
}

impl Builder<'_, '_> {
    pub fn totals(&mut self, reductions: &[Reduction]) -> Totals {
        let lock = self.spill(Constant::Null(Ty::LOCK));
        self.slots[lock].sharing = Sharing::Aliased;
        Totals { lock, reductions: reductions.iter().map(|&it| (it, self.neutral(it))).collect() }
    }

    /// A value that changes nothing when it is combined with the total.
    fn neutral(&mut self, reduction: Reduction) -> Operand {
        let total = self.binding(reduction.total).clone();
        let scalar =
            self.output.types.table.scalar(self.place_type(&total.place)).expect("a total is a scalar");
        match reduction.combiner {
            Combiner::Arithmetic(Arithmetic::Add | Arithmetic::Xor) => Constant::Scalar(scalar, 0).into(),
            Combiner::Arithmetic(Arithmetic::Multiply) => Constant::Scalar(scalar, 1).into(),
            Combiner::Arithmetic(_) | Combiner::Min | Combiner::Max => {
                let initial = self.copy(total, &Operand::COMMON_REGION);
                self.hold_value(initial, Operand::COMMON_REGION).value
            }
        }
    }

    /// Lowers code that accumulates into parts of its own, which join the totals when the scope ends.
    pub fn with_parts(&mut self, totals: &Totals, is_last: &Operand, lower: impl FnOnce(&mut Self)) {
        let mut outer = Vec::new();
        for (Reduction { total: local, combiner }, neutral) in totals.reductions.clone() {
            let (total, region) = (self.binding(local).clone(), Operand::COMMON_REGION);
            let neutral = Located { place: self.in_place(neutral), region: region.clone() };
            let start = self.copy(neutral, &region);
            let part = self.declare_with(local, start, region);
            self.own(&part, self.plan.function.locals[local].ty, false);
            let (part, lock, is_last) = (part.place.into(), totals.lock, is_last.clone());
            self.defer(Cleanup::Combine(Part { combiner, part, total: total.clone(), lock, is_last }));
            outer.push((local, total));
        }
        lower(self);
        self.objects.bindings.extend(outer);
    }

    pub fn combine(&mut self, Part { combiner, part, total, lock, is_last }: Part) {
        let site = self.site();
        self.unless(is_last.clone(), |this| this.emit(Op::Lock { lock: lock.into(), site }));
        let beyond = match combiner {
            Combiner::Arithmetic(op) => {
                self.update_place(op, total.clone(), part.clone());
                None
            }
            Combiner::Min => Some(Relation::Less),
            Combiner::Max => Some(Relation::Greater),
        };
        if let Some(beyond) = beyond {
            let extreme = self.extreme(beyond, total.place.clone().into(), part, &total.region);
            self.overwrite(total, extreme);
        }
        self.unless(is_last, |this| this.emit(Op::Unlock(lock.into())));
    }
}
