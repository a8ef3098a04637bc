//! Turns the signals that would kill a program silently into faults.

use std::ffi::{c_int, c_void};
use std::ptr;

use parasail_abi::program::Site;

use crate::scheduler;

/// Room for the kernel's frame, with the widest vector registers, and for the unwinder.
const SIGNAL_STACK: usize = 128 << 10;

/// Called once, on the first thread.
pub fn catch_signals() {
    give_thread_a_signal_stack();
    // SAFETY: zeroes are a valid action, and the handler has the type that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_bad_access as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &action, ptr::null_mut());
        libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
        // A write that fails for these reasons then returns an error, which is reported.
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// A stack that has overflowed has no room for the handler.
pub fn give_thread_a_signal_stack() {
    let memory = Box::leak(Box::<[u8]>::new_uninit_slice(SIGNAL_STACK));
    let stack = libc::stack_t { ss_sp: memory.as_mut_ptr().cast(), ss_flags: 0, ss_size: SIGNAL_STACK };
    // SAFETY: the memory is never used for anything else.
    unsafe { libc::sigaltstack(&stack, ptr::null_mut()) };
}

extern "C" fn on_bad_access(_signal: c_int, info: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: the kernel fills in the address for these signals.
    let address = unsafe { (*info).si_addr() }.addr();
    if scheduler::pass_checkpoint(address) {
        return;
    }
    if scheduler::is_stack_overflow(address) {
        super::raise(Site::UNKNOWN, format_args!("stack overflow: the recursion is too deep, or never ends"));
    }
    super::raise(
        Site::UNKNOWN,
        format_args!(
            "invalid memory access at {address:#x}: a bug in the compiler, or in an imported function"
        ),
    )
}
