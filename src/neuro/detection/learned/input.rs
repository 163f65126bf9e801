//! What the network is given: a trace at a fixed rate and scale, and a few numbers that describe the whole of it.

use std::ops::Range;

use multiversion::multiversion;

use super::kernel::Row;
use crate::neuro::detection::series::{Series, dot_product, mirrored};
use crate::neuro::statistics::mean;

/// Every trace is resampled to this rate.
pub const RATE_HZ: f64 = 30.0;

/// A trace as the network sees it.
pub struct Input {
    /// The trace in units of twice its SD, and a compressed copy in which small transients stand out.
    pub samples: Vec<[f32; 2]>,
    /// The samples that come from each stretch of the series.
    pub stretches: Vec<Range<usize>>,
    /// Summary statistics of the whole trace, from which every layer computes its bias.
    pub whole: Row,
}

impl Input {
    /// Prepares a series, which must have a baseline of 0 and not be flat. `noise` is the SD of its white noise.
    pub fn of(series: &Series, noise: f64) -> Self {
        // Dividing by the noise first keeps traces in any unit within the range of an `f32`.
        let (mut values, mut stretches) = (Vec::new(), Vec::new());
        for stretch in &series.stretches {
            let count = ((stretch.len() as f64 * series.frame_s * RATE_HZ).round() as usize).max(1);
            stretches.push(values.len()..values.len() + count);
            values.extend(resampled(&series.values[stretch.clone()], count).iter().map(|value| (value / noise) as f32));
        }
        let slow: Vec<f64> = Gaussian::new(3.0).smooth_mirrored(&values).into_iter().map(f64::from).collect();
        let centre = mean(&slow);
        let deviations: Vec<f64> = slow.iter().map(|value| value - centre).collect();
        let spread = (dot_product(&deviations, &deviations) / slow.len() as f64).sqrt().max(1e-3);
        let scores: Vec<f64> = deviations.iter().map(|value| value / spread).collect();

        let compressed = |value: f32| libm::copysignf(libm::logf(value.abs() + (1.0 + value * value).sqrt()), value);
        let scaled = values.iter().map(|value| value / spread as f32);
        let samples = scaled.map(|value| [value / 2.0, compressed(value)]).collect();
        Self { samples, stretches, whole: describe(&scores, centre / spread, 1.0 / spread, series.frame_s) }
    }

    /// Copies `count` samples of a stretch from the position `first` on. Beyond its ends, the stretch is mirrored.
    pub fn excerpt(&self, stretch: &Range<usize>, first: isize, count: usize) -> Vec<[f32; 2]> {
        let samples = &self.samples[stretch.clone()];
        (first..).take(count).map(|position| samples[mirrored(position, samples.len())]).collect()
    }
}

/// The numbers from which the network judges how noisy, how sparse and how slow a trace is. The `scores` are the
/// smoothed trace with a mean of 0 and an SD of 1, and its `level` and `noise` are in the same unit.
fn describe(scores: &[f64], level: f64, noise: f64, frame_s: f64) -> Row {
    let count = scores.len() as f64;
    let later = |values: &[f64], lag: usize| lag.min(values.len());
    let lagged = |first: &[f64], second: &[f64], lag: usize| dot_product(first, &second[later(second, lag)..]) / count;
    let squares: Vec<f64> = scores.iter().map(|score| score * score).collect();
    // Transients rise faster than they fall, and no kind of noise does.
    let asymmetry = |lag: usize| {
        let rises: Vec<f64> = scores.iter().zip(&scores[later(scores, lag)..]).map(|(now, then)| then - now).collect();
        let squares: Vec<f64> = rises.iter().map(|rise| rise * rise).collect();
        let variance = (dot_product(&rises, &rises) / count).max(1e-12);
        libm::asinh(dot_product(&squares, &rises) / count / (variance * variance.sqrt()))
    };
    let rate = 1.0 / frame_s / RATE_HZ;
    let numbers = [
        1.0,
        0.5 * libm::log((noise / rate.sqrt()).clamp(0.02, 20.0)),
        libm::log(rate.clamp(0.05, 1.0)),
        0.5 * libm::asinh(lagged(&squares, scores, 0)),
        lagged(scores, scores, 8),
        lagged(scores, scores, 15),
        lagged(scores, scores, 30),
        lagged(scores, scores, 60),
        0.5 * asymmetry(4),
        0.5 * asymmetry(12),
        0.5 * libm::asinh(lagged(&squares, scores, 10)),
        0.5 * libm::asinh(lagged(&squares, scores, 30)),
        0.5 * libm::asinh(lagged(scores, &squares, 10)),
        0.5 * libm::asinh(level),
        lagged(scores, scores, 3),
        0.3 * libm::log((count / RATE_HZ).clamp(20.0, 240.0) / 240.0),
    ];
    numbers.map(|number| number as f32)
}

/// Resamples the values to `count` samples over the same time, by averaging if that is fewer and otherwise by linear
/// interpolation.
pub fn resampled(values: &[f64], count: usize) -> Vec<f64> {
    let (step, last) = (values.len() as f64 / count as f64, values.len() - 1);
    if count == values.len() {
        return values.to_vec();
    }
    let at = |sample: usize| {
        let (start, end) = (sample as f64 * step, (sample + 1) as f64 * step);
        if step > 1.0 {
            let share = |index: usize| end.min((index + 1) as f64) - start.max(index as f64);
            (start as usize..=(end as usize).min(last)).map(|index| share(index) * values[index]).sum::<f64>() / step
        } else {
            let middle = ((start + end) / 2.0 - 0.5).clamp(0.0, last as f64);
            let before = middle as usize;
            values[before] + (middle - before as f64) * (values[(before + 1).min(last)] - values[before])
        }
    };
    (0..count).map(at).collect()
}

/// Smoothing by a Gaussian that is cut off at three SDs.
pub struct Gaussian(Vec<f32>);

impl Gaussian {
    /// The SD is in samples.
    pub fn new(sd: f64) -> Self {
        let reach = (3.0 * sd).ceil() as i32;
        let weights: Vec<f64> = (-reach..=reach).map(|lag| libm::exp(-0.5 * (f64::from(lag) / sd).powi(2))).collect();
        let total: f64 = weights.iter().sum();
        Self(weights.iter().map(|weight| (weight / total) as f32).collect())
    }

    /// Takes the values to be 0 beyond their ends, so that the smoothing is its own transpose.
    pub fn smooth(&self, values: &[f32]) -> Vec<f32> {
        let margin = vec![0.0; self.0.len() / 2];
        convolved(&[&margin, values, &margin].concat(), &self.0)
    }

    pub fn smooth_mirrored(&self, values: &[f32]) -> Vec<f32> {
        let (reach, length) = ((self.0.len() / 2) as isize, values.len());
        let padded: Vec<f32> = (-reach..length as isize + reach).map(|at| values[mirrored(at, length)]).collect();
        convolved(&padded, &self.0)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn convolved(padded: &[f32], weights: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; padded.len() + 1 - weights.len()];
    for (lag, weight) in weights.iter().enumerate() {
        for (sum, value) in sums.iter_mut().zip(&padded[lag..]) {
            *sum += weight * value;
        }
    }
    sums
}
