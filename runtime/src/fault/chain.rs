//! The call chain of a fault, found from the unwind tables, so that it costs nothing until then.
//!
//! It covers the user's functions, inlined ones included, and goes on from a stolen fork to its origin.

use std::ffi::{c_char, c_int, c_void};

use parasail_abi::program::{Frame, Site, calls};

use super::Static;
use crate::output;
use crate::start::tables;

/// What fits on a screen.
const MOST_LINES: usize = 20;
/// Unwinding takes up to a microsecond for each frame, and an overflowed stack has millions.
const MOST_FRAMES: usize = 10_000;

/// What a visitor answers the unwinder: `_URC_NO_REASON` and `_URC_END_OF_STACK`.
const CONTINUE: c_int = 0;
const STOP: c_int = 5;

unsafe extern "C" {
    fn _Unwind_Backtrace(visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int, data: *mut c_void)
    -> c_int;
    fn _Unwind_GetRegionStart(context: *mut c_void) -> usize;
    fn _Unwind_GetIP(context: *mut c_void) -> usize;
}

/// A function, and how many times it occurs in a row. The site is that of the innermost.
#[derive(Clone, Copy)]
struct Line {
    name: *const c_char,
    site: Site,
    count: usize,
}

#[derive(Default)]
pub struct Chain {
    /// Innermost first.
    lines: [Option<Line>; MOST_LINES],
    length: usize,
    frames: usize,
    is_cut: bool,
}

/// The frame of the call that returns to `address` in the function at `start`: the last one before it.
fn frame_at(start: usize, address: usize) -> u32 {
    let within = calls(tables().calls).filter(|(call, _)| (start..address).contains(call));
    within.max().map_or(Frame::NONE, |(_, frame)| frame)
}

fn string(offset: u32) -> *const c_char {
    if offset == Frame::NONE {
        std::ptr::null()
    } else {
        tables().frame_strings.wrapping_add(offset as usize)
    }
}

impl Chain {
    pub fn capture() -> Chain {
        extern "C" fn visit(context: *mut c_void, chain: *mut c_void) -> c_int {
            // SAFETY: the unwinder passes its context, and the chain from below.
            let (chain, start, address) = unsafe {
                (&mut *chain.cast::<Chain>(), _Unwind_GetRegionStart(context), _Unwind_GetIP(context))
            };
            chain.is_cut = !chain.add(frame_at(start, address));
            if chain.is_cut { STOP } else { CONTINUE }
        }
        let mut chain = Chain::default();
        // SAFETY: `visit` takes the data for what it is.
        unsafe { _Unwind_Backtrace(visit, (&raw mut chain).cast()) };
        chain
    }

    /// Adds a frame and those that it was inlined into, unless the chain is full.
    fn add(&mut self, mut number: u32) -> bool {
        while number != Frame::NONE {
            // SAFETY: the compiler numbers only frames of its table.
            let frame = unsafe { &*tables().frames.add(number as usize) };
            let name = string(frame.name);
            match self.lines[..self.length].last_mut() {
                Some(Some(last)) if last.name == name => last.count += 1,
                _ => {
                    let Some(line) = self.lines.get_mut(self.length) else { return false };
                    *line = Some(Line { name, site: Site(string(frame.site)), count: 1 });
                    self.length += 1;
                }
            }
            number = frame.caller;
        }
        self.frames += 1;
        self.frames < MOST_FRAMES
    }

    pub fn innermost_site(&self) -> Site {
        let mut sites = self.lines.iter().flatten().map(|line| line.site);
        sites.find(|&site| site != Site::UNKNOWN).unwrap_or(Site::UNKNOWN)
    }

    pub fn print(&self) {
        for (position, line) in self.lines.iter().flatten().enumerate() {
            let lead = if position == 0 { "in" } else { "called from" };
            output::error(format_args!("  {lead} {}", Static(line.name)));
            if line.site != Site::UNKNOWN {
                output::error(format_args!(" ({})", Static(line.site.0)));
            }
            match line.count {
                1 => output::error(format_args!("\n")),
                count => output::error(format_args!(", {count} calls deep\n")),
            }
        }
        if self.is_cut {
            output::error(format_args!("  and further calls\n"));
        }
    }
}
