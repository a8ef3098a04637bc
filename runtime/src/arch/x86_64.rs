//! x86-64, with the System V calling convention.

use std::arch::{asm, global_asm};

use super::Frame;

global_asm!(
    ".pushsection .text.psl_switch_stack,\"ax\",@progbits",
    ".globl psl_switch_stack, psl_stack_base, psl_call_from",
    ".hidden psl_switch_stack, psl_stack_base, psl_call_from",
    ".balign 16",
    "psl_switch_stack:",
    "push rbp; push rbx; push r12; push r13; push r14; push r15",
    "mov [rdi], rsp",
    "mov rsp, rsi",
    "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
    "ret",
    "psl_stack_base:",
    ".cfi_startproc",
    ".cfi_undefined rip",
    "call rbx",
    "ud2",
    ".cfi_endproc",
    "psl_call_from:",
    ".cfi_startproc",
    ".cfi_signal_frame",
    "push rbx; .cfi_adjust_cfa_offset 8",
    "mov rbx, rdx",
    ".cfi_remember_state",
    ".cfi_def_cfa rbx, 0; .cfi_offset rsp, 0; .cfi_offset rbp, 8; .cfi_offset rip, 16",
    "call rsi",
    ".cfi_restore_state",
    "pop rbx; .cfi_adjust_cfa_offset -8",
    "ret",
    ".cfi_endproc",
    ".popsection",
);

/// Lays out a context that will call `entry`, and gives its stack pointer.
///
/// # Safety
/// `top` is the 16-byte aligned end of an unused stack.
pub unsafe fn first_frame(top: *mut u8, entry: extern "C" fn() -> !) -> *mut u8 {
    let saved = [0, 0, 0, 0, entry as usize, 0, super::psl_stack_base as *const () as usize];
    // SAFETY: the stack has room for the six saved registers and the return address.
    unsafe {
        let frame = top.cast::<[usize; 7]>().sub(1);
        frame.write(saved);
        frame.cast()
    }
}

/// This point of the calling function.
#[inline(always)]
pub fn frame_here() -> Frame {
    let (stack, frame, counter);
    // SAFETY: only reads registers.
    unsafe {
        asm!(
            "mov {0}, rsp; mov {1}, rbp; 2: lea {2}, [rip + 2b]",
            out(reg) stack,
            out(reg) frame,
            out(reg) counter,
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
            "mov {0}, fs:0",
            "lea {0}, [{0} + psl_thread@tpoff]",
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
    unsafe { asm!("cmp byte ptr [rsp - {}], 0", const super::PROBE_DEPTH, options(nostack, readonly)) }
}

/// Whether the processor runs code for `x86-64-v3`.
pub fn has_wide_vectors() -> bool {
    use std::is_x86_feature_detected as has;
    let vectors = has!("avx2") && has!("fma") && has!("f16c");
    vectors && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("movbe")
}
