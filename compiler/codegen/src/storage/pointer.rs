//! Boxes and polymorphic values: one word that owns an allocated object.
//!
//! Copying and releasing loop along the object's last part of the same type, so a list needs no stack.

use inkwell::IntPredicate::{EQ, SGE, SLT, UGE};
use parasail_psvm::ir::{Member, Ty, Type};

use crate::alias::Class;
use crate::builder::{Built, Code, Leaves, Odds, Value};
use crate::layout::{MARKS, Part};
use crate::memory::Location;
use crate::unit::Usage;

/// A polymorphic value keeps its tag above the bits of the address.
const TAG_SHIFT: i64 = 48;

/// Set in a polymorphic value that only views its object.
const VIEW: i64 = i64::MIN;

impl<'c> Code<'_, 'c> {
    pub fn new_box(&self, ty: Ty, value: &[Value<'c>], region: Value<'c>) -> Value<'c> {
        let block = self.allocate(region, self.box_size(ty));
        self.write(Location::at(block, ty), value);
        block
    }

    pub fn tagged(&self, address: Value<'c>, tag: u16) -> Value<'c> {
        self.or(self.bits(address), self.word(i64::from(tag) << TAG_SHIFT))
    }

    pub fn view(&self, address: Value<'c>, tag: u16) -> Value<'c> {
        self.or(self.tagged(address, tag), self.word(VIEW))
    }

    pub fn is_view(&self, polymorphic: Value<'c>) -> Value<'c> {
        self.is(polymorphic, SLT, 0)
    }

    fn tag(&self, polymorphic: Value<'c>) -> Value<'c> {
        self.lshr(self.and(polymorphic, self.word(!VIEW)), self.word(TAG_SHIFT))
    }

    pub fn holds(&self, polymorphic: Value<'c>, tag: u16) -> Value<'c> {
        self.is(self.tag(polymorphic), EQ, tag.into())
    }

    pub fn payload(&self, polymorphic: Value<'c>) -> Value<'c> {
        self.with_bits(self.unit.pointer_type(), self.and(polymorphic, self.word((1 << TAG_SHIFT) - 1)))
    }

    fn box_size(&self, ty: Ty) -> Value<'c> {
        self.word(self.layout(ty).stride() as i64)
    }

    /// Whether the word is neither null nor the mark of a null record.
    fn has_pointee(&self, owner: Value<'c>) -> Value<'c> {
        self.is(owner, UGE, MARKS)
    }

    /// Whether it has a pointee, and is no view.
    fn owns_pointee(&self, owner: Value<'c>) -> Value<'c> {
        self.is(owner, SGE, MARKS)
    }

    /// Runs `case` on the object that `owner` points to, with the tag if it has one.
    fn on_pointee(
        &self,
        ty: Ty,
        owner: Value<'c>,
        case: impl Fn(Location<'c>, Option<u16>) -> Leaves<'c>,
    ) -> Leaves<'c> {
        let members = match self.definition(ty) {
            Type::Boxed(record) => return case(Location::at(owner, *record), None),
            Type::Polymorphic(members) => members,
            other => unreachable!("{other:?} has no pointee"),
        };
        let (address, tag) = (self.payload(owner), self.tag(owner));
        let targets: Vec<_> = members
            .iter()
            .map(|member| (self.word(member.tag.into()).into_int_value(), self.block()))
            .collect();
        let impossible = self.block();
        self.builder.build_switch(tag.into_int_value(), impossible, &targets).built();
        self.enter(impossible);
        self.unreachable();
        let arms = members.iter().zip(targets).map(|(&Member { tag, ty }, (_, block))| {
            self.enter(block);
            (case(Location::at(address, ty), Some(tag)), self.current_block())
        });
        self.merge(&arms.collect::<Vec<_>>())
    }

    /// The parts of a pointee, and apart from them the one that continues a chain of `ty`.
    fn split_chain(&self, ty: Ty, pointee: Ty) -> (Vec<Part>, Option<Part>) {
        let mut parts = self.layout(pointee).parts.clone();
        let link =
            parts.iter().rposition(|part| !part.in_common && self.definition(part.ty) == self.definition(ty));
        let link = link.map(|index| parts.remove(index));
        (parts, link)
    }

    fn always_null(&self, ty: Ty) -> bool {
        matches!(self.definition(ty), Type::Polymorphic(members) if members.is_empty())
    }

    pub(super) fn copy_pointee(&self, ty: Ty, owner: Value<'c>, region: Value<'c>) -> Value<'c> {
        if self.always_null(ty) {
            return owner;
        }
        let copy = || {
            let name = self.unit.helper_name("copy", ty);
            self.results(self.call_helper(
                &name,
                Usage::Ordinary,
                &[region, owner],
                &[owner.get_type()],
                |code, args| vec![code.copy_chain(ty, args[1], args[0])],
            ))
        };
        self.choose(self.has_pointee(owner), Odds::Even, copy, || vec![owner])[0]
    }

    /// Each new object starts with the link of its original, which the next round replaces if it is not null.
    fn copy_chain(&self, ty: Ty, first: Value<'c>, region: Value<'c>) -> Value<'c> {
        let result = self.stack_space(first.get_type());
        let step = |state: &[Value<'c>]| {
            let &[owner, destination] = state else { unreachable!("as started") };
            self.on_pointee(ty, owner, |original, tag| {
                let (parts, link) = self.split_chain(ty, original.ty);
                let value = self.read(original);
                let copy = self.new_box(original.ty, &self.copy_parts(&parts, &value, region), region);
                self.store(destination, tag.map_or(copy, |tag| self.tagged(copy, tag)), Class::Any);
                match link {
                    Some(Part { leaf, .. }) => {
                        vec![
                            value[leaf],
                            self.offset(copy, self.layout(original.ty).leaves[leaf].offset as usize),
                        ]
                    }
                    None => vec![self.null(ty)[0], destination],
                }
            })
        };
        self.repeat(&[first, result], |state| self.has_pointee(state[0]), step);
        self.load(first.get_type(), result, Class::Any)
    }

    pub(super) fn release_pointee(&self, ty: Ty, owner: Value<'c>, region: Value<'c>) {
        if self.always_null(ty) {
            return;
        }
        self.when(self.owns_pointee(owner), Odds::Even, || {
            let name = self.unit.helper_name("release", ty);
            self.run_helper(&name, Usage::Ordinary, &[region, owner], |code, args| {
                code.release_chain(ty, args[1], args[0])
            });
        });
    }

    fn release_chain(&self, ty: Ty, first: Value<'c>, region: Value<'c>) {
        let step = |state: &[Value<'c>]| {
            self.on_pointee(ty, state[0], |object, _| {
                let (parts, link) = self.split_chain(ty, object.ty);
                let value = self.read(object);
                self.free(region, object.address, self.box_size(object.ty));
                self.release_parts(&parts, &value, region);
                link.map_or_else(|| self.null(ty), |link| vec![value[link.leaf]])
            })
        };
        self.repeat(&[first], |state| self.owns_pointee(state[0]), step);
    }
}
