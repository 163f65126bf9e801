//! Granger tests of which neuron drives which, and the feedback loops that their links form.

pub mod channels;
mod cholesky;
pub mod glm;
pub mod guarded;
pub mod multistep;
pub mod nircm;
pub mod sharpness;
pub mod var;

#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicUsize, Ordering};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::connectivity::Progress;
use super::recording::ordered_pairs;
use super::statistics::discoveries;

/// The test of whether one channel drives another. A value that the method does not compute is NaN.
#[derive(Clone, Copy, Debug)]
pub struct PairTest {
    pub statistic: f64,
    pub df: f64,
    pub p_value: f64,
    /// A z-score, above 0 for excitation and below 0 for inhibition.
    pub sign_z: f64,
    /// The lag at which `sign_z` was found, in bins.
    pub lag: usize,
    pub linked: bool,
}

/// The tests of every ordered pair of channels.
#[derive(Clone, Debug)]
pub struct PairTests {
    channels: usize,
    /// In the order of [`ordered_pairs`].
    tests: Vec<PairTest>,
}

impl PairTests {
    /// The tests of a recording in which no two channels can be tested.
    pub fn none() -> Self {
        Self { channels: 0, tests: Vec::new() }
    }

    fn from_fn(channels: usize, test: impl Fn(usize, usize) -> PairTest) -> Self {
        Self { channels, tests: ordered_pairs(channels).map(|(source, target)| test(source, target)).collect() }
    }

    pub fn get(&self, source: usize, target: usize) -> &PairTest {
        &self.tests[self.place(source, target)]
    }

    /// Removes the link from `source` to `target`, and leaves its statistic as it is.
    pub fn unlink(&mut self, source: usize, target: usize) {
        let place = self.place(source, target);
        self.tests[place].linked = false;
    }

    fn place(&self, source: usize, target: usize) -> usize {
        source * (self.channels - 1) + target - usize::from(target > source)
    }

    /// Whether each of the two is linked to the other.
    pub fn is_reciprocal(&self, first: usize, second: usize) -> bool {
        self.get(first, second).linked && self.get(second, first).linked
    }

    /// The strongly connected component of each channel. Two channels have the same label if each has a path to the
    /// other.
    pub fn components(&self) -> Vec<usize> {
        let mut graph = DiGraph::<(), ()>::new();
        let nodes: Vec<_> = (0..self.channels).map(|_| graph.add_node(())).collect();
        let links = ordered_pairs(self.channels).filter(|&(source, target)| self.get(source, target).linked);
        graph.extend_with_edges(links.map(|(source, target)| (nodes[source], nodes[target])));
        let mut labels = vec![0; self.channels];
        for (label, members) in kosaraju_scc(&graph).into_iter().enumerate() {
            members.into_iter().for_each(|node| labels[node.index()] = label);
        }
        labels
    }

    pub fn link_count(&self) -> usize {
        self.tests.iter().filter(|test| test.linked).count()
    }

    /// Whether each pair is significant at the false discovery `rate` (Benjamini and Hochberg).
    pub fn discoveries(&self, rate: f64) -> Vec<bool> {
        discoveries(&self.tests.iter().map(|test| test.p_value).collect::<Vec<_>>(), rate)
    }

    /// Links the pairs that are significant at the false discovery `rate` and whose statistic is at least `floor`.
    fn link_discoveries(mut self, rate: f64, floor: f64) -> Self {
        let discoveries = self.discoveries(rate);
        for (test, is_discovery) in self.tests.iter_mut().zip(discoveries) {
            test.linked = is_discovery && test.statistic >= floor;
        }
        self
    }
}

/// The upper tail of the chi-squared distribution.
fn chi_squared_tail(statistic: f64, df: f64) -> f64 {
    ChiSquared::new(df).ok().filter(|_| !statistic.is_nan()).map_or(f64::NAN, |law| law.sf(statistic))
}

/// Calls `work` in parallel for each index below `count`, and reports progress as the calls finish.
fn map_with_progress<T: Send>(count: usize, progress: Progress, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let done = AtomicUsize::new(0);
    let counted = |index| {
        let result = work(index);
        progress((done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / count as f64);
        result
    };
    (0..count).into_par_iter().with_max_len(1).map(counted).collect()
}
