//! How a runtime function is described to the compiler, and the macro that declares a group of them.

use crate::control::{Attempt, Bag, BagCode, ExitScope, Lock, RangeCode};
use crate::program::{Message, Program, Site};
use crate::region::Handle;
use crate::value::{Buffer, Text, UnivInteger};

/// What a parameter or result is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An `i64`. Bytes and characters are sign-extended, and a truth value is 0 or 1.
    Word,
    /// An `i64` that holds a [`UnivInteger`].
    UnivInteger,
    /// An `f64`.
    Float,
    /// The address of a [`Text`].
    Text,
    /// The address of a [`Buffer`].
    Buffer,
    /// A region [`Handle`].
    Region,
    /// A [`Site`].
    Site,
    /// Any other address, of data or code.
    Address,
}

impl Kind {
    /// Whether the machine type is a pointer, rather than `i64` or `f64`.
    pub fn is_pointer(self) -> bool {
        match self {
            Kind::Word | Kind::UnivInteger | Kind::Float => false,
            Kind::Text | Kind::Buffer | Kind::Region | Kind::Site | Kind::Address => true,
        }
    }
}

/// What a function may do besides reading its inputs and writing its result and `var` inputs.
/// None of them unwinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects {
    /// Reads or changes the world outside, so calls keep their order.
    pub io: bool,
    /// May park the picothread. It returns early if the picothread is cancelled, so a caller that does
    /// not poll for that afterwards makes the call inside an unlinked [`ExitScope`].
    pub blocks: bool,
    /// May fault. A function that the library imports then takes the call's [`Site`] last.
    pub faults: bool,
    /// Allocates or frees through a region handle.
    pub allocates: bool,
    /// Runs compiled code or lets other picothreads run, so any shared memory may change.
    pub synchronises: bool,
    pub never_returns: bool,
}

impl Effects {
    pub const NONE: Effects = Effects {
        io: false,
        blocks: false,
        faults: false,
        allocates: false,
        synchronises: false,
        never_returns: false,
    };
}

/// A function of the runtime, with the C calling convention.
#[derive(Clone, Copy, Debug)]
pub struct Function {
    pub name: &'static str,
    pub params: &'static [Kind],
    pub result: Option<Kind>,
    pub effects: Effects,
}

/// A type that can cross between compiled code and the runtime.
pub trait Passed {
    const KIND: Kind;
}

macro_rules! passed {
    ($($kind:ident: $($ty:ty),*;)*) => {
        $($(impl Passed for $ty { const KIND: Kind = Kind::$kind; })*)*
    };
}

passed! {
    Word: i64, u64, usize;
    UnivInteger: UnivInteger;
    Float: f64;
    Text: &Text, *const Text, *mut Text;
    Buffer: *mut Buffer;
    Region: Handle;
    Site: Site;
    Address: *mut u8, Message, &Program, &Lock, *const Bag, *mut ExitScope;
    Address: RangeCode, BagCode, Attempt;
}

/// The result of a function, named through `fn() -> T` because `!` is not yet a type of its own.
pub trait Returned {
    const RESULT: Option<Kind>;
}

impl<T: Passed> Returned for fn() -> T {
    const RESULT: Option<Kind> = Some(T::KIND);
}

impl Returned for fn() {
    const RESULT: Option<Kind> = None;
}

impl Returned for fn() -> ! {
    const RESULT: Option<Kind> = None;
}

/// Declares a group of functions, each as `fn name(params) -> result, [effects];`.
///
/// It yields the table `FUNCTIONS` for the compiler, and the struct `Definitions`, of which the runtime
/// builds a constant to prove that it defines every one of them with the right type.
macro_rules! declare {
    ($(
        $(#[$doc:meta])*
        fn $name:ident($($param:ident: $ty:ty),* $(,)?) $(-> $result:ty)?, [$($effect:ident),*];
    )*) => {
        pub struct Definitions {
            $($(#[$doc])* pub $name: unsafe extern "C" fn($($param: $ty),*) $(-> $result)?,)*
        }

        pub const FUNCTIONS: &[$crate::Function] = &[$($crate::Function {
            name: stringify!($name),
            params: &[$(<$ty as $crate::Passed>::KIND),*],
            result: <fn() $(-> $result)? as $crate::Returned>::RESULT,
            effects: $crate::Effects { $($effect: true,)* ..$crate::Effects::NONE },
        }),*];
    };
}

pub(crate) use declare;
