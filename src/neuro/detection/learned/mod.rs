//! Spike inference by a small convolutional network, and its training.

mod examples;
mod input;
mod kernel;
mod loss;
mod network;
mod simulated;
pub mod training;

use std::ops::Range;

pub use examples::GroundTruth;
use input::{Gaussian, Input, RATE_HZ, resampled};
pub use network::Network;
use network::{ACTIVITY, Activations, CONTEXT, EXPECTED_SPIKES, RELATIVE_RATE, SAMPLES_BEFORE};

use super::amplitudes::typical_large;
use super::series::Series;
use super::{Detection, Event, Stages};
use crate::neuro::statistics::{mean, standard_deviation};

/// The longest frame that the method accepts. Longer frames show nothing of the shape of a transient.
pub const SLOWEST_FRAME_S: f64 = 1.0;
/// The longest frame on which the network was trained.
pub const SLOWEST_TRAINED_S: f64 = 0.25;
/// The network works on this many samples at a time, whose activations stay in the processor's cache.
const SAMPLES_AT_ONCE: usize = 1024;
/// A wide peak of the rate is split into events of at most this many samples, or of one frame if that is longer. Only
/// the samples above `PEAK_FLOOR` times the peak's height count. Sustained firing thus gives a series of events.
const LONGEST_EVENT: usize = 6;
/// The peak of a single spike may be this many samples wider than a frame, so a peak up to that width is not split.
const BLUR: usize = 8;
const PEAK_FLOOR: f32 = 0.15;
/// An event that is smaller than this share of the neuron's typical large one is kept only if its expected number of
/// spikes is at least `LIKELY_SPIKES`.
const SMALL_SHARE: f64 = 0.15;
const LIKELY_SPIKES: f64 = 0.7;

/// The network's outputs for each sample of one stretch.
struct Rates {
    /// The firing rate, up to an unknown factor.
    relative: Vec<f32>,
    expected_spikes: Vec<f32>,
    /// The sum over the samples of the log odds that the neuron is not silent.
    activity: f64,
}

/// A peak of the rate, or a part of a wide one, which may become an event.
struct Candidate {
    event: Event,
    expected_spikes: f64,
}

impl Network {
    /// The events of a series whose baseline is 0. The stage `filtered` is the firing rate in Hz.
    pub fn detect(&self, series: &Series) -> Detection {
        let noise = series.noise();
        let input = Input::of(series, noise);
        let rates: Vec<Rates> = input.stretches.iter().map(|stretch| self.rates(&input, stretch)).collect();
        let spikes_per_unit = spikes_per_unit(&rates);

        let (mut candidates, mut rates_hz) = (Vec::new(), Vec::with_capacity(series.values.len()));
        for (rates, frames) in rates.iter().zip(&series.stretches) {
            candidates.extend(rates.candidates(frames, spikes_per_unit));
            let in_hz: Vec<f64> =
                rates.relative.iter().map(|&rate| f64::from(rate) * spikes_per_unit * RATE_HZ).collect();
            rates_hz.extend(resampled(&in_hz, frames.len()));
        }
        let activity = match is_white(series, noise) {
            true => f64::NEG_INFINITY,
            false => rates.iter().map(|rates| rates.activity).sum::<f64>() / input.samples.len() as f64,
        };
        let minutes = input.samples.len() as f64 / RATE_HZ / 60.0;
        let least = event_threshold(&candidates, activity, minutes);
        candidates.retain(|candidate| candidate.expected_spikes >= least);
        let large = typical_large(&candidates.iter().map(|candidate| candidate.event.amplitude).collect::<Vec<_>>());
        let events = candidates.into_iter().filter(|candidate| {
            candidate.expected_spikes >= LIKELY_SPIKES || candidate.event.amplitude >= SMALL_SHARE * large
        });
        Detection {
            events: events.map(|candidate| candidate.event).collect(),
            noise,
            stages: Stages { filtered: rates_hz, ..Stages::default() },
            ..Detection::default()
        }
    }

    fn rates(&self, input: &Input, stretch: &Range<usize>) -> Rates {
        let mut rates = Rates { relative: Vec::new(), expected_spikes: Vec::new(), activity: 0.0 };
        let mut activations = Activations::default();
        for first in (0..stretch.len()).step_by(SAMPLES_AT_ONCE) {
            let count = SAMPLES_AT_ONCE.min(stretch.len() - first) + CONTEXT;
            let excerpt = input.excerpt(stretch, first as isize - SAMPLES_BEFORE as isize, count);
            let outputs = self.forward(&excerpt, &input.whole, &mut activations);
            rates.relative.extend(outputs.iter().map(|row| softplus(row[RELATIVE_RATE])));
            rates.expected_spikes.extend(outputs.iter().map(|row| softplus(row[EXPECTED_SPIKES])));
            rates.activity += outputs.iter().map(|row| f64::from(row[ACTIVITY])).sum::<f64>();
        }
        rates
    }
}

