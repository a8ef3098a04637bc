//! AArch64, with the standard procedure call convention.

use std::arch::{asm, global_asm};

use super::Frame;

global_asm!(
    ".pushsection .text.psl_switch_stack,\"ax\",%progbits",
    ".globl psl_switch_stack, psl_stack_base, psl_call_from",
    ".hidden psl_switch_stack, psl_stack_base, psl_call_from",
    ".balign 16",
    "psl_switch_stack:",
    "sub sp, sp, #160",
    "stp x19, x20, [sp]; stp x21, x22, [sp, #16]; stp x23, x24, [sp, #32]",
    "stp x25, x26, [sp, #48]; stp x27, x28, [sp, #64]; stp x29, x30, [sp, #80]",
    "stp d8, d9, [sp, #96]; stp d10, d11, [sp, #112]; stp d12, d13, [sp, #128]; stp d14, d15, [sp, #144]",
    "mov x9, sp",
    "str x9, [x0]",
    "mov sp, x1",
    "ldp x19, x20, [sp]; ldp x21, x22, [sp, #16]; ldp x23, x24, [sp, #32]",
    "ldp x25, x26, [sp, #48]; ldp x27, x28, [sp, #64]; ldp x29, x30, [sp, #80]",
    "ldp d8, d9, [sp, #96]; ldp d10, d11, [sp, #112]; ldp d12, d13, [sp, #128]; ldp d14, d15, [sp, #144]",
    "add sp, sp, #160",
    "ret",
    "psl_stack_base:",
    ".cfi_startproc",
    ".cfi_undefined x30",
    "blr x19",
    "brk #0",
    ".cfi_endproc",
    "psl_call_from:",
    ".cfi_startproc",
    ".cfi_signal_frame",
    "stp x19, x30, [sp, #-16]!",
    "mov x19, x2",
    ".cfi_remember_state",
    ".cfi_def_cfa x19, 0; .cfi_offset sp, 0; .cfi_offset x29, 8; .cfi_offset x30, 16",
    "blr x1",
    ".cfi_restore_state",
    "ldp x19, x30, [sp], #16",
    "ret",
    ".cfi_endproc",
    ".popsection",
);

/// Lays out a context that will call `entry`, and gives its stack pointer.
///
/// # Safety
/// `top` is the 16-byte aligned end of an unused stack.
pub unsafe fn first_frame(top: *mut u8, entry: extern "C" fn() -> !) -> *mut u8 {
    let mut saved = [0; 20];
    saved[0] = entry as usize;
    saved[11] = super::psl_stack_base as *const () as usize;
    // SAFETY: the stack has room for the twenty saved registers.
    unsafe {
        let frame = top.cast::<[usize; 20]>().sub(1);
        frame.write(saved);
        frame.cast()
    }
}

/// This point of the calling function.
#[inline(always)]
pub fn frame_here() -> Frame {
    let (stack, frame, counter);
    // SAFETY: only reads registers. Claiming the link register makes the function save it first.
    unsafe {
        asm!(
            "mov {0}, sp; mov {1}, x29; adr {2}, .",
            out(reg) stack,
            out(reg) frame,
            out(reg) counter,
            out("x30") _,
            options(nomem, preserves_flags),
        );
    }
    Frame([stack, frame, counter])
}

/// The address of this thread's `psl_thread`, worked out afresh at each call.
#[inline(always)]
pub fn thread_local_address() -> *const u8 {
    let address;
    // SAFETY: reads the thread pointer, and nothing else.
    unsafe {
        asm!(
            "mrs {0}, tpidr_el0",
            "add {0}, {0}, :tprel_hi12:psl_thread",
            "add {0}, {0}, :tprel_lo12_nc:psl_thread",
            out(reg) address,
            options(nostack, readonly, preserves_flags),
        );
    }
    address
}

/// Overflows the stack now if it is nearly full, rather than a little later with a lock held.
#[inline(always)]
pub fn probe_stack() {
    // SAFETY: the address is within the stack or its guard.
    unsafe {
        asm!(
            "sub {0}, sp, {1}",
            "ldr xzr, [{0}]",
            out(reg) _,
            const super::PROBE_DEPTH,
            options(nostack, readonly, preserves_flags),
        );
    }
}

/// The compiler makes no second version of any code for this processor.
pub fn has_wide_vectors() -> bool {
    false
}
