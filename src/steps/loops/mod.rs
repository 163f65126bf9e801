//! Steps that simulate networks and find feedback loops.

mod simulate_network;

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[Kind::of::<simulate_network::SimulateNetwork>()];
