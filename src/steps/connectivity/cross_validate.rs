//! The `cross-validate` step.

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::binning::{self, Blocks};
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::connectivity::square::pair_count;
use crate::neuro::connectivity::validation::{Fold, Validation};
use crate::neuro::connectivity::{Estimator, Method};
use crate::neuro::statistics::defined_mean;
use crate::steps::shared::recording;
use crate::steps::shared::seed::Seed;
use crate::table::{Column, Table};

/// Builds a network on part of a recording, and measures how many of the links seen in the rest it covers.
///
/// `time-ordered`, `co-occurrence` and `merged` are tested on their own links. Any other method is tested on those of
/// `merged`, and keeps as many links as `merged` has in training. Coverage is a recall, so any dense network scores
/// well. Two controls are therefore given: a network of as many links chosen by firing rates alone, and the whole
/// validation repeated with each neuron's train shifted circularly by a random offset.
#[derive(Deserialize, JsonSchema)]
pub struct CrossValidate {
    #[serde(flatten)]
    estimator: Estimator,
    #[serde(flatten)]
    blocks: Blocks,
    /// How many times the trains are shifted for `coverage_shuffled`. With 0 it is null.
    #[schemars(range(max = 10_000), extend("default" = 5))]
    shuffles: usize,
    /// Seeds the shifts.
    seed: Seed,
}

impl StepKind for CrossValidate {
    const KIND: &'static str = "cross-validate";
    const INPUTS: &'static [Input] = &[recording::input("recording", "The spikes.")];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "folds",
            "One row per fold: `fold`, `train_links`, `test_links`, `covered` (links in both), `coverage` (covered \
             over test links), `precision` (covered over training links), `density` (training links over ordered pairs).",
        ),
        Output::new(
            "summary",
            "One row: the folds' means of `train_links`, `test_links`, `covered`, `coverage`, `precision` and \
             `density`, and the controls `coverage_shuffled` and \
             `coverage_firing_rate`.",
        ),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = self.blocks.mistakes();
        if self.estimator.method == Method::Imaging {
            mistakes.push(Mistake::new("method", "`imaging` works on traces, so only `reconstruct` has it"));
        }
        mistakes
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        // Each pair takes a bit in every block and in the folds being scored. Methods other than the counting
        // strategies also need a matrix of weights.
        let weight_bytes = if self.estimator.method.coincidence_lags().is_some() { 0.0 } else { 28.0 };
        let bytes_per_pair = self.blocks.blocks as f64 / 8.0 + 4.0 + weight_bytes;
        let recording = binning::read_recording(context, bytes_per_pair)?;
        if self.estimator.method == Method::Correlogram {
            binning::warn_if_coarse(context, &recording);
        }
        let binned = binning::binned(context, &recording, self.blocks.bin_ms)?;
        let folds = self.blocks.folds(&recording, &binned)?;
        let validation =
            Validation { estimator: &self.estimator, recording: &recording, binned: &binned, folds: &folds };

        let progress = |round: usize, part: f64| context.progress((round as f64 + part) / (self.shuffles + 1) as f64);
        let (own, by_rate) = validation.with_rate_control(&|part| progress(0, part))?;
        let mut shuffled = Vec::new();
        for round in 1..=self.shuffles {
            progress(round, 0.0);
            let stream = self.seed.stream().child(round as u64);
            shuffled.push(mean_coverage(&validation.shuffled(stream, &|part| progress(round, part))?));
        }

        let empty = own.iter().filter(|fold| fold.test_links == 0).count();
        if empty > 0 {
            context.warn(format!("{empty} of the {} folds have no test links, and so no coverage", own.len()));
        }
        let (folds, summary) = binning::fold_tables(measures(&own, pair_count(recording.trains.len())));
        let summary = summary
            .with("coverage_shuffled", Column::floats([defined_mean(shuffled)]))
            .with("coverage_firing_rate", Column::floats([mean_coverage(&by_rate)]));
        Ok(vec![("folds", folds), ("summary", summary)])
    }
}

fn mean_coverage(folds: &[Fold]) -> f64 {
    defined_mean(folds.iter().map(Fold::coverage))
}

fn measures(folds: &[Fold], pairs: usize) -> Table {
    Table::new()
        .with("train_links", Column::counts(folds.iter().map(|fold| fold.train_links)))
        .with("test_links", Column::counts(folds.iter().map(|fold| fold.test_links)))
        .with("covered", Column::counts(folds.iter().map(|fold| fold.covered)))
        .with("coverage", Column::floats(folds.iter().map(Fold::coverage)))
        .with("precision", Column::floats(folds.iter().map(|fold| fold.covered as f64 / fold.train_links as f64)))
        .with("density", Column::floats(folds.iter().map(|fold| fold.train_links as f64 / pairs as f64)))
}
