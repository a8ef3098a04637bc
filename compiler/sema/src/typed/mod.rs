//! The typed tree: what a program means once names, overloads and syntactic sugar are resolved.
//!
//! A body refers to types, operations and constants only by interned id. In a generic body those ids
//! may mention formals; instantiating the body maps each id to a concrete one. A [`Program`] holds
//! concrete ids only, and is all that the later stages see.

mod intrinsic;
mod tree;
mod value;
pub mod visit;

use index_vec::IndexVec;
use indexmap::IndexMap;
use parasail_syntax::Span;

pub use intrinsic::*;
pub use tree::*;
pub use value::Value;

index_vec::define_index_type! {
    /// A type. Whether null is allowed is a property of objects, and no part of the type.
    pub struct TypeId = u32;
}
index_vec::define_index_type! {
    /// An operation together with the actuals of its module and its own generic parameters.
    pub struct FuncId = u32;
}
index_vec::define_index_type! {
    /// A module constant or module value together with the actuals of its module.
    pub struct ConstId = u32;
}
index_vec::define_index_type! {
    /// A parameter, object or reference of one function.
    pub struct LocalId = u32;
}
index_vec::define_index_type! {
    /// A block or loop of one function that `exit` and `continue` can name.
    pub struct LabelId = u32;
}

/// Everything that the entry point reaches, fully instantiated.
#[derive(Clone, Debug)]
pub struct Program {
    pub types: IndexMap<TypeId, Type>,
    pub functions: IndexMap<FuncId, Function>,
    /// Each computed constant comes after those that its initialiser reads.
    pub constants: IndexMap<ConstId, Constant>,
    /// Takes and returns nothing: it converts the arguments, calls the user's entry point and prints its result.
    pub entry: FuncId,
}

#[derive(Clone, Debug)]
pub struct Type {
    /// As the user would write it, such as `Vector<Integer>`.
    pub name: String,
    pub repr: Repr,
}

/// How the values of a type are held.
///
/// A library class chooses a built-in representation with `const Machine_Representation := #word`
/// (`#byte`, `#character`, `#word`, `#unsigned`, `#float`, `#univ_integer`, `#enumeration`, `#text`, or
/// `#buffer` of its first formal). Any other sequential module without components is a word.
#[derive(Clone, Debug)]
pub enum Repr {
    Scalar(Scalar),
    /// A string of Unicode characters.
    Text,
    /// A growable sequence of elements in one block of storage.
    Buffer(TypeId),
    Record(Record),
    /// `T+`: a value of one of `members`, the types that the program ever converts to it.
    Polymorphic {
        members: Vec<TypeId>,
    },
    /// An operation as a value.
    Operation(Signature),
    /// A `new` type, which shares the representation of another.
    Same(TypeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    /// Eight signed bits. Boolean is 0 or 1; Ordering is 0 to 3 for less, equal, greater and unordered.
    Byte,
    /// A code point.
    Character,
    /// 64 signed bits; arithmetic faults on overflow.
    Word,
    /// 64 unsigned bits; arithmetic wraps.
    Unsigned,
    Float,
    /// An integer of any size.
    UnivInteger,
    /// The identity of an enumeration literal.
    Enumeration,
}

#[derive(Clone, Debug)]
pub struct Record {
    /// The underlying component of an extension comes first.
    pub fields: Vec<Field>,
    /// Objects of a concurrent module are shared between threads. Each has a lock if `locking` is set.
    pub concurrent: bool,
    pub locking: bool,
    /// The `"end"` operator, called with a non-null object (as `var`) when the object goes out of scope.
    pub finaliser: Option<FuncId>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub ty: TypeId,
    /// Declared `optional`, or of a formal type, whose actual may be optional.
    pub optional: bool,
    /// A `ref` component: it designates an object that the record does not own.
    pub is_ref: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub inputs: Vec<(Mode, TypeId)>,
    pub output: Option<Output>,
}

/// How an input is handed to an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Read-only.
    Value,
    /// `var`: the argument is a place that the operation may update.
    Var,
    /// `ref` or `ref const`: read-only here, but the result may designate a part of the argument.
    Ref,
    /// `ref var`: both of the above.
    RefVar,
}

impl Mode {
    pub fn updates(self) -> bool {
        matches!(self, Mode::Var | Mode::RefVar)
    }
}

/// The result of an operation. Several outputs travel as one record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Output {
    pub ty: TypeId,
    /// The result is a place. A record with `ref` components is itself a view of a place, so it is
    /// returned by value even where the source says `-> ref`.
    pub is_ref: bool,
}

#[derive(Clone, Debug)]
pub struct Constant {
    pub name: String,
    pub ty: TypeId,
    pub definition: ConstantDefinition,
}

#[derive(Clone, Debug)]
pub enum ConstantDefinition {
    Known(Value),
    /// A function without inputs that computes the value when the program starts.
    Computed(FuncId),
}

/// An operation. A nested operation or lambda is one too: the outer objects that it uses are extra
/// parameters after its own, of mode `Var` if it updates them and `Value` or `Ref` if not.
#[derive(Clone, Debug)]
pub struct Function {
    /// The qualified name, such as `Vector<Integer>::Length`.
    pub name: String,
    pub span: Span,
    /// Faults in library code are reported at the user's call.
    pub in_library: bool,
    pub params: Vec<Param>,
    pub output: Option<Output>,
    pub locals: IndexVec<LocalId, Local>,
    /// Checks that read only the parameters. A failure is reported at the call.
    pub preconditions: Block,
    pub lock: Option<Lock>,
    pub body: Body,
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub local: LocalId,
    pub mode: Mode,
}

#[derive(Clone, Debug)]
pub struct Local {
    /// Empty for an object that the user did not declare.
    pub name: String,
    pub span: Span,
    pub ty: TypeId,
    pub optional: bool,
    /// Whether the source may update it.
    pub variable: bool,
}

/// The `locked` or `queued` input of an operation.
#[derive(Clone, Debug)]
pub struct Lock {
    pub object: LocalId,
    /// True when a queued call may proceed.
    pub dequeue_condition: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Body {
    /// With an output, every path ends in `Return` or a failed `Check`. A named output is an ordinary
    /// local, and postconditions are checks before the return.
    Statements(Block),
    Intrinsic(Intrinsic),
    /// `import("psl_...")`: a function of the runtime, by its name in `parasail_abi`.
    Runtime(String),
    /// `import("name")`: a C function over scalars.
    Foreign(String),
}
