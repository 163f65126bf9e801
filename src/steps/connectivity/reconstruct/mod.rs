//! The `reconstruct` step.

mod coactivity;
mod network;
mod synapses;
mod traces;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::skipping::{self, Skipping};
use super::{binning, caveats};
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::connectivity::{Estimator, Method};
use crate::neuro::recording::Recording;
use crate::steps::shared::seed::Seed;
use crate::steps::shared::{imaging, neurons, recording};

/// Infers a network from spikes or from calcium imaging: a weight for each ordered pair of neurons, and which pairs are linked.
///
/// `correlogram` and `imaging` link the pairs that pass their tests, and so does any other method that is given
/// `surrogates`. Without a test, `time-ordered`, `co-occurrence` and `merged` link every pair with a weight above 0, and
/// the other methods link the strongest tenth of the pairs.
#[derive(Deserialize, JsonSchema)]
pub struct Reconstruct {
    #[serde(flatten)]
    estimator: Estimator,
    /// The width of a frame, in ms. By default, the recording's own frame.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0, "x-methods" = [
        "time-ordered", "co-occurrence", "merged", "pearson", "spearman", "cross-correlation", "firing-rate",
        "partial-correlation",
    ]))]
    bin_ms: Option<f64>,
    /// Links this share of all ordered pairs, the strongest, and lists only those. Ties go to the earlier source, then
    /// the earlier target. With `surrogates`, a link must also pass the test.
    #[schemars(range(min = 0, max = 1))]
    density: Option<f64>,
    /// Tests each pair against this many copies of the recording, in which every train is shifted circularly by its own
    /// offset. 100 is a good number, and 0 makes no test.
    #[schemars(range(max = 100_000), extend("default" = 0, "x-methods" = [
        "time-ordered", "co-occurrence", "merged", "pearson", "spearman", "cross-correlation", "firing-rate",
        "partial-correlation", "sttc",
    ]))]
    surrogates: usize,
    /// Seeds the shifts of `surrogates`.
    #[schemars(extend("x-methods" = [
        "time-ordered", "co-occurrence", "merged", "pearson", "spearman", "cross-correlation", "firing-rate",
        "partial-correlation", "sttc",
    ]))]
    seed: Seed,
    /// The expected share of false links among those that a test finds. By default it is 0.01.
    #[schemars(extend("exclusiveMinimum" = 0, "exclusiveMaximum" = 1))]
    false_discovery_rate: Option<f64>,
    /// Leaves out the events whose `amplitude` is below this, in that column's unit.
    #[schemars(extend("x-methods" = [
        "time-ordered", "co-occurrence", "merged", "pearson", "spearman", "cross-correlation", "firing-rate",
        "partial-correlation", "sttc", "correlogram",
    ]))]
    min_amplitude: Option<f64>,
    #[serde(flatten)]
    skipping: Skipping,
}

impl StepKind for Reconstruct {
    const KIND: &'static str = "reconstruct";
    const INPUTS: &'static [Input] = &[
        recording::input("recording", "The spikes, which every method but `imaging` needs.").optional(),
        imaging::input("traces", "The fluorescence, which `imaging` needs.").optional(),
        skipping::EVENTS,
    ];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "edges",
            "One row per ordered pair, or with `density` per link: `source`, `target`, `weight`, `linked`. \
             `correlogram` adds `sign` (1 or -1), `delay_ms` and the `probability` of a synapse. `imaging` and \
             `surrogates` add `p_value` and `q_value`.",
        ),
        neurons::OUTPUT,
        Output::new(
            "summary",
            "One row: `links`, and `density`, their share of all ordered pairs. `sttc` adds `mean_weight`, the mean \
             over the pairs in which both neurons fire. `imaging` adds the indicator's `decay_s`, and `leaking_pairs`, \
             between which it took out scattered light.",
        ),
        Output::new(
            "correlograms",
            "From `correlogram`, one row per link and bin of 1 ms: `source`, `target`, `lag_ms` (above 0 the target fires \
             later), the `count` of spike pairs, and the count `expected` without a synapse.",
        ),
        caveats::SUSPECTS,
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"

        [[report]]
        table = "edges"
        figure = "heatmap"
        x = "target"
        y = "source"
        color = "weight"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        self.skipping.mistakes()
    }

    fn needed_inputs(&self) -> &'static [&'static str] {
        if self.estimator.method == Method::Imaging { &["traces"] } else { &["recording"] }
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let mut outputs = match self.estimator.method {
            Method::Correlogram => return synapses::run(self, context),
            Method::Imaging => traces::run(self, context)?,
            _ => coactivity::run(self, context)?,
        };
        outputs.push(("correlograms", synapses::no_correlograms()));
        Ok(outputs)
    }
}

impl Reconstruct {
    fn false_discovery_rate(&self) -> f64 {
        self.false_discovery_rate.unwrap_or(0.01)
    }

    /// The spikes from which the network is inferred, with memory reserved for each pair and for each row of `edges`.
    fn recording(&self, context: &Context, bytes_per_pair: f64, bytes_per_row: f64) -> Result<Recording> {
        let mut recording =
            binning::read_recording(context, bytes_per_pair + bytes_per_row * self.density.unwrap_or(1.0))?;
        if let Some(min_amplitude) = self.min_amplitude {
            drop_small_events(context, &mut recording, min_amplitude);
        }
        self.skipping.apply(context, &mut recording)?;
        Ok(recording)
    }
}

fn drop_small_events(context: &Context, recording: &mut Recording, min_amplitude: f64) {
    let before = recording.spike_count();
    if before > 0 && recording.trains.iter().all(|train| train.amplitudes.is_none()) {
        return context.warn("`min_amplitude` is not used, since the recording's spikes have no `amplitude`");
    }
    for train in &mut recording.trains {
        train.retain_by_amplitude(|amplitude| amplitude >= min_amplitude);
    }
    context.note(format!("`min_amplitude` keeps {} of the {before} events", recording.spike_count()));
}
