//! Lowers blocks and the statements that run in one thread.

use parasail_sema::typed::{self, Check, Expr, ExprKind, LabelId, Stmt, StmtKind};

use super::call::Returned;
use super::cleanup::{Cleanup, Held};
use super::frame::{Builder, Located};
use crate::ir::{BlockId, Change, Hint, Op, Operand, Terminator};
use crate::plan::copies::is_window_on;
use crate::plan::effects::Effects;
use crate::plan::escapes::Destination;
use crate::plan::regions::Home;

impl Builder<'_, '_> {
    pub fn block(&mut self, block: &[Stmt]) {
        self.in_block(block, |this| this.statements(block));
    }

    /// Lowers something in the scope of the objects that `block` declares.
    pub fn in_block<T>(&mut self, block: &[Stmt], lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::take(&mut self.objects.leaders);
        let result = self.scoped(lower);
        self.objects.leaders = outer;
        for stmt in block {
            if let StmtKind::Declare { local, .. } | StmtKind::Bind { local, .. } = &stmt.kind {
                self.objects.bindings.remove(local);
            }
        }
        result
    }

    /// Lowers statements whose objects belong to the current scope.
    pub fn statements(&mut self, block: &[Stmt]) {
        for stmt in block {
            parasail_syntax::progress::working_on(stmt.span);
            self.share_before(stmt);
            self.at(stmt.span, |this| this.stmt(stmt));
        }
    }

