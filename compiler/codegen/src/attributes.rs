//! The promises that generated code makes to LLVM about functions and their parameters.

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::values::FunctionValue;

/// An attribute by its LLVM name, with its argument if it takes one.
pub type Promise = (&'static str, u64);

pub const ALWAYS_INLINE: Promise = ("alwaysinline", 0);
pub const COLD: Promise = ("cold", 0);
pub const MIN_SIZE: Promise = ("minsize", 0);
pub const NO_ALIAS: Promise = ("noalias", 0);
pub const NO_INLINE: Promise = ("noinline", 0);
pub const NO_MERGE: Promise = ("nomerge", 0);
pub const NO_RETURN: Promise = ("noreturn", 0);
pub const NO_UNWIND: Promise = ("nounwind", 0);
pub const NON_NULL: Promise = ("nonnull", 0);
pub const OPT_NONE: Promise = ("optnone", 0);
pub const OPT_SIZE: Promise = ("optsize", 0);
pub const READ_ONLY: Promise = ("readonly", 0);
pub const SIGN_EXTEND: Promise = ("signext", 0);
pub const WILL_RETURN: Promise = ("willreturn", 0);
/// Tables that are exact at every instruction, so that a stack overflow can be traced too.
pub const UNWIND_TABLE: Promise = ("uwtable", 2);
pub const NO_CAPTURE: Promise =
    if cfg!(any(feature = "llvm19", feature = "llvm20")) { ("nocapture", 0) } else { ("captures", 0) };

/// `memory` has a bit for reading and one for writing each kind of location: arguments first, then memory
/// that the module cannot reach, then the rest.
pub const NO_MEMORY: Promise = ("memory", 0);
pub const HIDDEN_MEMORY: Promise = ("memory", 0b1100);
pub const READS_MEMORY: Promise =
    ("memory", if cfg!(any(feature = "llvm19", feature = "llvm20")) { 0b01_0101 } else { 0b0101_0101_0101 });

pub fn attribute(context: &Context, (name, argument): Promise) -> Attribute {
    context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), argument)
}

pub fn promise(context: &Context, function: FunctionValue, about: AttributeLoc, promises: &[Promise]) {
    for &promise in promises {
        function.add_attribute(about, attribute(context, promise));
    }
}
