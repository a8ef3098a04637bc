//! Values that are known at compile time.

use std::rc::Rc;

use num_bigint::BigInt;

use super::{FuncId, TypeId};

/// A value without its type; the variant follows from the type's [`Repr`](super::Repr).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Null,
    /// Any byte, character, word, unsigned word or `Univ_Integer`.
    Integer(BigInt),
    /// The bits of an `f64`, so that values can be compared and hashed.
    Float(u64),
    /// An enumeration literal, with its `#`.
    Enumeration(Rc<str>),
    Text(Rc<str>),
    /// The fields of a record or the elements of a buffer.
    Parts(Rc<Vec<Value>>),
    /// A polymorphic value, and the type that it holds.
    Polymorphic(TypeId, Rc<Value>),
    /// An operation that uses no outer object.
    Operation(FuncId),
}

impl Value {
    pub fn integer(value: impl Into<BigInt>) -> Value {
        Value::Integer(value.into())
    }

    pub fn boolean(value: bool) -> Value {
        Value::integer(u8::from(value))
    }

    pub fn float(value: f64) -> Value {
        Value::Float(value.to_bits())
    }
}
