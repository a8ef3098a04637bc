//! Lowers a loop that is a bag of iterations.
//!
//! A picothread keeps its share of the bag as a stack of items, each holding the parameters of one
//! iteration. Spawning pushes an item, so a long chain of iterations needs no deep recursion. When the
//! scheduler wants a fork, the oldest items go to other picothreads: they tend to stand for the most work.

use parasail_sema::typed::{Bag, BagParam, Expr, ExprKind, LabelId, Schedule, Stmt, StmtKind};

use super::cleanup::Cleanup;
use super::frame::{Builder, Located, Sharing};
use super::jump::Join;
use super::threads::{Forking, fair_if};
use crate::ir::{
    Change, Constant, HandOff, Hint, LocalId, Op, Operand, Place, Relation, Rvalue, Ty, Type, Urgency,
};
use crate::plan::escapes::{Destination, Escapes};

/// A bag whose seed or iteration is being lowered.
#[derive(Clone)]
pub struct OpenBag {
    label: LabelId,
    params: Vec<BagParam>,
    items: LocalId,
    /// Guards `items` against the threads of a parallel construct within the iteration.
    lock: LocalId,
    frame: usize,
    /// The handle of the bag and when to share its items, unless it runs in order.
    sharing: Option<(LocalId, Forking)>,
    /// The newest item and whether there is one. It stays out of the stack, because it is the next to run.
    newest: Option<(LocalId, LocalId)>,
    /// A reference parameter whose being null ends an iteration at once, so that none need be made.
    not_null: Option<usize>,
    /// Whether an item may have been added since the last chance to share.
    grown: bool,
}

impl Builder<'_, '_> {
    pub fn bag(&mut self, bag: &Bag) {
        let end = self.open_exit(Destination::After(bag.label));
        let escapes = Escapes::of([&bag.iteration[..]]).within_loop(bag.label);
        let item = self.item_type(&bag.params);
        let buffer = self.output.types.table.intern(Type::Buffer(item));
        self.scoped(|this| {
            let items = this.spill(Constant::EmptyBuffer(buffer));
            this.defer(Cleanup::Release(in_common(items)));
            this.with_items(bag, items, None, |this| this.block(&bag.seed));
            this.joined(&escapes, |this, join| {
                let effects = this.effects(&bag.iteration);
                let Some(urgency) = this.urgency(&bag.schedule, effects) else {
                    return this.drain(bag, items, None, join);
                };
                let urgency = fair_if(effects.endless, &escapes, urgency);
                this.remark_fork("the iterations of this loop", urgency, &bag.schedule);
                let forking = this.forking(urgency, &bag.schedule);
                this.interruptible(&escapes, |this| this.run_bag(bag, items, forking, join));
            });
        });
        self.enter(end);
    }

    fn run_bag(&mut self, bag: &Bag, items: LocalId, forking: Forking, join: &Join) {
        let buffer = self.slots[items].local.ty;
        let outlined = self.outline("iterations", None, |this, _| {
            let handle = this.param(Ty::HANDLE, HandOff::None);
            let pointer = this.output.types.table.address_of(buffer);
            let given = this.param(pointer, HandOff::None);
            let own = this.spill(Place::from(given).deref());
            this.defer(Cleanup::Release(in_common(own)));
            this.drain(bag, own, Some((handle, forking)), join);
        });
        let environment = self.pack(&outlined);
        let seeds = self.compute(buffer, Rvalue::Move(items.into()));
        let items = self.in_place(seeds);
        self.emit(Op::RunBag { code: outlined.code, environment: environment.handle.clone(), items });
        self.unpack(&outlined, &environment);
    }

    /// An item holds a value, or the address and perhaps the region of a place, for each parameter.
    fn item_type(&mut self, params: &[BagParam]) -> Ty {
        let mut fields = Vec::new();
        for param in params {
            let ty = self.plan.function.locals[param.local].ty;
            fields.push(if param.is_ref { self.output.types.address_of(ty) } else { self.ty(ty) });
            fields.extend(self.carries_region(param).then_some(Ty::REGION));
        }
        // The runtime counts items by their size.
        fields.extend(fields.is_empty().then_some(Ty::WORD));
        self.output.types.tuple("iteration", fields)
    }

