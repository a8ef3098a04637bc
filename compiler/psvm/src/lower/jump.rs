//! `exit`, `continue` and `return`, within a thread and out of one.
//!
//! A thread that leaves its parallel construct claims the construct's exit scope. The winner leaves its
//! values in the frame that owns the scope, every thread unwinds, and after the join that frame makes the
//! jump on the winner's behalf.

use parasail_sema::typed::{Assignment, Expr, ExprKind, LabelId, Value};
use rustc_hash::FxHashMap;

use super::cleanup::{Held, Mark};
use super::convention::Returning;
use super::frame::{Builder, Located};
use crate::ir::{BlockId, Hint, LocalId, Op, Operand, Relation, Rvalue, Ty};
use crate::plan::escapes::{Destination, Escapes};

#[derive(Clone, Copy)]
struct Target {
    block: BlockId,
    mark: Mark,
    frame: usize,
    /// How many threads enclose it.
    threads: usize,
}

#[derive(Default)]
pub struct Jumps {
    exits: FxHashMap<Destination, Target>,
    continues: FxHashMap<LabelId, Target>,
    /// The threads that enclose the current code, whether or not they have frames of their own.
    threads: Vec<(Target, Join)>,
}

/// How the threads of a construct ended. It goes on normally if any of them did.
#[derive(Clone, Default)]
pub struct Join {
    /// Whether some thread ended normally, and which of `labels` another continued, counting from 1.
    outcome: Option<(LocalId, LocalId)>,
    labels: Vec<LabelId>,
}

pub struct ExitScope {
    scope: LocalId,
    /// Which of `exits` won, counting from 1.
    winner: LocalId,
    exits: Vec<DeferredExit>,
}

struct DeferredExit {
    destination: Destination,
    targets: Vec<Expr>,
    values: Vec<Located>,
}

impl Builder<'_, '_> {
    fn target(&mut self, block: BlockId) -> Target {
        Target { block, mark: self.mark(), frame: self.depth(), threads: self.jumps.threads.len() }
    }

    fn go_to(&mut self, target: Target) {
        let path = self.path_to(target.mark, target.block);
        self.jump(path);
    }

    /// Makes the block at which jumps to `destination` arrive.
    pub fn open_exit(&mut self, destination: Destination) -> BlockId {
        let block = self.new_block();
        let target = self.target(block);
        self.jumps.exits.insert(destination, target);
        block
    }

    pub fn continue_at(&mut self, label: LabelId, block: BlockId) {
        let target = self.target(block);
        self.jumps.continues.insert(label, target);
    }

    pub fn continue_to(&mut self, label: LabelId) {
        let target = self.jumps.continues[&label];
        match self.jumps.threads[target.threads..].last().cloned() {
            None => self.go_to(target),
            Some((end, join)) => {
                let (_, continued) = join.outcome.expect("the construct was scanned for continues");
                let position =
                    join.labels.iter().position(|&it| it == label).expect("and this one was found");
                self.store(continued, Operand::word(position as i64 + 1));
                self.go_to(end);
            }
        }
    }

    /// Lowers a construct whose threads may continue an outer loop. Each goes through [`Builder::thread`].
    pub fn joined(&mut self, escapes: &Escapes, lower: impl FnOnce(&mut Self, &Join)) {
        let labels = escapes.continues.clone();
        let outcome =
            (!labels.is_empty()).then(|| (self.spill(Operand::boolean(false)), self.spill(Operand::word(0))));
        let join = Join { outcome, labels };
        lower(self, &join);
        let Some((completed, continued)) = outcome else { return };
        self.unless(completed.into(), |this| {
            for (position, &label) in join.labels.iter().enumerate() {
                let taken = this.test(continued, Relation::Equal, Operand::word(position as i64 + 1));
                this.when(taken, Hint::None, |this| this.continue_to(label));
            }
        });
    }

    pub fn thread(&mut self, join: &Join, lower: impl FnOnce(&mut Self)) {
        let end = self.new_block();
        let target = self.target(end);
        self.jumps.threads.push((target, join.clone()));
        lower(self);
        self.jumps.threads.pop();
        join.outcome.into_iter().for_each(|(completed, _)| self.store(completed, Operand::boolean(true)));
        self.enter(end);
    }

    /// Ends this picothread if it has been told to terminate.
    pub fn poll(&mut self) {
        if self.mode.cancellable {
            let cancelled = self.compute(Ty::BYTE, Rvalue::Cancelled);
            let path = self.unwind_path();
            self.jump_if(cancelled, path, Hint::Unlikely);
        }
    }

    fn unwind_path(&mut self) -> BlockId {
        let unwind = self.frame().unwind.expect("cancellable code has somewhere to go");
        self.path_to(Mark::FRAME, unwind)
    }

