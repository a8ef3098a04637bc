//! Files and environment variables.
//!
//! An open file is named by a number that is never used again. Using a closed file faults, and so does an
//! error in reading or writing. Bytes travel as texts in which each character is one byte.

use crate::program::Site;
use crate::region::Handle;
use crate::value::Text;

crate::signature::declare! {
    /// Opens a file to read it. This and the next two give null if the file cannot be opened.
    fn psl_file_open(name: &Text) -> i64, [io];
    fn psl_file_create(name: &Text) -> i64, [io];
    fn psl_file_append(name: &Text) -> i64, [io];

    /// The next line without its line ending, or null at the end.
    fn psl_file_read_line(result: *mut Text, region: Handle, file: i64, site: Site), [io, faults, allocates];
    /// The next `limit` bytes, or as many as remain.
    fn psl_file_read_bytes(result: *mut Text, region: Handle, file: i64, limit: i64, site: Site),
        [io, faults, allocates];

    fn psl_file_write_text(file: i64, text: &Text, site: Site), [io, faults];
    fn psl_file_write_bytes(file: i64, bytes: &Text, site: Site), [io, faults];
    fn psl_file_flush(file: i64, site: Site), [io, faults];
    fn psl_file_close(file: i64, site: Site), [io, faults];
    /// Closes the file and removes it.
    fn psl_file_delete(file: i64, site: Site), [io, faults];

    /// Null if the variable is not set.
    fn psl_environment_variable(result: *mut Text, region: Handle, name: &Text), [io, allocates];
}
