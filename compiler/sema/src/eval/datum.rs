//! Values and places during evaluation.
//!
//! Copies share their parts until one is updated. A place is a path from a counted cell rather than
//! an address, so that even a program that breaks the lifetime rules cannot harm the compiler.

use std::cell::RefCell;
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::{Limit, Trouble, within_size};
use crate::typed::{CheckKind, FuncId, TypeId, Value};

/// A [`Value`], or one of the things that refer to objects and so cannot outlast the evaluation.
#[derive(Clone, Debug, Default)]
pub(super) enum Datum {
    #[default]
    Null,
    Integer(BigInt),
    Float(f64),
    Enumeration(Rc<str>),
    Text(Rc<Vec<char>>),
    Parts(Rc<Vec<Datum>>),
    Polymorphic(TypeId, Rc<Datum>),
    /// With the outer objects that it uses.
    Operation(FuncId, Rc<[Place]>),
    /// The content of a `ref` field.
    Reference(Place),
}

impl Datum {
    pub fn integer(value: impl Into<BigInt>) -> Datum {
        Datum::Integer(value.into())
    }

    pub fn boolean(value: bool) -> Datum {
        Datum::integer(u8::from(value))
    }

    pub fn text(text: &str) -> Datum {
        Datum::Text(Rc::new(text.chars().collect()))
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Datum::Null)
    }

    /// What went wrong if this is not the kind of value that an operation takes.
    pub fn unexpected(&self) -> Trouble {
        if self.is_null() { Trouble::null() } else { Trouble::mismatch() }
    }

    pub fn as_integer(&self) -> Result<&BigInt, Trouble> {
        match self {
            Datum::Integer(value) => Ok(value),
            other => Err(other.unexpected()),
        }
    }

    pub fn as_boolean(&self) -> Result<bool, Trouble> {
        Ok(!self.as_integer()?.is_zero())
    }

    /// A number of elements; a negative one counts as none.
    pub fn as_count(&self) -> Result<usize, Trouble> {
        let count = self.as_integer()?.max(&BigInt::ZERO).to_usize();
        within_size(count.unwrap_or(usize::MAX))
    }

    pub fn as_float(&self) -> Result<f64, Trouble> {
        match self {
            Datum::Float(value) => Ok(*value),
            Datum::Integer(value) => value.to_f64().ok_or_else(Trouble::mismatch),
            other => Err(other.unexpected()),
        }
    }

    pub fn as_character(&self) -> Result<char, Trouble> {
        let code = self.as_integer()?.to_u32().and_then(char::from_u32);
        code.ok_or_else(|| Trouble::not_static("it puts a code that is no Unicode character into a string"))
    }

    pub fn as_text(&self) -> Result<&[char], Trouble> {
        match self {
            Datum::Text(text) => Ok(text),
            other => Err(other.unexpected()),
        }
    }

    pub fn as_parts(&self) -> Result<&[Datum], Trouble> {
        match self {
            Datum::Parts(parts) => Ok(parts),
            other => Err(other.unexpected()),
        }
    }

    pub fn import(value: &Value) -> Datum {
        match value {
            Value::Null => Datum::Null,
            Value::Integer(value) => Datum::Integer(value.clone()),
            Value::Float(bits) => Datum::Float(f64::from_bits(*bits)),
            Value::Enumeration(name) => Datum::Enumeration(name.clone()),
            Value::Text(text) => Datum::text(text),
            Value::Parts(parts) => Datum::Parts(Rc::new(parts.iter().map(Datum::import).collect())),
            Value::Polymorphic(ty, held) => Datum::Polymorphic(*ty, Rc::new(Datum::import(held))),
            Value::Operation(func) => Datum::Operation(*func, Rc::new([])),
        }
    }

    pub fn export(&self) -> Result<Value, Trouble> {
        self.export_counting(0, &mut 0)
    }

    /// Shared parts are counted each time, since the program will hold each copy.
    fn export_counting(&self, depth: u32, size: &mut usize) -> Result<Value, Trouble> {
        if depth > Limit::DEPTH {
            return Err(Trouble::Limit(Limit::Depth));
        }
        *size = within_size(*size + self.as_text().map_or(1, <[char]>::len))?;
        Ok(match self {
            Datum::Null => Value::Null,
            Datum::Integer(value) => Value::Integer(value.clone()),
            Datum::Float(value) => Value::float(*value),
            Datum::Enumeration(name) => Value::Enumeration(name.clone()),
            Datum::Text(text) => Value::Text(String::from_iter(text.iter()).into()),
            Datum::Parts(parts) => {
                let parts = parts.iter().map(|part| part.export_counting(depth + 1, size));
                Value::Parts(Rc::new(parts.collect::<Result<_, _>>()?))
            }
            Datum::Polymorphic(ty, held) => {
                Value::Polymorphic(*ty, Rc::new(held.export_counting(depth + 1, size)?))
            }
            Datum::Operation(func, captured) if captured.is_empty() => Value::Operation(*func),
            Datum::Operation(..) | Datum::Reference(_) => {
                return Err(Trouble::not_static("its value refers to another object"));
            }
        })
    }

    /// A field, an element, or (at position 0) what a polymorphic value holds.
    pub fn part(&self, position: usize) -> Result<&Datum, Trouble> {
        match self {
            Datum::Parts(parts) => parts.get(position).ok_or_else(vanished),
            Datum::Polymorphic(_, held) => Ok(held),
            other => Err(other.unexpected()),
        }
    }

    fn part_mut(&mut self, position: usize, copied: &mut usize) -> Result<&mut Datum, Trouble> {
        match self {
            Datum::Parts(parts) => unshare(parts, copied).get_mut(position).ok_or_else(vanished),
            Datum::Polymorphic(_, held) => Ok(Rc::make_mut(held)),
            other => Err(other.unexpected()),
        }
    }
}

