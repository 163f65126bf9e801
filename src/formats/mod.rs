//! Readers, a file per file format.

pub mod encoding;
pub mod swc;
