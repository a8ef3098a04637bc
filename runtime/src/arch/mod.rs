//! What differs between processors: switching stacks, and finding thread-local data.

#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
mod processor;

pub use processor::{first_frame, probe_stack, thread_local_address};

use crate::local::Local;

// Stable Rust can neither export a thread-local symbol nor be told that its address may change in a call.
std::arch::global_asm!(
    ".pushsection .tbss.psl_thread,\"awT\",%nobits",
    ".globl psl_thread",
    ".type psl_thread,%tls_object",
    ".balign {align}",
    "psl_thread:",
    ".zero {size}",
    ".size psl_thread,{size}",
    ".popsection",
    align = const align_of::<Local>(),
    size = const size_of::<Local>(),
);

/// How far below the stack pointer [`probe_stack`] reads: more than any runtime function needs.
const PROBE_DEPTH: usize = 8 << 10;

unsafe extern "C" {
    /// Saves the caller's registers on its stack and its stack pointer in `save`, and continues the
    /// context that was saved at `resume`.
    #[link_name = "psl_switch_stack"]
    pub fn switch(save: *mut *mut u8, resume: *mut u8);

    /// Where a new stack begins: it calls the function that `first_frame` was given, and ends unwinding.
    fn psl_stack_base();
}
