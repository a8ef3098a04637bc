//! Statements, and the iterators that loops share with aggregates and quantified expressions.

use super::{Annotation, Argument, Decl, Expr, Ident, TypeSpec};
use crate::Span;

/// A statement list: groups that `then` separates, run one after the other.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub groups: Vec<Group>,
    pub span: Span,
}

impl Block {
    /// The statements of every thread of every group.
    pub fn statements(&self) -> impl Iterator<Item = &Stmt> {
        self.groups.iter().flat_map(|group| &group.threads).flat_map(|thread| &thread.statements)
    }
}

/// Threads that `||` separates. With one thread, it is a plain sequence.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    pub threads: Vec<Thread>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Thread {
    pub statements: Vec<Stmt>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum StmtKind {
    Null,
    Decl(Decl),
    /// An annotation, on its own or beside a statement.
    Assert(Annotation),
    /// The target is an [`ExprKind::Aggregate`](super::ExprKind::Aggregate) in `(X, Y) := ...`.
    Assign {
        target: Expr,
        op: AssignOp,
        op_span: Span,
        value: Expr,
    },
    /// A call. In the body of a lambda, any expression.
    Expr(Expr),
    /// At most one of the two is present.
    Return {
        value: Option<Expr>,
        with: Option<WithValues>,
    },
    Continue {
        label: Option<Ident>,
        with: Option<WithValues>,
    },
    /// The kind is `None` after a bare `exit`.
    Exit {
        kind: Option<Construct>,
        label: Option<Ident>,
        with: Option<WithValues>,
    },
    Compound(Box<Compound>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssignOp {
    Assign,
    Move,
    Swap,
    /// `<|=`
    CombineMove,
    /// `+=` and the like.
    Operate(super::BinaryOp),
}

impl AssignOp {
    /// The operator as it is written.
    pub fn symbol(self) -> String {
        match self {
            AssignOp::Assign => ":=".into(),
            AssignOp::Move => "<==".into(),
            AssignOp::Swap => "<=>".into(),
            AssignOp::CombineMove => "<|=".into(),
            AssignOp::Operate(op) => format!("{}=", op.symbol()),
        }
    }
}

/// `with X => 1`, `with (X => 1, Y => 2)`, `with E` or `with (E, F)`, without the parentheses.
///
/// So `with (E, F)` has two values even if the loop has one variable, whose value is then an aggregate.
#[derive(Clone, Debug, PartialEq)]
pub struct WithValues {
    pub values: Vec<Argument>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Construct {
    If,
    Case,
    Block,
    Loop,
}

impl Construct {
    pub fn keyword(self) -> &'static str {
        match self {
            Construct::If => "if",
            Construct::Case => "case",
            Construct::Block => "block",
            Construct::Loop => "loop",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Compound {
    /// `*Label*`
    pub label: Option<Ident>,
    pub kind: CompoundKind,
    /// `end loop with ...`, which runs when the statement completes normally.
    pub end_with: Option<WithValues>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum CompoundKind {
    /// The `if` and each `elsif` are arms.
    If {
        arms: Vec<(Expr, Block)>,
        otherwise: Option<Block>,
    },
    Case {
        selector: Expr,
        arms: Vec<CaseArm<Block>>,
    },
    Block(Block),
    /// `loop`, `while C loop` or `until C loop`.
    Loop {
        guard: Option<Guard>,
        body: Block,
    },
    For {
        header: ForHeader,
        body: Block,
    },
}

impl CompoundKind {
    pub fn construct(&self) -> Construct {
        match self {
            CompoundKind::If { .. } => Construct::If,
            CompoundKind::Case { .. } => Construct::Case,
            CompoundKind::Block(_) => Construct::Block,
            CompoundKind::Loop { .. } | CompoundKind::For { .. } => Construct::Loop,
        }
    }
}

/// `[Choice] => Body`, in a case statement or a case expression.
#[derive(Clone, Debug, PartialEq)]
pub struct CaseArm<Body> {
    /// The name in `[Name : Type]` or `[Name : ..]`.
    pub binding: Option<Ident>,
    /// `None` for `..`. Several choices are one expression, joined by `|`.
    pub choice: Option<Expr>,
    pub body: Body,
    /// The brackets and what they hold.
    pub choice_span: Span,
}

/// `while Condition` or `until Condition`.
#[derive(Clone, Debug, PartialEq)]
pub struct Guard {
    pub is_until: bool,
    pub condition: Expr,
    pub span: Span,
}

/// What follows `for`: `Iterator {Filter} forward` or `(Iterator; Iterator) {Filter} forward`.
#[derive(Clone, Debug, PartialEq)]
pub struct ForHeader {
    pub iterators: Vec<ForIterator>,
    pub filter: Vec<Annotation>,
    pub direction: Option<Direction>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Reverse,
    Concurrent,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ForIterator {
    /// The loop variable; the element in `[Key => Element]`.
    pub name: Ident,
    pub ty: Option<TypeSpec>,
    pub kind: IteratorKind,
    /// Present only in a parenthesised list, or for `in reverse`.
    pub direction: Option<Direction>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum IteratorKind {
    /// `X in Set`
    In(Expr),
    /// `each E of Container` or `each [Key => E] of Container`
    Each { key: Option<Ident>, container: Expr },
    /// `X := Initial [then Next || Next] [while C]`, or with `=>` when `by_ref`.
    Value { by_ref: bool, initial: Expr, next: Vec<Expr>, guard: Option<Guard> },
    /// `for all X [: Type] => ...`: every value of the type. Only in quantified expressions.
    Universe,
}
