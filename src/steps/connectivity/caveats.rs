//! The warnings about possibly false or missed links that the methods which seek synapses share, and the table
//! `suspects`.

use crate::kind::{Context, Output};
use crate::neuro::connectivity::suspects::{Suspect, Suspicion};
use crate::neuro::recording::Neurons;
use crate::table::{Column, Table};
use crate::text;

pub const SUSPECTS: Output = Output::new(
    "suspects",
    "From `correlogram` and `imaging`, one row per pair that may be one neuron: `first`, `second`, and the `reason`, \
     which is `refractory gap`, `shared spikes` or `shared light`.",
);

/// The most pairs that a warning names.
const MAX_NAMED: usize = 10;

pub fn suspects_table(neurons: &Neurons, suspects: &[Suspect]) -> Table {
    Table::new()
        .with("first", Column::labelled(&neurons.names, suspects.iter().map(|suspect| suspect.pair.0)))
        .with("second", Column::labelled(&neurons.names, suspects.iter().map(|suspect| suspect.pair.1)))
        .with("reason", Column::texts(suspects.iter().map(reason)))
}

pub fn warn_of_suspects(context: &Context, neurons: &Neurons, suspects: &[Suspect]) {
    let named = |own: &Suspect| {
        format!("`{}` and `{}` ({})", neurons.names[own.pair.0], neurons.names[own.pair.1], reason(own))
    };
    if !suspects.is_empty() {
        let pairs = text::list(suspects.iter().map(named), MAX_NAMED);
        context.warn(format!(
            "some pairs may be one neuron, or were not well separated, so their links may be false: {pairs}"
        ));
    }
}

/// Warns if so many of the links' delays lie at the limit that there are probably more beyond it.
pub fn warn_of_long_delays(context: &Context, delays_ms: &[f64], max_delay_ms: usize) {
    const NEAR_THE_LIMIT: f64 = 0.9;
    const MANY: f64 = 0.05;
    let long = delays_ms.iter().filter(|&&delay_ms| delay_ms >= NEAR_THE_LIMIT * max_delay_ms as f64).count();
    if long > 0 && long as f64 >= MANY * delays_ms.len() as f64 {
        context.warn(format!(
            "the delays of the links reach the limit of {max_delay_ms} ms, so slower synapses may be missed; \
             raise `max_delay_ms`"
        ));
    }
}

fn reason(suspect: &Suspect) -> &'static str {
    match suspect.suspicion {
        Suspicion::RefractoryGap => "refractory gap",
        Suspicion::SharedSpikes => "shared spikes",
        Suspicion::SharedLight => "shared light",
    }
}
