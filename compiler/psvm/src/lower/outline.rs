//! Makes a function of part of another, so that a different picothread can run it.
//!
//! The part is lowered as if it were still in place. The outer locals that it turns out to use then go
//! into an environment. Wherever that is safe their values go in, not their addresses, so the path that
//! does not fork keeps them in registers.

use indexmap::IndexMap;

use super::frame::{Builder, Frame, Sharing};
use crate::ir::{
    Access, Base, Block, FuncId, Function, HandOff, Inlining, Instruction, LocalId, Op, Operand, Part,
    PartMut, Place, Rvalue, Terminator, Ty,
};

/// A larger object goes into an environment by address, because copying it would cost more than it saves.
const MAX_WORDS_COPIED: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Capture {
    /// The threads only read it, so each takes a copy.
    Copy,
    /// It lives in the environment until the join.
    Lodge,
    Address,
}

pub struct Outlined {
    pub code: FuncId,
    environment: Ty,
    captures: IndexMap<LocalId, Capture>,
}

pub struct Environment {
    local: LocalId,
    pub handle: Operand,
}

/// What an outlined function knows of itself.
pub struct Inside {
    pub code: FuncId,
    pub environment: Operand,
}

impl Builder<'_, '_> {
    /// Makes a function whose first parameter is its environment. `lower` adds any others.
    pub fn outline(
        &mut self,
        role: &str,
        result: Option<Ty>,
        lower: impl FnOnce(&mut Self, &Inside),
    ) -> Outlined {
        let code = self.output.functions.push(None);
        let leaders = std::mem::take(&mut self.objects.leaders);
        self.frames.push(Frame::new(self.span));
        let handle = self.param(Ty::HANDLE, HandOff::None);
        let (start, end) = (self.new_block(), self.new_block());
        self.frame().unwind = result.is_none().then_some(end);
        self.enter(start);
        self.scoped(|this| lower(this, &Inside { code, environment: handle.into() }));
        self.enter(end);
        self.terminate(Terminator::Return(None));
        self.objects.leaders = leaders;

        let frame = self.frames.pop().expect("it was pushed above");
        let name = format!("{} ({role})", self.plan.function.name);
        let mut function = self.unfinished(frame, name, result, Inlining::Automatic);
        function.span = self.span;
        let captures = self.captures(&function);
        let environment = self.redirect(&mut function, handle, &captures);
        self.number_locals(&mut function);
        self.output.functions[code] = Some(function);
        Outlined { code, environment, captures }
    }

    fn captures(&self, function: &Function) -> IndexMap<LocalId, Capture> {
        let depth = self.depth();
        let mut changed: IndexMap<LocalId, bool> = IndexMap::new();
        function.parts(&mut |part: Part| {
            let Some(local) = part.local().filter(|&local| self.slots[local].frame <= depth) else { return };
            let changes =
                part.place().is_some_and(|(place, access)| access != Access::Read && place.is_direct());
            *changed.entry(local).or_default() |= changes;
        });
        let capture = |(local, changed): (LocalId, bool)| {
            let slot = &self.slots[local];
            let capture = match slot.sharing {
                _ if self.output.types.words(slot.local.ty) > MAX_WORDS_COPIED => Capture::Address,
                Sharing::Frozen => Capture::Copy,
                Sharing::Plain if !changed => Capture::Copy,
                // A local from further out may be in use by the siblings of the enclosing thread.
                Sharing::Plain if slot.frame == depth => Capture::Lodge,
                Sharing::Plain | Sharing::Aliased => Capture::Address,
            };
            (local, capture)
        };
        changed.into_iter().map(capture).collect()
    }

    /// Makes the function reach the outer locals through its environment, and returns the type of that.
    fn redirect(
        &mut self,
        function: &mut Function,
        handle: LocalId,
        captures: &IndexMap<LocalId, Capture>,
    ) -> Ty {
        let types: Vec<Ty> = (captures.iter())
            .map(|(&local, &capture)| match (self.slots[local].local.ty, capture) {
                (ty, Capture::Address) => self.output.types.table.address_of(ty),
                (ty, Capture::Copy | Capture::Lodge) => ty,
            })
            .collect();
        let tuple = self.output.types.tuple("environment", types.iter().copied());
        let inner = self.depth() + 1;
        let pointer = self.output.types.table.address_of(tuple);
        let pointer = self.local_of_frame(pointer, inner);

        let mut prologue = vec![(pointer, Rvalue::Cast(handle.into()))];
        let mut places = Vec::new();
        for (position, (&outer, &capture)) in captures.iter().enumerate() {
            let field = Place::from(pointer).deref().field(position);
            if capture == Capture::Lodge {
                places.push(field);
                continue;
            }
            let own = self.local_of_frame(types[position], inner);
            self.slots[own].local.name = self.slots[outer].local.name.clone();
            prologue.push((own, Rvalue::Use(field.into())));
            places.push(if capture == Capture::Address { Place::from(own).deref() } else { own.into() });
        }
        function.parts_mut(&mut |part| {
            if let PartMut::Place(place, _) | PartMut::Operand(Operand::Read(place)) = part
                && let Base::Local(local) = place.base
                && let Some(position) = captures.get_index_of(&local)
            {
                place.base = places[position].base;
                place.projections.splice(0..0, places[position].projections.iter().copied());
            }
        });
        let span = function.span;
        let instruction = |(local, value): (LocalId, Rvalue)| Instruction {
            op: Op::Assign { target: local.into(), value },
            span,
        };
        prepend(function, prologue.into_iter().map(instruction).collect());
        tuple
    }

    pub fn pack(&mut self, outlined: &Outlined) -> Environment {
        let fields = (outlined.captures.iter())
            .map(|(&local, &capture)| match capture {
                Capture::Address => self.address(local.into()),
                Capture::Copy | Capture::Lodge => local.into(),
            })
            .collect();
        let local = self.local(outlined.environment);
        self.assign(local, Rvalue::Record(fields));
        Environment { local, handle: self.handle(local.into()) }
    }

    /// After the join, takes back the locals that lived in the environment.
    pub fn unpack(&mut self, outlined: &Outlined, environment: &Environment) {
        for (position, (&local, &capture)) in outlined.captures.iter().enumerate() {
            if capture == Capture::Lodge {
                self.store(local, Place::from(environment.local).field(position));
            }
        }
    }
}

/// Runs instructions once at the start of a function, whose first block may be the target of a loop.
fn prepend(function: &mut Function, instructions: Vec<Instruction>) {
    let moved = function.blocks.next_idx();
    for block in &mut function.blocks {
        block
            .terminator
            .successors_mut()
            .filter(|target| target.index() == 0)
            .for_each(|target| *target = moved);
    }
    let first = Block { instructions, terminator: Terminator::Jump(moved), span: function.span };
    let old_first = std::mem::replace(&mut function.blocks[0], first);
    function.blocks.push(old_first);
    function.tidy_blocks();
}
