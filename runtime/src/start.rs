//! The beginning and end of a program: its tables, its arguments and its exit status.

use std::ffi::{CStr, c_char};
use std::sync::OnceLock;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use parasail_abi::program::{Frame, Program};
use parasail_abi::region::Handle;
use parasail_abi::value::Text;

use crate::settings::{Settings, settings};
use crate::{fault, files, output, region, scheduler, stats, text};

/// What the program handed over.
pub struct Tables {
    entry: unsafe extern "C" fn(),
    pub literals: &'static [Text],
    pub calls: &'static [i32],
    pub frames: *const Frame,
    pub frame_strings: *const c_char,
    arguments: &'static [*const c_char],
}

// SAFETY: everything that the tables point to is constant.
unsafe impl Send for Tables {}
// SAFETY: as above.
unsafe impl Sync for Tables {}

static TABLES: OnceLock<Tables> = OnceLock::new();
static EXIT_STATUS: AtomicI32 = AtomicI32::new(0);

pub fn tables() -> &'static Tables {
    TABLES.get().expect("the runtime has started")
}

/// # Safety
/// `start` points to `count` constant values, unless `count` is zero.
unsafe fn table<T>(start: *const T, count: usize) -> &'static [T] {
    // SAFETY: the caller's promise.
    if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, count) } }
}

/// Makes the runtime ready for [`scheduler::run`].
///
/// # Safety
/// The program's tables and the arguments last for the whole run.
pub unsafe fn prepare(program: &Program, arguments: &'static [*const c_char]) {
    let Program { entry, frames, frame_strings, .. } = *program;
    let call_count = (program.calls_end.addr() - program.calls.addr()) / size_of::<i32>();
    // SAFETY: the caller's promise.
    let (literals, calls) =
        unsafe { (table(program.literals, program.literal_count), table(program.calls, call_count)) };
    TABLES.get_or_init(|| Tables { entry, literals, calls, frames, frame_strings, arguments });
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_start(program: &Program, argc: i64, argv: *mut u8) -> ! {
    // SAFETY: these are the arguments of `main`, and the program's tables are static.
    unsafe { prepare(program, table(argv.cast(), argc as usize).get(1..).unwrap_or_default()) };
    fault::catch_signals();
    Settings::from_environment(program.sequential != 0).install();
    region::configure_system_allocator();
    scheduler::run(|| {
        // SAFETY: the entry takes and returns nothing.
        unsafe { (tables().entry)() };
        finish()
    })
}

fn finish() -> ! {
    output::flush();
    files::flush_at_exit();
    if settings().check_regions {
        region::report_leaks();
    }
    if settings().stats {
        stats::report();
    }
    // SAFETY: every other picothread has been joined. This also flushes what imported C functions wrote.
    unsafe { libc::exit(EXIT_STATUS.load(Relaxed)) }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_set_exit_status(status: i64) {
    EXIT_STATUS.store(status as i32, Relaxed);
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_argument_count() -> i64 {
    tables().arguments.len() as i64
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_argument(result: *mut Text, region: Handle, position: i64) {
    // SAFETY: arguments are C strings, and `result` is valid to write.
    unsafe {
        result.write(match tables().arguments.get(position as usize) {
            Some(&argument) => text::from_bytes(region, CStr::from_ptr(argument).to_bytes()),
            None => Text::NULL,
        });
    }
}
