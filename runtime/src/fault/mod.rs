//! Faults: each flushes the output, prints one report and ends the program.

mod chain;
mod signal;

use std::ffi::CStr;
use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use parasail_abi::image;
use parasail_abi::program::{FAULT_STATUS, Message, Shown, Site};
use parasail_abi::value::{NULL_BYTE, NULL_CHARACTER, NULL_WORD, Text, UnivInteger};

use self::chain::Chain;
pub use self::signal::{catch_signals, give_thread_a_signal_stack};
use crate::local::local;
use crate::scheduler::Wait;
use crate::{big, files, literal, output, text};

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

/// Reports that every picothread waits for another.
#[cold]
pub fn deadlock(waits: &[Wait]) -> ! {
    let mut groups: Vec<(Wait, usize)> = Vec::new();
    for &wait in waits {
        match groups.iter_mut().find(|(other, _)| *other == wait) {
            Some((_, count)) => *count += 1,
            None => groups.push((wait, 1)),
        }
    }
    let describe = |wait| match wait {
        Wait::Condition(site) => (site, "for a dequeue condition"),
        Wait::Lock(site) => (site, "for a lock"),
        Wait::Join => (Site::UNKNOWN, "for other threads to finish"),
        Wait::Outside => (Site::UNKNOWN, "for time or input"),
    };
    groups.sort_by_key(|&(wait, _)| describe(wait).0 == Site::UNKNOWN);

    begin_report();
    let first_site = groups.first().map_or(Site::UNKNOWN, |&(wait, _)| describe(wait).0);
    headline(first_site, format_args!("deadlock: every picothread is waiting, and none can go on"));
    for (wait, count) in groups {
        let (site, reason) = describe(wait);
        let subject = if count == 1 { "picothread waits" } else { "picothreads wait" };
        match site {
            Site::UNKNOWN => output::error(format_args!("  {count} {subject} {reason}\n")),
            _ => output::error(format_args!("  {count} {subject} {reason} at {}\n", Static(site.0))),
        }
    }
    end_report()
}

/// # Safety
/// The value is of this kind.
unsafe fn show(kind: Shown, value: i64) -> String {
    /// A report stays readable even if the value is a whole file or has a million digits.
    const LONGEST: usize = 200;

    let mut shown = match kind {
        Shown::Word if value == NULL_WORD => "null".into(),
        Shown::Word => value.to_string(),
        Shown::Unsigned => (value as u64).to_string(),
        Shown::Float => image::float(f64::from_bits(value as u64)),
        // SAFETY: the caller's promise.
        Shown::UnivInteger => unsafe { big::to_string(UnivInteger(value)) },
        Shown::Character if value == i64::from(NULL_CHARACTER) => "null".into(),
        Shown::Character => format!("'{}'", text::character(value as u32)),
        Shown::Enumeration => text::to_string(&literal::name(value)),
        Shown::Boolean if value == i64::from(NULL_BYTE) => "null".into(),
        Shown::Boolean => if value == 0 { "#false" } else { "#true" }.into(),
        // SAFETY: the caller's promise.
        Shown::Text => text::to_string(unsafe { &*(value as *const Text) }),
    };
    if let Some((end, _)) = shown.char_indices().nth(LONGEST) {
        shown.replace_range(end.., "...");
    }
    shown
}

/// Puts the values in place of the template's first `{}`s.
fn fill(template: &str, values: impl Iterator<Item = String>) -> String {
    let mut message = String::new();
    let mut rest = template;
    for value in values {
        let Some((before, after)) = rest.split_once("{}") else { break };
        message.extend([before, &value]);
        rest = after;
    }
    message + rest
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_fault(
    site: Site,
    message: Message,
    kinds: u64,
    a: i64,
    b: i64,
    c: i64,
    d: i64,
) -> ! {
    // SAFETY: the caller tags each value with its kind.
    let values = Shown::unpack(kinds).zip([a, b, c, d]).map(|(kind, value)| unsafe { show(kind, value) });
    raise(site, format_args!("{}", fill(&Static(message.0).to_string(), values)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_fill_the_template_in_order_and_spare_braces_stay() {
        let kinds = Shown::pack(&[Shown::Word, Shown::Character, Shown::Word]);
        // SAFETY: none of these kinds is an address.
        let values = Shown::unpack(kinds).zip([-9, 0x3C0, NULL_WORD, 4]).map(|(k, v)| unsafe { show(k, v) });
        assert_eq!(fill("{} and {} are not {} in {}", values), "-9 and 'π' are not null in {}");
    }
}
