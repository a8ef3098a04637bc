//! The program's surroundings: arguments, exit status, the standard streams and the clock.

use crate::region::Handle;
use crate::value::Text;

crate::signature::declare! {
    /// The program's own name is not among the arguments.
    fn psl_argument_count() -> i64, [];
    /// Null if there is no such argument.
    fn psl_argument(result: *mut Text, region: Handle, position: i64), [allocates];
    fn psl_set_exit_status(status: i64), [io];

    /// Standard output, buffered. The output of one call is never mixed with that of another.
    fn psl_print(text: &Text), [io];
    fn psl_println(text: &Text), [io];
    fn psl_flush(), [io];
    /// Standard error, after flushing standard output.
    fn psl_print_error(text: &Text), [io];
    /// The next line of standard input without its line ending, or null at the end.
    fn psl_readln(result: *mut Text, region: Handle), [io, blocks, allocates];

    /// Nanoseconds since the start of 1970. It never runs backwards.
    fn psl_clock_now() -> i64, [io];
    /// Parks the picothread until `psl_clock_now` reaches `time`.
    fn psl_delay_until(time: i64), [io, blocks];
}
