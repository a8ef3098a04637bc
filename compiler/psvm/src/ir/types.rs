//! The types of PSVM. They describe representation only: distinct ParaSail types may share one.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{Projection, Scalar};

index_vec::define_index_type! {
    /// An entry of [`Types`].
    pub struct Ty = u32;
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Scalar(Scalar),
    Text,
    Buffer(Ty),
    Record(Record),
    /// A record that contains itself, and so is held by an owning pointer.
    Boxed(Ty),
    /// One word: an owning pointer and the tag of the member that it points to.
    Polymorphic(Vec<Member>),
    /// The address of an object that something else owns.
    Address(Ty),
    /// The handle of a region.
    Region,
    /// The address of a function.
    Code,
    /// A place in the source, for fault messages.
    Site,
    /// A pointer that only its maker can interpret: an environment, a bag or an exit scope.
    Handle,
    /// The lock and queue of a concurrent object. A copy of one is free.
    Lock,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Record {
    pub name: String,
    pub fields: Vec<Field>,
    /// Whether null must be told from every other value. The compiler's own tuples never need that.
    pub nullable: bool,
    /// Whether several threads may update it at once. What it owns lives in the common region.
    pub concurrent: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub name: String,
    pub ty: Ty,
    /// If not, the field is null only when its record is, so its null can stand for the record's.
    pub may_be_null: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Member {
    /// Above 0, and the same for one ParaSail type in every polymorphic type.
    pub tag: u16,
    pub ty: Ty,
}

/// In the order of their declaration.
pub const SCALARS: [Scalar; 7] = [
    Scalar::Byte,
    Scalar::Character,
    Scalar::Word,
    Scalar::Unsigned,
    Scalar::Float,
    Scalar::UnivInteger,
    Scalar::Enumeration,
];

/// The types that every table starts with, in the order of [`Types::default`].
impl Ty {
    pub const BYTE: Ty = Ty::scalar(Scalar::Byte);
    pub const WORD: Ty = Ty::scalar(Scalar::Word);
    pub const UNIV_INTEGER: Ty = Ty::scalar(Scalar::UnivInteger);
    pub const TEXT: Ty = Ty::from_usize_unchecked(SCALARS.len());
    pub const REGION: Ty = Ty::from_usize_unchecked(SCALARS.len() + 1);
    pub const CODE: Ty = Ty::from_usize_unchecked(SCALARS.len() + 2);
    pub const SITE: Ty = Ty::from_usize_unchecked(SCALARS.len() + 3);
    pub const HANDLE: Ty = Ty::from_usize_unchecked(SCALARS.len() + 4);
    pub const LOCK: Ty = Ty::from_usize_unchecked(SCALARS.len() + 5);

    pub const fn scalar(scalar: Scalar) -> Ty {
        Ty::from_usize_unchecked(scalar as usize)
    }
}

#[derive(Clone, Debug)]
pub struct Types {
    types: IndexVec<Ty, Type>,
    interned: FxHashMap<Type, Ty>,
}

impl Default for Types {
    fn default() -> Types {
        let mut types = Types { types: IndexVec::new(), interned: FxHashMap::default() };
        let others = [Type::Text, Type::Region, Type::Code, Type::Site, Type::Handle, Type::Lock];
        for ty in SCALARS.map(Type::Scalar).into_iter().chain(others) {
            types.intern(ty);
        }
        types
    }
}

impl std::ops::Index<Ty> for Types {
    type Output = Type;

    fn index(&self, ty: Ty) -> &Type {
        &self.types[ty]
    }
}

impl Types {
    pub fn intern(&mut self, ty: Type) -> Ty {
        *self.interned.entry(ty).or_insert_with_key(|ty| self.types.push(ty.clone()))
    }

    /// Makes a type distinct from all others, so that its own definition can refer to it.
    pub fn declare(&mut self) -> Ty {
        self.types.push(Type::Handle)
    }

    pub fn define(&mut self, declared: Ty, definition: Type) {
        self.types[declared] = definition;
    }

    pub fn address_of(&mut self, ty: Ty) -> Ty {
        self.intern(Type::Address(ty))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Ty, &Type)> {
        self.types.iter_enumerated()
    }

    pub fn scalar(&self, ty: Ty) -> Option<Scalar> {
        match self[ty] {
            Type::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    /// The type of a part of a value of type `ty`, if it has that part.
    pub fn try_project(&self, ty: Ty, projection: Projection) -> Option<Ty> {
        match (&self[ty], projection) {
            (Type::Record(record), Projection::Field(index)) => Some(record.fields.get(index as usize)?.ty),
            (Type::Address(target) | Type::Boxed(target), Projection::Deref) => Some(*target),
            (Type::Polymorphic(_), Projection::Payload(member)) => Some(member),
            _ => None,
        }
    }

    pub fn project(&self, ty: Ty, projection: Projection) -> Ty {
        self.try_project(ty, projection).unwrap_or_else(|| panic!("{:?} has no {projection:?}", self[ty]))
    }

    /// Whether a value may own storage in a region, so that copying or releasing it takes work.
    pub fn owns_storage(&self, ty: Ty) -> bool {
        match &self[ty] {
            Type::Scalar(scalar) => *scalar == Scalar::UnivInteger,
            Type::Text | Type::Buffer(_) | Type::Boxed(_) | Type::Polymorphic(_) => true,
            Type::Record(record) => record.fields.iter().any(|field| self.owns_storage(field.ty)),
            Type::Address(_) | Type::Region | Type::Code | Type::Site | Type::Handle | Type::Lock => false,
        }
    }
}