    /// Lowers a construct whose threads have frames of their own, and may jump out of it.
    pub fn interruptible(&mut self, escapes: &Escapes, lower: impl FnOnce(&mut Self)) {
        let depth = self.depth();
        if !escapes.exits.iter().any(|exit| self.jumps.exits[exit].frame == depth) {
            lower(self);
            return self.poll();
        }
        let (scope, winner) = (self.local(Ty::HANDLE), self.spill(Operand::word(0)));
        self.emit(Op::EnterExitScope { scope, linked: self.mode.cancellable });
        self.frame().exit_scope = Some(ExitScope { scope, winner, exits: Vec::new() });
        self.in_mode(|mode| mode.cancellable = true, lower);
        self.emit(Op::LeaveExitScope(scope));

        let exits = self.frame().exit_scope.take().map(|scope| scope.exits).unwrap_or_default();
        for (position, DeferredExit { destination, targets, values }) in exits.into_iter().enumerate() {
            let won = self.test(winner, Relation::Equal, Operand::word(position as i64 + 1));
            self.when(won, Hint::None, |this| {
                this.scoped(|this| {
                    let held =
                        values.into_iter().map(|it| this.hold_value(it.place.into(), it.region)).collect();
                    this.leave(destination, targets, held);
                });
            });
        }
        self.poll();
    }

    pub fn exit(&mut self, label: LabelId, assignments: &[Assignment]) {
        let destination = Destination::After(label);
        let mut held = Vec::new();
        for Assignment { target, value } in assignments {
            let hint = self.region_hint(target);
            held.push(self.hold(value, &hint));
        }
        self.leave(destination, assignments.iter().map(|it| it.target.clone()).collect(), held);
    }

    pub fn return_with(&mut self, value: Option<&Expr>) {
        let held = value.zip(self.result.clone()).map(|(value, result)| match result.returning {
            Returning::Nothing | Returning::Value { .. } => self.hold(value, &result.region),
            Returning::Address { .. } | Returning::AddressAndRegion => {
                let Located { place, region } = match value.kind {
                    ExprKind::Value(Value::Null) => self.null_object(value.ty),
                    _ => self.place(value),
                };
                let mut bits = self.address(place);
                if result.returning == Returning::AddressAndRegion {
                    bits =
                        self.compute(self.slots[result.local].local.ty, Rvalue::Record(vec![bits, region]));
                }
                self.hold_value(bits, Operand::COMMON_REGION)
            }
        });
        self.leave(Destination::Caller, Vec::new(), held.into_iter().collect());
    }

    /// Jumps, having put `values` in `targets` or in the function's result.
    fn leave(&mut self, destination: Destination, targets: Vec<Expr>, values: Vec<Held>) {
        let target = self.jumps.exits[&destination];
        if target.frame < self.depth() {
            return self.leave_frame(target.frame, destination, targets, values);
        }
        let mut targets = targets.iter();
        for held in values {
            match (targets.next(), self.result.clone()) {
                (Some(target), _) => self.replace(target, held),
                (None, Some(result)) => {
                    let value = self.take(held, &result.region);
                    self.store(result.local, value);
                }
                (None, None) => unreachable!("only a result has no target"),
            }
        }
        self.go_to(target);
    }

    fn leave_frame(&mut self, owner: usize, destination: Destination, targets: Vec<Expr>, values: Vec<Held>) {
        let exit_scope = self.frames[owner].exit_scope.as_ref().expect("the construct was scanned for exits");
        let (scope, winner, number) =
            (exit_scope.scope, exit_scope.winner, exit_scope.exits.len() as i64 + 1);
        let won = self.compute(Ty::BYTE, Rvalue::ClaimExit(scope.into()));
        let lost = self.unwind_path();
        self.unless(won, |this| this.jump(lost));

        let mut left = Vec::new();
        for held in values {
            let slot = self.local_of_frame(self.operand_type(&held.value), owner);
            let region = match held.region {
                Operand::Constant(_) => held.region.clone(),
                Operand::Read(_) => {
                    let region = self.local_of_frame(Ty::REGION, owner);
                    self.store(region, held.region.clone());
                    region.into()
                }
            };
            let unmoved = held.region.clone();
            let value = self.take(held, &unmoved);
            self.store(slot, value);
            left.push(Located { place: slot.into(), region });
        }
        self.store(winner, Operand::word(number));
        let exit_scope = self.frames[owner].exit_scope.as_mut().expect("it is still open");
        exit_scope.exits.push(DeferredExit { destination, targets, values: left });
        self.unwind();
    }

    /// Cleans up and leaves the current frame.
    pub fn unwind(&mut self) {
        let path = self.unwind_path();
        self.jump(path);
    }

    /// Whether the current code lies within a parallel construct of this function.
    pub fn is_in_thread(&self) -> bool {
        !self.jumps.threads.is_empty()
    }
}
