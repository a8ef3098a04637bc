//! Types.
//!
//! While a body is checked, its types may be [subtypes](TypeKind::Subtype) that say "optional" or carry
//! constraints, at any depth: the elements of `Vector<optional T>` are known to be optional. Two types are
//! the same if they are equal once that is [erased](Sema::erase), and a program holds erased types only.

mod conform;
mod display;
mod formals;
mod layout;
mod resolve;
mod subst;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use parasail_syntax::{Span, ast};

use crate::database::Sema;
use crate::names::{ModuleId, ScopeId};
use crate::table::{Interner, Lazy, Memo, Table};
use crate::typed::{ConstId, FuncId, Signature, TypeId};
pub use formals::{Formal, FormalKind, formal_name};
pub use layout::{Component, Range};
pub use subst::Subst;

index_vec::define_index_type! { pub struct FormalId = u32; }
index_vec::define_index_type! { pub struct TypeDeclId = u32; }
index_vec::define_index_type! { pub struct WrittenId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Actual {
    Type(TypeId),
    Value(ConstId),
}

impl Actual {
    pub fn as_type(self) -> Option<TypeId> {
        if let Actual::Type(ty) = self { Some(ty) } else { None }
    }
}

/// One actual for each of the params of a module or operation.
pub type Args = Rc<[Actual]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind<'a> {
    /// The type of something whose error has been reported. It fits everywhere.
    Error,
    Instance {
        module: ModuleId,
        args: Args,
    },
    Formal(FormalId),
    New {
        decl: TypeDeclId,
        args: Args,
    },
    Polymorphic(TypeId),
    /// With the way that it is written, which may give its inputs names and defaults. Erasure drops that.
    Operation(Signature, Option<WrittenId>),
    /// Several outputs. With none, the type of a call that has no result.
    Tuple(Rc<[(&'a str, TypeId)]>),
    /// `concurrent T` where the module of `T` is sequential: a `T` and a lock.
    Guarded(TypeId),
    /// Each constraint is a predicate over the values of `base`.
    Subtype {
        base: TypeId,
        optional: bool,
        constraints: Rc<[FuncId]>,
    },
}

pub struct TypeFacts {
    generic: bool,
    erased: Cell<Option<TypeId>>,
}

pub struct TypeDecl<'a> {
    pub ast: &'a ast::TypeDecl,
    pub scope: ScopeId,
    resolved: Lazy<TypeId>,
    /// What a `new` type copies.
    pub base: OnceCell<TypeId>,
}

/// The library types that the language itself refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Core {
    Boolean,
    Ordering,
    UnivInteger,
    UnivReal,
    UnivCharacter,
    UnivString,
    UnivEnumeration,
    Word,
}

impl Core {
    fn name(self) -> &'static str {
        match self {
            Core::Boolean => "PSL::Core::Boolean",
            Core::Ordering => "PSL::Core::Ordering",
            Core::UnivInteger => "PSL::Core::Univ_Integer",
            Core::UnivReal => "PSL::Core::Univ_Real",
            Core::UnivCharacter => "PSL::Core::Univ_Character",
            Core::UnivString => "PSL::Core::Univ_String",
            Core::UnivEnumeration => "PSL::Core::Univ_Enumeration",
            Core::Word => "PSL::Internal::Word",
        }
    }
}

/// What an instantiation asks of its actuals. These are checked last, when no signature can still be in
/// the making.
enum Obligation {
    Implements { actual: TypeId, bound: TypeId, span: Span },
    Constraints { instance: TypeId, span: Span },
}

