//! The examples that the network learns from: simulated traces, and recorded ones that are varied at random.

use std::ops::Range;

use super::SLOWEST_FRAME_S;
use super::input::{Input, RATE_HZ, resampled};
use super::loss::{Loss, MIN_COUNT_SCALE};
use super::simulated::{self, Draws};
use crate::neuro::detection::baseline::Baseline;
use crate::neuro::detection::series::{Series, is_flat};
use crate::neuro::random::Stream;

/// The longest part of a recorded trace that makes one example.
const LONGEST_S: f64 = 240.0;
const BASELINE_WINDOW_S: f64 = 60.0;
/// The share of the examples that have no spikes.
const SILENT_SHARE: f64 = 0.08;
/// The share of the examples with spikes that come from recordings, if any are given. The others are simulated.
const RECORDED_SHARE: f64 = 0.55;

/// An unbroken, evenly sampled trace and the spikes that caused it.
#[derive(Clone, Debug)]
pub struct GroundTruth {
    pub values: Vec<f64>,
    pub frame_s: f64,
    /// The times of the spikes, counted from the first frame.
    pub spikes_s: Vec<f64>,
}

pub struct Example {
    pub input: Input,
    /// The true spikes in each sample of the input. A spike is shared between its two nearest samples.
    pub counts: Vec<f32>,
    /// The SD of the smoothed counts. Dividing by it gives every neuron the same weight, however much it fires.
    pub scale: f32,
    pub is_silent: bool,
}

impl GroundTruth {
    /// A trace that is shorter than `SHORTEST_S`, or has fewer than `MIN_SPIKES`, shows too little of its transients to
    /// learn from.
    pub const SHORTEST_S: f64 = 10.0;
    pub const MIN_SPIKES: usize = 5;

    /// The stretches of a series that can be learnt from, given the ascending times of its true spikes.
    pub fn stretches(series: &Series, spikes_s: &[f64]) -> Vec<Self> {
        let of_stretch = |samples: &Range<usize>| {
            let times_s = &series.times_s[samples.clone()];
            // Spike times are converted to frames, so that they stay aligned where a few missing frames were closed up.
            let since_start = |&time_s: &f64| {
                let before = times_s.partition_point(|&own_s| own_s <= time_s).checked_sub(1)?;
                let share = (time_s - times_s[before]) / (times_s.get(before + 1)? - times_s[before]);
                Some((before as f64 + share) * series.frame_s)
            };
            let spikes_s = spikes_s.iter().filter_map(since_start).collect();
            Self { values: series.values[samples.clone()].to_vec(), frame_s: series.frame_s, spikes_s }
        };
        let is_usable = |truth: &Self| {
            let is_long = truth.duration_s() >= Self::SHORTEST_S && truth.frame_s <= SLOWEST_FRAME_S;
            is_long && truth.spikes_s.len() >= Self::MIN_SPIKES && !is_flat(&truth.values)
        };
        series.stretches.iter().map(of_stretch).filter(is_usable).collect()
    }

    pub fn duration_s(&self) -> f64 {
        self.values.len() as f64 * self.frame_s
    }

    /// Data augmentation: a random part of the trace, stretched in time, and perhaps with a lower frame rate and more
    /// noise.
    fn varied(&self, draws: &mut Draws) -> Self {
        let length = ((LONGEST_S / self.frame_s) as usize).clamp(1, self.values.len());
        let first = draws.between(0.0, (self.values.len() - length + 1) as f64) as usize;
        let (mut values, stretch) = (self.values[first..first + length].to_vec(), draws.log_between(0.74, 1.35));
        let (mut frame_s, mut start_s) = (self.frame_s, first as f64 * self.frame_s);
        let fewer = (length as f64 * frame_s * stretch * draws.log_between(4.0, 40.0)) as usize;
        if draws.chance(0.6) && (1..length).contains(&fewer) {
            values = resampled(&values, fewer);
            frame_s *= length as f64 / fewer as f64;
            start_s += (frame_s - self.frame_s) / 2.0;
        }
        if draws.chance(0.6) {
            let sd = simulated::spread(&values) * draws.log_between(0.15, 2.5) / (frame_s * stretch * RATE_HZ).sqrt();
            values.iter_mut().for_each(|value| *value += sd * draws.normal());
        }
        let spikes_s = self.spikes_s.iter().map(|time_s| (time_s - start_s) * stretch).collect();
        Self { values, frame_s: frame_s * stretch, spikes_s }
    }
}

impl Example {
    pub fn draw(recorded: &[GroundTruth], loss: &Loss, stream: Stream) -> Self {
        let draws = &mut Draws::new(stream);
        loop {
            let truth = if draws.chance(SILENT_SHARE) {
                simulated::silent(draws)
            } else if !recorded.is_empty() && draws.chance(RECORDED_SHARE) {
                choose(recorded, draws).varied(draws)
            } else {
                simulated::active(draws)
            };
            if let Some(example) = Self::of(truth, loss) {
                return example;
            }
        }
    }

    /// Prepares a trace as detection does. A flat one gives no example.
    fn of(GroundTruth { values, frame_s, spikes_s }: GroundTruth, loss: &Loss) -> Option<Self> {
        let (frames, stretches) = (values.len(), std::iter::once(0..values.len()).collect());
        let mut series = Series { times_s: Vec::new(), values, frame_s, stretches };
        (!is_flat(&series.values)).then_some(())?;
        let baseline = Baseline::of(&series, BASELINE_WINDOW_S).values();
        series.values.iter_mut().zip(baseline).for_each(|(value, level)| *value -= level);
        (!is_flat(&series.values)).then_some(())?;
        let input = Input::of(&series, series.noise());

        let mut counts = vec![0.0; input.samples.len()];
        for time_s in spikes_s {
            let position = (time_s / frame_s + 0.5) * counts.len() as f64 / frames as f64 - 0.5;
            if (0.0..(counts.len() - 1) as f64).contains(&position) {
                counts[position as usize] += 1.0 - position.fract() as f32;
                counts[position as usize + 1] += position.fract() as f32;
            }
        }
        let smoothed: Vec<f64> = loss.slow.smooth(&counts).into_iter().map(f64::from).collect();
        let spread = simulated::spread(&smoothed) as f32;
        let is_silent = spread == 0.0;
        Some(Self { input, counts, scale: if is_silent { MIN_COUNT_SCALE } else { spread.max(0.01) }, is_silent })
    }
}

/// Chooses a recording with a probability that grows as the root of its length, since another neuron teaches more than
/// another minute of the same one.
fn choose<'a>(recorded: &'a [GroundTruth], draws: &mut Draws) -> &'a GroundTruth {
    let weight = |truth: &GroundTruth| truth.duration_s().min(LONGEST_S).sqrt();
    let mut left = draws.between(0.0, recorded.iter().map(weight).sum());
    let is_reached = |truth: &&GroundTruth| {
        left -= weight(truth);
        left < 0.0
    };
    recorded.iter().find(is_reached).unwrap_or(&recorded[0])
}
