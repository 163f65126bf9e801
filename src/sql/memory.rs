//! Counts the memory of a query while it runs, since it cannot be estimated beforehand.
//!
//! SQLite's own count is for the whole process, in which several queries may run. Each query stays on one thread, so
//! SQLite's allocator is wrapped in one that keeps a count for each thread.

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::{Once, OnceLock};

use anyhow::Result;
use rusqlite::{Connection, ffi};

/// How many instructions of SQLite run between two looks at the count.
const INSTRUCTIONS_PER_CHECK: c_int = 200;
/// The fewest bytes that are reserved at a time.
const MIN_CLAIM: f64 = 1e6;
/// About what the system's allocator adds to each block.
const BLOCK_OVERHEAD: isize = 24;

thread_local!(static BYTES: Cell<isize> = const { Cell::new(0) });
static SYSTEM: OnceLock<Allocator> = OnceLock::new();

/// The functions of the allocator that SQLite came with.
struct Allocator {
    allocate: unsafe extern "C" fn(c_int) -> *mut c_void,
    resize: unsafe extern "C" fn(*mut c_void, c_int) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
    size: unsafe extern "C" fn(*mut c_void) -> c_int,
}

/// Wraps SQLite's allocator. It must be called before the first connection is opened.
pub fn start_counting() {
    static ONCE: Once = Once::new();
    // SAFETY: no thread uses SQLite yet, zeros are valid for the structure, and SQLite copies it.
    ONCE.call_once(|| unsafe {
        let mut methods: ffi::sqlite3_mem_methods = std::mem::zeroed();
        ffi::sqlite3_config(ffi::SQLITE_CONFIG_GETMALLOC, &raw mut methods);
        let (Some(own_allocate), Some(own_resize), Some(own_free), Some(size)) = (
            methods.xMalloc.replace(allocate),
            methods.xRealloc.replace(resize),
            methods.xFree.replace(free),
            methods.xSize,
        ) else {
            return;
        };
        SYSTEM.get_or_init(|| Allocator { allocate: own_allocate, resize: own_resize, free: own_free, size });
        ffi::sqlite3_config(ffi::SQLITE_CONFIG_MALLOC, &raw const methods);
        // SQLite's own count is turned off, since it takes a lock for every allocation.
        ffi::sqlite3_config(ffi::SQLITE_CONFIG_MEMSTATUS, 0);
    });
}

/// Adds a block to this thread's count if `sign` is 1, and takes it off if that is -1. The block may be null.
unsafe fn count(block: *mut c_void, sign: isize) -> *mut c_void {
    if !block.is_null() {
        // SAFETY: the caller passes a live block of this allocator.
        let size = unsafe { (SYSTEM.wait().size)(block) };
        BYTES.set(BYTES.get() + sign * (size as isize + BLOCK_OVERHEAD));
    }
    block
}

unsafe extern "C" fn allocate(bytes: c_int) -> *mut c_void {
    // SAFETY: SQLite calls this as it would call the function that it wraps.
    unsafe { count((SYSTEM.wait().allocate)(bytes), 1) }
}

unsafe extern "C" fn resize(block: *mut c_void, bytes: c_int) -> *mut c_void {
    // SAFETY: as for `allocate`. If resizing fails, the old block is still live.
    unsafe {
        let resized = (SYSTEM.wait().resize)(count(block, -1), bytes);
        count(if resized.is_null() { block } else { resized }, 1);
        resized
    }
}

unsafe extern "C" fn free(block: *mut c_void) {
    // SAFETY: as for `allocate`.
    unsafe { (SYSTEM.wait().free)(count(block, -1)) }
}

/// Bytes that a query holds outside SQLite. They are part of the thread's count until this value is dropped.
#[derive(Default)]
pub struct CountedBytes(isize);

impl CountedBytes {
    pub fn add(&mut self, bytes: usize) {
        self.0 += bytes as isize;
        BYTES.set(BYTES.get() + bytes as isize);
    }
}

impl Drop for CountedBytes {
    fn drop(&mut self) {
        BYTES.set(BYTES.get() - self.0);
    }
}

/// The memory that the queries of this thread have been granted, which grows as they need it.
pub struct Allowance<'a> {
    /// Reserves more memory. Its arguments are the bytes granted so far and the further bytes wanted.
    claim: &'a dyn Fn(f64, f64) -> Result<()>,
    /// The thread's count when the allowance was made.
    before: isize,
    granted: Cell<f64>,
    refusal: RefCell<Option<anyhow::Error>>,
}

impl<'a> Allowance<'a> {
    pub fn new(claim: &'a dyn Fn(f64, f64) -> Result<()>) -> Self {
        Self { claim, before: BYTES.get(), granted: Cell::new(0.0), refusal: RefCell::default() }
    }

    /// Reserves the memory that is in use and has not been granted yet, and a little more.
    pub(super) fn cover(&self) -> Result<()> {
        let (used, granted) = ((BYTES.get() - self.before) as f64, self.granted.get());
        if used > granted {
            let more = used - granted + MIN_CLAIM.max(granted / 16.0);
            (self.claim)(granted, more)?;
            self.granted.set(granted + more);
        }
        Ok(())
    }

    /// Does `work` on the connection, and stops it with an error once it is refused memory.
    pub(super) fn watch<T>(&self, connection: &Connection, work: impl FnOnce() -> T) -> Result<T> {
        unsafe extern "C" fn is_refused(allowance: *mut c_void) -> c_int {
            // SAFETY: `watch` passes a pointer to an allowance that outlives the handler.
            let allowance = unsafe { &*allowance.cast::<Allowance>() };
            allowance.cover().map_err(|error| allowance.refusal.replace(Some(error))).is_err().into()
        }
        struct Handler<'c>(&'c Connection);
        impl Drop for Handler<'_> {
            fn drop(&mut self) {
                // SAFETY: the connection is open.
                unsafe { ffi::sqlite3_progress_handler(self.0.handle(), 0, None, ptr::null_mut()) };
            }
        }
        let (_handler, allowance) = (Handler(connection), ptr::from_ref(self).cast_mut().cast());
        // SAFETY: the connection is open, and the handler is removed before this function returns or unwinds.
        unsafe {
            ffi::sqlite3_progress_handler(connection.handle(), INSTRUCTIONS_PER_CHECK, Some(is_refused), allowance)
        };
        let outcome = work();
        self.refusal.take().map_or(Ok(outcome), Err)
    }
}
