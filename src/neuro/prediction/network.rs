//! The `merged` network of the training frames, and the predictions of Zhang, Zeng and Xu (2015) on it.

use super::Case;
use crate::neuro::connectivity::counting::{MERGED_LAGS, coincidences};
use crate::neuro::connectivity::square::Square;
use crate::neuro::recording::Raster;

/// Activation spreads for this many rounds. A neuron is refractory for as many, and so fires at most once.
const ROUNDS: usize = 10;

pub struct Network {
    /// A link's count over its source's number of active frames, at most 1.
    strengths: Square<f64>,
}

impl Network {
    pub fn new(known: &Raster) -> Self {
        let mut strengths = coincidences(known, MERGED_LAGS);
        for (row, counts) in strengths.values_mut().chunks_mut(known.counts.len().max(1)).zip(&known.counts) {
            row.iter_mut().for_each(|weight| *weight = (*weight / counts.len().max(1) as f64).min(1.0));
        }
        Self { strengths }
    }

    /// The neurons that the active ones link to, and that are not active themselves.
    pub fn targets(&self, case: &Case) -> Vec<usize> {
        let is_target = |&target: &usize| case.active.iter().any(|&source| self.strengths[(source, target)] > 0.0);
        case.others(self.strengths.size()).filter(is_target).collect()
    }

    /// The input that each neuron has collected when the spreading ends.
    pub fn spread(&self, sources: &[usize], decay: f64, threshold: f64) -> Vec<f64> {
        let neurons = self.strengths.size();
        let (mut inputs, mut has_fired) = (vec![0.0; neurons], vec![false; neurons]);
        let mut firing = sources.to_vec();
        for _ in 0..ROUNDS {
            for &source in &firing {
                has_fired[source] = true;
                inputs.iter_mut().zip(self.strengths.row(source)).for_each(|(input, link)| *input += decay * link);
            }
            firing = (0..neurons).filter(|&neuron| inputs[neuron] > threshold && !has_fired[neuron]).collect();
            if firing.is_empty() {
                break;
            }
        }
        inputs
    }

    /// The distance from `target` to the nearest of `sources` that links to it. Neurons without a position are ignored.
    pub fn distance(&self, sources: &[usize], target: usize, positions: &[Option<[f64; 2]>]) -> Option<f64> {
        let [x, y] = positions[target]?;
        let linked = sources.iter().filter(|&&source| self.strengths[(source, target)] > 0.0);
        let squares =
            linked.filter_map(|&source| positions[source]).map(|at| (at[0] - x).powi(2) + (at[1] - y).powi(2));
        squares.reduce(f64::min).map(f64::sqrt)
    }
}
