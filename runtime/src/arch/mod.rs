//! What differs between processors: switching and linking stacks, finding thread-local data, and features.

#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
mod processor;

pub use processor::{first_frame, frame_here, probe_stack, thread_local_address};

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

/// A point in a running function, from which its callers can be found: stack pointer, frame pointer and
/// program counter.
#[repr(C)]
pub struct Frame([usize; 3]);

/// Runs `body` so that unwinders and debuggers take `frame` for its caller, even on another stack.
///
/// # Safety
/// The function of `frame` does not return meanwhile.
pub unsafe fn call_from<F: FnOnce()>(frame: &Frame, body: F) {
    unsafe extern "C" fn run<F: FnOnce()>(body: *mut u8) {
        // SAFETY: it is the body below, which is read once.
        unsafe { body.cast::<F>().read()() }
    }
    let mut body = std::mem::ManuallyDrop::new(body);
    // SAFETY: `run` expects this body.
    unsafe { psl_call_from((&raw mut body).cast(), run::<F>, frame) }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_has_wide_vectors() -> i64 {
    processor::has_wide_vectors().into()
}

unsafe extern "C" {
    /// Calls `function(data)`. Its unwind table names `frame` as the caller, and marks it as a signal frame,
    /// which is the one kind that gdb lets lie on another stack.
    fn psl_call_from(data: *mut u8, function: unsafe extern "C" fn(*mut u8), frame: &Frame);

    /// Saves the caller's registers on its stack and its stack pointer in `save`, and continues the
    /// context that was saved at `resume`.
    #[link_name = "psl_switch_stack"]
    pub fn switch(save: *mut *mut u8, resume: *mut u8);

    /// Where a new stack begins: it calls the function that `first_frame` was given, and ends unwinding.
    fn psl_stack_base();
}
