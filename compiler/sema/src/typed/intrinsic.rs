//! The operations that the compiler itself implements, which the library binds with `import(...)`.
//!
//! An intrinsic takes its meaning from the representations in the importing signature, so one
//! `import("+")` serves every numeric type. Whatever needs no inline code is a runtime function instead.

/// An operation on two scalars. Both are first converted to the representation of the result.
/// Words fault on overflow, and unsigned words wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    /// Rounds towards zero.
    Divide,
    /// Has the sign of the divisor.
    Mod,
    /// Has the sign of the dividend.
    Rem,
    Power,
    /// Multiplies by a power of two.
    ShiftLeft,
    /// Divides by a power of two, rounding down.
    ShiftRight,
    And,
    Or,
    Xor,
    /// The upper half of the product of two unsigned words.
    MultiplyHigh,
}

impl Arithmetic {
    /// The operator as it is written in ParaSail.
    pub fn symbol(self) -> &'static str {
        match self {
            Arithmetic::Add => "+",
            Arithmetic::Subtract => "-",
            Arithmetic::Multiply | Arithmetic::MultiplyHigh => "*",
            Arithmetic::Divide => "/",
            Arithmetic::Mod => "mod",
            Arithmetic::Rem => "rem",
            Arithmetic::Power => "**",
            Arithmetic::ShiftLeft => "<<",
            Arithmetic::ShiftRight => ">>",
            Arithmetic::And => "and",
            Arithmetic::Or => "or",
            Arithmetic::Xor => "xor",
        }
    }
}

/// An operation on one scalar.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Abs,
    /// Of a byte, the Boolean negation; of a word, the complement of every bit.
    Not,
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    /// This and those below take and give a float.
    Sqrt,
    Floor,
    Ceiling,
    /// Halves round away from zero.
    Round,
}

/// An operation on the buffer `B`. Slots count from 0, and counts and slots have any integer representation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BufferOp {
    /// `() -> Buffer`, which allocates nothing.
    Empty,
    /// `(B) -> length`.
    Length,
    /// `(ref B; Index; First) -> ref element` at slot `Index - First`. Faults with
    /// "index 9 is outside 1 .. 8" if there is none.
    Element,
    /// `(ref B; Slot) -> ref element`, for library code that has proved the slot in range.
    UncheckedElement,
    /// `(var B; Extra)` makes room for that many more elements, at least doubling if it must grow.
    Reserve,
    /// `(var B; Element)` appends a copy, or moves the element in if that input is `var`.
    Push,
    /// `(var B) -> element` removes the last element of a buffer that is not empty.
    Pop,
    /// `(var B; Length)` releases the elements beyond a length that is at most the present one.
    Truncate,
    /// `(var B; Count; Element)` appends `Count` copies.
    Fill,
    /// `(var B; From : Buffer; Slot; Count)` appends copies of elements that lie within another buffer.
    Append,
    /// `(var B; Slot; Count; By)` rotates the `Count` elements from `Slot` on, so that the one `By` places
    /// in comes first. With `Push` and `Pop`, it inserts and removes in the middle.
    Rotate,
}

/// A sequentially consistent operation on the scalar place that is the first input. The place may be a
/// component of a lock-free concurrent object, and is no `Univ_Integer`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AtomicOp {
    /// `(ref Place) -> value`.
    Load,
    /// `(var Place; New) -> old value`.
    Exchange,
    /// `(var Place; Expected; New) -> old value`.
    CompareExchange,
    /// `(var Place; Amount) -> old value`; the sum wraps.
    Add,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Intrinsic {
    /// `(Left; Right) -> result`.
    Arithmetic(Arithmetic),
    /// `(var Left; Right)`.
    Update(Arithmetic),
    Unary(Unary),
    /// `(Left; Right) -> Ordering`, of two scalars or two texts. A null equals null, and is otherwise
    /// ordered in no particular way. Enumeration literals are equal or unordered.
    Compare,
    /// Of two scalars; a null operand gives the other.
    Min,
    Max,
    /// The same number in the representation of the result, faulting if it does not fit. Null stays null,
    /// and floats round towards zero. Between equal representations of any kind, a copy.
    Convert,
    /// The low 64 bits of an integer, or the bits of a float or enumeration literal, as a word or unsigned
    /// word; or the float with the bits of a word.
    Bits,
    /// `(Univ_Integer) -> Boolean`: whether the value is held inline, so that a word can hold it too.
    IsSmall,
    /// `() -> Boolean`, known at compile time: whether the first formal type of the importing module
    /// is a scalar other than a float. `(X) -> Boolean` asks the same of the type of `X`.
    IsDiscrete,
    /// `() -> Boolean`: whether the code is only being proved. Then an operation may check its contract in
    /// the user's terms, where at run time it relies on an invariant that the prover does not know.
    IsProving,
    /// `(Text) -> length`.
    TextLength,
    /// `(Text; Index; First) -> character`, checked like [`BufferOp::Element`].
    TextElement,
    /// `(var Text; Character)`.
    TextPush,
    Buffer(BufferOp),
    Atomic(AtomicOp),
    /// `(Message; values...)` faults. The message is a string literal in which each `{}` stands for the
    /// next value, a scalar or text; there are at most four.
    Fault(super::CheckKind),
    /// Does nothing.
    Nothing,
}

