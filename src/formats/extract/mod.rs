//! The second stage of reading: finding spikes, traces, a network or a table in a file that is open.

pub mod columns;
pub mod curation;
pub mod frames;
mod long;
pub mod network;
mod neuron_column;
pub mod positions;
pub mod spikes;
pub mod tables;
pub mod timing;
pub mod traces;
