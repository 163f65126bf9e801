//! The bursts of single neurons, by the max-interval method, and the events that a whole network shares.

pub mod network;

use super::recording::Recording;
use super::statistics::{mean, standard_deviation};

/// The thresholds of the max-interval method.
#[derive(Clone, Copy, Debug)]
pub struct MaxInterval {
    /// A burst opens at a gap between spikes that is below this.
    pub start_gap_s: f64,
    /// A burst closes at a gap that is above this.
    pub end_gap_s: f64,
    /// Bursts that are less than this apart are joined.
    pub min_gap_s: f64,
    pub min_duration_s: f64,
    pub min_spikes: usize,
}

/// A burst lasts from its first spike to its last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Burst {
    pub start_s: f64,
    pub stop_s: f64,
    pub spikes: usize,
}

/// How one neuron bursts. An undefined measure is NaN.
#[derive(Clone, Debug)]
pub struct Bursting {
    pub bursts: Vec<Burst>,
    /// The number of the neuron's spikes, in bursts or not.
    pub spikes: usize,
    /// The pauses between consecutive bursts. A pause that spans a gap of the recording is left out.
    pauses_s: Vec<f64>,
}

impl MaxInterval {
    /// The bursts of one neuron. Each interval of the recording is searched on its own.
    pub fn bursting(&self, recording: &Recording, neuron: usize) -> Bursting {
        let mut bursting = Bursting { bursts: Vec::new(), spikes: 0, pauses_s: Vec::new() };
        let limits = self.with_slack(rounding_slack_s(recording));
        for times_s in recording.times_by_interval(neuron) {
            let bursts = limits.find(times_s);
            bursting.pauses_s.extend(bursts.windows(2).map(|pair| pair[1].start_s - pair[0].stop_s));
            bursting.bursts.extend(bursts);
            bursting.spikes += times_s.len();
        }
        bursting
    }

    /// Moves each threshold so that a time within `slack_s` of it counts as equal to it.
    fn with_slack(self, slack_s: f64) -> Self {
        Self {
            start_gap_s: self.start_gap_s - slack_s,
            end_gap_s: self.end_gap_s + slack_s,
            min_gap_s: self.min_gap_s - slack_s,
            min_duration_s: self.min_duration_s - slack_s,
            ..self
        }
    }

    fn find(&self, times_s: &[f64]) -> Vec<Burst> {
        // Each candidate burst is given by the indices of its first and last spike.
        let mut candidates: Vec<(usize, usize)> = Vec::new();
        let mut end = 0;
        for run in times_s.chunk_by(|early, late| late - early <= self.end_gap_s) {
            let start = end;
            end += run.len();
            let Some(opening) = run.windows(2).position(|pair| pair[1] - pair[0] < self.start_gap_s) else { continue };
            match candidates.last_mut() {
                Some((_, last)) if run[opening] - times_s[*last] < self.min_gap_s => *last = end - 1,
                _ => candidates.push((start + opening, end - 1)),
            }
        }
        candidates
            .into_iter()
            .map(|(first, last)| Burst { start_s: times_s[first], stop_s: times_s[last], spikes: last - first + 1 })
            .filter(|burst| burst.duration_s() >= self.min_duration_s && burst.spikes >= self.min_spikes)
            .collect()
    }
}

/// The tolerance for comparing times. Where times are whole frames, many gaps equal a threshold exactly, and rounding
/// must not decide on which side they fall.
fn rounding_slack_s(recording: &Recording) -> f64 {
    recording.clock.frame_s.map_or(0.0, |frame_s| 1e-4 * frame_s)
}

impl Burst {
    fn duration_s(&self) -> f64 {
        self.stop_s - self.start_s
    }
}

impl Bursting {
    pub fn mean_duration_s(&self) -> f64 {
        mean(&self.bursts.iter().map(Burst::duration_s).collect::<Vec<_>>())
    }

    pub fn share_in_bursts(&self) -> f64 {
        self.bursts.iter().map(|burst| burst.spikes).sum::<usize>() as f64 / self.spikes as f64
    }

    /// The mean of spikes over duration, among the bursts whose duration is above 0.
    pub fn rate_in_bursts_hz(&self) -> f64 {
        let rates_hz = self.bursts.iter().map(|burst| burst.spikes as f64 / burst.duration_s());
        mean(&rates_hz.filter(|rate_hz| rate_hz.is_finite()).collect::<Vec<_>>())
    }

    /// The coefficient of variation of the pauses between bursts.
    pub fn interval_cv(&self) -> f64 {
        standard_deviation(&self.pauses_s) / mean(&self.pauses_s)
    }
}
