//! Steps that simulate networks, describe their activity and find feedback loops.

mod activity;
mod findings;
mod msgcm;
mod simulate_network;
mod tested;

use crate::kind::Kind;

pub static KINDS: &[Kind] =
    &[Kind::of::<simulate_network::SimulateNetwork>(), Kind::of::<activity::Activity>(), Kind::of::<msgcm::Msgcm>()];
