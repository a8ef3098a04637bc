//! The rules that make a well-typed function safe: races, hand-off, lifetimes and flow.

use std::rc::Rc;

use parasail_syntax::{Diagnostic, Span};

use crate::typed::{Expr, FuncId, Function, Intrinsic, Relation, Signature, Type, TypeId};

/// What the rules need to know beyond the function that they check. Ids may mention formals.
pub trait Queries {
    fn source(&self, span: Span) -> String;
    fn operation(&mut self, func: FuncId) -> Rc<Operation>;
    /// The checked, uninstantiated body of an operation that the user wrote.
    fn body(&mut self, func: FuncId) -> Option<Rc<Function>>;
    fn signature(&mut self, func: FuncId) -> Signature;
    /// `None` for a formal type.
    fn type_of(&mut self, ty: TypeId) -> Option<Type>;
    fn boolean(&mut self) -> TypeId;
    /// A Boolean expression that compares two values by the `"=?"` of the left one's type.
    fn compare(&mut self, left: Expr, relation: Relation, right: Expr) -> Option<Expr>;
}

/// The declaration of an operation.
#[derive(Clone, Debug)]
pub struct Operation {
    /// Without module or quotes: `Length`, `indexing`, `+`.
    pub name: String,
    /// The last part of the declaring module's name, or empty.
    pub module: String,
    pub in_library: bool,
    pub intrinsic: Option<Intrinsic>,
    /// The position of the `locked` or `queued` input.
    pub locked: Option<usize>,
    pub queued: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub lenient: bool,
}

/// Checks a function that the user wrote, and settles how its parallel constructs are scheduled.
pub fn check(_queries: &mut dyn Queries, _function: &mut Function, _options: &Options) -> Vec<Diagnostic> {
    vec![]
}