#[derive(Default)]
pub struct Types<'a> {
    kinds: Interner<TypeId, TypeKind<'a>, TypeFacts>,
    pub formals: Table<FormalId, Formal<'a>>,
    pub decls: Table<TypeDeclId, TypeDecl<'a>>,
    pub written: Table<WrittenId, (&'a ast::Signature, ScopeId)>,
    core: Memo<Core, TypeId>,
    fields: Memo<TypeId, Rc<[Component<'a>]>>,
    constraints: Memo<ModuleId, Rc<[FuncId]>>,
    conformance: Memo<(TypeId, TypeId), bool>,
    obligations: RefCell<Vec<Obligation>>,
}

impl<'a> Sema<'a> {
    pub fn intern(&self, kind: TypeKind<'a>) -> TypeId {
        self.types.kinds.intern(kind, |kind| {
            let generic = match kind {
                TypeKind::Error => false,
                TypeKind::Formal(_) => true,
                TypeKind::Instance { args, .. } | TypeKind::New { args, .. } => self.are_generic(args),
                TypeKind::Polymorphic(inner) | TypeKind::Guarded(inner) => self.is_generic(*inner),
                TypeKind::Operation(signature, _) => signature_types(signature).any(|ty| self.is_generic(ty)),
                TypeKind::Tuple(fields) => fields.iter().any(|field| self.is_generic(field.1)),
                TypeKind::Subtype { base, constraints, .. } => {
                    self.is_generic(*base) || constraints.iter().any(|&func| self.is_generic_func(func))
                }
            };
            TypeFacts { generic, erased: Cell::new(None) }
        })
    }

    /// Whether a type mentions a formal.
    pub fn is_generic(&self, ty: TypeId) -> bool {
        self.types.kinds.facts(ty).generic
    }

    pub fn are_generic(&self, args: &[Actual]) -> bool {
        args.iter().any(|arg| match *arg {
            Actual::Type(ty) => self.is_generic(ty),
            Actual::Value(id) => self.is_generic_const(id),
        })
    }

    /// The kind of a type, never a subtype.
    pub fn kind(&self, ty: TypeId) -> &TypeKind<'a> {
        &self.types.kinds[self.bare(ty)]
    }

    /// Whether such a type has been met so far.
    pub fn has_type(&self, test: impl Fn(&TypeKind<'a>) -> bool) -> bool {
        self.types.kinds.any(test)
    }

    /// A type without its own "optional" and constraints.
    pub fn bare(&self, ty: TypeId) -> TypeId {
        match self.types.kinds[ty] {
            TypeKind::Subtype { base, .. } => base,
            _ => ty,
        }
    }

    pub fn is_optional(&self, ty: TypeId) -> bool {
        matches!(self.types.kinds[ty], TypeKind::Subtype { optional: true, .. })
    }

    pub fn constraints(&self, ty: TypeId) -> &[FuncId] {
        match &self.types.kinds[ty] {
            TypeKind::Subtype { constraints, .. } => constraints,
            _ => &[],
        }
    }

    /// `ty`, also optional if `optional`, and with further constraints.
    pub fn subtype(&self, ty: TypeId, optional: bool, constraints: &[FuncId]) -> TypeId {
        if (!optional && constraints.is_empty()) || self.is_error(ty) {
            return ty;
        }
        let constraints = self.constraints(ty).iter().chain(constraints).copied().collect();
        self.intern(TypeKind::Subtype {
            base: self.bare(ty),
            optional: optional || self.is_optional(ty),
            constraints,
        })
    }

    pub fn optional(&self, ty: TypeId) -> TypeId {
        self.subtype(ty, true, &[])
    }

    pub fn non_optional(&self, ty: TypeId) -> TypeId {
        self.subtype(self.bare(ty), false, self.constraints(ty))
    }

    pub fn unconstrained(&self, ty: TypeId) -> TypeId {
        self.subtype(self.bare(ty), self.is_optional(ty), &[])
    }

    pub fn same_type(&self, left: TypeId, right: TypeId) -> bool {
        left == right || self.erase(left) == self.erase(right)
    }

    pub fn error_type(&self) -> TypeId {
        self.intern(TypeKind::Error)
    }

    pub fn is_error(&self, ty: TypeId) -> bool {
        matches!(self.kind(ty), TypeKind::Error)
    }

    /// The type of a call without a result.
    pub fn nothing(&self) -> TypeId {
        self.intern(TypeKind::Tuple(Rc::new([])))
    }

    pub fn instance(&self, module: ModuleId, args: Args) -> TypeId {
        let erroneous = |arg: &Actual| match *arg {
            Actual::Type(ty) => self.is_error(ty),
            Actual::Value(id) => self.is_error(self.const_type(id)),
        };
        if args.iter().any(erroneous) {
            self.error_type()
        } else {
            self.intern(TypeKind::Instance { module, args })
        }
    }

    pub fn module_of(&self, ty: TypeId) -> Option<ModuleId> {
        if let TypeKind::Instance { module, .. } = self.kind(ty) { Some(*module) } else { None }
    }

    /// Whether a type is an instance of an abstract module.
    pub fn is_abstract_type(&self, ty: TypeId) -> bool {
        self.module_of(ty).is_some_and(|module| self.names.modules[module].is_abstract())
    }

    pub fn is_formal(&self, ty: TypeId) -> bool {
        matches!(self.kind(ty), TypeKind::Formal(_))
    }

    /// The `T` of `T+`.
    pub fn root(&self, ty: TypeId) -> Option<TypeId> {
        if let TypeKind::Polymorphic(root) = self.kind(ty) { Some(*root) } else { None }
    }

    pub fn operation_type(&self, ty: TypeId) -> Option<&Signature> {
        if let TypeKind::Operation(signature, _) = self.kind(ty) { Some(signature) } else { None }
    }

    pub fn core(&self, core: Core) -> TypeId {
        self.types.core.get_or(core, || self.library_type(core.name(), &[]))
    }

    /// An instance of a library module, given the actuals for the formals that it declares.
    pub fn library_type(&self, name: &str, actuals: &[Actual]) -> TypeId {
        let module = self.module_unit(name, true).unwrap_or_else(|| panic!("the library lacks {name}"));
        self.apply(module, actuals)
    }

    pub fn vector_of(&self, element: TypeId) -> TypeId {
        self.library_type("PSL::Core::Vector", &[Actual::Type(element)])
    }

    pub fn range_of(&self, bound: TypeId) -> TypeId {
        self.library_type("PSL::Core::Countable_Range", &[Actual::Type(self.bare(bound))])
    }

    pub fn is_countable(&self, ty: TypeId) -> bool {
        self.conforms(ty, self.library_type("PSL::Core::Countable", &[]))
    }

    /// Whether a type is an instance of the library module with a simple name.
    pub fn is_library_type(&self, ty: TypeId, name: &str) -> bool {
        let module = self.module_of(ty).map(|module| &self.names.modules[module]);
        module.is_some_and(|module| module.in_library && module.name == name)
    }

    /// Whether literals have this type.
    pub fn is_universal(&self, ty: TypeId) -> bool {
        let module = self.module_of(ty).map(|module| &self.names.modules[module]);
        module.is_some_and(|module| module.in_library && module.name.starts_with("Univ_"))
    }
}

pub fn signature_types(signature: &Signature) -> impl Iterator<Item = TypeId> {
    signature.inputs.iter().map(|input| input.1).chain(signature.output.map(|output| output.ty))
}
