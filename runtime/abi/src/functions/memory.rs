//! Regions and blocks. Running out of memory is a fault, which needs no site.

use crate::region::Handle;
use crate::value::Buffer;

crate::signature::declare! {
    fn psl_region_enter(region: Handle), [allocates];
    /// Frees every block that is still in the region.
    fn psl_region_leave(region: Handle), [allocates];
    /// A size of zero gives a dangling address.
    fn psl_alloc(region: Handle, size: usize) -> *mut u8, [allocates];
    /// A size of zero does nothing.
    fn psl_free(region: Handle, block: *mut u8, size: usize), [allocates];
    /// Makes room for `extra` elements beyond the length. A buffer that must grow at least doubles, but
    /// one without a block gets little more than it asks for.
    fn psl_buffer_reserve(buffer: *mut Buffer, region: Handle, element_size: usize, extra: usize), [allocates];
}
