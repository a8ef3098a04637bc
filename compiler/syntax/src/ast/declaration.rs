//! Declarations: modules, types, objects and operations.

use super::{Annotation, Argument, Block, Expr, Guard, Ident, ImportName, Path, TypeSpec};
use crate::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Decl {
    pub kind: DeclKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DeclKind {
    Module(Box<Module>),
    Type(Box<TypeDecl>),
    Object(Box<ObjectDecl>),
    Operation(Box<Operation>),
    /// An annotation that stands alone among the items of a module.
    Invariant(Annotation),
}

impl Decl {
    /// All but the body.
    pub fn heading_span(&self) -> Span {
        match &self.kind {
            DeclKind::Module(module) => module.header_span,
            DeclKind::Operation(operation) => operation.header_span,
            DeclKind::Type(_) | DeclKind::Object(_) | DeclKind::Invariant(_) => self.span,
        }
    }

    /// The parts of the name as it is written, with the `A::B` of a stand-alone unit.
    pub fn full_name(&self) -> Vec<&Ident> {
        match &self.kind {
            DeclKind::Module(module) => module.name.iter().collect(),
            DeclKind::Operation(operation) => operation.prefix.iter().chain([&operation.name]).collect(),
            DeclKind::Type(_) | DeclKind::Object(_) | DeclKind::Invariant(_) => Vec::from_iter(self.name()),
        }
    }

    /// The simple name that is declared.
    pub fn name(&self) -> Option<&Ident> {
        match &self.kind {
            DeclKind::Module(module) => module.name.last(),
            DeclKind::Type(decl) => Some(&decl.name),
            DeclKind::Object(decl) => Some(&decl.name),
            DeclKind::Operation(operation) => Some(&operation.name),
            DeclKind::Invariant(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModuleKind {
    Interface,
    Class,
}

/// An interface or a class.
#[derive(Clone, Debug, PartialEq)]
pub struct Module {
    pub kind: ModuleKind,
    pub is_abstract: bool,
    pub is_private: bool,
    pub is_concurrent: bool,
    pub is_ref: bool,
    /// The parts of `A::B::C`. Never empty.
    pub name: Vec<Ident>,
    /// The label of an add-on, as in `interface Set[#output]`.
    pub add_on: Option<Vec<Argument>>,
    /// `None` when there are no angle brackets. `A, B : T` gives two formals.
    pub formals: Option<Vec<ModuleFormal>>,
    pub globals: Vec<GlobalAccess>,
    pub extends: Option<Extends>,
    pub implements: Vec<Path>,
    /// The first is always the [`SectionKind::Main`] one, though it may be empty.
    pub sections: Vec<Section>,
    /// From the first word to just before `is`.
    pub header_span: Span,
}

/// `extends [Name :] Parent[<...>]`
#[derive(Clone, Debug, PartialEq)]
pub struct Extends {
    pub component: Option<Ident>,
    pub parent: Path,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    pub kind: SectionKind,
    pub items: Vec<Decl>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SectionKind {
    /// What follows `is`: the visible items of an interface, the local items of a class.
    Main,
    Exports,
    New,
    /// `implements [for A, B]`; the list is empty without `for`.
    Implements(Vec<Path>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ModuleFormal {
    pub kind: FormalKind,
    pub annotations: Vec<Annotation>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FormalKind {
    /// `[Name is] Bound<...> [:= Default]`. Without a name, the formal takes that of its bound.
    Type { name: Option<Ident>, bound: Path, default: Option<Expr> },
    /// `Name : Type [:= Default]`. `func F(X : T) -> U [is Default]` is a value of an operation type.
    Value { name: Ident, ty: TypeSpec, default: Option<Expr> },
}

/// `global [var] A, B::*` among formals or inputs.
#[derive(Clone, Debug, PartialEq)]
pub struct GlobalAccess {
    pub is_var: bool,
    pub names: Vec<ImportName>,
    pub span: Span,
}

/// `type Name is [new] Type`
#[derive(Clone, Debug, PartialEq)]
pub struct TypeDecl {
    pub name: Ident,
    pub is_new: bool,
    pub ty: TypeSpec,
}

/// `var Name [: Type] [for Owner] [:= Value]` and its relatives. `var A, B : T := V` gives two, with one span,
/// and so evaluates `V` twice.
#[derive(Clone, Debug, PartialEq)]
pub struct ObjectDecl {
    pub kind: ObjectKind,
    pub name: Ident,
    pub ty: Option<TypeSpec>,
    /// The object whose region this one shares.
    pub region: Option<Expr>,
    pub init: Option<Initializer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Var,
    Const,
    Ref,
    RefVar,
    RefConst,
    GlobalVar,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Initializer {
    pub kind: InitKind,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitKind {
    /// `:=`
    Assign,
    /// `<==`
    Move,
    /// `=>`
    Refer,
}

/// A `func`, or an `op` when its name is quoted.
#[derive(Clone, Debug, PartialEq)]
pub struct Operation {
    pub is_abstract: bool,
    pub is_optional: bool,
    pub is_queued: bool,
    /// The `A::B` of a stand-alone `func A::B::F`.
    pub prefix: Vec<Ident>,
    pub name: Ident,
    pub signature: Signature,
    /// `None` for a declaration alone.
    pub body: Option<OperationBody>,
    /// From the first word to just before `is`.
    pub header_span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    /// `A, B : T` gives two inputs, and its annotations go with the last.
    pub inputs: Vec<Param>,
    pub globals: Vec<GlobalAccess>,
    /// Annotations between the inputs and `->`.
    pub preconditions: Vec<Annotation>,
    pub outputs: Vec<Param>,
    /// Annotations at the end: after the outputs or, when there is no `->`, after the inputs.
    pub postconditions: Vec<Annotation>,
    pub span: Span,
}

/// An input or an output.
#[derive(Clone, Debug, PartialEq)]
pub struct Param {
    pub mode: Mode,
    pub name: Option<Ident>,
    pub ty: TypeSpec,
    /// `for Owner`
    pub region: Option<Expr>,
    pub default: Option<Expr>,
    /// Written `<Name : Type>`, so that the types of the signature may depend on its value.
    pub is_module_value: bool,
    /// Annotations on either side of the parameter, inside the parentheses.
    pub annotations: Vec<Annotation>,
    pub span: Span,
}

/// The words before a parameter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    pub lock: Option<Lock>,
    pub is_global: bool,
    pub access: Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    Locked,
    Queued,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    #[default]
    Read,
    Var,
    Ref,
    RefVar,
    RefConst,
}

#[derive(Clone, Debug, PartialEq)]
pub enum OperationBody {
    /// `is [queued until C then] Statements end func`
    Statements { dequeue: Option<Guard>, block: Block },
    /// `is (Value)`; the expression includes the parentheses, so it may be an aggregate.
    Expression(Expr),
    /// `is import(...)`
    Import(Vec<Argument>),
    /// `is Other`, `is in Type` or `is Other in Type`. At least one is present.
    Equivalent { name: Option<Path>, in_type: Option<TypeSpec> },
}
