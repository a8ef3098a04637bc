//! What must happen when a scope ends, however it is left, and the temporaries that rely on it.

use parasail_sema::typed::{self, Expr, TypeId};
use rustc_hash::FxHashMap;

use super::frame::{Builder, Located};
use crate::ir::{BlockId, Constant, LocalId, Op, Operand, Place, Rvalue, Ty};
use crate::plan::regions::origins;

#[derive(Clone, Debug)]
pub enum Cleanup {
    Release(Located),
    Finalise(Located, typed::FuncId),
    LeaveRegion(LocalId),
    Unlock(Place),
    Combine(super::reduce::Part),
}

pub struct Pending {
    /// None once the value has found another owner.
    cleanup: Option<Cleanup>,
    /// For each jump target, the block that does this cleanup and those below it on the way there.
    paths: FxHashMap<BlockId, BlockId>,
}

/// How many cleanups were pending when a scope began.
#[derive(Clone, Copy, Debug)]
pub struct Mark(usize);

impl Mark {
    pub const FRAME: Mark = Mark(0);
}

/// A value that is released if the code is left before [`Builder::take`] passes it on.
pub struct Held {
    pub value: Operand,
    pub region: Operand,
    cleanup: Option<usize>,
}

impl Builder<'_, '_> {
    pub fn mark(&mut self) -> Mark {
        Mark(self.frame().cleanups.len())
    }

    pub fn defer(&mut self, cleanup: Cleanup) {
        self.frame().cleanups.push(Pending { cleanup: Some(cleanup), paths: FxHashMap::default() });
    }

    /// Lowers something, and then ends the lives of the objects and temporaries that it made.
    pub fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.mark();
        let result = lower(self);
        self.end_scope(mark);
        result
    }

    pub fn end_scope(&mut self, mark: Mark) {
        let ended = self.frame().cleanups.split_off(mark.0);
        ended.into_iter().rev().filter_map(|pending| pending.cleanup).for_each(|it| self.clean_up(it));
    }

    /// A block that does the cleanups since `mark` and goes on to `target`. Jumps to one target share them.
    pub fn path_to(&mut self, mark: Mark, target: BlockId) -> BlockId {
        let resume = self.frame().current;
        let cleanups = &self.frame().cleanups;
        let known =
            (mark.0..cleanups.len()).rev().find_map(|at| Some((at + 1, *cleanups[at].paths.get(&target)?)));
        let (start, mut next) = known.unwrap_or((mark.0, target));
        for at in start..cleanups.len() {
            let Some(cleanup) = self.frame().cleanups[at].cleanup.clone() else { continue };
            let block = self.new_block();
            self.switch_to(block);
            self.clean_up(cleanup);
            self.jump(next);
            self.frame().cleanups[at].paths.insert(target, block);
            next = block;
        }
        self.switch_to(resume);
        next
    }

    fn clean_up(&mut self, cleanup: Cleanup) {
        match cleanup {
            Cleanup::Release(Located { place, region }) => self.emit(Op::Release { place, region }),
            Cleanup::LeaveRegion(region) => self.emit(Op::LeaveRegion(region)),
            Cleanup::Combine(part) => self.combine(part),
            Cleanup::Unlock(lock) => self.emit(Op::Unlock(lock)),
            Cleanup::Finalise(object, finaliser) => {
                let is_null = self.compute(Ty::BYTE, Rvalue::IsNull(object.place.clone().into()));
                self.unless(is_null, |this| this.call_finaliser(finaliser, object));
            }
        }
    }

    /// Makes the current scope the owner of an object. `freed_whole` says that its region is left with it.
    pub fn own(&mut self, object: &Located, ty: TypeId, freed_whole: bool) {
        let traits = self.traits(ty);
        if traits.owns_storage && !freed_whole {
            self.defer(Cleanup::Release(object.clone()));
        }
        if let Some(finaliser) = traits.finaliser {
            self.defer(Cleanup::Finalise(object.clone(), finaliser));
        }
    }

    /// Enters a region that is left with the current scope.
    pub fn enter_region(&mut self) -> Operand {
        let region = self.local(Ty::REGION);
        self.emit(Op::EnterRegion(region));
        self.defer(Cleanup::LeaveRegion(region));
        region.into()
    }

    /// The region for a new value of type `ty`, given the one that would suit its destination.
    pub fn region_for(&self, ty: TypeId, wanted: &Operand) -> Operand {
        let traits = self.traits(ty);
        if traits.owns_storage && !traits.shared { wanted.clone() } else { Operand::COMMON_REGION }
    }

    /// Computes a value that lives to the end of the current scope.
    pub fn temporary(&mut self, expr: &Expr) -> Located {
        let traits = self.traits(expr.ty);
        let mut origin = None;
        origins(expr, self.facts, &mut |place| origin = origin.take().or_else(|| self.known_region(place)));
        let own_region = traits.deep && !traits.shared && origin.is_none();
        let region = match origin {
            _ if own_region => self.enter_region(),
            Some(region) => {
                let region = self.region_for(expr.ty, &region);
                self.snapshot(region)
            }
            None => Operand::COMMON_REGION,
        };
        let value = self.value(expr, &region);
        let object = Located { place: self.in_place(value), region };
        self.own(&object, expr.ty, own_region);
        object
    }

    /// Computes a value in `region`, and looks after it while other code runs.
    pub fn hold(&mut self, expr: &Expr, region: &Operand) -> Held {
        let region = self.region_for(expr.ty, region);
        let value = self.value(expr, &region);
        self.hold_value(value, region)
    }

    pub fn hold_value(&mut self, value: Operand, region: Operand) -> Held {
        let mut cleanup = None;
        if let Operand::Read(place) = &value
            && self.output.types.table.owns_storage(self.place_type(place))
        {
            cleanup = Some(self.mark().0);
            self.defer(Cleanup::Release(Located { place: place.clone(), region: region.clone() }));
        }
        Held { value, region, cleanup }
    }

    /// Gives up a held value, for something in `region` to own.
    pub fn take(&mut self, held: Held, region: &Operand) -> Operand {
        let Some(at) = held.cleanup else { return held.value };
        let cleanups = &mut self.frame().cleanups;
        cleanups[at].cleanup = None;
        cleanups[at..].iter_mut().for_each(|pending| pending.paths.clear());
        self.relocate(&held.value, &held.region, region);
        held.value
    }

    /// Brings a value that nothing else owns from one region into another.
    pub fn relocate(&mut self, value: &Operand, from: &Operand, to: &Operand) {
        if let Operand::Read(place) = value
            && from != to
            && self.output.types.table.owns_storage(self.place_type(place))
        {
            self.emit(Op::Relocate { place: place.clone(), from: from.clone(), to: to.clone() });
        }
    }

    pub fn null(&mut self, ty: TypeId) -> Operand {
        Constant::Null(self.ty(ty)).into()
    }
}
