//! Files and environment variables. A failed read or write is a fault that names the file.

mod table;

use parasail_abi::functions::files::Definitions;
use parasail_abi::program::Site;
use parasail_abi::region::Handle;
use parasail_abi::value::{NULL_WORD, Text};

use self::table::{Error, Table};
use crate::text::{self, Chars};
use crate::{arch, fault, output};

const _: Definitions = Definitions {
    psl_file_open,
    psl_file_create,
    psl_file_append,
    psl_file_read_line,
    psl_file_read_bytes,
    psl_file_write_text,
    psl_file_write_bytes,
    psl_file_flush,
    psl_file_close,
    psl_file_delete,
    psl_environment_variable,
};

static FILES: Table = Table::new();

fn files() -> &'static Table {
    // A fault flushes the files under the table's locks, so the stack must not overflow while one is held.
    arch::probe_stack();
    &FILES
}

fn or_fault<T>(site: Site, outcome: Result<T, Error>) -> T {
    outcome.unwrap_or_else(|error| fault::raise(site, format_args!("{error}")))
}

/// Flushes the files that the program left open when it ended.
pub fn flush_at_exit() {
    while let Some(file) = files().any_writer() {
        or_fault(Site::UNKNOWN, files().close(file));
    }
}

/// Saves what can be saved while a fault is being reported.
pub fn flush_after_fault() {
    FILES.flush_all(|error| output::error(format_args!("fault: {error}\n")));
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_open(name: &Text) -> i64 {
    files().open(text::to_string(name)).unwrap_or(NULL_WORD)
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_create(name: &Text) -> i64 {
    files().create(text::to_string(name)).unwrap_or(NULL_WORD)
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_append(name: &Text) -> i64 {
    files().append(text::to_string(name)).unwrap_or(NULL_WORD)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_file_read_line(result: *mut Text, region: Handle, file: i64, site: Site) {
    let line = or_fault(site, files().read_line(file));
    // SAFETY: `result` is valid to write.
    unsafe { result.write(line.map_or(Text::NULL, |line| text::from_bytes(region, &line))) };
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_file_read_bytes(
    result: *mut Text,
    region: Handle,
    file: i64,
    limit: i64,
    site: Site,
) {
    let bytes = or_fault(site, files().read(file, limit.try_into().unwrap_or(0)));
    // SAFETY: `result` is valid to write.
    unsafe { result.write(text::from_chars(region, Chars::Narrow(&bytes))) };
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_write_text(file: i64, text: &Text, site: Site) {
    // One write, so that the text is not mixed with that of another thread.
    let mut encoded = Vec::with_capacity(text.length);
    text::encode(text, |bytes| encoded.extend_from_slice(bytes));
    or_fault(site, files().write(file, &encoded));
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_write_bytes(file: i64, bytes: &Text, site: Site) {
    match Chars::of(bytes) {
        Chars::Narrow(bytes) => or_fault(site, files().write(file, bytes)),
        Chars::Wide(_) => fault::raise(site, format_args!("a byte to be written is above 255")),
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_flush(file: i64, site: Site) {
    or_fault(site, files().flush(file));
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_close(file: i64, site: Site) {
    or_fault(site, files().close(file));
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_file_delete(file: i64, site: Site) {
    or_fault(site, files().delete(file));
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_environment_variable(result: *mut Text, region: Handle, name: &Text) {
    let value = std::env::var_os(text::to_string(name));
    // SAFETY: `result` is valid to write.
    unsafe {
        result.write(value.map_or(Text::NULL, |value| text::from_bytes(region, value.as_encoded_bytes())))
    };
}
