//! Measuring work and span. Only a program that was instrumented for that calls these.

use crate::program::Site;

/// The variable that names the file for the measurements. The file has the work on its first line, and then
/// a line for each site on the critical path: its share of the span, a tab, and the site.
pub const REPORT_VARIABLE: &str = "PARASAIL_SPAN_REPORT";

crate::signature::declare! {
    /// Starts measuring. The program adds its work to the word at `counter`, and runs on one worker.
    fn psl_span_begin(counter: *mut u8), [synchronises];
    /// The work that follows belongs to this place in the source.
    fn psl_span_line(site: Site), [synchronises];
    /// Writes the report.
    fn psl_span_end(), [io, synchronises];
}
