//! The PSVM type of each ParaSail type.
//!
//! A record has its components in order; then the region of each `ref` component whose object can grow;
//! then its lock, if it has one.

use parasail_sema::typed::{self, Repr, TypeId};
use rustc_hash::FxHashMap;

use super::marks::Marks;
use crate::ir::{Field, Member, Record, Ty, Type, Types};
use crate::plan::{Facts, traits};

pub struct TypeMap<'f> {
    facts: &'f Facts,
    pub marks: Marks<'f>,
    pub table: Types,
    lowered: FxHashMap<TypeId, Ty>,
    tags: FxHashMap<TypeId, u16>,
}

impl<'f> TypeMap<'f> {
    pub fn new(facts: &'f Facts) -> TypeMap<'f> {
        let (table, lowered, tags) = Default::default();
        TypeMap { facts, marks: Marks::find(facts), table, lowered, tags }
    }

    pub fn lower(&mut self, ty: TypeId) -> Ty {
        let program = &self.facts.program;
        let ty = traits::underlying(program, ty);
        if let Some(&known) = self.lowered.get(&ty) {
            return known;
        }
        let lowered = match &program.types[&ty].repr {
            Repr::Scalar(scalar) => Ty::scalar(*scalar),
            Repr::Text => Ty::TEXT,
            Repr::Buffer(element) => {
                let element = self.lower(*element);
                self.table.intern(Type::Buffer(element))
            }
            Repr::Operation(_) => {
                let code = Field { name: "code".into(), ty: Ty::CODE, may_be_null: false };
                let environment = Field { name: "environment".into(), ty: Ty::HANDLE, may_be_null: true };
                let fields = vec![code, environment];
                let record = Record { name: "operation".into(), fields, nullable: true, concurrent: false };
                self.table.intern(Type::Record(record))
            }
            Repr::Record(record) => return self.lower_record(ty, record),
            Repr::Polymorphic { members } => {
                let declared = self.table.declare();
                self.lowered.insert(ty, declared);
                let members =
                    members.iter().map(|&it| Member { tag: self.tag(it), ty: self.lower(it) }).collect();
                self.table.define(declared, Type::Polymorphic(members));
                declared
            }
            Repr::Same(_) => unreachable!("`underlying` sees through these"),
        };
        self.lowered.insert(ty, lowered);
        lowered
    }

    fn lower_record(&mut self, ty: TypeId, record: &typed::Record) -> Ty {
        let inline = self.table.declare();
        let lowered =
            if self.facts.traits[ty].boxed { self.table.intern(Type::Boxed(inline)) } else { inline };
        self.lowered.insert(ty, lowered);
        let mut fields = Vec::new();
        for (index, field) in record.fields.iter().enumerate() {
            let own = self.lower(field.ty);
            // Last-use moves may empty any component that owns storage.
            let emptied =
                self.facts.traits[field.ty].owns_storage || self.marks.exposed.contains(&(ty, index));
            let (ty, may_be_null) = if field.is_ref {
                (self.table.address_of(own), false)
            } else {
                (own, field.optional || emptied)
            };
            fields.push(Field { name: field.name.clone(), ty, may_be_null });
        }
        for field in record.fields.iter().filter(|field| self.has_region(field)) {
            fields.push(Field { name: format!("{}_region", field.name), ty: Ty::REGION, may_be_null: true });
        }
        if record.locking {
            fields.push(Field { name: "lock".into(), ty: Ty::LOCK, may_be_null: true });
        }
        let name = self.facts.program.types[&ty].name.clone();
        let definition = Record { name, fields, nullable: true, concurrent: record.concurrent };
        self.table.define(inline, Type::Record(definition));
        lowered
    }

    pub fn has_region(&self, field: &typed::Field) -> bool {
        field.is_ref && self.facts.traits[field.ty].owns_storage
    }

    /// The position of the field that holds the region of a `ref` component, if it needs one.
    pub fn region_field(&self, record: &typed::Record, index: usize) -> Option<usize> {
        let earlier = record.fields[..index].iter().filter(|field| self.has_region(field)).count();
        self.has_region(&record.fields[index]).then_some(record.fields.len() + earlier)
    }

    pub fn lock_field(&self, record: &typed::Record) -> usize {
        record.fields.len() + record.fields.iter().filter(|field| self.has_region(field)).count()
    }

    /// What tells a type from the others that a polymorphic value may hold.
    pub fn tag(&mut self, ty: TypeId) -> u16 {
        let next = self.tags.len() as u16 + 1;
        *self.tags.entry(ty).or_insert(next)
    }

    pub fn address_of(&mut self, ty: TypeId) -> Ty {
        let lowered = self.lower(ty);
        self.table.address_of(lowered)
    }

    /// A record of the compiler's own.
    pub fn tuple(&mut self, name: &str, types: impl IntoIterator<Item = Ty>) -> Ty {
        let field = |(position, ty)| Field { name: format!("{position}"), ty, may_be_null: true };
        let fields = types.into_iter().enumerate().map(field).collect();
        self.table.intern(Type::Record(Record {
            name: name.into(),
            fields,
            nullable: false,
            concurrent: false,
        }))
    }

    /// Roughly how many machine words a value takes.
    pub fn words(&self, ty: Ty) -> usize {
        match &self.table[ty] {
            Type::Text | Type::Buffer(_) => 3,
            Type::Lock => 2,
            Type::Record(record) => record.fields.iter().map(|field| self.words(field.ty)).sum(),
            _ => 1,
        }
    }
}
