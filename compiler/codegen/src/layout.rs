//! How each type is laid out in memory, and which bits of it mean null.
//!
//! `T` and `optional T` have one layout. A record is null when one chosen leaf holds a *mark*: the null of
//! a field that is otherwise never null, else a bit pattern that no value of some field has, else a
//! hidden tag.

use std::cmp::Reverse;
use std::mem::offset_of;

use index_vec::{IndexVec, index_vec};
use parasail_abi::control::Lock;
use parasail_abi::value::{self, Buffer, Text};
use parasail_psvm::ir::{Record, Scalar, Ty, Type, Types};

/// The patterns set aside at the null end of a pointer, float, character or `Univ_Integer`.
pub const MARKS: i64 = value::DANGLING as i64;

/// Fewer are set aside in a byte, which has few patterns to spare.
const BYTE_MARKS: i64 = 8;

/// The positions of the leaves of a buffer or text.
pub const DATA: usize = 0;
pub const LENGTH: usize = 1;
pub const CAPACITY: usize = 2;

/// What one machine scalar of a value is for. Leaves of different kinds never share memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Scalar(Scalar),
    Pointer,
    Polymorphic,
    Data,
    Length,
    Capacity,
    Lock,
}

impl Kind {
    pub fn size(self) -> u64 {
        match self {
            Kind::Scalar(Scalar::Byte) => 1,
            Kind::Scalar(Scalar::Character) => 4,
            _ => 8,
        }
    }

    /// The bits of a leaf of this kind in a null value.
    fn null(self) -> i64 {
        match self {
            Kind::Scalar(Scalar::Byte) => value::NULL_BYTE.into(),
            Kind::Scalar(Scalar::Character) => value::NULL_CHARACTER.into(),
            Kind::Scalar(Scalar::Float) => value::NULL_FLOAT_BITS as i64,
            Kind::Scalar(_) => value::NULL_WORD,
            Kind::Pointer | Kind::Polymorphic | Kind::Data | Kind::Length | Kind::Capacity | Kind::Lock => 0,
        }
    }
}

/// What a scalar, buffer or pointer is directly a part of. Leaves with different holders never share memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Field(Ty, usize),
    Buffer,
}

#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    pub kind: Kind,
    pub offset: u64,
    /// Unknown unless the type is a record.
    pub holder: Option<Holder>,
    /// Its bits in the null of the type.
    pub null: i64,
}

/// A bit pattern in one leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub leaf: usize,
    pub bits: i64,
    /// How many of the patterns that follow this one are unused.
    spare: i64,
}

impl Mark {
    fn next(self) -> Option<Mark> {
        (self.spare > 0).then(|| Mark { bits: self.bits + 1, spare: self.spare - 1, ..self })
    }
}

/// A part of a value that a bitwise copy does not duplicate.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    /// A `Univ_Integer`, text, buffer, box, polymorphic value or lock.
    pub ty: Ty,
    /// Its first leaf.
    pub leaf: usize,
    /// Whether it belongs to a concurrent object, and so to the common region.
    pub in_common: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub size: u64,
    pub align: u64,
    /// In the order of the fields, and then any hidden tag.
    pub leaves: Vec<Leaf>,
    pub field_offsets: Vec<u64>,
    pub parts: Vec<Part>,
    /// Absent if the type cannot be null.
    pub null: Option<Mark>,
    /// The first pattern that no value has, not even null.
    unused: Option<Mark>,
    /// Whether other threads may change it while it is read.
    pub concurrent: bool,
}

impl Layout {
    /// The distance between elements, and the size of a box: never zero, which would allocate nothing.
    pub fn stride(&self) -> u64 {
        self.size.max(1)
    }

    fn of_words(leaves: &[(Kind, usize)], marks: Option<i64>) -> Layout {
        let leaves: Vec<Leaf> = leaves
            .iter()
            .map(|&(kind, offset)| Leaf { kind, offset: offset as u64, holder: None, null: kind.null() })
            .collect();
        let null = marks.map(|marks| Mark { leaf: 0, bits: leaves[0].kind.null(), spare: marks - 1 });
        let align = leaves[0].kind.size();
        let size = align * leaves.len() as u64;
        Layout { size, align, leaves, null, unused: null.and_then(Mark::next), ..Layout::default() }
    }
}

