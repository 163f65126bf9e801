//! How a reader reports its choices and doubts, and claims memory.

use std::cell::Cell;

use anyhow::Result;

/// Receives a reader's notes and warnings. They must not hold the file's name, since they are cached with the result.
pub trait Log {
    /// Records a choice that was made for the user.
    fn note(&self, text: String);
    /// Records something that may make the result misleading.
    fn warn(&self, text: String);
    /// Claims memory for this many numbers of 8 bytes, before it is allocated.
    fn reserve(&self, numbers: f64) -> Result<()>;
}

/// A [`Log`] may ignore a claim of less memory than this.
pub const MIN_CLAIM_BYTES: f64 = 32e6;

/// Adds up many small allocations, and claims them together.
pub struct MemoryClaims<'a> {
    pub log: &'a dyn Log,
    unclaimed_bytes: Cell<f64>,
}

impl<'a> MemoryClaims<'a> {
    /// The approximate memory of one node of a tree, without its values.
    pub const NODE_BYTES: usize = 256;

    pub fn new(log: &'a dyn Log) -> Self {
        Self { log, unclaimed_bytes: Cell::new(0.0) }
    }

    pub fn add(&self, bytes: usize) -> Result<()> {
        self.unclaimed_bytes.update(|sum| sum + bytes as f64);
        if self.unclaimed_bytes.get() < MIN_CLAIM_BYTES {
            Ok(())
        } else {
            self.log.reserve(self.unclaimed_bytes.take() / 8.0)
        }
    }
}
