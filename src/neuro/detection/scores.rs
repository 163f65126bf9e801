//! How well detected spikes agree with the true ones.

use super::series::mirrored;
use crate::neuro::recording::{Clock, Train};
use crate::neuro::statistics::correlation;

/// The span of time, and the precision, at which two trains are compared.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub start_s: f64,
    pub stop_s: f64,
    /// The SD of the Gaussian that smooths both trains.
    pub smooth_s: f64,
    /// How far apart two spikes may be and still match.
    pub tolerance_s: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// NaN if either train is empty.
    pub correlation: f64,
    pub detected: usize,
    pub actual: usize,
    /// The most pairs that can be made with each spike used once.
    pub matched: usize,
}

impl Comparison {
    pub fn bins(&self) -> f64 {
        self.bin(self.stop_s) + 1.0
    }

    pub fn score(&self, detected: &Train, actual: &Train) -> Score {
        let (found, truth) = (self.inside(detected), self.inside(actual));
        Score {
            correlation: correlation(&self.smoothed(&found), &self.smoothed(&truth)),
            detected: found.len(),
            actual: truth.len(),
            matched: self.matched(&found, &truth),
        }
    }

    /// 10 ms, unless that is too coarse or needlessly fine for the Gaussian.
    fn bin_s(&self) -> f64 {
        0.01f64.clamp(self.smooth_s / 100.0, self.smooth_s / 2.0)
    }

    fn bin(&self, time_s: f64) -> f64 {
        Clock { start_s: self.start_s, ..Clock::default() }.bin(time_s, self.bin_s())
    }

    /// The time and amplitude of each spike in the span.
    fn inside(&self, train: &Train) -> Vec<(f64, f64)> {
        let amplitude = |spike: usize| train.amplitudes.as_ref().map_or(1.0, |amplitudes| amplitudes[spike]);
        let spikes = train.times_s.iter().enumerate().map(|(spike, &time_s)| (time_s, amplitude(spike)));
        spikes.filter(|(time_s, _)| (self.start_s..=self.stop_s).contains(time_s)).collect()
    }

    fn smoothed(&self, spikes: &[(f64, f64)]) -> Vec<f64> {
        let width = self.smooth_s / self.bin_s();
        let reach = (4.0 * width).round() as isize;
        let kernel: Vec<f64> = (-reach..=reach).map(|lag| libm::exp(-0.5 * (lag as f64 / width).powi(2))).collect();
        let bins = self.bins() as usize;
        let mut rate = vec![0.0; bins];
        for &(time_s, amplitude) in spikes {
            for (position, weight) in (self.bin(time_s) as isize - reach..).zip(&kernel) {
                rate[mirrored(position, bins)] += amplitude * weight;
            }
        }
        rate
    }

    /// With one tolerance for all, pairing the earliest spikes that can be paired makes the most pairs.
    fn matched(&self, found: &[(f64, f64)], truth: &[(f64, f64)]) -> usize {
        let rounding_s = 4.0 * f64::EPSILON * self.start_s.abs().max(self.stop_s.abs());
        let (mut next_found, mut next_true, mut pairs) = (0, 0, 0);
        while let (Some((found_s, _)), Some((true_s, _))) = (found.get(next_found), truth.get(next_true)) {
            let is_pair = (found_s - true_s).abs() <= self.tolerance_s + rounding_s;
            pairs += usize::from(is_pair);
            next_found += usize::from(is_pair || found_s < true_s);
            next_true += usize::from(is_pair || found_s > true_s);
        }
        pairs
    }
}