    pub fn effects(&self, block: &[Stmt]) -> Effects {
        self.facts.effects.of_block(block, self.plan.function.in_library)
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare { local, value, region_of } => {
                self.declare(*local, value.as_ref(), region_of.as_ref())
            }
            StmtKind::Bind { local, place } => {
                let object = self.place(place);
                self.bind(*local, object);
            }
            StmtKind::Rebind { local, place } => self.scoped(|this| {
                let object = this.place(place);
                this.rebind(*local, object);
            }),
            StmtKind::Assign { target, value } if is_window_on(value, target, self.facts) => {
                self.scoped(|this| this.narrow(target, value))
            }
            StmtKind::Assign { target, value } => self.scoped(|this| {
                let hint = this.region_hint(target);
                let held = this.hold(value, &hint);
                this.replace(target, held);
            }),
            StmtKind::Swap { left, right } => self.scoped(|this| this.swap(left, right)),
            StmtKind::Evaluate(expr) => self.scoped(|this| this.evaluate(expr)),
            StmtKind::Check(check) => self.check(check),
            StmtKind::If { condition, then, otherwise } => match self.known_truth(condition) {
                Some(truth) => self.block(if truth { then } else { otherwise }),
                None => {
                    let condition = self.condition(condition);
                    self.either(condition, Hint::None, |this| this.block(then), |this| this.block(otherwise));
                }
            },
            StmtKind::Block { label: None, body } => self.block(body),
            StmtKind::Block { label: Some(label), body } => {
                let end = self.open_exit(Destination::After(*label));
                self.continue_at(*label, end);
                self.block(body);
                self.enter(end);
            }
            StmtKind::Loop { label, body } => self.repeat(*label, body),
            StmtKind::Count(count) => self.count(count),
            StmtKind::Bag(bag) => self.bag(bag),
            StmtKind::Spawn { bag, args } => self.scoped(|this| this.spawn(*bag, args)),
            StmtKind::Threads { threads, schedule } => self.threads(threads, schedule),
            StmtKind::Then => {}
            StmtKind::Exit { label, assignments } => self.scoped(|this| this.exit(*label, assignments)),
            StmtKind::Continue { label } => self.continue_to(*label),
            StmtKind::Return(value) => self.scoped(|this| this.return_with(value.as_ref())),
            StmtKind::Locked { object, body } => self.scoped(|this| {
                let place = this.place(object).place;
                let lock = this.lock_of(place, object.ty);
                this.emit(Op::Lock { lock: lock.clone(), site: this.site() });
                this.defer(Cleanup::Unlock(lock));
                this.in_mode(|mode| mode.cancellable = false, |this| this.block(body));
            }),
        }
    }

    pub fn evaluate(&mut self, expr: &Expr) {
        let has_result = match &expr.kind {
            ExprKind::Call { func, .. } => self.facts.function(*func).output.is_some(),
            ExprKind::CallValue { operation, .. } => self.facts.signature(operation).output.is_some(),
            ExprKind::Block { body, value } => {
                self.statements(body);
                return self.evaluate(value);
            }
            _ => true,
        };
        if has_result {
            self.borrow(expr);
        } else {
            let returned = self.at(expr.span, |this| this.call(expr, &Operand::COMMON_REGION));
            debug_assert!(matches!(returned, Returned::Nothing));
        }
    }

    fn declare(&mut self, local: typed::LocalId, value: Option<&Expr>, region_of: Option<&Expr>) {
        let ty = self.plan.function.locals[local].ty;
        let (region, freed_whole) = self.home(local, value, region_of);
        let value = match value {
            None => self.null(ty),
            // What a borrowing value designates must outlive it.
            Some(value) if self.traits(ty).borrows => self.value(value, &region),
            Some(value) => self.scoped(|this| this.value(value, &region)),
        };
        let object = self.declare_with(local, value, region);
        self.own(&object, ty, freed_whole);
    }

    /// Gives a typed local a slot that holds `value`. Nothing will release it.
    pub fn declare_with(&mut self, local: typed::LocalId, value: Operand, region: Operand) -> Located {
        let slot = self.spill(value);
        self.name(slot, local, false);
        let object = Located { place: slot.into(), region };
        self.objects.bindings.insert(local, object.clone());
        object
    }

    /// The region for a new object, and whether that region is left when the object's scope ends.
    fn home(
        &mut self,
        local: typed::LocalId,
        value: Option<&Expr>,
        region_of: Option<&Expr>,
    ) -> (Operand, bool) {
        let ty = self.plan.function.locals[local].ty;
        let destined = self.objects.destined.remove(&local);
        if !self.traits(ty).owns_blocks || self.traits(ty).shared {
            return (Operand::COMMON_REGION, false);
        }
        // Inference does not know the region of what a slice or other view designates.
        let moved_from = value.and_then(|value| match &value.kind {
            ExprKind::Move(place) => Some(&**place),
            _ => None,
        });
        let neighbour = region_of.or(moved_from).and_then(|place| self.known_region(place));
        let region = match (self.plan.homes.of(local), destined.or(neighbour)) {
            (Home::Result, _) => self.result.as_ref().map(|result| result.region.clone()),
            (Home::With(leader), _) => {
                let region = self.objects.bindings.get(&leader).map(|object| object.region.clone());
                return (region.unwrap_or(Operand::COMMON_REGION), self.objects.leaders.contains(&leader));
            }
            (Home::Own | Home::Common, Some(region)) => Some(self.snapshot(region)),
            (Home::Common, None) => None,
            (Home::Own, None) => {
                self.objects.leaders.push(local);
                return (self.enter_region(), true);
            }
        };
        (region.unwrap_or(Operand::COMMON_REGION), false)
    }

    /// Puts a new value in a place, and releases the old one.
    pub fn replace(&mut self, target: &Expr, held: Held) {
        let object = self.replaceable_place(target);
        let value = self.take(held, &object.region);
        self.overwrite(object, value);
    }

    pub fn overwrite(&mut self, Located { place, region }: Located, value: Operand) {
        if self.output.types.table.owns_storage(self.place_type(&place)) {
            self.emit(Op::Release { place: place.clone(), region });
        }
        self.store(place, value);
    }

    fn narrow(&mut self, buffer: &Expr, window: &Expr) {
        let change = Change::Narrow(self.innermost_place(window).place);
        let Located { place, region } = self.innermost_place(buffer);
        self.emit(Op::Buffer { buffer: place, change, region });
    }

    fn swap(&mut self, left: &Expr, right: &Expr) {
        let (left, right) = (self.replaceable_place(left), self.replaceable_place(right));
        let from_left = self.snapshot(left.place.clone().into());
        let from_right = self.snapshot(right.place.clone().into());
        self.relocate(&from_left, &left.region, &right.region);
        self.relocate(&from_right, &right.region, &left.region);
        // Either place may be reached through a pointer that the other holds.
        let right_address = self.address(right.place);
        let right_place = self.in_place(right_address).deref();
        self.store(left.place, from_right);
        self.store(right_place, from_left);
    }

    fn check(&mut self, check: &Check) {
        let fail = |this: &mut Self| {
            this.scoped(|this| {
                let values = check.values.iter().map(|value| this.innermost_bits(value)).collect();
                let (kind, message) = (check.kind, check.message.clone());
                this.terminate(Terminator::Fault { kind, site: this.site(), message, values });
            });
        };
        match self.known_truth(&check.condition) {
            Some(true) => {}
            Some(false) => fail(self),
            None => {
                let holds = self.condition(&check.condition);
                self.unless(holds, fail);
            }
        }
    }

    fn repeat(&mut self, label: LabelId, body: &[Stmt]) {
        let end = self.open_exit(Destination::After(label));
        let start = self.new_block();
        self.enter(start);
        self.iteration(label, body);
        if self.effects(body).observes && !self.plan.function.in_library {
            // The loop may be waiting for a thread that has no worker.
            self.emit(Op::Yield);
        }
        self.back_edge(start);
        self.switch_to(end);
    }

    /// Lowers the body of a loop, so that `continue` comes out after it.
    pub fn iteration(&mut self, label: LabelId, body: &[Stmt]) {
        let next = self.new_block();
        self.continue_at(label, next);
        self.block(body);
        self.enter(next);
    }

    pub fn back_edge(&mut self, start: BlockId) {
        // The library's sequential loops end soon enough by themselves.
        if !self.plan.function.in_library {
            self.poll();
        }
        self.jump(start);
    }
}
