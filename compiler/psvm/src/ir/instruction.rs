//! The instructions of PSVM.
//!
//! A `region` operand is the region of the object that the instruction makes or changes; it is ignored
//! if the type owns no storage. A `site` is where a failed check is reported, and an operation whose
//! site is `None` is known not to fail.

use parasail_syntax::Span;

use super::{Arithmetic, AtomicOp, FuncId, LocalId, Operand, Place, Relation, Unary};

#[derive(Clone, Debug, PartialEq)]
pub struct Instruction {
    pub op: Op,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// Overwrites the bits of `target`, releasing nothing.
    Assign {
        target: Place,
        value: Rvalue,
    },
    /// `target := target op right` on a `Univ_Integer`, releasing the old value.
    Update {
        op: Arithmetic,
        target: Place,
        right: Operand,
        region: Operand,
        site: Option<Operand>,
    },
    Call {
        result: Option<Place>,
        callee: Callee,
        args: Vec<Operand>,
    },

    CheckNotNull {
        value: Operand,
        site: Operand,
    },
    /// Faults unless `first <= index < first + length`. `index` is any integer scalar; the others are words.
    CheckIndex {
        index: Operand,
        first: Operand,
        length: Operand,
        site: Operand,
    },

    /// Makes an empty region in this frame, and puts its handle in the local.
    EnterRegion(LocalId),
    /// Frees all that the region holds, without visiting it.
    LeaveRegion(LocalId),
    /// Gives the storage that a value owns back to its region. The place is left undefined.
    Release {
        place: Place,
        region: Operand,
    },
    /// Unless the two regions are the same, replaces the value by a copy in `to` and releases the original.
    Relocate {
        place: Place,
        from: Operand,
        to: Operand,
    },
    /// Changes the buffer or text in `buffer`. Growing a null one makes it empty first.
    Buffer {
        buffer: Place,
        change: Change,
        region: Operand,
    },

    /// Forks: `code(environment, low, high)` runs a range of threads or iterations, given as words. This
    /// runs the two halves of a range of at least two as picothreads, and joins them.
    Split {
        code: FuncId,
        environment: Operand,
        low: Operand,
        high: Operand,
        urgency: Urgency,
    },
    /// Runs `code(environment, bag handle, address of a buffer)` on the buffer `items`, which that call
    /// takes over, and on whatever those calls share; waits for all of them.
    RunBag {
        code: FuncId,
        environment: Operand,
        items: Place,
    },
    /// Moves the oldest items of a buffer into new picothreads of the bag.
    ShareBag {
        bag: Operand,
        items: Place,
        urgency: Urgency,
    },
    /// Lets other picothreads run, now and then.
    Yield,

    /// Starts a construct that a thread may exit early, and puts its handle in the local. Terminating the
    /// enclosing construct terminates this one too if it is `linked`.
    EnterExitScope {
        scope: LocalId,
        linked: bool,
    },
    LeaveExitScope(LocalId),

    Lock {
        lock: Place,
        site: Operand,
    },
    /// First runs the queued calls whose dequeue conditions now hold.
    Unlock(Place),
    /// Queues `attempt(environment) -> byte` on a held lock, unlocks, and waits until another thread has
    /// run it with success or, if `cancellable`, until this picothread is terminated.
    Dequeue {
        lock: Place,
        attempt: FuncId,
        environment: Operand,
        cancellable: bool,
        /// The condition reads only the locked object, so it is the same for every caller.
        uniform: bool,
        site: Operand,
    },
}

/// When the threads of a construct become picothreads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// Only if a worker could use one.
    Lazy,
    /// The same, or once one of them has run for long: it may be waiting for another, or for an exit. The runtime
    /// sees to that, so compiled code hands them over at once.
    Fair,
    /// Always, because they may wait for each other or end each other.
    Eager,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Callee {
    Function(FuncId),
    /// An operand of type code; the arguments and result give its signature.
    Indirect(Operand),
    /// By its name in `parasail_abi`. Bytes and characters widen to words on the way in, and back.
    Runtime(String),
    /// A C function over scalars.
    Foreign(String),
}

