//! What each type means for storage: whether it owns any, how deep that goes, and whether it is boxed.

use parasail_sema::typed::{FuncId, Program, Record, Repr, Scalar, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traits {
    /// A value may own storage, if only the digits of a big integer.
    pub owns_storage: bool,
    /// It may own a buffer, text or box.
    pub owns_blocks: bool,
    /// Its blocks may own further blocks, so freeing a whole region beats releasing it piece by piece.
    pub deep: bool,
    /// It is or contains a concurrent object, whose address is its identity.
    pub shared: bool,
    /// It is or contains a `ref` component or an operation, and so designates other objects.
    pub borrows: bool,
    pub boxed: bool,
    pub finaliser: Option<FuncId>,
}

impl Traits {
    /// Whether moving an object at its last use, in place of copying it, is unobservable.
    pub fn movable(self) -> bool {
        self.owns_storage && !self.borrows && self.finaliser.is_none()
    }

    /// Whether a value can be computed in one place and used in another.
    pub fn is_plain(self) -> bool {
        !(self.borrows || self.shared) && self.finaliser.is_none()
    }

    /// Whether it pays to compile an operation again for callers that give up such an argument.
    pub fn worth_handing_over(self) -> bool {
        self.movable() && self.owns_blocks && !self.shared
    }

    /// Takes on what follows from containing a `part`.
    fn contain(&mut self, part: Traits) {
        self.owns_storage |= part.owns_storage;
        self.owns_blocks |= part.owns_blocks;
        self.deep |= part.deep;
        self.shared |= part.shared;
        self.borrows |= part.borrows;
    }
}

pub struct TraitTable(FxHashMap<TypeId, Traits>);

impl std::ops::Index<TypeId> for TraitTable {
    type Output = Traits;

    fn index(&self, ty: TypeId) -> &Traits {
        &self.0[&ty]
    }
}

impl TraitTable {
    pub fn new(program: &Program) -> TraitTable {
        let boxed = boxed_records(program);
        let mut table = TraitTable(program.types.keys().map(|&ty| (ty, Traits::default())).collect());
        // Types may be recursive, so iterate until nothing more follows.
        let mut changed = true;
        while changed {
            changed = false;
            for &ty in program.types.keys() {
                let traits = table.derive(&program.types[&ty].repr, boxed.contains(&ty));
                changed |= table.0.insert(ty, traits) != Some(traits);
            }
        }
        table
    }

    fn derive(&self, repr: &Repr, boxed: bool) -> Traits {
        let block = Traits { owns_storage: true, owns_blocks: true, ..Traits::default() };
        let (mut traits, parts): (Traits, Vec<TypeId>) = match repr {
            Repr::Same(other) => return self[*other],
            Repr::Scalar(scalar) => {
                return Traits { owns_storage: *scalar == Scalar::UnivInteger, ..Traits::default() };
            }
            Repr::Text => return block,
            Repr::Operation(_) => return Traits { borrows: true, ..Traits::default() },
            Repr::Buffer(element) => (Traits { deep: self[*element].owns_blocks, ..block }, vec![*element]),
            Repr::Polymorphic { members } => (Traits { deep: true, ..block }, members.clone()),
            Repr::Record(record) => {
                let own = Traits {
                    shared: record.concurrent,
                    borrows: record.fields.iter().any(|field| field.is_ref),
                    finaliser: record.finaliser,
                    ..if boxed { Traits { deep: true, boxed, ..block } } else { Traits::default() }
                };
                (own, record.fields.iter().filter(|field| !field.is_ref).map(|field| field.ty).collect())
            }
        };
        parts.into_iter().for_each(|part| traits.contain(self[part]));
        traits
    }
}

/// The type whose representation a type has.
pub fn underlying(program: &Program, mut ty: TypeId) -> TypeId {
    while let Repr::Same(other) = program.types[&ty].repr {
        ty = other;
    }
    ty
}

/// Never [`Repr::Same`].
pub fn repr(program: &Program, ty: TypeId) -> &Repr {
    &program.types[&underlying(program, ty)].repr
}

pub fn record(program: &Program, ty: TypeId) -> &Record {
    match repr(program, ty) {
        Repr::Record(record) => record,
        other => panic!("`{}` has no components: it is {other:?}", program.types[&ty].name),
    }
}

/// Chooses enough records to box that none contains itself, preferring the types of optional components:
/// those are the links that the programmer thinks of as pointers.
fn boxed_records(program: &Program) -> FxHashSet<TypeId> {
    let mut boxed = FxHashSet::default();
    for only_optional in [true, false] {
        for &owner in program.types.keys() {
            for (part, optional) in inline_parts(program, owner) {
                if (optional || !only_optional) && contains(program, &boxed, part, owner) {
                    boxed.insert(part);
                }
            }
        }
    }
    boxed
}

/// The types of the components that a record owns, and whether each is optional.
fn inline_parts(program: &Program, ty: TypeId) -> impl Iterator<Item = (TypeId, bool)> {
    let fields = match &program.types[&ty].repr {
        Repr::Record(record) => &record.fields[..],
        _ => &[],
    };
    fields.iter().filter(|field| !field.is_ref).map(|field| (underlying(program, field.ty), field.optional))
}

/// Whether a value of type `outer` is or holds one of type `inner` without a box between them.
fn contains(program: &Program, boxed: &FxHashSet<TypeId>, outer: TypeId, inner: TypeId) -> bool {
    let mut seen = FxHashSet::default();
    let mut pending = vec![outer];
    while let Some(ty) = pending.pop() {
        if boxed.contains(&ty) || !seen.insert(ty) {
            continue;
        }
        if ty == inner {
            return true;
        }
        pending.extend(inline_parts(program, ty).map(|(part, _)| part));
    }
    false
}
