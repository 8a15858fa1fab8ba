//! An allocator that counts what the calling thread takes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy)]
pub struct Usage {
    pub allocations: usize,
    pub peak: isize,
    live: isize,
}

const NONE: Usage = Usage { allocations: 0, peak: 0, live: 0 };

thread_local! {
    static USAGE: Cell<Usage> = const { Cell::new(NONE) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(allocations: usize, bytes: isize) {
    let usage = USAGE.get();
    USAGE.set(Usage {
        allocations: usage.allocations + allocations,
        peak: usage.peak.max(usage.live + bytes),
        live: usage.live + bytes,
    });
}

// SAFETY: both calls go to the system allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(1, layout.size() as isize);
        // SAFETY: the caller's promises are those that the system allocator needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(0, -(layout.size() as isize));
        // SAFETY: `alloc` got this pointer from the system allocator, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn measure<R>(work: impl FnOnce() -> R) -> Usage {
    USAGE.set(NONE);
    drop(work());
    USAGE.get()
}
