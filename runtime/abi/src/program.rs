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
/// `{{` and `}}` stand for braces.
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
            [Word, Unsigned, Float, UnivInteger, Character, Enumeration, Text]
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
    /// The bounds of [`CALLS_SECTION`].
    pub calls: *const i32,
    pub calls_end: *const i32,
    pub frames: *const Frame,
    /// The NUL-terminated UTF-8 strings that frames refer to.
    pub frame_strings: *const c_char,
}

/// The section that lists every call in the user's functions, for [`calls`] to read.
pub const CALLS_SECTION: &str = "psl_calls";

/// Each call's address, and its innermost function as a position in [`Program::frames`]. The address is at
/// or shortly before the call instruction, and after any earlier one.
///
/// The section is a series of runs: the distances to some calls, which are negative because code comes
/// before data, and then the frame that they share.
pub fn calls(section: &[i32]) -> impl Iterator<Item = (usize, u32)> {
    section.split_inclusive(|&word| word >= 0).filter_map(<[i32]>::split_last).flat_map(
        |(&frame, distances)| {
            distances.iter().map(move |word| {
                (core::ptr::from_ref(word).addr().wrapping_add_signed(*word as isize), frame as u32)
            })
        },
    )
}

/// One line of a call chain.
#[repr(C)]
pub struct Frame {
    /// The function's name, as an offset in [`Program::frame_strings`].
    pub name: u32,
    /// Likewise, the place of the call that the function makes.
    pub site: u32,
    /// The frame that this one was inlined into.
    pub caller: u32,
}

impl Frame {
    /// No frame, or no site.
    pub const NONE: u32 = i32::MAX as u32;
}

/// Starts the line of `PARASAIL_STATS=1` that gives the most memory that was resident, such as `1200 kB`.
pub const PEAK_MEMORY_LABEL: &str = "peak memory";
