//! Expressions whose names are resolved but whose overloads are not.

use std::cell::RefCell;

use parasail_syntax::{Span, ast};

use crate::body::loops::header::Iteration;
use crate::database::{Sema, op};
use crate::names::{ModuleId, ScopeId};
use crate::operations::Candidate;
use crate::table::Memo;
use crate::typed::{Block, Expr, ExprKind, FuncId, LocalId, TypeId, Value};

/// What one reading of an expression costs. The cheapest reading is the meaning.
pub type Cost = u32;

/// The prices are far enough apart that no likely number of small ones outweighs a larger one.
pub mod cost {
    use super::Cost;

    /// Between operations that fit equally well, the user's wins.
    pub const LIBRARY: Cost = 1;
    /// The result of a lambda that has the type which the context gives it, rather than its own.
    pub const IMPOSED: Cost = 2;
    pub const LITERAL: Cost = 4;
    pub const GENERIC: Cost = 8;
    pub const POLYMORPHIC: Cost = 500;
    pub const FROM_UNIV: Cost = 1000;
    pub const TO_UNIV: Cost = 1200;
    /// On top of `TO_UNIV` for an operand, so that `I + 1` is added in the type of `I` and converted after.
    pub const LEAVING_OWN_TYPE: Cost = 300;
    /// On top of `FROM_UNIV` where it could fault needlessly, so that `Small < Length(V)` converts `Small`.
    pub const NARROWING: Cost = 1600;
    /// A reading that is legal, but that is meant only if there is no other.
    pub const UNLIKELY: Cost = 5000;
}

pub struct Node<'a> {
    pub kind: NodeKind<'a>,
    pub span: Span,
    /// The types that the expression can have with no help from its context, cheapest first.
    pub natural: Vec<Reading>,
    /// The value, if the expression is made of literals alone. It then converts as one literal does.
    pub known: Option<(Value, TypeId)>,
    /// What each type that has been asked for costs. This keeps resolution polynomial.
    pub costs: RefCell<Vec<(Wanted, Option<Cost>)>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Wanted {
    pub ty: TypeId,
    /// For a `var` input, which no conversion of values can supply.
    pub variable: bool,
}

pub enum NodeKind<'a> {
    /// Its error has been reported.
    Error,
    Null,
    Typed(Expr),
    Call(Box<Call<'a>>),
    /// Also a class aggregate with one component.
    Paren(Box<Node<'a>>),
    Branches(Box<Branches<'a>>),
    Record(Vec<Argument<'a>>),
    Container(Vec<Element<'a>>),
    Lambda(Lambda<'a>),
    /// An operation that is named but not called.
    Operation(&'a str, Vec<Candidate>),
    /// A name that is not visible. Where an operation is wanted, it may be one of a type in its signature.
    Unknown(&'a ast::Path, ScopeId),
    /// The `<Initial>` of a map-reduce expression, with the object that holds the result so far.
    Initial(LocalId, Box<Node<'a>>),
    Reduction(Box<Reduction<'a>>),
}

pub struct Lambda<'a> {
    pub inputs: &'a [ast::Ident],
    pub body: &'a ast::LambdaBody,
    pub scope: ScopeId,
    /// What each trial of the body has given, by the types of the inputs and that wanted of the result.
    pub trials: Memo<(Vec<TypeId>, Option<TypeId>), Option<Reading>>,
}

/// A type that an expression can have, and what that costs.
pub type Reading = (TypeId, Cost);

pub struct Call<'a> {
    pub name: &'a str,
    pub name_span: Span,
    pub args: Vec<Argument<'a>>,
    pub reach: Reach,
    /// Those that are found without knowing the type of the result.
    pub candidates: Vec<Candidate>,
    /// The candidates that the arguments fit.
    pub choices: Vec<Choice>,
}

impl<'a> Call<'a> {
    /// Brackets after an object mean indexing or slicing, by the types of what they hold.
    pub fn names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        std::iter::once(self.name).chain((self.name == op!("indexing")).then_some(op!("slicing")))
    }
}

/// Whether the types of a call's operands and result bring in further candidates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Open,
    /// `T::F`: only by dispatching on a `T+`.
    Type(TypeId),
    /// `M::F`: only from instances of `M`.
    Module(ModuleId),
    /// `A == B`, where the result says nothing about the operands.
    Operands,
    Closed,
}

pub struct Argument<'a> {
    pub name: Option<&'a ast::Ident>,
    pub node: Node<'a>,
}

#[derive(Clone)]
pub struct Choice {
    pub func: FuncId,
    pub cost: Cost,
    /// The argument for each input, unless it takes its default.
    pub order: Vec<Option<usize>>,
}

/// A conditional or case expression.
pub struct Branches<'a> {
    pub setup: Block,
    pub arms: Vec<Arm<Node<'a>>>,
    /// Runs if no arm is taken, and then the value is null, or true for a condition.
    pub otherwise: Block,
}

pub struct Arm<T> {
    pub condition: Option<Expr>,
    pub bindings: Block,
    pub body: T,
}

pub enum Element<'a> {
    Positional(Node<'a>),
    Keyed(Vec<Key<'a>>, Node<'a>),
    Default(Node<'a>),
    Iterated { iteration: Box<Iteration>, key: Option<Box<Node<'a>>>, value: Box<Node<'a>> },
}

pub fn has_default(elements: &[Element]) -> bool {
    elements.iter().any(|element| matches!(element, Element::Default(_)))
}

pub enum Key<'a> {
    Single(Node<'a>),
    Interval(Box<(Node<'a>, Node<'a>)>, ast::BinaryOp),
}

pub struct Reduction<'a> {
    pub iteration: Iteration,
    pub accumulator: LocalId,
    pub body: Node<'a>,
}

impl<'a> Node<'a> {
    pub fn new(kind: NodeKind<'a>, span: Span) -> Self {
        Node { kind, span, natural: vec![], known: None, costs: RefCell::default() }
    }

    pub fn typed(sema: &Sema, expr: Expr) -> Self {
        let (ty, span) = (expr.ty, expr.span);
        let known = match &expr.kind {
            _ if sema.is_error(ty) => return Node::new(NodeKind::Error, span),
            ExprKind::Value(value) if *value != Value::Null && sema.is_universal(ty) => {
                Some((value.clone(), sema.bare(ty)))
            }
            _ => None,
        };
        Node { natural: vec![(ty, 0)], known, ..Node::new(NodeKind::Typed(expr), span) }
    }

    pub fn is_error(&self) -> bool {
        matches!(self.kind, NodeKind::Error)
    }

    pub fn natural_type(&self) -> Option<TypeId> {
        self.natural.first().map(|natural| natural.0)
    }

    /// Adds a type that the expression can have by itself.
    pub fn offer(&mut self, sema: &Sema, ty: TypeId, cost: Cost) {
        match self.natural.iter_mut().find(|natural| sema.same_type(natural.0, ty)) {
            Some(natural) if cost < natural.1 => *natural = (ty, cost),
            Some(_) => {}
            None => self.natural.push((ty, cost)),
        }
        self.natural.sort_by_key(|natural| natural.1);
    }

    /// The call that the expression is, within any parentheses.
    pub fn call(&self) -> Option<&Call<'a>> {
        match &self.kind {
            NodeKind::Call(call) => Some(call),
            NodeKind::Paren(inner) => inner.call(),
            _ => None,
        }
    }
}

impl<'a> From<Node<'a>> for Argument<'a> {
    fn from(node: Node<'a>) -> Self {
        Argument { name: None, node }
    }
}
