//! Reads recordings, networks and tables from the files that users have.
//!
//! Reading has two stages. First [`source`] recognises a file and opens it as a sheet of cells ([`text`]) or a tree of
//! arrays ([`arrays`]), with no thought for what they mean. Then [`read`] finds the spikes, traces, network or
//! positions there: by the module in [`tools`] or [`binary`] for the program that wrote the file, or else by the names
//! and values that [`extract`] knows.
//!
//! Whatever the format, the rules in [`audit`] keep a misreading from passing in silence.

pub mod arrays;
pub mod audit;
pub mod binary;
pub mod extract;
mod format;
pub mod log;
pub mod members;
pub mod names;
pub mod read;
pub mod request;
pub mod source;
pub mod swc;
#[cfg(test)]
mod tests;
pub mod text;
pub mod tools;
mod unsupported;
