//! Models of networks and of cells.

mod astrocyte;
mod pyramidal_cell;
mod simulate_network;

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[
    Kind::of::<simulate_network::SimulateNetwork>(),
    Kind::of::<pyramidal_cell::PyramidalCell>(),
    Kind::of::<astrocyte::Astrocyte>(),
];

/// The most updates of a compartment that a job may ask for: about a day of one processor.
const MAX_UPDATES: f64 = 1e13;
/// Above this many updates, a job announces that it will take minutes or more.
const MANY_UPDATES: f64 = 1e10;
