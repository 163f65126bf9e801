//! The time courses that a synapse may have, and how likely each is beforehand.

use std::ops::{Index, Range};

use super::intensity::{Filter, Window};

/// The times to peak, in bins.
const TIME_CONSTANTS: [f64; 4] = [0.7, 1.4, 2.8, 5.6];
/// The lags on either side of all delays from which the background is judged.
const MARGIN: usize = 40;
/// The share of the prior that stays spread over all kernels, however many synapses have been found.
const MIN_OPEN_SHARE: f64 = 0.1;

/// `t exp(-t / τ)`, scaled to a peak of 1, where t is the time since the delay.
pub struct Kernel {
    pub delay: usize,
    /// At lags `delay + 1`, `delay + 2` and so on.
    pub values: Vec<f64>,
}

/// Every time constant at every delay, sorted by time constant and then by delay.
pub struct Kernels {
    max_delay: usize,
    all: Vec<Kernel>,
}

impl Kernel {
    pub fn filter(&self, weight: f64) -> Filter {
        Filter { first_lag: self.delay + 1, values: self.values.iter().map(|value| (weight * value) as f32).collect() }
    }

    /// The lags that hold most of the effect, and one before them.
    pub fn main_lags(&self) -> Range<isize> {
        let length = self.values.iter().rposition(|&value| value > 0.1).map_or(0, |last| last + 1);
        self.delay as isize..(self.delay + length + 1) as isize
    }
}

impl Kernels {
    pub fn new(max_delay: usize) -> Self {
        let at_every_delay = |tau: f64| {
            let times = (1..=(7.0 * tau) as usize).map(move |time| time as f64 / tau);
            let values: Vec<f64> = times.map(|time| time * libm::exp(1.0 - time)).collect();
            (0..=max_delay).map(move |delay| Kernel { delay, values: values.clone() })
        };
        Self { max_delay, all: TIME_CONSTANTS.into_iter().flat_map(at_every_delay).collect() }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Kernel> {
        self.all.iter()
    }

    /// Where a kernel's first value stands in a correlogram.
    pub fn first_place(&self, kernel: &Kernel) -> usize {
        self.window().before + kernel.delay + 1
    }

    /// What a synapse with this kernel and `weight` adds to the log odds at each lag of a correlogram.
    pub fn effect(&self, kernel: usize, weight: f64) -> Vec<f64> {
        let mut effect = vec![0.0; self.first_place(&self[kernel])];
        effect.extend(self[kernel].values.iter().map(|value| weight * value));
        effect.resize(self.window().len(), 0.0);
        effect
    }

    /// The lags of a correlogram, which hold every kernel.
    pub fn window(&self) -> Window {
        Window { before: MARGIN, after: self.max_delay + MARGIN }
    }
}

impl Index<usize> for Kernels {
    type Output = Kernel;

    fn index(&self, kernel: usize) -> &Kernel {
        &self.all[kernel]
    }
}

/// The kernels of the synapses found so far, as a guide to those of the rest.
pub struct Votes {
    /// The prior with no votes, which favours short delays.
    open: Vec<f64>,
    counts: Vec<f64>,
}

impl Votes {
    pub fn new(kernels: &Kernels, found: impl Iterator<Item = usize>) -> Self {
        let open: Vec<f64> = kernels.iter().map(|kernel| 1.0 / (kernel.delay as f64 + 5.0)).collect();
        let total: f64 = open.iter().sum();
        let mut counts = vec![0.0; open.len()];
        found.for_each(|kernel| counts[kernel] += 1.0);
        Self { open: open.into_iter().map(|weight| weight / total).collect(), counts }
    }

    /// The prior probability of each kernel. A pair's `own` vote is left out, so that it cannot confirm itself.
    pub fn prior(&self, own: Option<usize>) -> Vec<f64> {
        let mut counts = self.counts.clone();
        own.into_iter().for_each(|kernel| counts[kernel] -= 1.0);
        let votes: f64 = counts.iter().sum();
        let per_vote = (1.0 - MIN_OPEN_SHARE) / (votes + 1.0);
        counts.iter().zip(&self.open).map(|(count, open)| per_vote * count + (1.0 - per_vote * votes) * open).collect()
    }
}