/// Makes shared items updatable, and adds to `copied` how many had to be copied for that.
pub(super) fn unshare<'a, T: Clone>(items: &'a mut Rc<Vec<T>>, copied: &mut usize) -> &'a mut Vec<T> {
    if Rc::strong_count(items) > 1 {
        *copied += items.len();
    }
    Rc::make_mut(items)
}

fn vanished() -> Trouble {
    Trouble::failed(CheckKind::Index, "the element that this designates no longer exists")
}

/// An object, or a part of one.
#[derive(Clone, Debug)]
pub(super) struct Place {
    cell: Rc<RefCell<Datum>>,
    path: Vec<usize>,
}

impl Place {
    /// A new object.
    pub fn holding(value: Datum) -> Place {
        Place { cell: Rc::new(RefCell::new(value)), path: vec![] }
    }

    /// The part that [`Datum::part`] names.
    pub fn part(mut self, position: usize) -> Place {
        self.path.push(position);
        self
    }

    /// How many steps it takes to reach the place.
    pub fn depth(&self) -> usize {
        self.path.len()
    }

    pub fn inspect<T>(&self, look: impl FnOnce(&Datum) -> Result<T, Trouble>) -> Result<T, Trouble> {
        let root = self.cell.borrow();
        look(self.path.iter().try_fold(&*root, |datum, &position| datum.part(position))?)
    }

    pub fn read(&self) -> Result<Datum, Trouble> {
        self.inspect(|datum| Ok(datum.clone()))
    }

    /// `change` must not use any place, since this one's object is borrowed meanwhile.
    pub fn update<T>(
        &self,
        copied: &mut usize,
        change: impl FnOnce(&mut Datum, &mut usize) -> Result<T, Trouble>,
    ) -> Result<T, Trouble> {
        let mut root = self.cell.borrow_mut();
        let datum =
            self.path.iter().try_fold(&mut *root, |datum, &position| datum.part_mut(position, copied))?;
        change(datum, copied)
    }

    /// Stores a value and returns the old one.
    pub fn replace(&self, copied: &mut usize, value: Datum) -> Result<Datum, Trouble> {
        self.update(copied, |datum, _| Ok(std::mem::replace(datum, value)))
    }
}