/// Whether the slow changes of a series are no larger than white noise with the SD `noise` would make them.
fn is_white(series: &Series, noise: f64) -> bool {
    const BLOCK_S: f64 = 0.7;
    /// The standard errors by which the variance of the blocks' means must stand out.
    const CLEAR_EXCESS: f64 = 3.0;
    let block = ((BLOCK_S / series.frame_s).round() as usize).max(2);
    let means: Vec<f64> = series.values.chunks_exact(block).map(|values| mean(values) / noise).collect();
    let excess = standard_deviation(&means).powi(2) * block as f64 - 1.0;
    // The noise is itself an estimate, which may be a few percent low.
    excess < 0.05 + CLEAR_EXCESS * (2.0 / means.len() as f64).sqrt()
}

/// The least-squares factor that scales the relative rate to the expected number of spikes.
fn spikes_per_unit(rates: &[Rates]) -> f64 {
    let pairs = || rates.iter().flat_map(|rates| rates.relative.iter().zip(&rates.expected_spikes));
    let both: f64 = pairs().map(|(&relative, &spikes)| f64::from(relative) * f64::from(spikes)).sum();
    both / pairs().map(|(&relative, _)| f64::from(relative).powi(2)).sum::<f64>().max(f64::MIN_POSITIVE)
}

/// The threshold on a candidate's expected number of spikes. `activity` is the log odds that the neuron fires at all.
///
/// In a faint trace no candidate is likely, so the threshold is lowered to a share of the value of the best candidates.
/// Pure noise has best candidates too, so a trace that may well be silent is allowed only a few events a minute.
fn event_threshold(candidates: &[Candidate], activity: f64, minutes: f64) -> f64 {
    const SHARE_OF_LIKELIER: f64 = 0.4;
    const LIMITS: [f64; 2] = [0.02, 0.28];
    /// The events a minute that are allowed at even odds of activity.
    const DOUBTFUL_EVENTS: f64 = 3.0;
    let mut spikes: Vec<f64> = candidates.iter().map(|candidate| candidate.expected_spikes).collect();
    let total = |power: i32| spikes.iter().map(|spikes| spikes.min(1.0).powi(power)).sum::<f64>();
    let least = (SHARE_OF_LIKELIER * total(3) / total(2)).clamp(LIMITS[0], LIMITS[1]);
    let allowed = (DOUBTFUL_EVENTS * libm::exp(activity) * minutes) as usize;
    if allowed >= spikes.len() {
        return least;
    }
    let first_refused = *spikes.select_nth_unstable_by(allowed, |a, b| b.total_cmp(a)).1;
    least.max(first_refused.next_up().min(1.0))
}

impl Rates {
    /// Cuts the smoothed rate into peaks at its minima, and wide peaks into parts. `frames` are the frames of the
    /// stretch.
    fn candidates(&self, frames: &Range<usize>, spikes_per_unit: f64) -> Vec<Candidate> {
        let smoothed = Gaussian::new(1.1).smooth_mirrored(&self.relative);
        let is_minimum = |&at: &usize| smoothed[at] <= smoothed[at - 1] && smoothed[at] < smoothed[at + 1];
        let minima = (1..smoothed.len().saturating_sub(1)).filter(is_minimum);
        let edges: Vec<usize> = [0].into_iter().chain(minima).chain([smoothed.len()]).collect();
        let frame_samples = (smoothed.len() as f64 / frames.len() as f64).round() as usize;
        let parts = edges.array_windows().flat_map(|&[start, end]| parts(&smoothed, start..end, frame_samples));
        parts.filter_map(|part| self.candidate(part, frames, spikes_per_unit)).collect()
    }

    fn candidate(&self, samples: Range<usize>, frames: &Range<usize>, spikes_per_unit: f64) -> Option<Candidate> {
        let mass: f64 = samples.clone().map(|at| f64::from(self.relative[at])).sum();
        let centre = samples.clone().map(|at| at as f64 * f64::from(self.relative[at])).sum::<f64>() / mass;
        let position = (centre + 0.5) * frames.len() as f64 / self.relative.len() as f64 - 0.5;
        let frame = position.round().clamp(0.0, (frames.len() - 1) as f64);
        let event =
            Event { sample: frames.start + frame as usize, shift: position - frame, amplitude: mass * spikes_per_unit };
        let expected_spikes = self.expected_spikes[samples].iter().copied().map(f64::from).sum();
        (event.amplitude.is_normal()).then_some(Candidate { event, expected_spikes })
    }
}

/// Splits a peak into the fewest equal parts that are short enough. Its low tails join the outer parts.
fn parts(smoothed: &[f32], peak: Range<usize>, frame_samples: usize) -> impl Iterator<Item = Range<usize>> {
    let floor = PEAK_FLOOR * smoothed[peak.clone()].iter().copied().fold(0.0, f32::max);
    let first = peak.clone().find(|&at| smoothed[at] > floor).unwrap_or(peak.start);
    let length = peak.clone().rfind(|&at| smoothed[at] > floor).map_or(1, |last| last + 1 - first);
    let count = if length > BLUR + frame_samples { length.div_ceil(LONGEST_EVENT.max(frame_samples)) } else { 1 };
    let edge = move |part: usize| match part {
        0 => peak.start,
        _ if part == count => peak.end,
        _ => first + part * length / count,
    };
    (0..count).map(move |part| edge(part)..edge(part + 1))
}

fn softplus(value: f32) -> f32 {
    // The lower limit keeps the result and its square from becoming subnormal, which is slow.
    if value > 20.0 { value } else { libm::log1pf(libm::expf(value.max(-30.0))) }
}