    /// Lowers code whose spawns go into `items`.
    fn with_items(
        &mut self,
        bag: &Bag,
        items: LocalId,
        sharing: Option<(LocalId, Forking)>,
        lower: impl FnOnce(&mut Self),
    ) {
        let lock = self.spill(Constant::Null(Ty::LOCK));
        self.slots[lock].sharing = Sharing::Aliased;
        let not_null = self.guarded_against_null(bag);
        let (label, params, frame) = (bag.label, bag.params.clone(), self.depth());
        self.bags.push(OpenBag {
            label,
            params,
            items,
            lock,
            frame,
            sharing,
            newest: None,
            not_null,
            grown: false,
        });
        lower(self);
        self.bags.pop();
    }

    /// Finds `while Node not null` in the header of a loop.
    fn guarded_against_null(&self, bag: &Bag) -> Option<usize> {
        let [Stmt { kind: StmtKind::If { condition, otherwise, .. }, .. }] = &bag.iteration[..] else {
            return None;
        };
        let ExprKind::IsNull(tested) = &self.negated(condition)?.kind else { return None };
        let is_tested =
            |param: &BagParam| matches!(tested.kind, ExprKind::Local(local) if local == param.local);
        let applies = otherwise.is_empty() && !matches!(bag.schedule, Schedule::InOrder);
        bag.params.iter().position(|param| applies && param.is_ref && is_tested(param))
    }

    /// Runs iterations until there are no more items.
    fn drain(&mut self, bag: &Bag, items: LocalId, sharing: Option<(LocalId, Forking)>, join: &Join) {
        let hands_over = sharing.as_ref().is_some_and(|(_, forking)| forking.urgency != Urgency::Lazy);
        self.with_items(bag, items, sharing, |this| {
            let (position, ty) = (this.bags.len() - 1, this.item_type(&bag.params));
            let (item, newest, has_newest) =
                (this.local(ty), this.spill(Constant::Null(ty)), this.spill(Operand::boolean(false)));
            if !(hands_over || this.output.types.table.owns_storage(ty)) {
                this.bags[position].newest = Some((newest, has_newest));
            }
            let (fetch, start, end) = (this.new_block(), this.new_block(), this.new_block());
            this.enter(fetch);
            let length = this.compute(Ty::WORD, Rvalue::Length(items.into()));
            let is_empty = this.test(length, Relation::Equal, Operand::word(0));
            this.jump_if(is_empty, end, Hint::None);
            let popped = this.pop(in_common(items), &Operand::COMMON_REGION);
            this.store(item, popped);

            this.enter(start);
            this.store(has_newest, Operand::boolean(false));
            this.scoped(|this| {
                this.unpack_item(&bag.params, &item.into());
                this.poll();
                this.offer_items(position);
                this.thread(join, |this| this.iteration(bag.label, &bag.iteration));
            });
            if this.bags[position].newest.is_some() {
                this.when(has_newest.into(), Hint::None, |this| {
                    this.store(item, newest);
                    this.jump(start);
                });
            }
            this.jump(fetch);
            this.switch_to(end);
        });
    }

    /// Whether an item must say in which region its place lies: only updates need that.
    fn carries_region(&self, param: &BagParam) -> bool {
        let output = self.plan.function.output;
        let may_be_returned = output.is_some_and(|output| output.is_ref || self.traits(output.ty).borrows);
        let may_grow = self.plan.aliases.is_updated(param.local) || may_be_returned;
        param.is_ref && may_grow && self.traits(self.plan.function.locals[param.local].ty).owns_storage
    }

    fn unpack_item(&mut self, params: &[BagParam], item: &Place) {
        let mut fields = (0..).map(|position| item.field(position));
        let mut next = || fields.next().expect("the range is endless");
        for param in params {
            let ty = self.plan.function.locals[param.local].ty;
            if param.is_ref {
                let place = next().deref();
                let region = if self.carries_region(param) { next().into() } else { Operand::COMMON_REGION };
                self.bind(param.local, Located { place, region });
            } else {
                let object = self.declare_with(param.local, next().into(), Operand::COMMON_REGION);
                self.own(&object, ty, false);
            }
        }
    }

