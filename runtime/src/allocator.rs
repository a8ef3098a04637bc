//! The allocator for the runtime's own data, such as a line of input or the digits of a product.
//!
//! Rust would abort when memory runs out, losing the buffered output. This makes it a fault like any other.

use std::alloc::{GlobalAlloc, Layout, System};

use crate::fault;

struct Faulting;

#[global_allocator]
static ALLOCATOR: Faulting = Faulting;

#[inline]
fn accept(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() { fault::out_of_memory(size) } else { block }
}

// SAFETY: every request goes to the system's allocator, and a fault does not unwind.
unsafe impl GlobalAlloc for Faulting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        accept(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        accept(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`.
        accept(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use parasail_abi::program::FAULT_STATUS;

    use crate::testing::on_picothread;

    /// A fault ends the process, so the test runs itself again with this variable set.
    const CHILD: &str = "PARASAIL_TEST_CHILD";

    #[test]
    fn a_refused_request_is_a_fault() {
        if std::env::var_os(CHILD).is_some() {
            return on_picothread(|| drop(std::hint::black_box(Vec::<u8>::with_capacity(1 << 60))));
        }
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.arg("a_refused_request_is_a_fault").env(CHILD, "1").output().unwrap();
        assert_eq!(output.status.code(), Some(FAULT_STATUS));
        assert!(output.stderr.starts_with(b"fault: out of memory"), "{output:?}");
    }
}
