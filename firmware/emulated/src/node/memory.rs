//! A heap of a chosen size, and the most that heap and stack have held.

#![expect(unsafe_code, reason = "it is the allocator")]

use core::alloc::{GlobalAlloc, Layout};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use embedded_alloc::LlffHeap;

/// Free RAM in riscv32.x, above the program and far below the stack.
const HEAP_START: usize = 0x8080_0000;
const STACK: core::ops::Range<usize> = 0x80f0_0000..0x8100_0000;

/// A heap, and the most bytes that it has held.
struct Measured(LlffHeap, AtomicUsize);

#[global_allocator]
static HEAP: Measured = Measured(LlffHeap::empty(), AtomicUsize::new(0));

// SAFETY: it only passes the calls on.
unsafe impl GlobalAlloc for Measured {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = unsafe { self.0.alloc(layout) };
        self.1.fetch_max(self.0.used(), Relaxed);
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { self.0.dealloc(block, layout) }
    }
}

pub fn start_heap(bytes: usize) {
    assert!(HEAP_START + bytes <= STACK.start);
    // SAFETY: nothing else uses that memory, and a second call panics.
    unsafe { HEAP.0.init(HEAP_START, bytes) }
}

pub fn heap_peak() -> usize {
    HEAP.1.load(Relaxed)
}

/// The most bytes that the stack has held. It finds the deepest write, since QEMU's memory starts out
/// as zeros.
pub fn stack_peak() -> usize {
    // SAFETY: the addresses are RAM, and aligned.
    let is_untouched = |address: &usize| unsafe { (*address as *const u32).read_volatile() == 0 };
    STACK.len() - 4 * STACK.step_by(4).take_while(is_untouched).count()
}
