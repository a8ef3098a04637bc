//! The call chain of a fault, found from the unwind tables, so that it costs nothing until then.
//!
//! It covers the faulting picothread's own stack, and lacks the calls that the optimiser has inlined.

use std::ffi::{c_int, c_void};

use parasail_abi::program::{FunctionInfo, Site};

use super::Static;
use crate::output;
use crate::start::tables;

/// What fits on a screen.
const MOST_LINES: usize = 20;
/// Unwinding takes up to a microsecond for each frame, and an overflowed stack has millions.
const MOST_FRAMES: usize = 10_000;

const CONTINUE: c_int = 0;
const STOP: c_int = 5;

unsafe extern "C" {
    fn _Unwind_Backtrace(visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int, data: *mut c_void)
    -> c_int;
    fn _Unwind_GetRegionStart(context: *mut c_void) -> usize;
}

#[derive(Default)]
pub struct Chain {
    /// Innermost first, each with the number of times that it occurs in a row.
    calls: [Option<(&'static FunctionInfo, usize)>; MOST_LINES],
    length: usize,
    frames: usize,
    is_cut: bool,
}

impl Chain {
    pub fn capture() -> Chain {
        extern "C" fn visit(context: *mut c_void, chain: *mut c_void) -> c_int {
            // SAFETY: the unwinder passes its context, and the chain from below.
            let (chain, start) = unsafe { (&mut *chain.cast::<Chain>(), _Unwind_GetRegionStart(context)) };
            chain.is_cut = !chain.add(start);
            if chain.is_cut { STOP } else { CONTINUE }
        }
        let mut chain = Chain::default();
        // SAFETY: `visit` takes the data for what it is.
        unsafe { _Unwind_Backtrace(visit, (&raw mut chain).cast()) };
        chain
    }

    /// Adds the frame of the function at this address, unless the chain is full.
    fn add(&mut self, address: usize) -> bool {
        self.frames += 1;
        if let Some(Some((last, count))) = self.calls[..self.length].last_mut()
            && last.address.addr() == address
        {
            *count += 1;
        } else if let Some(function) = tables().functions.iter().find(|f| f.address.addr() == address) {
            let Some(call) = self.calls.get_mut(self.length) else { return false };
            *call = Some((function, 1));
            self.length += 1;
        }
        self.frames < MOST_FRAMES
    }

    pub fn innermost_site(&self) -> Site {
        let mut sites = self.calls.iter().flatten().map(|(function, _)| function.site);
        sites.find(|&site| site != Site::UNKNOWN).unwrap_or(Site::UNKNOWN)
    }

    pub fn print(&self) {
        for (position, &(function, count)) in self.calls.iter().flatten().enumerate() {
            let lead = if position == 0 { "in" } else { "called from" };
            output::error(format_args!("  {lead} {}", Static(function.name)));
            if function.site != Site::UNKNOWN {
                output::error(format_args!(" ({})", Static(function.site.0)));
            }
            match count {
                1 => output::error(format_args!("\n")),
                _ => output::error(format_args!(", {count} calls deep\n")),
            }
        }
        if self.is_cut {
            output::error(format_args!("  and further calls\n"));
        }
    }
}