pub struct Layouts(IndexVec<Ty, Option<Layout>>);

impl std::ops::Index<Ty> for Layouts {
    type Output = Layout;

    fn index(&self, ty: Ty) -> &Layout {
        self.0[ty].as_ref().expect("a type is laid out before those that contain it")
    }
}

impl Layouts {
    pub fn new(types: &Types) -> Layouts {
        let mut layouts = Layouts(index_vec![None; types.iter().count()]);
        types.iter().for_each(|(ty, _)| layouts.compute(types, ty));
        layouts
    }

    fn compute(&mut self, types: &Types, ty: Ty) {
        const {
            assert!(offset_of!(Text, data) == offset_of!(Buffer, data));
            assert!(offset_of!(Text, length) == offset_of!(Buffer, length));
            assert!(offset_of!(Text, capacity) == offset_of!(Buffer, capacity));
        }
        if self.0[ty].is_some() {
            return;
        }
        let one = |kind, marks| Layout::of_words(&[(kind, 0)], marks);
        let mut layout = match &types[ty] {
            Type::Scalar(scalar @ (Scalar::Word | Scalar::Unsigned)) => one(Kind::Scalar(*scalar), Some(1)),
            Type::Scalar(Scalar::Byte) => one(Kind::Scalar(Scalar::Byte), Some(BYTE_MARKS)),
            Type::Scalar(scalar) => one(Kind::Scalar(*scalar), Some(MARKS)),
            Type::Text | Type::Buffer(_) => {
                let header = [
                    (Kind::Data, offset_of!(Buffer, data)),
                    (Kind::Length, offset_of!(Buffer, length)),
                    (Kind::Capacity, offset_of!(Buffer, capacity)),
                ];
                Layout::of_words(&header, Some(MARKS))
            }
            Type::Boxed(_) | Type::Address(_) | Type::Code => one(Kind::Pointer, Some(MARKS)),
            Type::Polymorphic(_) => one(Kind::Polymorphic, Some(MARKS)),
            Type::Region | Type::Site | Type::Handle => one(Kind::Pointer, Some(1)),
            Type::Lock => {
                let words = [(Kind::Lock, offset_of!(Lock, state)), (Kind::Lock, offset_of!(Lock, queue))];
                Layout { concurrent: true, ..Layout::of_words(&words, None) }
            }
            Type::Record(record) => {
                record.fields.iter().for_each(|field| self.compute(types, field.ty));
                self.record(types, ty, record)
            }
        };
        if !matches!(types[ty], Type::Record(_)) && (ty == Ty::LOCK || types.owns_storage(ty)) {
            layout.parts.push(Part { ty, leaf: 0, in_common: false });
        }
        self.0[ty] = Some(layout);
    }

