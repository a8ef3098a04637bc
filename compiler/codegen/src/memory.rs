//! Reads and writes values leaf by leaf, and makes and recognises their nulls.

use inkwell::IntPredicate::EQ;
use inkwell::types::{BasicType, BasicTypeEnum};
use inkwell::values::{BasicValue, InstructionValue};
use parasail_psvm::ir::{Ty, Type};

use crate::alias::Class;
use crate::builder::{Built, Code, Leaves, Value};
use crate::layout::{Holder, Kind, Layout};

/// No buffer is this long, since addresses have 48 bits. Sums of lengths therefore cannot overflow.
const LENGTH_LIMIT: i64 = 1 << 48;

/// Where a value of some type is.
#[derive(Clone, Copy, Debug)]
pub struct Location<'c> {
    pub address: Value<'c>,
    pub ty: Ty,
    pub holder: Option<Holder>,
}

impl<'c> Location<'c> {
    pub fn at(address: Value<'c>, ty: Ty) -> Location<'c> {
        Location { address, ty, holder: None }
    }
}

impl<'u, 'c> Code<'u, 'c> {
    pub fn layout(&self, ty: Ty) -> &'u Layout {
        &self.unit.layouts[ty]
    }

    pub fn definition(&self, ty: Ty) -> &'c Type {
        &self.unit.program.types[ty]
    }

    /// Room in the frame, made once however often this code runs.
    pub fn stack_space(&self, ty: BasicTypeEnum<'c>) -> Value<'c> {
        let builder = self.unit.context.create_builder();
        let entry = self.function.get_first_basic_block().expect("a function starts with a block");
        match entry.get_first_instruction() {
            Some(first) => builder.position_before(&first),
            None => builder.position_at_end(entry),
        }
        builder.build_alloca(ty, "").built().into()
    }

    pub fn stack_words(&self, bytes: usize) -> Value<'c> {
        self.stack_space(self.unit.word_type().array_type(bytes.div_ceil(size_of::<u64>()) as u32).into())
    }

    pub fn stack_slot(&self, ty: Ty) -> Location<'c> {
        let layout = self.layout(ty);
        let address = match layout.leaves[..] {
            [only] => self.stack_space(self.unit.leaf_type(only.kind)),
            _ => self.stack_words(layout.size as usize),
        };
        Location::at(address, ty)
    }

    /// Puts a value in the frame, for the runtime to read by address.
    pub fn spill(&self, ty: Ty, value: &[Value<'c>]) -> Location<'c> {
        let slot = self.stack_slot(ty);
        self.write(slot, value);
        slot
    }

    /// The address `count` objects of `stride` bytes further on.
    pub fn advance(&self, address: Value<'c>, count: Value<'c>, stride: u64) -> Value<'c> {
        if self.known(count) == Some(0) {
            return address;
        }
        let byte = self.unit.context.i8_type();
        let object: BasicTypeEnum =
            if stride == 1 { byte.into() } else { byte.array_type(stride as u32).into() };
        // SAFETY: one index is valid for every type; inkwell's concern is indexing into a scalar.
        unsafe {
            self.builder.build_in_bounds_gep(
                object,
                address.into_pointer_value(),
                &[count.into_int_value()],
                "",
            )
        }
        .built()
        .into()
    }

    pub fn offset(&self, address: Value<'c>, bytes: usize) -> Value<'c> {
        self.advance(address, self.word(bytes as i64), 1)
    }

    pub fn element(&self, data: Value<'c>, slot: Value<'c>, ty: Ty) -> Location<'c> {
        Location {
            address: self.advance(data, slot, self.layout(ty).stride()),
            ty,
            holder: Some(Holder::Buffer),
        }
    }

    pub fn load(&self, ty: BasicTypeEnum<'c>, address: Value<'c>, class: Class) -> Value<'c> {
        let value = self.builder.build_load(ty, address.into_pointer_value(), "").built();
        self.unit.tags.attach(instruction(value), class);
        value
    }

    pub fn store(&self, address: Value<'c>, value: Value<'c>, class: Class) {
        self.unit.tags.attach(self.builder.build_store(address.into_pointer_value(), value).built(), class);
    }

    fn leaf(&self, location: Location<'c>, index: usize) -> (Value<'c>, Kind, Class) {
        let leaf = self.layout(location.ty).leaves[index];
        let class = Class::Leaf(leaf.kind, leaf.holder.or(location.holder));
        (self.offset(location.address, leaf.offset as usize), leaf.kind, class)
    }

    pub fn read_leaf(&self, location: Location<'c>, index: usize) -> Value<'c> {
        let (address, kind, class) = self.leaf(location, index);
        let value = self.load(self.unit.leaf_type(kind), address, class);
        if kind == Kind::Length {
            let context = self.unit.context;
            let range = context.metadata_node(&[self.word(0).into(), self.word(LENGTH_LIMIT).into()]);
            instruction(value).set_metadata(range, context.get_kind_id("range")).expect("a range is a node");
        }
        value
    }

    pub fn write_leaf(&self, location: Location<'c>, index: usize, value: Value<'c>) {
        let (address, _, class) = self.leaf(location, index);
        self.store(address, value, class);
    }

    pub fn read(&self, location: Location<'c>) -> Leaves<'c> {
        (0..self.layout(location.ty).leaves.len()).map(|index| self.read_leaf(location, index)).collect()
    }

    pub fn write(&self, location: Location<'c>, value: &[Value<'c>]) {
        debug_assert_eq!(value.len(), self.layout(location.ty).leaves.len());
        value.iter().enumerate().for_each(|(index, &leaf)| self.write_leaf(location, index, leaf));
    }

    /// Copies elements bit for bit. The ranges may overlap unless they are `disjoint`.
    pub fn move_elements(&self, to: Value<'c>, from: Value<'c>, count: Value<'c>, ty: Ty, disjoint: bool) {
        let layout = self.layout(ty);
        let (to, from, align) = (to.into_pointer_value(), from.into_pointer_value(), layout.align as u32);
        let bytes = self.mul(count, self.word(layout.stride() as i64)).into_int_value();
        if disjoint {
            self.builder.build_memcpy(to, align, from, align, bytes).built();
        } else {
            self.builder.build_memmove(to, align, from, align, bytes).built();
        }
    }

    pub fn null(&self, ty: Ty) -> Leaves<'c> {
        self.layout(ty)
            .leaves
            .iter()
            .map(|leaf| self.constant(self.unit.leaf_type(leaf.kind), leaf.null))
            .collect()
    }

    /// `leaf` gives one leaf of the value, so that only the one that matters is read.
    pub fn is_null(&self, ty: Ty, leaf: impl FnOnce(usize) -> Value<'c>) -> Value<'c> {
        let Some(mark) = self.layout(ty).null else { return self.flag(false) };
        let leaf = leaf(mark.leaf);
        self.is(if leaf.is_float_value() { self.bits(leaf) } else { leaf }, EQ, mark.bits)
    }
}

fn instruction(value: Value) -> InstructionValue {
    value.as_instruction_value().expect("a load is an instruction")
}
