//! The compile-time evaluator: an interpreter over concrete typed trees.
//!
//! It computes module values, constants and the preconditions of literals. Threads and bags run in
//! order, which the race rule makes one of their legal schedules. Anything that touches the outside
//! world stops it, and so do the limits, so evaluation always ends.

mod buffer;
mod datum;
mod expr;
mod intrinsic;
mod machine;
mod number;
mod runtime;
mod stmt;

use std::fmt;
use std::rc::Rc;

use parasail_syntax::Span;

use crate::typed::{CheckKind, ConstId, Expr, FuncId, Function, Repr, TypeId, Value};
use datum::{Datum, Place};
use machine::Machine;

/// What the evaluator asks for as it goes. Every id is concrete.
pub trait Environment {
    /// The instantiated function, unless it has errors or is still being checked.
    fn function(&mut self, id: FuncId) -> Option<Rc<Function>>;
    /// The members of a polymorphic type may be left out.
    fn repr(&mut self, ty: TypeId) -> Option<Repr>;
    fn constant(&mut self, id: ConstId) -> Result<Value, Stop>;
    /// The actual for the first formal type of the module that declares a function.
    fn first_formal(&mut self, id: FuncId) -> Option<TypeId>;
}

/// Why an evaluation gave no value. A place within the library is replaced by the call that led there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// A check failed, as it would at run time.
    Failed {
        kind: CheckKind,
        message: String,
        span: Span,
    },
    /// Only the running program can know the value. `reason` completes "because ...".
    NotStatic {
        reason: String,
        span: Span,
    },
    Limit {
        limit: Limit,
        span: Span,
    },
}

impl Stop {
    pub fn span(&self) -> Span {
        match self {
            Stop::Failed { span, .. } | Stop::NotStatic { span, .. } | Stop::Limit { span, .. } => *span,
        }
    }
}

/// A bound on one evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Steps,
    Depth,
    Size,
}

impl Limit {
    /// About a tenth of a second, so that a constant that must wait for run time wastes little.
    const STEPS: u64 = 2_000_000;
    /// Nested calls, statements and operands together. An operator chain of 2,000 terms needs half.
    const DEPTH: u32 = 5_000;
    /// Elements, characters or bits of one value. Larger ones are better built at run time than stored.
    const SIZE: usize = 1 << 18;
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Limit::Steps => write!(f, "the limit of {} evaluation steps", Limit::STEPS),
            Limit::Depth => write!(f, "the limit of {} nested calls and expressions", Limit::DEPTH),
            Limit::Size => {
                write!(f, "the limit of {} elements, characters or bits in one value", Limit::SIZE)
            }
        }
    }
}

/// The value of an expression that uses no object declared outside it.
pub fn evaluate(environment: &mut dyn Environment, expr: &Expr) -> Result<Value, Stop> {
    let mut machine = Machine::new(environment);
    let result = machine.value(expr).map_err(|stop| *stop)?;
    result.export().map_err(|trouble| trouble.at(expr.span))
}

/// The result of a call at `site`, or null if the function has none.
pub fn call(
    environment: &mut dyn Environment,
    func: FuncId,
    args: &[Value],
    site: Span,
) -> Result<Value, Stop> {
    let mut machine = Machine::new(environment);
    let result = machine.call(func, places(args), site).map_err(|stop| *stop)?;
    result.read().and_then(|result| result.export()).map_err(|trouble| trouble.at(site))
}

/// Tests the preconditions of a call at `site` without making it.
pub fn check_preconditions(
    environment: &mut dyn Environment,
    func: FuncId,
    args: &[Value],
    site: Span,
) -> Result<(), Stop> {
    Machine::new(environment).check_preconditions(func, &places(args), site).map_err(|stop| *stop)
}

fn places(args: &[Value]) -> Vec<Place> {
    args.iter().map(|arg| Place::holding(Datum::import(arg))).collect()
}

/// A [`Stop`] that has no place yet.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Trouble {
    Failed(CheckKind, String),
    NotStatic(String),
    Limit(Limit),
}

impl Trouble {
    fn failed(kind: CheckKind, message: impl Into<String>) -> Trouble {
        Trouble::Failed(kind, message.into())
    }

    fn not_static(reason: impl Into<String>) -> Trouble {
        Trouble::NotStatic(reason.into())
    }

    fn null() -> Trouble {
        Trouble::failed(CheckKind::Null, "a value is needed, but this is null")
    }

    /// A user's `import` may give a built-in operation any signature at all.
    fn mismatch() -> Trouble {
        Trouble::not_static("a built-in operation is given operands that it does not take")
    }

    fn at(self, span: Span) -> Stop {
        match self {
            Trouble::Failed(kind, message) => Stop::Failed { kind, message, span },
            Trouble::NotStatic(reason) => Stop::NotStatic { reason, span },
            Trouble::Limit(limit) => Stop::Limit { limit, span },
        }
    }
}

/// Refuses a value of `size` elements, characters or bits if that is past the limit.
fn within_size(size: usize) -> Result<usize, Trouble> {
    if size > Limit::SIZE { Err(Trouble::Limit(Limit::Size)) } else { Ok(size) }
}