    pub fn spawn(&mut self, label: LabelId, args: &[Expr]) {
        let position =
            self.bags.iter().rposition(|open| open.label == label).expect("a spawn is within its bag");
        let OpenBag { params, not_null, .. } = self.bags[position].clone();
        let common = Operand::COMMON_REGION;
        let (mut held, mut is_null) = (Vec::new(), None);
        for (position, (param, arg)) in params.iter().zip(args).enumerate() {
            if !param.is_ref {
                held.push(self.hold(arg, &common));
                continue;
            }
            let Located { place, region } = self.place(arg);
            if not_null == Some(position) {
                is_null = Some(self.compute(Ty::BYTE, Rvalue::IsNull(place.clone().into())));
            }
            let address = self.address(place);
            held.push(self.hold_value(address, common.clone()));
            if self.carries_region(param) {
                held.push(self.hold_value(region, common.clone()));
            }
        }
        let mut fields: Vec<Operand> = held.into_iter().map(|held| self.take(held, &common)).collect();
        fields.extend(fields.is_empty().then(|| Operand::word(0)));
        let item = self.item_type(&params);
        let value = self.compute(item, Rvalue::Record(fields));
        match is_null.filter(|_| !self.output.types.table.owns_storage(item)) {
            Some(is_null) => self.unless(is_null, |this| this.add_item(position, value)),
            None => self.add_item(position, value),
        }
        self.bags[position].grown = true;
    }

    fn add_item(&mut self, position: usize, item: Operand) {
        let OpenBag { items, lock, frame, newest, sharing, .. } = self.bags[position].clone();
        if frame < self.depth() {
            self.emit(Op::Lock { lock: lock.into(), site: self.site() });
            self.push_item(items, item);
            // An iteration that others may wait for must not sit in the stack of a thread that is waiting.
            if sharing.is_some_and(|(_, forking)| forking.urgency == Urgency::Eager) {
                self.offer_items(position);
            }
            self.emit(Op::Unlock(lock.into()));
        } else if let Some((newest, has_newest)) = newest {
            self.stack_newest(position);
            self.store(newest, item);
            self.store(has_newest, Operand::boolean(true));
        } else {
            self.push_item(items, item);
        }
    }

    fn push_item(&mut self, items: LocalId, item: Operand) {
        self.emit(Op::Buffer {
            buffer: items.into(),
            change: Change::Push(item),
            region: Operand::COMMON_REGION,
        });
    }

    fn stack_newest(&mut self, position: usize) {
        if let OpenBag { items, newest: Some((newest, has_newest)), .. } = self.bags[position] {
            self.when(has_newest.into(), Hint::None, |this| this.push_item(items, newest.into()));
            self.store(has_newest, Operand::boolean(false));
        }
    }

    /// Lets other workers start on new items before this one turns to a long statement.
    pub fn share_before(&mut self, stmt: &Stmt) {
        for position in 0..self.bags.len() {
            let open = &self.bags[position];
            if open.grown
                && open.frame == self.depth()
                && self.effects(std::slice::from_ref(stmt)).interruptible()
            {
                self.stack_newest(position);
                self.offer_items(position);
            }
        }
    }

    fn offer_items(&mut self, position: usize) {
        self.bags[position].grown = false;
        let OpenBag { items, sharing: Some((bag, forking)), .. } = self.bags[position].clone() else {
            return;
        };
        let wanted = self.wants_fork(&forking);
        self.when(wanted, Hint::Unlikely, |this| {
            let length = this.compute(Ty::WORD, Rvalue::Length(items.into()));
            let any = this.test(length, Relation::Greater, Operand::word(0));
            this.when(any, Hint::None, |this| {
                // Only this copy has its address taken, so the stack itself can stay in registers.
                let lent = this.spill(items);
                this.emit(Op::ShareBag { bag: bag.into(), items: lent.into(), urgency: forking.urgency });
                this.store(items, lent);
            });
        });
    }
}

fn in_common(items: LocalId) -> Located {
    Located { place: items.into(), region: Operand::COMMON_REGION }
}
