//! The untyped syntax tree: what the user wrote, with a span on every node.
//!
//! The tree is the same for the `end` form and the `:` form of a construct, and nothing is desugared.
//! Where only name lookup can tell a type from a value (`Array<Color, Size>`, `X in Color`, `T(X)`),
//! the tree holds an [`ExprKind::Name`].

mod declaration;
mod expression;
mod statement;
mod types;

pub use declaration::*;
pub use expression::*;
pub use statement::*;
pub use types::*;

use crate::Span;

/// One parsed source file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    /// In source order. A run of imports applies to the units that follow it, up to the next run.
    pub items: Vec<FileItem>,
    /// Every comment with its marker, in source order.
    pub comments: Vec<Span>,
}

impl File {
    /// The stand-alone modules and operations.
    pub fn units(&self) -> impl Iterator<Item = &Decl> {
        self.items.iter().filter_map(|item| match item {
            FileItem::Unit(decl) => Some(decl),
            FileItem::Import(_) => None,
        })
    }

    /// The tree as text without its spans, so that two ways to write one program can be compared.
    pub fn shape(&self) -> String {
        let text = format!("{:?}", self.items);
        let after_span = |part| str::split_once(part, '}').map_or(part, |(_, rest)| rest);
        let mut parts = text.split("Span { file:");
        parts.next().into_iter().chain(parts.map(after_span)).collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum FileItem {
    Import(Import),
    /// An interface, a class or an operation.
    Unit(Decl),
}

/// `import A::B, C::*`
#[derive(Clone, Debug, PartialEq)]
pub struct Import {
    pub names: Vec<ImportName>,
    pub span: Span,
}

/// `A::B`, `A::*`, or a lone `*`, whose path is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct ImportName {
    pub path: Vec<Ident>,
    pub wildcard: bool,
    pub span: Span,
}

/// An identifier, or the designator of an operator. A designator keeps its quotes (`"+"`), so that
/// `op "end"` and `func end` can never be confused.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ident {
    pub text: String,
    pub span: Span,
}

impl Ident {
    /// The text between the quotes, if this designates an operator.
    pub fn operator(&self) -> Option<&str> {
        self.text.strip_prefix('"')?.strip_suffix('"')
    }
}

/// The parts of a name, written as `A::B::C`.
pub fn qualified_name<'a>(parts: impl IntoIterator<Item = &'a Ident>) -> String {
    parts.into_iter().map(|part| part.text.as_str()).collect::<Vec<_>>().join("::")
}

/// `{*label* A; B}` or `{> A <}`. Adjacent braces are separate annotations.
#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub label: Option<Ident>,
    pub items: Vec<AnnotationItem>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AnnotationItem {
    Condition(Expr),
    /// `Name => Value`, a property for tools rather than a condition.
    Property(Ident, Expr),
    /// A declaration for the use of later conditions.
    Decl(Decl),
}

impl Annotation {
    pub fn conditions(&self) -> impl Iterator<Item = &Expr> {
        self.items.iter().filter_map(|item| match item {
            AnnotationItem::Condition(condition) => Some(condition),
            AnnotationItem::Property(..) | AnnotationItem::Decl(_) => None,
        })
    }
}