/// The ways to change a buffer. Counts and slots are words, within bounds, and slots start at 0.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// Makes room for this many more elements; at least doubles the capacity if it must grow.
    Reserve(Operand),
    /// Appends a value, which the buffer now owns. This is the only change to a text.
    Push(Operand),
    /// Appends a scalar if the byte `condition` is 1, without branching on it.
    PushIf { value: Operand, condition: Operand },
    /// Moves the last element into the place.
    Pop(Place),
    /// Releases the elements from this slot on.
    Truncate(Operand),
    /// Appends copies of `element`.
    Fill { count: Operand, element: Place },
    /// Appends copies of elements of a buffer, which may be the same one.
    Append { from: Place, slot: Operand, count: Operand },
    /// Makes an empty buffer designate elements of another without owning them. After that, neither changes
    /// while it is in use; it may be moved or released, and a copy of it is an ordinary buffer.
    Window { from: Place, slot: Operand, count: Operand },
    /// Releases all the elements but those that a window on this buffer designates.
    Narrow(Place),
    /// Rotates `count` elements from `slot` on, so that the one `by` places in comes first.
    Rotate { slot: Operand, count: Operand, by: Operand },
}

/// What can be assigned. The result has the type of the target.
#[derive(Clone, Debug, PartialEq)]
pub enum Rvalue {
    Use(Operand),
    /// The same bits as another type of the same layout: between addresses and handles, or between
    /// polymorphic types.
    Cast(Operand),
    Address(Place),
    /// A deep copy in `region`.
    Copy {
        source: Place,
        region: Operand,
    },
    /// The value of the place, which becomes null.
    Move(Place),
    /// A record that is not null and owns the operands.
    Record(Vec<Operand>),
    /// Allocates a box that owns the record operand.
    Box {
        value: Operand,
        region: Operand,
    },
    /// Allocates a polymorphic value that owns the operand.
    Wrap {
        tag: u16,
        value: Operand,
        region: Operand,
    },
    /// A polymorphic value that designates an object without owning it. It is never released, moved or
    /// overwritten, and a copy of it is an ordinary value.
    View {
        tag: u16,
        object: Place,
    },
    IsView(Operand),
    Holds {
        value: Operand,
        tag: u16,
    },
    IsNull(Operand),

    /// Both operands have the type of the result, and stay with their owners. With no site, a
    /// `Univ_Integer` is small, and so are its operands.
    Arithmetic {
        op: Arithmetic,
        left: Operand,
        right: Operand,
        region: Operand,
        site: Option<Operand>,
    },
    /// `(left * right + addend) mod modulus`, of four `Univ_Integer`s in that order.
    Residue {
        operands: Box<[Operand; 4]>,
        region: Operand,
        site: Option<Operand>,
    },
    /// Whether the sum, difference or product of two `Univ_Integer`s is other than small. Only for a sum
    /// may the operands be big, and then so is the result.
    Outgrows {
        op: Arithmetic,
        left: Operand,
        right: Operand,
    },
    Unary {
        op: Unary,
        value: Operand,
        region: Operand,
        site: Option<Operand>,
    },
    /// Compares two scalars or texts of one type, giving a byte, 0 or 1. A `Univ_Integer` may also be
    /// compared with a word that is small.
    Test {
        relation: Relation,
        left: Operand,
        right: Operand,
    },
    /// Compares two scalars or texts of one type, giving an Ordering.
    Compare {
        left: Operand,
        right: Operand,
    },
    /// The same number as another kind of scalar; floats round towards zero. Null becomes null if
    /// `nullable`, and does not occur otherwise. With no site, the number fits (a `Univ_Integer` is small).
    Convert {
        value: Operand,
        nullable: bool,
        region: Operand,
        site: Option<Operand>,
    },
    /// The low 64 bits of a scalar, as a word, an unsigned word or a float.
    Bits(Operand),
    /// Whether a `Univ_Integer` is held inline, and is not null.
    IsSmall(Operand),
    /// The small integer that is nearest to a `Univ_Integer`, as a word. Null is below them all.
    Clamp(Operand),

    /// The length of a buffer or text, as a word.
    Length(Place),
    /// The slot that a checked index stands for: `index - first`, as a word.
    Slot {
        index: Operand,
        first: Operand,
    },
    /// The address of an element of a buffer.
    Element {
        buffer: Place,
        slot: Operand,
    },
    Character {
        text: Place,
        slot: Operand,
    },
    /// `operands` follow the place as in [`AtomicOp`], and have its type.
    Atomic {
        op: AtomicOp,
        place: Place,
        operands: Vec<Operand>,
    },

    /// Whether the scheduler wants this picothread to fork.
    ShouldFork,
    /// Whether this picothread has been told to terminate. Once true, it stays so until the exit scope is left.
    Cancelled,
    /// Tells every picothread in an exit scope to terminate. True for the first claim only.
    ClaimExit(Operand),
}
