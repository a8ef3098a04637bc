//! What the rules may ask of the checker. They see no syntax, only the typed tree and these answers.

use std::rc::Rc;

use parasail_syntax::Span;

use crate::typed::{Arg, Expr, FuncId, Function, Intrinsic, Relation, Repr, Signature, TypeId};

/// What the rules need to know beyond the function that they check. Ids may mention formals.
pub trait Queries {
    fn source(&self, span: Span) -> String;
    fn operation(&self, func: FuncId) -> Rc<Operation>;
    /// The checked body of an operation that the user wrote, in terms of its actuals, unless calls may run another.
    fn body(&self, func: FuncId) -> Option<Rc<Function>>;
    /// The user's operations that a call may run, if that is settled only by its actuals or at run time. Without
    /// `func`, it is a call of an operation value.
    fn possible_callees(&self, func: Option<FuncId>, args: &[Arg]) -> Option<Vec<FuncId>>;
    fn signature(&self, func: FuncId) -> Signature;
    /// `None` for a formal type.
    fn repr(&self, ty: TypeId) -> Option<Repr>;
    /// One id for a type, its subtypes and its `new` copies.
    fn base(&self, ty: TypeId) -> TypeId;
    fn is_constant_component(&self, record: TypeId, index: usize) -> bool;
    /// The last part of the name of the library module that a type instantiates, seen through `new`.
    fn library_module(&self, ty: TypeId) -> Option<String>;
    /// Also true of a formal or polymorphic type whose interface is concurrent.
    fn is_concurrent(&self, ty: TypeId) -> bool;
    fn boolean(&self) -> TypeId;
    fn univ_integer(&self) -> TypeId;
    /// A call of an intrinsic whose result is a `Univ_Integer`.
    fn calculate(&self, intrinsic: Intrinsic, operands: Vec<Expr>, span: Span) -> Expr;
    /// A Boolean expression that compares two values by the `"=?"` of the left one's type.
    fn compare(&self, left: Expr, relation: Relation, right: Expr) -> Option<Expr>;
}

/// The declaration of an operation.
#[derive(Clone, Debug)]
pub struct Operation {
    /// Without module or quotes: `Length`, `indexing`, `+`.
    pub name: String,
    /// The last part of the declaring module's name, or empty.
    pub module: String,
    pub in_library: bool,
    /// If it indexes or slices, distinct keys are known to select distinct elements. For a formal container,
    /// that is made good when the actual is known.
    pub is_trusted: bool,
    pub intrinsic: Option<Intrinsic>,
    /// The position of the `locked` or `queued` input.
    pub locked: Option<usize>,
    /// It has a `queued` input, or is declared `queued` as a whole.
    pub queued: bool,
    /// How many of its last parameters are outer objects that it uses.
    pub captures: usize,
}
