//! What `reconstruct`, `cross-validate` and `predict` share: reading a recording, binning it, and cutting it into
//! folds.

use anyhow::{Context as _, Result, ensure};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Mistake};
use crate::neuro::connectivity::binned::Binned;
use crate::neuro::connectivity::frames::Folds;
use crate::neuro::connectivity::{correlogram, is_constant};
use crate::neuro::intervals::Interval;
use crate::neuro::recording::{Neurons, Recording};
use crate::neuro::statistics::defined_mean;
use crate::steps::shared::recording;
use crate::table::{Column, Table};
use crate::text;

/// How many neurons a warning names.
const MAX_NAMED: usize = 20;

pub const SILENT: &str = "silent neurons have weight 0 with all others";

/// Reads the input `recording`, reserves `bytes_per_pair` for each pair of its neurons, and warns of duplicated trains.
pub fn read_recording(context: &Context, bytes_per_pair: f64) -> Result<Recording> {
    let recording = recording::read(context, "recording")?;
    let neurons = recording.trains.len();
    context
        .reserve("recording", bytes_per_pair * (neurons as f64).powi(2) + 64.0 * recording.spike_count() as f64)
        .with_context(|| format!("{neurons} neurons have too many pairs; `select` fewer where they are read"))?;
    warn_if_no_pairs(context, neurons);
    let names = &recording.neurons.names;
    let duplicates: Vec<String> = duplicates(&recording)
        .into_iter()
        .map(|(first, copy)| format!("`{}` repeats `{}`", names[copy], names[first]))
        .collect();
    if !duplicates.is_empty() {
        context.warn(format!("some neurons have the very same spikes: {}", text::list(duplicates, MAX_NAMED)));
    }
    Ok(recording)
}

pub fn warn_if_no_pairs(context: &Context, neurons: usize) {
    if neurons < 2 {
        context.warn(format!("the recording has {}, so there are no pairs", text::count(neurons, "neuron")));
    }
}

/// The pairs (original, copy) of neurons with identical spike times. The original is the one with the lowest index.
fn duplicates(recording: &Recording) -> Vec<(usize, usize)> {
    let times_s = |neuron: usize| &recording.trains[neuron].times_s;
    let mut order: Vec<usize> = (0..recording.trains.len()).filter(|&neuron| !times_s(neuron).is_empty()).collect();
    order.sort_by(|&a, &b| times_s(a).partial_cmp(times_s(b)).expect("spike times are finite"));
    let equals = order.chunk_by(|&a, &b| times_s(a) == times_s(b));
    equals.flat_map(|equal| equal[1..].iter().map(|&copy| (equal[0], copy))).collect()
}

/// Warns if the recording's frames are too long for `correlogram`.
pub fn warn_if_coarse(context: &Context, recording: &Recording) {
    if !correlogram::resolves(&recording.clock) {
        context.warn("no pair can be tested: `correlogram` needs spike times to 1 ms, and the frames are longer");
    }
}

/// Warns of the neurons for which `applies` holds, if there are any.
pub fn warn_of_neurons(context: &Context, neurons: &Neurons, what: &str, applies: impl Fn(usize) -> bool) {
    let names = neurons.names.iter().enumerate().filter(|&(neuron, _)| applies(neuron));
    let names: Vec<String> = names.map(|(_, name)| format!("`{name}`")).collect();
    if !names.is_empty() {
        context.warn(format!("{what}: {}", text::list(names, MAX_NAMED)));
    }
}

/// Bins the recording, and warns of silent neurons and of those with the same count in every frame.
pub fn binned(context: &Context, recording: &Recording, bin_ms: Option<f64>) -> Result<Binned> {
    let frame_s = recording.clock.frame_s;
    let bin_s = bin_ms.map(|bin_ms| bin_ms / 1000.0).or(frame_s);
    let bin_s = bin_s.context("the recording has no frames of its own, so `bin_ms` must be set")?;
    if let Some(frame_s) = frame_s.filter(|frame_s| bin_s < 0.99 * frame_s) {
        context.warn(format!(
            "`bin_ms` is shorter than the recording's frame of {:.3} ms, so some bins can hold no spike",
            frame_s * 1000.0
        ));
    }
    let binned = Binned::new(recording, bin_s)?;
    let (counts, frames) = (&binned.raster.counts, binned.recorded.count());
    ensure!(
        frames > 0 || !has_active_pair(recording),
        "the recording lasts {} s{}, which is less than one bin; lower `bin_ms`",
        text::number(recording.intervals().iter().map(Interval::duration_s).fold(0.0, f64::max)),
        if recording.gaps.is_empty() { "" } else { " in its longest interval" }
    );
    warn_of_neurons(context, &recording.neurons, SILENT, |neuron| counts[neuron].is_empty());
    warn_of_neurons(
        context,
        &recording.neurons,
        "neurons that fire alike in every frame correlate with nobody",
        |neuron| !counts[neuron].is_empty() && is_constant(&counts[neuron], frames),
    );
    Ok(binned)
}

/// Whether at least two neurons fire. If not, the results are zeros and nulls however the keys are set.
fn has_active_pair(recording: &Recording) -> bool {
    recording.trains.iter().filter(|train| !train.times_s.is_empty()).count() >= 2
}

// The keys that cut a recording into frames and folds.
#[derive(Deserialize, JsonSchema)]
pub struct Blocks {
    /// The width of a frame, in ms. By default, the recording's own frame.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0))]
    pub bin_ms: Option<f64>,
    /// The number of equal blocks of time, which is also the number of folds.
    #[schemars(range(min = 2, max = 1000), extend("default" = 20))]
    pub blocks: usize,
    /// How many consecutive blocks each fold holds out for testing.
    #[schemars(range(min = 1, max = 999), extend("default" = 4))]
    test_blocks: usize,
}

impl Blocks {
    pub fn mistakes(&self) -> Vec<Mistake> {
        let message = format!(
            "`test_blocks` ({}) must be less than `blocks` ({}), to leave some for training",
            self.test_blocks, self.blocks
        );
        (self.test_blocks >= self.blocks).then(|| Mistake::new("test_blocks", message)).into_iter().collect()
    }

    pub fn folds(&self, recording: &Recording, binned: &Binned) -> Result<Folds> {
        let (frames, blocks) = (binned.recorded.count(), self.blocks);
        ensure!(
            frames >= blocks || !has_active_pair(recording),
            "the recording has fewer frames ({frames}) than `blocks` ({blocks}); lower `blocks` or `bin_ms`"
        );
        Ok(Folds::new(&binned.recorded, blocks, self.test_blocks))
    }
}

/// The tables `folds`, which numbers the rows of `measures`, and `summary`, which holds their means.
pub fn fold_tables(measures: Table) -> (Table, Table) {
    let mut folds = Table::new().with("fold", Column::counts(1..=measures.rows()));
    let mut summary = Table::new();
    for (name, column) in measures.into_columns() {
        summary = summary.with(&name, Column::floats([defined_mean(column.cells().filter_map(|cell| cell.number()))]));
        folds = folds.with(name, column);
    }
    (folds, summary)
}
