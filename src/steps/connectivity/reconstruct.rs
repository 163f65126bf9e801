//! The `reconstruct` step.

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::binning;
use crate::kind::{Context, Input, Output, Outputs, Step};
use crate::neuro::connectivity::Estimator;
use crate::neuro::connectivity::frames::FrameSet;
use crate::neuro::connectivity::selection::strongest;
use crate::neuro::connectivity::square::{Square, pair_count};
use crate::neuro::recording::{Recording, ordered_pairs};
use crate::steps::shared::{network, neurons, recording};
use crate::table::{Column, Table};

/// The share of pairs that is linked by a method with no rule of its own.
const USUAL_DENSITY: f64 = 0.1;

/// Infers a network from spikes: a weight for each ordered pair of neurons, and which pairs are linked.
///
/// `time-ordered`, `co-occurrence` and `merged` link every pair with a weight above 0, `correlogram` links by its test,
/// and the other methods link the strongest tenth of the pairs.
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
    /// the earlier target.
    #[schemars(range(min = 0, max = 1))]
    density: Option<f64>,
}

impl Step for Reconstruct {
    const KIND: &'static str = "reconstruct";
    const INPUTS: &'static [Input] = &[recording::input("recording", "The spikes.")];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "edges",
            "One row per ordered pair, or with `density` per link: `source`, `target`, `weight`, `linked`. \
             `correlogram` adds `sign` (1 or -1), `delay_ms` and `p_value`.",
        ),
        neurons::OUTPUT,
        Output::new("summary", "One row: `links`, and `density`, their share of all ordered pairs."),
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

    fn run(&self, context: &Context) -> Result<Outputs> {
        // Two matrices of weights while the strongest are chosen; then the rows, and their copy on the way to the cache.
        let recording = binning::read_recording(context, 18.0 + 64.0 * self.density.unwrap_or(1.0))?;
        let (_, raster) = binning::raster(context, &recording, self.bin_ms)?;
        let progress = |fraction| context.progress(fraction);
        let weights = self.estimator.frame_weights(&raster, &FrameSet::all(raster.frames), &progress)?;
        let linked = match (self.density, self.estimator.method.strategy_lags()) {
            (None, Some(_)) => flags(&weights, ordered_pairs(weights.size()).filter(|&pair| weights[pair] > 0.0)),
            (density, _) => strongest_share(context, &weights, density.unwrap_or(USUAL_DENSITY)),
        };
        Ok(self.outputs(&recording, &weights, &linked))
    }
}

impl Reconstruct {
    fn outputs(&self, recording: &Recording, weights: &Square<f64>, linked: &Square<bool>) -> Outputs {
        let listed = ordered_pairs(weights.size()).filter(|&pair| self.density.is_none() || linked[pair]);
        let edges = network::pair_columns(&recording.neurons.names, listed.clone())
            .with("weight", Column::floats(listed.clone().map(|pair| weights[pair])))
            .with("linked", Column::bools(listed.map(|pair| linked[pair])));
        let links = linked.values().iter().filter(|&&is_linked| is_linked).count();
        let summary = Table::new()
            .with("links", Column::counts([links]))
            .with("density", Column::floats([links as f64 / pair_count(weights.size()) as f64]));
        vec![("edges", edges), ("neurons", neurons::table(&recording.neurons, &recording.clock)), ("summary", summary)]
    }
}

fn strongest_share(context: &Context, weights: &Square<f64>, density: f64) -> Square<bool> {
    let count = (density * pair_count(weights.size()) as f64).round() as usize;
    let mut empty = 0;
    let linked = flags(weights, strongest(weights, count).inspect(|&pair| empty += usize::from(weights[pair] == 0.0)));
    if empty > 0 {
        context.warn(format!("{empty} of the {count} links have weight 0 and only fill the quota; lower `density`"));
    }
    linked
}

fn flags(weights: &Square<f64>, pairs: impl Iterator<Item = (usize, usize)>) -> Square<bool> {
    let mut linked = Square::filled(weights.size(), false);
    pairs.for_each(|pair| linked[pair] = true);
    linked
}
