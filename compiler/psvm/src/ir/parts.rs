//! Visits the operands, places, locals and functions that an instruction or terminator names.

use super::{
    Base, Callee, Change, Constant, FuncId, Function, LocalId, Op, Operand, Place, Rvalue, Terminator,
};

/// What an instruction does to a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    /// Overwrites all of it without reading it.
    Write,
    /// Reads it and may change it.
    Update,
    /// Lets its address, or that of an element, outlive the instruction.
    Address,
}

/// Something that an instruction names.
#[derive(Debug)]
pub enum Part<'a> {
    Operand(&'a Operand),
    Place(&'a Place, Access),
    Local(&'a LocalId, Access),
    Function(&'a FuncId),
}

/// A [`Part`] that a pass may replace.
#[derive(Debug)]
pub enum PartMut<'a> {
    Operand(&'a mut Operand),
    Place(&'a mut Place, Access),
    Local(&'a mut LocalId, Access),
    Function(&'a mut FuncId),
}

/// Writes the traversal once for shared and for mutable references.
macro_rules! traversal {
    ($parts:ident, $Part:ident $(, $mut:tt)?) => {
        impl Op {
            /// Visits each part, those that are read before those that are written.
            pub fn $parts<'a>(&'a $($mut)? self, visit: &mut impl FnMut($Part<'a>)) {
                match self {
                    Op::Assign { target, value } => {
                        value.$parts(visit);
                        visit($Part::Place(target, Access::Write));
                    }
                    Op::Update { op: _, target, right, region, site } => {
                        [right, region].into_iter().chain(site).for_each(|it| visit($Part::Operand(it)));
                        visit($Part::Place(target, Access::Update));
                    }
                    Op::Call { result, callee, args } => {
                        match callee {
                            Callee::Function(function) => visit($Part::Function(function)),
                            Callee::Indirect(code) => visit($Part::Operand(code)),
                            Callee::Runtime(_) | Callee::Foreign(_) => {}
                        }
                        for arg in args {
                            visit($Part::Operand(arg));
                        }
                        if let Some(result) = result {
                            visit($Part::Place(result, Access::Write));
                        }
                    }
                    Op::CheckNotNull { value, site } => {
                        [value, site].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                    Op::CheckIndex { index, first, length, site } => {
                        [index, first, length, site].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                    Op::EnterRegion(local) | Op::EnterExitScope { scope: local, linked: _ } => {
                        visit($Part::Local(local, Access::Write));
                    }
                    Op::LeaveRegion(local) | Op::LeaveExitScope(local) => {
                        visit($Part::Local(local, Access::Read));
                    }
                    Op::Release { place, region } => {
                        visit($Part::Operand(region));
                        visit($Part::Place(place, Access::Update));
                    }
                    Op::Relocate { place, from, to } => {
                        [from, to].into_iter().for_each(|it| visit($Part::Operand(it)));
                        visit($Part::Place(place, Access::Update));
                    }
                    Op::Buffer { buffer, change, region } => {
                        visit($Part::Operand(region));
                        visit($Part::Place(buffer, Access::Update));
                        change.$parts(visit);
                    }
                    Op::Split { code, environment, low, high, urgency: _ } => {
                        visit($Part::Function(code));
                        [environment, low, high].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                    Op::RunBag { code, environment, items } => {
                        visit($Part::Function(code));
                        visit($Part::Operand(environment));
                        visit($Part::Place(items, Access::Update));
                    }
                    Op::ShareBag { bag, items, urgency: _ } => {
                        visit($Part::Operand(bag));
                        visit($Part::Place(items, Access::Update));
                    }
                    Op::Yield => {}
                    Op::Lock { lock, site } => {
                        visit($Part::Operand(site));
                        visit($Part::Place(lock, Access::Update));
                    }
                    Op::Unlock(lock) => visit($Part::Place(lock, Access::Update)),
                    Op::Dequeue { lock, attempt, environment, cancellable: _, uniform: _, site } => {
                        visit($Part::Function(attempt));
                        [environment, site].into_iter().for_each(|it| visit($Part::Operand(it)));
                        visit($Part::Place(lock, Access::Update));
                    }
                }
            }
        }

        impl Change {
            fn $parts<'a>(&'a $($mut)? self, visit: &mut impl FnMut($Part<'a>)) {
                match self {
                    Change::Reserve(it) | Change::Push(it) | Change::Truncate(it) => visit($Part::Operand(it)),
                    Change::PushIf { value, condition } => {
                        [value, condition].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                    Change::Pop(target) => visit($Part::Place(target, Access::Write)),
                    Change::Narrow(window) => visit($Part::Place(window, Access::Read)),
                    Change::Fill { count, element } => {
                        visit($Part::Operand(count));
                        visit($Part::Place(element, Access::Read));
                    }
                    Change::Append { from, slot, count } | Change::Window { from, slot, count } => {
                        visit($Part::Place(from, Access::Read));
                        [slot, count].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                    Change::Rotate { slot, count, by } => {
                        [slot, count, by].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                }
            }
        }

        impl Rvalue {
            pub fn $parts<'a>(&'a $($mut)? self, visit: &mut impl FnMut($Part<'a>)) {
                match self {
                    Rvalue::Use(value)
                    | Rvalue::Cast(value)
                    | Rvalue::Holds { value, tag: _ }
                    | Rvalue::IsNull(value)
                    | Rvalue::IsView(value)
                    | Rvalue::Bits(value)
                    | Rvalue::IsSmall(value)
                    | Rvalue::Clamp(value)
                    | Rvalue::ClaimExit(value) => visit($Part::Operand(value)),
                    Rvalue::Address(place) | Rvalue::View { tag: _, object: place } => {
                        visit($Part::Place(place, Access::Address));
                    }
                    Rvalue::Copy { source, region } => {
                        visit($Part::Place(source, Access::Read));
                        visit($Part::Operand(region));
                    }
                    Rvalue::Move(place) => visit($Part::Place(place, Access::Update)),
                    Rvalue::Record(fields) => {
                        for field in fields {
                            visit($Part::Operand(field));
                        }
                    }
                    Rvalue::Box { value: left, region: right }
                    | Rvalue::Wrap { tag: _, value: left, region: right }
                    | Rvalue::Test { relation: _, left, right }
                    | Rvalue::Compare { left, right }
                    | Rvalue::Outgrows { op: _, left, right }
                    | Rvalue::Slot { index: left, first: right } => {
                        [left, right].into_iter().for_each(|it| visit($Part::Operand(it)));
                    }
                    Rvalue::Arithmetic { op: _, left, right, region, site } => {
                        [left, right, region].into_iter().chain(site).for_each(|it| visit($Part::Operand(it)));
                    }
                    Rvalue::Residue { operands, region, site } => {
                        let all = (&$($mut)? **operands).into_iter().chain([region]).chain(site);
                        all.for_each(|it| visit($Part::Operand(it)));
                    }
                    Rvalue::Unary { op: _, value, region, site }
                    | Rvalue::Convert { value, nullable: _, region, site } => {
                        [value, region].into_iter().chain(site).for_each(|it| visit($Part::Operand(it)));
                    }
                    Rvalue::Length(place) => visit($Part::Place(place, Access::Read)),
                    Rvalue::Element { buffer, slot } => {
                        visit($Part::Place(buffer, Access::Address));
                        visit($Part::Operand(slot));
                    }
                    Rvalue::Character { text, slot } => {
                        visit($Part::Place(text, Access::Read));
                        visit($Part::Operand(slot));
                    }
                    Rvalue::Atomic { op: _, place, operands } => {
                        for operand in operands {
                            visit($Part::Operand(operand));
                        }
                        visit($Part::Place(place, Access::Update));
                    }
                    Rvalue::ShouldFork | Rvalue::Cancelled => {}
                }
            }
        }

        impl Terminator {
            pub fn $parts<'a>(&'a $($mut)? self, visit: &mut impl FnMut($Part<'a>)) {
                match self {
                    Terminator::Branch { condition: value, .. } | Terminator::Return(Some(value)) => {
                        visit($Part::Operand(value));
                    }
                    Terminator::Fault { site, values, .. } => {
                        std::iter::once(site).chain(values).for_each(|it| visit($Part::Operand(it)));
                    }
                    Terminator::Jump(_) | Terminator::Return(None) | Terminator::Unreachable => {}
                }
            }
        }

        impl Function {
            /// Visits the parts of every instruction and terminator.
            pub fn $parts<'a>(&'a $($mut)? self, visit: &mut impl FnMut($Part<'a>)) {
                for block in &$($mut)? self.blocks {
                    for instruction in &$($mut)? block.instructions {
                        instruction.op.$parts(visit);
                    }
                    block.terminator.$parts(visit);
                }
            }
        }
    };
}

traversal!(parts, Part);
traversal!(parts_mut, PartMut, mut);

impl<'a> Part<'a> {
    /// The place that the part is or reads.
    pub fn place(&self) -> Option<(&'a Place, Access)> {
        match *self {
            Part::Operand(Operand::Read(place)) => Some((place, Access::Read)),
            Part::Place(place, access) => Some((place, access)),
            Part::Operand(Operand::Constant(_)) | Part::Local(..) | Part::Function(_) => None,
        }
    }

    /// The local that the part is, or that its place starts from.
    pub fn local(&self) -> Option<LocalId> {
        match (self, self.place()) {
            (Part::Local(local, _), _) => Some(**local),
            (_, Some((&Place { base: Base::Local(local), .. }, _))) => Some(local),
            _ => None,
        }
    }

    /// The function that the part calls or takes the address of.
    pub fn function(&self) -> Option<FuncId> {
        match *self {
            Part::Function(function) | Part::Operand(Operand::Constant(Constant::Code(function))) => {
                Some(*function)
            }
            _ => None,
        }
    }
}

impl<'a> PartMut<'a> {
    /// The local that the part is, or that its place starts from.
    pub fn local(self) -> Option<&'a mut LocalId> {
        match self {
            PartMut::Local(local, _)
            | PartMut::Place(Place { base: Base::Local(local), .. }, _)
            | PartMut::Operand(Operand::Read(Place { base: Base::Local(local), .. })) => Some(local),
            _ => None,
        }
    }

    /// The function that the part calls or takes the address of.
    pub fn function(self) -> Option<&'a mut FuncId> {
        match self {
            PartMut::Function(function) | PartMut::Operand(Operand::Constant(Constant::Code(function))) => {
                Some(function)
            }
            _ => None,
        }
    }
}
