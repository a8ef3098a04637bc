//! Modules, scopes, and what a name means.

mod imports;
mod members;
mod mentions;
mod paths;
mod scope;
mod suggest;
mod units;

use std::cell::{OnceCell, RefCell};

use parasail_syntax::{Span, ast};
use rustc_hash::FxHashMap;

use crate::operations::OpId;
use crate::table::{Lazy, Table};
use crate::typed::{ConstId, LocalId, TypeId};
use crate::types::{Args, Component, FormalId, TypeDeclId};
pub use members::{Ancestry, Member, Visibility};
pub use mentions::{mentions, mentions_name};
pub use paths::Qualifier;
pub use scope::{Imports, Scope, ScopeKind};
pub use suggest::with_suggestion;
use units::Units;

index_vec::define_index_type! { pub struct ModuleId = u32; }
index_vec::define_index_type! { pub struct ScopeId = u32; }

pub struct Names<'a> {
    pub modules: Table<ModuleId, Module<'a>>,
    pub scopes: Table<ScopeId, Scope<'a>>,
    units: Units<'a>,
}

impl<'a> Names<'a> {
    pub fn new(library: &'a [(&'a str, &'a str)]) -> Self {
        Names { modules: Table::default(), scopes: Table::default(), units: Units::new(library) }
    }
}

/// An interface together with its class.
pub struct Module<'a> {
    pub name: &'a str,
    pub full_name: String,
    pub span: Span,
    pub in_library: bool,
    /// The interface comes first. Add-ons bring further parts.
    pub parts: RefCell<Vec<Part<'a>>>,
    /// The formals of the enclosing modules, then its own. It grows while the header is being resolved.
    pub params: RefCell<Vec<FormalId>>,
    pub header: Lazy<Header>,
    pub ancestry: Lazy<Ancestry>,
    pub members: OnceCell<FxHashMap<&'a str, Vec<Member<'a>>>>,
    pub components: Lazy<Vec<Component<'a>>>,
}

impl<'a> Module<'a> {
    /// The part that gives the module its formals and ancestry.
    pub fn main(&self) -> Part<'a> {
        self.parts.borrow()[0]
    }

    pub fn is_abstract(&self) -> bool {
        self.main().ast.is_abstract
    }

    pub fn is_concurrent(&self) -> bool {
        self.parts.borrow().iter().any(|part| part.ast.is_concurrent)
    }
}

#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub ast: &'a ast::Module,
    pub scope: ScopeId,
}

#[derive(Clone, Copy)]
pub struct Header {
    /// How many of the module's params belong to enclosing modules.
    pub enclosing: usize,
    /// The current instance: the module applied to its own formals.
    pub this: TypeId,
}

/// What a declaration introduces.
#[derive(Clone, Copy)]
pub enum Entity<'a> {
    Module(ModuleId),
    Type(TypeDeclId),
    /// The name that an output gives to its computed type.
    Alias(TypeId),
    Formal(FormalId),
    /// A module's constant, as the operation that computes it.
    Constant(OpId),
    Component(Span),
    Operation(OpId),
    Object(ObjectName<'a>),
}

/// An object within an operation.
#[derive(Clone, Copy)]
pub struct ObjectName<'a> {
    /// The outermost operation, whose nested operations share its numbering of objects.
    pub family: OpId,
    pub local: LocalId,
    pub span: Span,
    pub ty: TypeId,
    /// A constant's value and the scope that it is written in, for use in a module actual.
    pub initial: Option<(&'a ast::Expr, ScopeId)>,
}

/// What a name stands for at one place. Operations are looked up separately, as they overload.
#[derive(Clone)]
pub enum Meaning<'a> {
    /// A prefix such as `PSL::Core`, which is no module itself.
    Namespace(String),
    /// A module, with the actuals of the modules around it if the name supplies them.
    Module(ModuleId, Option<Args>),
    Type(TypeId),
    Constant(ConstId),
    Component,
    Object(ObjectName<'a>),
}

/// Types and values may share a name, as the input `Heap` does with its type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    Type,
    Value,
}