    fn record(&self, types: &Types, ty: Ty, record: &Record) -> Layout {
        let mut layout = Layout { align: 1, concurrent: record.concurrent, ..Layout::default() };
        let mut offsets = vec![0; record.fields.len()];
        // With the most aligned first, only the end needs padding.
        let mut order: Vec<usize> = (0..record.fields.len()).collect();
        order.sort_by_key(|&index| Reverse(self[record.fields[index].ty].align));
        for index in order {
            let field = &self[record.fields[index].ty];
            offsets[index] = layout.size;
            layout.size += field.size;
            layout.align = layout.align.max(field.align);
        }

        let (mut nulls, mut unused) = (Vec::new(), Vec::new());
        for (index, (field, offset)) in record.fields.iter().zip(offsets).enumerate() {
            let (inner, leaf) = (&self[field.ty], layout.leaves.len());
            let shifted = |mark: Mark| Mark { leaf: mark.leaf + leaf, ..mark };
            // These hold the bits of their null as an ordinary value.
            let null_is_a_value = matches!(
                types[field.ty],
                Type::Scalar(Scalar::Unsigned) | Type::Region | Type::Site | Type::Handle
            );
            nulls.extend(inner.null.filter(|_| !field.may_be_null && !null_is_a_value).map(shifted));
            unused.extend(inner.unused.map(shifted));
            layout.field_offsets.push(offset);
            layout.concurrent |= inner.concurrent;
            layout.leaves.extend(inner.leaves.iter().map(|inner| Leaf {
                offset: inner.offset + offset,
                holder: inner.holder.or(Some(Holder::Field(ty, index))),
                ..*inner
            }));
            layout.parts.extend(inner.parts.iter().map(|part| Part {
                ty: part.ty,
                leaf: part.leaf + leaf,
                in_common: part.in_common || record.concurrent,
            }));
        }

        if record.nullable {
            // Testing a float's bits takes a move between register files.
            let in_float = |mark: &&Mark| layout.leaves[mark.leaf].kind == Kind::Scalar(Scalar::Float);
            let null = nulls.iter().chain(&unused).min_by_key(in_float).copied().unwrap_or_else(|| {
                let (kind, holder) =
                    (Kind::Scalar(Scalar::Byte), Some(Holder::Field(ty, record.fields.len())));
                layout.leaves.push(Leaf { kind, offset: layout.size, holder, null: kind.null() });
                layout.size += 1;
                Mark { leaf: layout.leaves.len() - 1, bits: kind.null(), spare: BYTE_MARKS - 1 }
            });
            unused.retain(|mark| mark.leaf != null.leaf);
            layout.leaves[null.leaf].null = null.bits;
            layout.null = Some(null);
        }
        layout.unused = layout.null.and_then(Mark::next).or(unused.first().copied());
        layout.size = layout.size.next_multiple_of(layout.align);
        layout
    }
}

#[cfg(test)]
mod tests {
    use parasail_psvm::ir::Field;

    use super::*;

    fn record(types: &mut Types, fields: &[(Ty, bool)]) -> Ty {
        let fields = fields.iter().map(|&(ty, may_be_null)| Field { name: String::new(), ty, may_be_null });
        let record =
            Record { name: String::new(), fields: fields.collect(), nullable: true, concurrent: false };
        types.intern(Type::Record(record))
    }

    fn size_and_mark(types: &Types, ty: Ty) -> (u64, usize, i64) {
        let layout = &Layouts::new(types)[ty];
        let null = layout.null.expect("the record is nullable");
        (layout.size, null.leaf, null.bits)
    }

    #[test]
    fn a_wrapper_costs_nothing() {
        let mut types = Types::default();
        let word = record(&mut types, &[(Ty::WORD, false)]);
        let text = record(&mut types, &[(Ty::TEXT, true)]);
        let twice = record(&mut types, &[(text, true)]);
        assert_eq!(size_and_mark(&types, word), (8, 0, i64::MIN));
        assert_eq!(size_and_mark(&types, text), (24, DATA, 1));
        assert_eq!(size_and_mark(&types, twice), (24, DATA, 2));
    }

    #[test]
    fn a_record_without_spare_patterns_gets_a_tag() {
        let mut types = Types::default();
        let ty = record(&mut types, &[(Ty::WORD, true), (Ty::scalar(Scalar::Unsigned), false)]);
        assert_eq!(size_and_mark(&types, ty), (24, 2, -128));
    }

    #[test]
    fn fields_are_ordered_to_avoid_padding() {
        let mut types = Types::default();
        let ty = record(&mut types, &[(Ty::BYTE, false), (Ty::WORD, false), (Ty::BYTE, false)]);
        let layout = &Layouts::new(&types)[ty];
        assert_eq!(layout.field_offsets, [8, 0, 9]);
        assert_eq!(layout.size, 16);
    }

    #[test]
    fn nested_optional_records_never_share_a_null() {
        for innermost in [Ty::BYTE, Ty::WORD, Ty::TEXT, Ty::UNIV_INTEGER] {
            let mut types = Types::default();
            let mut chain = vec![innermost];
            for level in 0..80 {
                chain.push(record(&mut types, &[(chain[level], true)]));
            }
            let layouts = Layouts::new(&types);
            let marks = chain.iter().filter_map(|&ty| layouts[ty].null).map(|mark| (mark.leaf, mark.bits));
            assert_eq!(marks.collect::<std::collections::BTreeSet<_>>().len(), chain.len());
        }
    }
}
