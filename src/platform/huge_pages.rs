//! An allocator that asks Linux for huge pages behind large allocations.
//!
//! Faulting in a large table 4 kB at a time takes a quarter of a run on millions of spikes. Many systems give huge pages
//! only to the memory for which a program asks.

use std::alloc::{GlobalAlloc, Layout, System};

/// An allocation of this size holds at least one whole huge page of 2 MiB, wherever it starts.
const MIN_BYTES: usize = 4 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

// SAFETY: every call is passed on to the system's allocator, and the advice changes no content.
unsafe impl GlobalAlloc for HugePages {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same for both allocators.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, start: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.realloc(start, layout, bytes) }, bytes)
    }

    #[inline]
    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(start, layout) }
    }
}

#[inline]
fn advised(start: *mut u8, bytes: usize) -> *mut u8 {
    if bytes >= MIN_BYTES && !start.is_null() {
        advise(start, bytes);
    }
    start
}

/// The advice covers the partial pages at both ends too. Otherwise it would split the mapping, which `realloc` could then
/// no longer move without copying.
#[cold]
fn advise(start: *mut u8, bytes: usize) {
    // SAFETY: `sysconf` only reads a constant. The advice is harmless for any address, and its failure costs only time.
    unsafe {
        let offset = start.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        libc::madvise(start.wrapping_sub(offset).cast(), offset + bytes, libc::MADV_HUGEPAGE);
    }
}
