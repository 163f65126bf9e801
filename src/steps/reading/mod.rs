//! Steps that read files.

mod common;
mod read_network;
mod read_spikes;
mod read_table;
mod read_traces;
mod window;

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[
    Kind::of::<read_spikes::ReadSpikes>(),
    Kind::of::<read_traces::ReadTraces>(),
    Kind::of::<read_network::ReadNetwork>(),
    Kind::of::<read_table::ReadTable>(),
];