impl Intrinsic {
    /// The intrinsic that `import("name")` or `import(#name)` binds; `name` has no `#`.
    pub fn named(name: &str) -> Option<Intrinsic> {
        use super::CheckKind;
        if let Some(operation) = Arithmetic::named(name) {
            return Some(Intrinsic::Arithmetic(operation));
        }
        if let Some(operation) = name.strip_suffix('=').and_then(Arithmetic::named) {
            return Some(Intrinsic::Update(operation));
        }
        Some(match name {
            "negate" => Intrinsic::Unary(Unary::Negate),
            "abs" => Intrinsic::Unary(Unary::Abs),
            "not" => Intrinsic::Unary(Unary::Not),
            "count_ones" => Intrinsic::Unary(Unary::CountOnes),
            "leading_zeros" => Intrinsic::Unary(Unary::LeadingZeros),
            "trailing_zeros" => Intrinsic::Unary(Unary::TrailingZeros),
            "square_root" => Intrinsic::Unary(Unary::Sqrt),
            "round_down" => Intrinsic::Unary(Unary::Floor),
            "round_up" => Intrinsic::Unary(Unary::Ceiling),
            "round_nearest" => Intrinsic::Unary(Unary::Round),
            "=?" => Intrinsic::Compare,
            "min" => Intrinsic::Min,
            "max" => Intrinsic::Max,
            "convert" | "identity" | "integer_from_univ" | "integer_to_univ" => Intrinsic::Convert,
            "bits" => Intrinsic::Bits,
            "is_small" => Intrinsic::IsSmall,
            "is_proving" => Intrinsic::IsProving,
            "is_discrete" => Intrinsic::IsDiscrete,
            "text_length" => Intrinsic::TextLength,
            "text_element" => Intrinsic::TextElement,
            "text_push" => Intrinsic::TextPush,
            "buffer_empty" => Intrinsic::Buffer(BufferOp::Empty),
            "buffer_length" => Intrinsic::Buffer(BufferOp::Length),
            "buffer_element" => Intrinsic::Buffer(BufferOp::Element),
            "buffer_unchecked_element" => Intrinsic::Buffer(BufferOp::UncheckedElement),
            "buffer_reserve" => Intrinsic::Buffer(BufferOp::Reserve),
            "buffer_push" => Intrinsic::Buffer(BufferOp::Push),
            "buffer_pop" => Intrinsic::Buffer(BufferOp::Pop),
            "buffer_truncate" => Intrinsic::Buffer(BufferOp::Truncate),
            "buffer_fill" => Intrinsic::Buffer(BufferOp::Fill),
            "buffer_append" => Intrinsic::Buffer(BufferOp::Append),
            "buffer_rotate" => Intrinsic::Buffer(BufferOp::Rotate),
            "atomic_load" => Intrinsic::Atomic(AtomicOp::Load),
            "atomic_exchange" => Intrinsic::Atomic(AtomicOp::Exchange),
            "atomic_compare_exchange" => Intrinsic::Atomic(AtomicOp::CompareExchange),
            "atomic_add" => Intrinsic::Atomic(AtomicOp::Add),
            "index_fault" => Intrinsic::Fault(CheckKind::Index),
            "range_fault" => Intrinsic::Fault(CheckKind::Range),
            "overflow_fault" => Intrinsic::Fault(CheckKind::Overflow),
            "precondition_fault" => Intrinsic::Fault(CheckKind::Precondition),
            "null" => Intrinsic::Nothing,
            _ => return None,
        })
    }
}

impl Arithmetic {
    fn named(name: &str) -> Option<Arithmetic> {
        Some(match name {
            "+" => Arithmetic::Add,
            "-" => Arithmetic::Subtract,
            "*" => Arithmetic::Multiply,
            "/" => Arithmetic::Divide,
            "mod" => Arithmetic::Mod,
            "rem" => Arithmetic::Rem,
            "**" => Arithmetic::Power,
            "<<" => Arithmetic::ShiftLeft,
            ">>" => Arithmetic::ShiftRight,
            "and" => Arithmetic::And,
            "or" => Arithmetic::Or,
            "xor" => Arithmetic::Xor,
            "multiply_high" => Arithmetic::MultiplyHigh,
            _ => return None,
        })
    }
}
