//! Qualified names and the ways to write a type.

use super::{Annotation, Expr, Ident, Signature};
use crate::Span;

/// `X`, `PSL::Core::Vector<Integer>`, `T::"+"` or `Set<Integer>::Empty`. Never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub segments: Vec<Segment>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub name: Ident,
    /// `Some` for `M<...>` and `M::<...>`, even when the brackets are empty.
    pub actuals: Option<Vec<ModuleActual>>,
}

impl Path {
    pub fn last(&self) -> &Segment {
        self.segments.last().expect("a path has a segment")
    }

    /// The identifier, if the path is nothing more than that.
    pub fn as_ident(&self) -> Option<&Ident> {
        match self.segments.as_slice() {
            [Segment { name, actuals: None }] => Some(name),
            _ => None,
        }
    }
}

impl From<Ident> for Path {
    fn from(name: Ident) -> Self {
        Path { span: name.span, segments: vec![Segment { name, actuals: None }] }
    }
}

/// `[Name =>] Actual` between angle brackets.
#[derive(Clone, Debug, PartialEq)]
pub struct ModuleActual {
    pub name: Option<Ident>,
    /// An [`ExprKind::Type`](super::ExprKind::Type) when it can only be a type, and an
    /// [`ExprKind::Name`](super::ExprKind::Name) when it is a name without actuals of its own.
    pub value: Expr,
}

/// `optional concurrent Queue<Integer>+ {Constraint}`
#[derive(Clone, Debug, PartialEq)]
pub struct TypeSpec {
    pub optional: bool,
    pub concurrent: bool,
    pub kind: TypeKind,
    /// Followed by `+`.
    pub polymorphic: bool,
    /// Empty for a formal, an input or an output: [`Param`](super::Param) holds their annotations.
    pub constraints: Vec<Annotation>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TypeKind {
    /// A type's name or, when the last segment has actuals, an instantiation.
    Named(Path),
    /// `Name is Module<...>` in a signature: any type that implements `bound`.
    Generic { name: Ident, bound: Path },
    /// `Module<...> extends Parent`
    Extension { module: Path, parent: Box<TypeSpec> },
    /// `func (X : Float) -> Float`
    Operation(Box<Signature>),
    /// `(A, B : Integer; C : Float)`, with one entry for each name.
    Tuple(Vec<(Ident, TypeSpec)>),
}

impl From<Path> for TypeSpec {
    fn from(path: Path) -> Self {
        TypeSpec {
            optional: false,
            concurrent: false,
            polymorphic: false,
            constraints: vec![],
            span: path.span,
            kind: TypeKind::Named(path),
        }
    }
}
