//! What a program tells the runtime about itself: its entry, its tables, and the places of its faults.

use core::ffi::c_char;

use crate::value::Text;

/// The exit status after a fault.
pub const FAULT_STATUS: i32 = 70;

/// A place in the source: static, NUL-terminated UTF-8 that reads `file:line:column`. Null if unknown.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site(pub *const c_char);

impl Site {
    pub const UNKNOWN: Site = Site(core::ptr::null());
}

/// The text of a fault: static, NUL-terminated UTF-8 in which each `{}` stands for the next value.
/// A `{}` beyond the last value stands for itself.
#[repr(transparent)]
#[derive(Clone, Copy, Debug)]
pub struct Message(pub *const c_char);

/// How to print a value in a fault's message. Each is passed as an `i64`, and may be null.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shown {
    Word = 1,
    Unsigned,
    /// The bits of the float.
    Float,
    UnivInteger,
    Character,
    Enumeration,
    Boolean,
    /// The address of the text.
    Text,
}

impl Shown {
    /// The `kinds` argument of `psl_fault`: a byte for each value, the first lowest.
    pub fn pack(kinds: &[Shown]) -> u64 {
        kinds.iter().rev().fold(0, |packed, &kind| packed << 8 | kind as u64)
    }

    /// The inverse of [`Shown::pack`].
    pub fn unpack(packed: u64) -> impl Iterator<Item = Shown> {
        use Shown::*;
        packed.to_le_bytes().into_iter().map_while(|byte| {
            [Word, Unsigned, Float, UnivInteger, Character, Enumeration, Boolean, Text]
                .into_iter()
                .find(|&kind| kind as u8 == byte)
        })
    }
}

/// The static description that `main` hands to `psl_start`. Every field is one word.
#[repr(C)]
pub struct Program {
    pub entry: unsafe extern "C" fn(),
    /// 1 if the program was built with `--sequential`, and so gets one worker.
    pub sequential: u64,
    /// The names of the enumeration literals, each with its `#`. A literal is an index into these.
    pub literals: *const Text,
    pub literal_count: usize,
    /// The functions to name in a call chain, in any order. They need unwind tables.
    pub functions: *const FunctionInfo,
    pub function_count: usize,
}

#[repr(C)]
pub struct FunctionInfo {
    pub address: *const u8,
    /// NUL-terminated UTF-8.
    pub name: *const c_char,
    /// Where it is declared; unknown for a function of the library.
    pub site: Site,
}
