//! Faults: each flushes the output, prints one report and ends the program.

mod chain;
mod deadlock;
mod message;
mod signal;

use std::ffi::CStr;
use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use parasail_abi::program::{FAULT_STATUS, Site};

use self::chain::Chain;
pub use self::deadlock::deadlock;
pub use self::message::psl_fault;
pub use self::signal::{catch_signals, give_thread_a_signal_stack};
use crate::local::local;
use crate::{files, output};

static REPORTING: AtomicBool = AtomicBool::new(false);

/// Shows a static C string of the program.
struct Static(*const std::ffi::c_char);

impl fmt::Display for Static {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // SAFETY: sites and names are static C strings.
        f.write_str(unsafe { CStr::from_ptr(self.0) }.to_str().unwrap_or("?"))
    }
}

/// Reports a fault and exits. Without a site, it names the innermost function of the user's.
#[cold]
pub fn raise(site: Site, message: fmt::Arguments) -> ! {
    begin_report();
    // Unwinding a damaged stack may itself fail, so the message goes first whenever it can.
    let chain = std::cell::LazyCell::new(Chain::capture);
    headline(if site == Site::UNKNOWN { chain.innermost_site() } else { site }, message);
    chain.print();
    end_report()
}

/// Lets only the first fault through. This and what follows allocate nothing, as memory may have run out.
fn begin_report() {
    if local().is_faulting.replace(true) {
        end_report();
    }
    if REPORTING.swap(true, SeqCst) {
        loop {
            // SAFETY: only waits, for the other thread to end the process.
            unsafe { libc::pause() };
        }
    }
    output::flush_for_good();
    files::flush_after_fault();
}

fn headline(site: Site, message: fmt::Arguments) {
    match site {
        Site::UNKNOWN => output::error(format_args!("fault: {message}\n")),
        _ => output::error(format_args!("{}: fault: {message}\n", Static(site.0))),
    }
}

fn end_report() -> ! {
    // SAFETY: ends the process without running handlers, since other threads are still at work.
    unsafe { libc::_exit(FAULT_STATUS) }
}

#[cold]
pub fn out_of_memory(bytes: usize) -> ! {
    match isize::try_from(bytes) {
        Ok(_) => raise(Site::UNKNOWN, format_args!("out of memory: cannot allocate {bytes} bytes")),
        Err(_) => raise(Site::UNKNOWN, format_args!("out of memory: the object is larger than any memory")),
    }
}
