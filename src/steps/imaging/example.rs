//! The outputs `stages` and `spectrum` of `preprocess`, which show each stage of detection for a few example neurons.

use std::iter::repeat_n;

use anyhow::{Context as _, Result};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Output, Outputs};
use crate::neuro::detection::fourier::spectrum;
use crate::neuro::detection::outcome::AnalysedTrace;
use crate::neuro::recording::Neurons;
use crate::table::{self, Column, Table};
use crate::text;

pub const STAGES: Output = Output::new(
    "stages",
    "The first 100,000 frames of each example neuron: `neuron`, `time_s`, `trace`, `baseline`, `corrected`, `filtered`, `smoothed`, `rise`, `threshold`, `spikes` (the amplitude, or 0). A stage that the method lacks is null.",
);
pub const SPECTRUM: Output = Output::new(
    "spectrum",
    "The spectrum of those frames: `neuron`, `frequency_hz`, `amplitude` (of `corrected`), `amplitude_filtered`.",
);

/// Voltage has tens of millions of samples, and a few seconds of it show how the method works.
pub const MAX_FRAMES: usize = 100_000;

/// A neuron's name, which may be written as a number.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Name {
    Text(String),
    Number(i64),
}

/// One name, or a list of them.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Names {
    One(Name),
    Several(#[schemars(length(min = 1))] Vec<Name>),
}

/// The first frames of one neuron at every stage of detection. For an unusable trace, `analysed` is empty.
pub struct Example<'a> {
    pub name: &'a String,
    pub times_s: Vec<f64>,
    pub trace: Vec<f64>,
    pub analysed: AnalysedTrace,
}

impl Names {
    /// The indices of the named neurons, without repeats.
    pub fn indices(&self, neurons: &Neurons) -> Result<Vec<usize>> {
        let names = match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        };
        let mut indices = Vec::new();
        for name in names {
            indices.extend(Some(name.index(neurons)?).filter(|index| !indices.contains(index)));
        }
        Ok(indices)
    }
}

impl Name {
    fn index(&self, neurons: &Neurons) -> Result<usize> {
        let name = match self {
            Self::Text(name) => name.clone(),
            Self::Number(number) => number.to_string(),
        };
        neurons.names.iter().position(|other| *other == name).with_context(|| {
            let hint = text::suggest(&name, neurons.names.iter().map(String::as_str));
            format!("`example_neuron`: there is no neuron `{name}`; {hint}")
        })
    }
}

/// The outputs `stages` and `spectrum`. A method with a `sharp_cutoff_hz` keeps nothing above that frequency.
pub fn outputs(examples: &[Example], sharp_cutoff_hz: Option<f64>) -> Outputs {
    let stacked = |table_of: &dyn Fn(&Example) -> Table| {
        table::stack(&[], examples.iter().map(|example| (Vec::new(), table_of(example))).collect())
    };
    vec![("stages", stacked(&|own| own.stages())), ("spectrum", stacked(&|own| own.spectra(sharp_cutoff_hz)))]
}

impl Example<'_> {
    fn stages(&self) -> Table {
        let (AnalysedTrace { series, baseline, detection }, frames) = (&self.analysed, self.times_s.len());
        let by_frame = |values: &[f64]| Column::Float(series.by_frame(values, &self.times_s));
        let mut amplitudes = vec![0.0; series.values.len()];
        detection.events.iter().for_each(|event| amplitudes[event.sample] += event.amplitude);
        Table::new()
            .with("neuron", self.neuron_column(frames))
            .with("time_s", Column::Float(self.times_s.clone()))
            .with("trace", Column::floats(self.trace[..frames].iter().copied()))
            .with("baseline", by_frame(baseline))
            .with("corrected", by_frame(&series.values))
            .with("filtered", by_frame(&detection.stages.filtered))
            .with("smoothed", by_frame(&detection.stages.smoothed))
            .with("rise", by_frame(&detection.stages.rise))
            .with("threshold", Column::floats(repeat_n(detection.stages.threshold, frames)))
            .with("spikes", by_frame(&amplitudes))
    }

    /// The spectra of the longest run without a gap.
    fn spectra(&self, sharp_cutoff_hz: Option<f64>) -> Table {
        let AnalysedTrace { series, detection, .. } = &self.analysed;
        let samples = series.times_s.partition_point(|time_s| Some(time_s) <= self.times_s.last());
        let runs = series.stretches.iter().map(|stretch| stretch.start.min(samples)..stretch.end.min(samples));
        let run = runs.max_by_key(ExactSizeIterator::len).unwrap_or_default();
        let of = |values: &[f64]| spectrum(values.get(run.clone()).unwrap_or_default(), series.frame_s);
        let (before, after) = rayon::join(|| of(&series.values), || of(&detection.stages.filtered));
        let kept = before.iter().enumerate().map(|(index, &(frequency_hz, _))| match sharp_cutoff_hz {
            // A second transform would give rounding errors in place of exactly 0.
            Some(cutoff_hz) if frequency_hz > cutoff_hz => Some(0.0),
            _ => after.get(index).map(|&(_, amplitude)| amplitude),
        });
        Table::new()
            .with("neuron", self.neuron_column(before.len()))
            .with("frequency_hz", Column::floats(before.iter().map(|&(frequency_hz, _)| frequency_hz)))
            .with("amplitude", Column::floats(before.iter().map(|&(_, amplitude)| amplitude)))
            .with("amplitude_filtered", Column::floats(kept))
    }

    fn neuron_column(&self, rows: usize) -> Column {
        Column::labelled(std::slice::from_ref(self.name), repeat_n(0, rows))
    }
}
