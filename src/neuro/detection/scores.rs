//! How well detected spikes agree with the true ones.

use super::series::mirrored;
use crate::neuro::intervals::Interval;
use crate::neuro::recording::{Clock, Train};
use crate::neuro::statistics::correlation;

/// The intervals in which two trains are compared, and the tolerances of the comparison.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// The intervals, ascending and disjoint. The last one also includes its stop.
    pub intervals: Vec<Interval>,
    /// The SD of the Gaussian that smooths both trains.
    pub smooth_s: f64,
    /// How far apart two spikes may be and still match.
    pub tolerance_s: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    /// The correlation of the smoothed trains, which is NaN if either is empty.
    pub correlation: f64,
    pub detected: usize,
    pub actual: usize,
    /// The number of one-to-one matches between detected and true spikes, in the best matching.
    pub matched: usize,
    /// The detected spikes that have a true one within the tolerance.
    pub confirmed: usize,
    /// The runs of true spikes that follow each other within the tolerance. A lone spike is one too.
    pub bursts: usize,
    /// The bursts that have a detected spike within the tolerance.
    pub found_bursts: usize,
}

/// The spikes of one train in one interval.
struct Spikes<'a> {
    times_s: &'a [f64],
    amplitudes: Option<&'a [f64]>,
}

impl Comparison {
    /// The number of bins in which the trains are smoothed.
    pub fn bins(&self) -> f64 {
        self.intervals.iter().map(|interval| self.bin(interval, interval.stop_s) + 1.0).sum()
    }

    pub fn score(&self, detected: &Train, actual: &Train) -> Score {
        let (mut score, mut rates) = (Score::default(), [Vec::new(), Vec::new()]);
        for (number, interval) in self.intervals.iter().enumerate() {
            let is_last = number + 1 == self.intervals.len();
            let held =
                Interval { stop_s: if is_last { interval.stop_s.next_up() } else { interval.stop_s }, ..*interval };
            let [found, truth] = [detected, actual].map(|train| {
                let places = held.places(&train.times_s);
                let amplitudes = train.amplitudes.as_ref().map(|amplitudes| &amplitudes[places.clone()]);
                Spikes { times_s: &train.times_s[places], amplitudes }
            });
            rates[0].append(&mut self.smoothed(interval, &found));
            rates[1].append(&mut self.smoothed(interval, &truth));
            let rounding_s = 4.0 * f64::EPSILON * interval.start_s.abs().max(interval.stop_s.abs());
            score.count(found.times_s, truth.times_s, self.tolerance_s + rounding_s);
        }
        Score { correlation: correlation(&rates[0], &rates[1]), ..score }
    }

    /// A bin lasts 10 ms, unless that is too coarse or needlessly fine for the Gaussian.
    fn bin_s(&self) -> f64 {
        0.01f64.clamp(self.smooth_s / 100.0, self.smooth_s / 2.0)
    }

    fn bin(&self, interval: &Interval, time_s: f64) -> f64 {
        Clock { start_s: interval.start_s, ..Clock::default() }.bin(time_s, self.bin_s())
    }

    fn smoothed(&self, interval: &Interval, spikes: &Spikes) -> Vec<f64> {
        let width = self.smooth_s / self.bin_s();
        let reach = (4.0 * width).round() as isize;
        let kernel: Vec<f64> = (-reach..=reach).map(|lag| libm::exp(-0.5 * (lag as f64 / width).powi(2))).collect();
        let bins = self.bin(interval, interval.stop_s) as usize + 1;
        let mut rate = vec![0.0; bins];
        for (spike, &time_s) in spikes.times_s.iter().enumerate() {
            let amplitude = spikes.amplitudes.map_or(1.0, |amplitudes| amplitudes[spike]);
            for (position, weight) in (self.bin(interval, time_s) as isize - reach..).zip(&kernel) {
                rate[mirrored(position, bins)] += amplitude * weight;
            }
        }
        rate
    }
}

impl Score {
    /// The share of the detected spikes that are near a true one.
    pub fn event_precision(&self) -> f64 {
        self.confirmed as f64 / self.detected as f64
    }

    /// The share of the true bursts that are near a detected spike.
    pub fn event_recall(&self) -> f64 {
        self.found_bursts as f64 / self.bursts as f64
    }

    /// The harmonic mean of event precision and event recall. It is NaN only if both trains are empty.
    pub fn event_f1(&self) -> f64 {
        if self.confirmed == 0 && self.detected + self.actual > 0 {
            return 0.0;
        }
        2.0 / (self.event_precision().recip() + self.event_recall().recip())
    }

    /// Adds the spikes of one interval to the counts.
    fn count(&mut self, found_s: &[f64], true_s: &[f64], tolerance_s: f64) {
        let is_near = |others_s: &[f64], time_s: f64| {
            let first = others_s.partition_point(|other_s| time_s - other_s > tolerance_s);
            others_s.get(first).is_some_and(|other_s| other_s - time_s <= tolerance_s)
        };
        self.detected += found_s.len();
        self.actual += true_s.len();
        self.confirmed += found_s.iter().filter(|&&time_s| is_near(true_s, time_s)).count();
        for burst in true_s.chunk_by(|earlier_s, later_s| later_s - earlier_s <= tolerance_s) {
            self.bursts += 1;
            self.found_bursts += usize::from(burst.iter().any(|&time_s| is_near(found_s, time_s)));
        }
        // With one tolerance for all, pairing the earliest spikes that can be paired makes the most pairs.
        let (mut next_found, mut next_true) = (0, 0);
        while let (Some(found_s), Some(true_s)) = (found_s.get(next_found), true_s.get(next_true)) {
            let is_pair = (found_s - true_s).abs() <= tolerance_s;
            self.matched += usize::from(is_pair);
            next_found += usize::from(is_pair || found_s < true_s);
            next_true += usize::from(is_pair || found_s > true_s);
        }
    }
}
