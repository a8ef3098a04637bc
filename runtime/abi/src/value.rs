//! The encodings of values: nulls, texts, buffers and integers of any size.

/// The null of words, enumeration literals and `Univ_Integer`.
pub const NULL_WORD: i64 = i64::MIN;
pub const NULL_BYTE: i8 = i8::MIN;
pub const NULL_CHARACTER: i32 = i32::MIN;
/// The bits of the null float: a quiet NaN that no operation on other values yields.
pub const NULL_FLOAT_BITS: u64 = 0x7FFC_0000_0000_0000;

/// The `data` of an empty text or buffer that owns nothing. Zero is null, and the values between are
/// left to the compiler as the null marks of enclosing records.
pub const DANGLING: usize = 64;

/// The values of `Ordering`.
pub mod ordering {
    pub const LESS: i64 = 0;
    pub const EQUAL: i64 = 1;
    pub const GREATER: i64 = 2;
    pub const UNORDERED: i64 = 3;
}

/// A string: a byte for each character if all are below 256, and otherwise a `u32` for each.
///
/// A text is wide *only* if it must be, literals included, so equal texts have equal bytes.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Text {
    pub data: *mut u8,
    /// In characters.
    pub length: usize,
    /// The size in bytes of the block that the text owns, a multiple of 8, plus [`Text::WIDE`]. A size of
    /// zero means that it owns nothing, as with a literal: then a bitwise copy is a copy.
    pub capacity: usize,
}

impl Text {
    pub const WIDE: usize = 1;
    pub const NULL: Text = Text { data: core::ptr::null_mut(), length: 0, capacity: 0 };
    pub const EMPTY: Text = Text { data: DANGLING as *mut u8, length: 0, capacity: 0 };

    pub fn is_null(&self) -> bool {
        (self.data as usize) < DANGLING
    }

    pub fn is_wide(&self) -> bool {
        self.capacity & Text::WIDE != 0
    }

    /// The size of the block that the text owns.
    pub fn owned_bytes(&self) -> usize {
        self.capacity & !Text::WIDE
    }
}

/// A growable sequence. Unless its capacity is zero, it owns a block of `capacity * element size` bytes.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Buffer {
    pub data: *mut u8,
    pub length: usize,
    /// In elements.
    pub capacity: usize,
}

impl Buffer {
    pub const EMPTY: Buffer = Buffer { data: DANGLING as *mut u8, length: 0, capacity: 0 };
}

/// An integer of any size, in one word.
///
/// A *small* value, in `SMALL_MIN ..= SMALL_MAX`, is itself. Any other is *big*: the address of its
/// magnitude plus [`Self::POSITIVE_BASE`] or [`Self::NEGATIVE_BASE`]. With these bases a wrapping sum with
/// a big operand is never small, and comparing two words orders their values unless both are big.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnivInteger(pub i64);

impl UnivInteger {
    pub const NULL: UnivInteger = UnivInteger(NULL_WORD);
    pub const SMALL_MIN: i64 = -(1 << 61);
    pub const SMALL_MAX: i64 = (1 << 61) - 1;
    pub const POSITIVE_BASE: i64 = 26 << 58;
    pub const NEGATIVE_BASE: i64 = -17 << 58;
    /// The bits of a big value that hold the address.
    pub const ADDRESS_MASK: i64 = (1 << 56) - 1;

    pub fn is_small(self) -> bool {
        (Self::SMALL_MIN..=Self::SMALL_MAX).contains(&self.0)
    }

    pub fn is_big(self) -> bool {
        !self.is_small() && self != Self::NULL
    }
}

/// The start of a big value's magnitude. `length` 64-bit limbs follow, least significant first, and the
/// last is not zero.
#[repr(C, align(8))]
#[derive(Clone, Copy, Debug)]
pub struct BigHeader {
    pub length: u32,
    /// The limbs that the block has room for.
    pub capacity: u32,
}
