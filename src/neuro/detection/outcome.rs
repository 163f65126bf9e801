//! The results of detection in all traces: the spikes, and the quality of each trace.

use super::Detection;
use super::series::Series;
use crate::neuro::recording::{Clock, Recording, Train};
use crate::neuro::traces::Traces;

/// With fewer samples, noise cannot be told from events.
pub const MIN_SAMPLES: usize = 10;

pub struct Outcome {
    pub recording: Recording,
    /// The quality of each neuron's trace.
    pub qualities: Vec<TraceQuality>,
    /// The baseline correction that most of the traces got.
    pub correction: Correction,
}

/// What is done with a trace's baseline before detection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Correction {
    /// The baseline is subtracted, and the rest is divided by it, which gives dF/F.
    Divide,
    Subtract,
    #[default]
    Keep,
}

/// The quality of one trace: how many frames it lacks, and whether it could be used.
#[derive(Clone, Debug)]
pub struct TraceQuality {
    pub missing_frames: usize,
    /// How many of the missing frames were stored as 0 in an otherwise bright trace.
    pub blank_frames: usize,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Usable(Measurements),
    Flat,
    TooShort,
}

/// What was measured in a usable trace.
#[derive(Clone, Debug, Default)]
pub struct Measurements {
    pub correction: Correction,
    pub noise: f64,
    pub decay_s: Option<f64>,
    /// How long the indicator seems to lag behind a spike.
    pub lag_s: Option<f64>,
    /// How far the baseline fell from the first fifth of the trace to the last. It is a share of the baseline
    /// where the trace was divided by that, and otherwise in the trace's units.
    pub bleaching: Option<f64>,
    /// Whether the trace falls as steeply as it rises, which noise does and calcium does not.
    pub is_symmetric: bool,
    /// A hash of the trace, by which duplicates are found.
    pub fingerprint: u64,
}

/// One trace at each stage of its analysis.
#[derive(Default)]
pub struct AnalysedTrace {
    /// The corrected trace.
    pub series: Series,
    /// The baseline at each sample. It is empty unless the trace was corrected.
    pub baseline: Vec<f64>,
    pub detection: Detection,
}

impl Outcome {
    pub fn new(traces: &dyn Traces, frame_s: f64, found: Vec<(Train, TraceQuality)>, correction: Correction) -> Self {
        let (given, last_s) = (traces.clock(), traces.time_s(traces.frames() - 1));
        let stop_s = given.stop_s.filter(|&stop_s| stop_s >= last_s).unwrap_or(last_s + frame_s);
        let clock =
            Clock { start_s: given.start_s.min(traces.time_s(0)), stop_s: Some(stop_s), frame_s: Some(frame_s) };
        let (trains, qualities) = found.into_iter().unzip();
        Self { recording: Recording::new(traces.neurons().clone(), clock, trains), qualities, correction }
    }
}

impl TraceQuality {
    pub fn measurements(&self) -> Option<&Measurements> {
        if let Condition::Usable(measurements) = &self.condition { Some(measurements) } else { None }
    }
}

/// A fast hash of the values. It runs four independent chains, so that no multiplication waits for the one before.
pub fn fingerprint(values: &[f64]) -> u64 {
    let mix = |state: u64, word: u64| (state ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
    let (fours, rest) = values.as_chunks::<4>();
    let mut chains = [1, 2, 3, 4];
    for four in fours {
        chains = std::array::from_fn(|lane| mix(chains[lane], four[lane].to_bits()));
    }
    chains.into_iter().chain(rest.iter().map(|value| value.to_bits())).fold(0, mix)
}
