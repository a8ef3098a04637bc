//! Expressions and literals.

use num_bigint::BigUint;

use super::{CaseArm, ForHeader, Ident, Path, Stmt, TypeSpec};
use crate::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// A quoted operator that is called, as in `"+"(A, B)`, is a [`ExprKind::Name`] instead.
    Literal(Literal),
    Null,
    /// ``"X is `(X)."``: text and expressions alternate, starting and ending with text, which may be empty.
    Interpolation(Vec<StringPart>),
    /// An object, an operation or a type. `T::"abc"` is a name too, though it may mean a string of type `T`.
    Name(Path),
    /// Something that can only be a type: a module actual, a case choice, or the right side of `in`.
    Type(Box<TypeSpec>),
    /// `T::42`, `T::#red`, `T::null`, `T::(...)` or `T::[...]`
    Qualified {
        ty: Path,
        value: Box<Expr>,
    },
    /// `Object.Name`. As the callee of a call, it may mean `Name(Object, ...)`.
    Select {
        object: Box<Expr>,
        name: Ident,
    },
    /// A call or a conversion.
    Call {
        callee: Box<Expr>,
        args: Vec<Argument>,
    },
    /// Indexing or slicing.
    Index {
        object: Box<Expr>,
        args: Vec<Argument>,
    },
    /// `Object[..]`
    FullSlice(Box<Expr>),
    /// `Object'`, the value after the operation.
    Prime(Box<Expr>),
    /// `Name#property`
    Property {
        object: Box<Expr>,
        name: Ident,
    },
    Unary {
        op: UnaryOp,
        operand: Box<Expr>,
    },
    Binary {
        op: BinaryOp,
        op_span: Span,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// `Value [not] in Set`, where the set may be a type.
    Membership {
        negated: bool,
        value: Box<Expr>,
        set: Box<Expr>,
    },
    /// `Value is null`, or `Value not null` when negated.
    NullTest {
        negated: bool,
        value: Box<Expr>,
    },
    /// `Value is func(A, B)`
    FunctionOf {
        value: Box<Expr>,
        args: Vec<Argument>,
    },
    /// `(E)`, which may also be a class aggregate with one component.
    Paren(Box<Expr>),
    /// A class aggregate: `()`, `(A, B)` or `(X => A)`.
    Aggregate(Vec<Argument>),
    /// A container aggregate, `[]` included.
    Container(Vec<Element>),
    /// `[..]`
    Universal,
    /// `[[E]]` with each pair of brackets touching. `[ [E] ]` is a container in a container.
    ToUniv(Box<Expr>),
    /// `(if C then A elsif D then B else E)` or `C ? A : B`
    If {
        arms: Vec<(Expr, Expr)>,
        otherwise: Option<Box<Expr>>,
    },
    Case {
        selector: Box<Expr>,
        arms: Vec<CaseArm<Expr>>,
    },
    Quantified {
        quantifier: Quantifier,
        header: Box<ForHeader>,
        condition: Box<Expr>,
    },
    /// `(for I in S => <0> + I)`
    MapReduce {
        header: Box<ForHeader>,
        body: Box<Expr>,
    },
    /// The `<Initial>` of a map-reduce expression.
    Initial(Box<Expr>),
    Lambda {
        params: Vec<Ident>,
        body: LambdaBody,
    },
}

impl Expr {
    /// The identifier, if the expression is nothing more than that.
    pub fn as_ident(&self) -> Option<&Ident> {
        match &self.kind {
            ExprKind::Name(path) => path.as_ident(),
            _ => None,
        }
    }

    /// The expression inside any number of parentheses.
    pub fn without_parens(&self) -> &Expr {
        let mut expr = self;
        while let ExprKind::Paren(inner) = &expr.kind {
            expr = inner;
        }
        expr
    }
}

/// The value of a literal, with escapes resolved. Its spelling is the text of its span.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Integer(BigUint),
    Real(f64),
    Character(char),
    String(String),
    /// The name without its `#`.
    Enum(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum StringPart {
    Text(String, Span),
    Expr(Expr),
}

/// An actual of a call, a component of a class aggregate, or a value after `with`.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub name: Option<Ident>,
    /// Written `Name <== Value`.
    pub is_move: bool,
    pub value: Expr,
}

/// One entry of a container aggregate.
#[derive(Clone, Debug, PartialEq)]
pub enum Element {
    Positional(Expr),
    /// `Key => Value`, or `Key <== Value` when `is_move`. The key may be an interval, or choices joined by `|`.
    Keyed {
        key: Expr,
        is_move: bool,
        value: Expr,
    },
    /// `.. => Value`
    Default(Expr),
    /// `for I in S [, Key] => Value`
    Iterated {
        header: Box<ForHeader>,
        key: Option<Expr>,
        value: Expr,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum LambdaBody {
    Expr(Box<Expr>),
    /// `(A; B; C)`. The last gives the result, as an expression or with `return`.
    Statements(Vec<Stmt>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    All,
    Some,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Plus,
    Minus,
    Abs,
    Not,
    /// `|X|`
    Magnitude,
}

impl UnaryOp {
    /// The designator of the operator, without quotes.
    pub fn symbol(self) -> &'static str {
        match self {
            UnaryOp::Plus => "+",
            UnaryOp::Minus => "-",
            UnaryOp::Abs => "abs",
            UnaryOp::Not => "not",
            UnaryOp::Magnitude => "magnitude",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Power,
    Multiply,
    Divide,
    Mod,
    Rem,
    Add,
    Subtract,
    /// `..`
    Interval,
    /// `<..`
    OpenClosedInterval,
    /// `..<`
    ClosedOpenInterval,
    /// `<..<`
    OpenInterval,
    /// `|`
    Combine,
    /// `=?`
    Compare,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Xor,
    AndThen,
    OrElse,
    Implies,
}

impl BinaryOp {
    /// The operator as it is written, which is also its designator without quotes.
    pub fn symbol(self) -> &'static str {
        match self {
            BinaryOp::Power => "**",
            BinaryOp::Multiply => "*",
            BinaryOp::Divide => "/",
            BinaryOp::Mod => "mod",
            BinaryOp::Rem => "rem",
            BinaryOp::Add => "+",
            BinaryOp::Subtract => "-",
            BinaryOp::Interval => "..",
            BinaryOp::OpenClosedInterval => "<..",
            BinaryOp::ClosedOpenInterval => "..<",
            BinaryOp::OpenInterval => "<..<",
            BinaryOp::Combine => "|",
            BinaryOp::Compare => "=?",
            BinaryOp::Equal => "==",
            BinaryOp::NotEqual => "!=",
            BinaryOp::Less => "<",
            BinaryOp::LessEqual => "<=",
            BinaryOp::Greater => ">",
            BinaryOp::GreaterEqual => ">=",
            BinaryOp::ShiftLeft => "<<",
            BinaryOp::ShiftRight => ">>",
            BinaryOp::And => "and",
            BinaryOp::Or => "or",
            BinaryOp::Xor => "xor",
            BinaryOp::AndThen => "and then",
            BinaryOp::OrElse => "or else",
            BinaryOp::Implies => "==>",
        }
    }
}
