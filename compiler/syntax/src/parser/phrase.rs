//! Phrases: the pieces of a file that the grammar reads one at a time.

use crate::Span;
use crate::ast::{
    Annotation, CaseArm, Construct, Decl, Expr, ForHeader, Guard, Ident, Import, Module, ModuleKind,
    Operation, SectionKind, StmtKind, WithValues,
};

pub struct Phrase {
    pub kind: PhraseKind,
    pub span: Span,
    pub starts_line: bool,
    /// The indentation of the line on which the phrase starts.
    pub indent: u32,
}

pub enum PhraseKind {
    Import(Import),
    /// A declaration that has no body to follow. `var A, B : T` gives two.
    Decls(Vec<Decl>),
    Statement(StmtKind),
    Annotation(Annotation),
    Label(Ident),
    Dequeue(Guard),
    /// Opens a construct. With `by_colon`, indentation closes it.
    Heading {
        heading: Heading,
        by_colon: bool,
    },
    Elsif(Expr),
    Else,
    Choice(CaseArm<()>),
    Then,
    Parallel,
    Section(SectionKind),
    End(End),
    /// Has been reported as an error.
    Broken,
}

pub enum Heading {
    Module(Box<Module>),
    Operation(Box<Operation>),
    If(Expr),
    Case(Expr),
    Block,
    Loop(Option<Guard>),
    For(ForHeader),
    /// Has been reported as an error, but looks as if a body follows.
    Broken,
}

impl Heading {
    pub fn declares(&self) -> bool {
        matches!(self, Heading::Module(_) | Heading::Operation(_))
    }

    /// The word that follows the `end` of this construct.
    pub fn end_word(&self) -> Option<EndWord> {
        Some(match self {
            Heading::Module(module) => EndWord::Module(module.kind),
            Heading::Operation(operation) => EndWord::of(operation),
            Heading::If(_) => EndWord::Statement(Construct::If),
            Heading::Case(_) => EndWord::Statement(Construct::Case),
            Heading::Block => EndWord::Statement(Construct::Block),
            Heading::Loop(_) | Heading::For(_) => EndWord::Statement(Construct::Loop),
            Heading::Broken => return None,
        })
    }
}

pub struct End {
    pub word: Option<EndWord>,
    /// The label, or the parts of the name.
    pub name: Vec<Ident>,
    pub with: Option<WithValues>,
    /// All but the `with` clause.
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EndWord {
    Statement(Construct),
    Module(ModuleKind),
    Func,
    Op,
}

impl EndWord {
    pub fn of(operation: &Operation) -> Self {
        if operation.name.operator().is_some() { EndWord::Op } else { EndWord::Func }
    }

    pub fn parse(word: &str) -> Option<Self> {
        Some(match word {
            "if" => EndWord::Statement(Construct::If),
            "case" => EndWord::Statement(Construct::Case),
            "block" => EndWord::Statement(Construct::Block),
            "loop" => EndWord::Statement(Construct::Loop),
            "interface" => EndWord::Module(ModuleKind::Interface),
            "class" => EndWord::Module(ModuleKind::Class),
            "func" | "def" => EndWord::Func,
            "op" => EndWord::Op,
            _ => return None,
        })
    }

    pub fn keyword(self) -> &'static str {
        match self {
            EndWord::Statement(construct) => construct.keyword(),
            EndWord::Module(ModuleKind::Interface) => "interface",
            EndWord::Module(ModuleKind::Class) => "class",
            EndWord::Func => "func",
            EndWord::Op => "op",
        }
    }
}
