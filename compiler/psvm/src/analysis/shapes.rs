//! How the analysis takes the values of each type apart.

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Scalar, Ty, Type, Types};

/// The parts of a buffer or text. The last part of any aggregate says whether it is null.
pub const LENGTH: usize = 0;
pub const CONTENTS: usize = 1;

/// What kind of thing an abstract value stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Object(Ty),
    /// An integer that is not null, whatever holds it.
    Number,
    Length,
    /// 0 or 1.
    Truth,
    /// Something of which only the identity matters, such as the contents of a buffer.
    Token,
}

/// What an object is directly a part of. Objects with different holders never overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Unknown,
    Field(Ty, u32),
    Buffer,
}

impl Holder {
    pub fn may_be(self, other: Holder) -> bool {
        self == other || self == Holder::Unknown || other == Holder::Unknown
    }
}

#[derive(Default)]
struct Shape {
    parts: Vec<Sort>,
    /// The classes of its fields and elements, and of theirs in turn.
    inside: FxHashSet<(Holder, Ty)>,
    points: bool,
    concurrent: bool,
}

pub struct Shapes {
    pub types: Types,
    classes: IndexVec<Ty, Ty>,
    shapes: IndexVec<Ty, Shape>,
}

impl Shapes {
    pub fn new(types: &Types) -> Shapes {
        let mut first = FxHashMap::default();
        let classes = types.iter().map(|(ty, _)| *first.entry(class_key(types, ty)).or_insert(ty)).collect();
        let mut shapes = Shapes { types: types.clone(), classes, shapes: IndexVec::new() };
        shapes.shapes = types.iter().map(|(ty, _)| shapes.shape(ty)).collect();
        shapes
    }

    fn shape(&self, ty: Ty) -> Shape {
        let parts = match &self.types[ty] {
            Type::Record(record) => {
                record.fields.iter().map(|field| Sort::Object(field.ty)).chain([Sort::Truth]).collect()
            }
            Type::Text | Type::Buffer(_) => vec![Sort::Length, Sort::Token, Sort::Truth],
            _ => Vec::new(),
        };
        let mut shape = Shape { parts, ..Shape::default() };
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            let mut holds = |holder, inner| {
                pending.extend(shape.inside.insert((holder, self.class(inner))).then_some(inner));
            };
            match &self.types[ty] {
                Type::Record(record) => {
                    shape.concurrent |= record.concurrent;
                    (0..).zip(&record.fields).for_each(|(at, field)| holds(Holder::Field(ty, at), field.ty));
                }
                Type::Buffer(element) => holds(Holder::Buffer, *element),
                Type::Boxed(_) | Type::Polymorphic(_) | Type::Address(_) | Type::Handle => {
                    shape.points = true
                }
                Type::Scalar(_) | Type::Text | Type::Region | Type::Code | Type::Site | Type::Lock => {}
            }
        }
        shape
    }

    /// One type for all those that a cast may take for each other.
    pub fn class(&self, ty: Ty) -> Ty {
        self.classes[ty]
    }

    /// Empty unless the sort is that of a record, buffer or text.
    pub fn parts(&self, sort: Sort) -> &[Sort] {
        match sort {
            Sort::Object(ty) => &self.shapes[ty].parts,
            Sort::Number | Sort::Length | Sort::Truth | Sort::Token => &[],
        }
    }

    /// Whether an object of type `outer` may have a part of this class and holder, without a pointer between.
    pub fn holds(&self, outer: Ty, holder: Holder, class: Ty) -> bool {
        let inside = &self.shapes[outer].inside;
        match holder {
            Holder::Unknown => inside.iter().any(|part| part.1 == class),
            _ => inside.contains(&(holder, class)),
        }
    }

    /// The type of what is passed, whether by value or by address.
    pub fn referent(&self, ty: Ty) -> Ty {
        if let Type::Address(object) = self.types[ty] { object } else { ty }
    }

    /// Whether a type may hold a buffer of its own values.
    pub fn nests(&self, ty: Ty) -> bool {
        self.holds(ty, Holder::Buffer, self.class(ty))
    }

    /// Whether a value leads to objects that are no part of it for the analysis.
    pub fn points(&self, ty: Ty) -> bool {
        self.shapes[ty].points
    }

    /// Whether a value owns all that it leads to.
    pub fn owns_all(&self, ty: Ty) -> bool {
        let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            match &self.types[ty] {
                _ if !seen.insert(ty) => {}
                Type::Record(record) => pending.extend(record.fields.iter().map(|field| field.ty)),
                Type::Buffer(inner) | Type::Boxed(inner) => pending.push(*inner),
                Type::Polymorphic(_) | Type::Address(_) | Type::Handle => return false,
                Type::Scalar(_) | Type::Text | Type::Region | Type::Code | Type::Site | Type::Lock => {}
            }
        }
        true
    }

    /// Whether other threads may change a part of it.
    pub fn is_concurrent(&self, ty: Ty) -> bool {
        self.shapes[ty].concurrent
    }

    /// The kind of a scalar that is an integer.
    pub fn integer(&self, ty: Ty) -> Option<Scalar> {
        self.types.scalar(ty).filter(|&scalar| scalar != Scalar::Float)
    }

    pub fn is_integer(&self, sort: Sort) -> bool {
        match sort {
            Sort::Object(ty) => self.integer(ty).is_some(),
            Sort::Number | Sort::Length | Sort::Truth => true,
            Sort::Token => false,
        }
    }
}

/// How many buffers and pointers lead to which innermost type. Polymorphic types count as one.
fn class_key(types: &Types, mut ty: Ty) -> (usize, Option<Ty>) {
    let mut depth = 0;
    while let Type::Buffer(inner) | Type::Boxed(inner) | Type::Address(inner) = types[ty] {
        (depth, ty) = (depth + 1, inner);
    }
    (depth, Some(ty).filter(|&ty| !matches!(types[ty], Type::Polymorphic(_))))
}
