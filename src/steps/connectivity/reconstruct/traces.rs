//! `reconstruct` with the method `imaging`.

use anyhow::{Result, ensure};

use super::Reconstruct;
use super::network::{Network, Significance, strongest_share};
use crate::kind::{Context, Outputs};
use crate::neuro::connectivity::imaging::{self, Links, MIN_SAMPLES, Signals};
use crate::neuro::connectivity::suspects::{Suspect, Suspicion};
use crate::neuro::detection::series::frame_and_gaps;
use crate::neuro::intervals::{self, Interval};
use crate::neuro::traces::Traces;
use crate::steps::connectivity::{binning, caveats};
use crate::steps::shared::{self, recording};
use crate::table::Column;
use crate::text;

/// With frames longer than this, a synapse acts within the frame, and its direction cannot be told.
const UNDIRECTED_FRAME_S: f64 = 0.15;

pub fn run(step: &Reconstruct, context: &Context) -> Result<Outputs> {
    let traces = shared::imaging::open(context, "traces")?;
    let (neurons, clock, frame_s) = (traces.neurons().clone(), traces.clock(), frame_s(&*traces)?);
    let rows = (neurons.names.len() as f64).powi(2) * step.density.unwrap_or(1.0);
    context.reserve("traces", imaging::memory(neurons.names.len(), traces.frames()) + 96.0 * rows)?;
    let mut signals = Signals::new(&*traces, frame_s)?;
    drop(traces);
    leave_out(step, context, &mut signals)?;
    let Links { weights, p_values, silent, twins, leaking_pairs, decay_s } =
        imaging::find(signals, &|done| context.progress(done))?;

    binning::warn_if_no_pairs(context, neurons.names.len());
    binning::warn_of_neurons(context, &neurons, "neurons with no event have weight 0 with all others", |neuron| {
        silent.binary_search(&neuron).is_ok()
    });
    let suspects: Vec<Suspect> =
        twins.into_iter().map(|pair| Suspect { pair, suspicion: Suspicion::SharedLight }).collect();
    caveats::warn_of_suspects(context, &neurons, &suspects);
    if frame_s > UNDIRECTED_FRAME_S {
        context.note("a synapse acts within one of these frames, so a link says that two neurons are coupled, and not which drives which");
    }

    let significance = Significance::new(p_values);
    let linked = match step.density {
        Some(density) => strongest_share(context, &weights, density),
        None => significance.links(step.false_discovery_rate(), &weights, None),
    };
    let network = Network { neurons: &neurons, clock, weights, linked, lists_only_links: step.density.is_some() };
    if network.links().next().is_none() && step.density.is_none() && neurons.names.len() >= silent.len() + 2 {
        context.note(
            "no pair passes the test, which may take half an hour of recording; `weight` still ranks the pairs, and \
             `density` links the strongest",
        );
    }
    let summary = (network.summary())
        .with("decay_s", Column::floats([decay_s]))
        .with("leaking_pairs", Column::counts([leaking_pairs]));
    let mut outputs = network.outputs(significance.add_to(&network, network.edges()), summary);
    outputs.push(("suspects", caveats::suspects_table(&neurons, &suspects)));
    Ok(outputs)
}

fn frame_s(traces: &dyn Traces) -> Result<f64> {
    ensure!(
        traces.frames() >= MIN_SAMPLES,
        "the input `traces` has {}, and it takes {MIN_SAMPLES} to tell events from noise",
        text::count(traces.frames(), "frame")
    );
    let frame_s = traces.steady_frame_s().unwrap_or_else(|| frame_and_gaps(&traces.times_s()).0);
    ensure!(
        frame_s * shared::imaging::VOLTAGE_RATE_HZ > 1.0,
        "the traces are sampled at {:.0} Hz, and `imaging` is for fluorescence; for voltage, find the spikes with \
         `preprocess` and use the method `correlogram`",
        frame_s.recip()
    );
    Ok(frame_s)
}

/// Leaves out the responses to `events`, and the time outside the intervals of a `recording` that has any.
fn leave_out(step: &Reconstruct, context: &Context, signals: &mut Signals) -> Result<()> {
    if step.skipping.skip_bursts {
        context.warn("`skip_bursts` is not used, since `imaging` gives network bursts little weight by itself");
    }
    let before = signals.used_share();
    signals.leave_out(&step.skipping.responses(context)?);
    if context.has("recording") && context.optional_table("recording", "intervals")?.is_some() {
        let always = Interval { start_s: f64::NEG_INFINITY, stop_s: f64::INFINITY };
        signals.leave_out(&intervals::complement(always, &recording::read(context, "recording")?.intervals()));
    }
    if signals.used_share() < before {
        context.note(format!("{:.1}% of the frames are left out", 100.0 * (before - signals.used_share())));
    } else if context.has("events") {
        context.warn("`events` leaves out nothing, since no time of it lies within the recording");
    }
    Ok(())
}
