//! Lowers a loop that is a bag of iterations.
//!
//! A picothread keeps its share of the bag as a stack of items, each holding the parameters of one
//! iteration. Spawning pushes an item, so a long chain of iterations needs no deep recursion. When the
//! scheduler wants a fork, the oldest items go to other picothreads: they tend to stand for the most work.

use parasail_sema::typed::{Bag, BagParam, Expr, LabelId, Stmt};

use super::cleanup::Cleanup;
use super::frame::{Builder, Located, Sharing};
use super::jump::Join;
use super::threads::Forking;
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
                let Some(urgency) = this.urgency(&bag.schedule, this.effects(&bag.iteration)) else {
                    return this.drain(bag, items, None, join);
                };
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
            fields.extend((param.is_ref && self.traits(ty).owns_storage).then_some(Ty::REGION));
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
        let (label, params, frame) = (bag.label, bag.params.clone(), self.depth());
        self.bags.push(OpenBag { label, params, items, lock, frame, sharing, grown: false });
        lower(self);
        self.bags.pop();
    }

    /// Runs iterations until there are no more items.
    fn drain(&mut self, bag: &Bag, items: LocalId, sharing: Option<(LocalId, Forking)>, join: &Join) {
        self.with_items(bag, items, sharing, |this| {
            let (start, end) = (this.new_block(), this.new_block());
            this.enter(start);
            let length = this.compute(Ty::WORD, Rvalue::Length(items.into()));
            let is_empty = this.test(length, Relation::Equal, Operand::word(0));
            this.jump_if(is_empty, end, Hint::None);
            this.poll();
            this.scoped(|this| {
                let item = this.pop(in_common(items), &Operand::COMMON_REGION);
                let item = this.in_place(item);
                this.unpack_item(&bag.params, &item);
                this.share(this.bags.len() - 1);
                this.thread(join, |this| this.iteration(bag.label, &bag.iteration));
            });
            this.jump(start);
            this.switch_to(end);
        });
    }

    fn unpack_item(&mut self, params: &[BagParam], item: &Place) {
        let mut fields = (0..).map(|position| item.field(position));
        let mut next = || fields.next().expect("the range is endless");
        for param in params {
            let ty = self.plan.function.locals[param.local].ty;
            if param.is_ref {
                let place = next().deref();
                let region =
                    if self.traits(ty).owns_storage { next().into() } else { Operand::COMMON_REGION };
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
        let OpenBag { params, items, lock, frame, .. } = self.bags[position].clone();
        let common = Operand::COMMON_REGION;
        let mut held = Vec::new();
        for (param, arg) in params.iter().zip(args) {
            if !param.is_ref {
                held.push(self.hold(arg, &common));
                continue;
            }
            let Located { place, region } = self.place(arg);
            let address = self.address(place);
            held.push(self.hold_value(address, common.clone()));
            if self.traits(arg.ty).owns_storage {
                held.push(self.hold_value(region, common.clone()));
            }
        }
        let mut fields: Vec<Operand> = held.into_iter().map(|held| self.take(held, &common)).collect();
        fields.extend(fields.is_empty().then(|| Operand::word(0)));
        let item = self.item_type(&params);
        let change = Change::Push(self.compute(item, Rvalue::Record(fields)));

        let contended = frame < self.depth();
        if contended {
            self.emit(Op::Lock { lock: lock.into(), site: self.site() });
        }
        self.emit(Op::Buffer { buffer: items.into(), change, region: common });
        if contended {
            self.emit(Op::Unlock(lock.into()));
        }
        self.bags[position].grown = true;
        self.share_at_once(position);
    }

    /// An iteration that others may wait for must not sit in the stack of a thread that is itself waiting.
    fn share_at_once(&mut self, position: usize) {
        let OpenBag { items, lock, frame, sharing: Some((bag, forking)), .. } = self.bags[position].clone()
        else {
            return;
        };
        if forking.urgency == Urgency::Eager && frame < self.depth() {
            self.emit(Op::Lock { lock: lock.into(), site: self.site() });
            self.offer(bag, items, &forking);
            self.emit(Op::Unlock(lock.into()));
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
                self.share(position);
            }
        }
    }

    fn share(&mut self, position: usize) {
        self.bags[position].grown = false;
        if let OpenBag { items, sharing: Some((bag, forking)), .. } = self.bags[position].clone() {
            self.offer(bag, items, &forking);
        }
    }

    fn offer(&mut self, bag: LocalId, items: LocalId, forking: &Forking) {
        let wanted = self.wants_fork(forking);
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
