//! P-values for weights, from surrogates in which each train is shifted circularly.
//!
//! One pair's own N surrogates cannot give a p-value below 1 / N, which would never pass a false discovery rate over
//! thousands of pairs. So each weight is turned into a score that is about standard normal for any independent pair,
//! and is compared with the pooled scores of all pairs in all surrogates.

use anyhow::Result;
use rayon::prelude::*;

use super::Progress;
use super::chance::NullSpread;
use super::square::Square;
use crate::neuro::random::Stream;

/// The fewest surrogates from which each pair's mean and SD are taken. They are drawn in addition to the pooled ones.
const MIN_CALIBRATING: usize = 20;
/// Pooled scores are kept as a histogram with bins of this width, up to `MAX_SCORE`.
const SCORE_BIN: f64 = 1.0 / 128.0;
const MAX_SCORE: f64 = 64.0;
/// The tail is fitted to at most this many of the highest pooled scores.
const TAIL_SCORES: u64 = 100;

/// The bytes that [`p_values`] takes for each pair, with the weights of one surrogate.
pub const BYTES_PER_PAIR: f64 = 72.0;

/// The one-sided p-value of each of `weights`, which is NaN where the weight is. `weigh` gives a surrogate's weights.
pub fn p_values(
    weights: &Square<f64>,
    null_spread: &(dyn Fn(usize, usize) -> NullSpread + Sync),
    weigh: &dyn Fn(Stream) -> Result<Square<f64>>,
    count: usize,
    stream: Stream,
    progress: Progress,
) -> Result<Square<f64>> {
    let (size, calibrating) = (weights.size(), MIN_CALIBRATING.max(count / 4));
    let surrogate = |round: usize| {
        progress(round as f64 / (calibrating + count) as f64);
        weigh(stream.child(round as u64))
    };
    let mut sums = Square::filled(size, [0.0; 2]);
    for round in 0..calibrating {
        for (sum, weight) in sums.values_mut().iter_mut().zip(surrogate(round)?.values()) {
            *sum = [sum[0] + weight, sum[1] + weight * weight];
        }
    }
    let nulls = Square::from_fn(size, |source, target| {
        let [mean, square] = sums[(source, target)].map(|sum| sum / calibrating as f64);
        let NullSpread { sd, skewness } = null_spread(source, target);
        PairNull { mean, sd: sd.max((square - mean * mean).max(0.0).sqrt()), skewness }
    });
    let mut counts = vec![0; bin_of(MAX_SCORE) + 1];
    for round in calibrating..calibrating + count {
        let mut scores = surrogate(round)?;
        scores.values_mut().par_iter_mut().zip(nulls.values()).for_each(|(value, null)| *value = null.score(*value));
        scores.off_diagonal().filter(|score| !score.is_nan()).for_each(|score| counts[bin_of(score)] += 1);
    }
    let pool = PooledNull::new(&counts);
    Ok(Square::from_fn(size, |source, target| {
        let score = nulls[(source, target)].score(weights[(source, target)]);
        if source == target || score.is_nan() { f64::NAN } else { pool.p_value(score) }
    }))
}

/// The distribution of one pair's weight among its surrogates.
#[derive(Clone, Copy, Default)]
struct PairNull {
    mean: f64,
    sd: f64,
    skewness: f64,
}

impl PairNull {
    /// Turns a weight into a z-score that allows for skew: the root of the deviance under the gamma distribution with
    /// these moments. A weight at or below the mean scores 0.
    fn score(&self, weight: f64) -> f64 {
        let z = (weight - self.mean) / self.sd;
        // The second test keeps rounding errors in a weight that no shift changes from counting as an excess.
        if z <= 0.0 || weight - self.mean <= 1e-12 * weight.abs() || self.sd == 0.0 {
            return if weight.is_nan() { weight } else { 0.0 };
        }
        let scale = self.skewness.max(1e-3) / 2.0;
        (2.0 * (scale * z - libm::log1p(scale * z))).sqrt() / scale
    }
}

fn bin_of(score: f64) -> usize {
    (score.min(MAX_SCORE) / SCORE_BIN) as usize
}

/// The null distribution of the scores, pooled over all pairs and surrogates. Beyond the highest scores it is
/// extrapolated by a tail that is exponential in score² / 2.
struct PooledNull {
    /// For each bin of the histogram, the number of scores in that bin or a higher one.
    reaching: Vec<u64>,
    /// The score at which the fitted tail starts, and the number of scores that the tail represents.
    tail_start: f64,
    tail_count: f64,
    /// The mean by which score² / 2 in the tail exceeds its value at `tail_start`. It is at least 1, as for normal
    /// scores.
    tail_length: f64,
}

impl PooledNull {
    fn new(counts: &[u64]) -> Self {
        let mut reaching = counts.to_vec();
        (1..reaching.len()).rev().for_each(|step| reaching[step - 1] += reaching[step]);
        let wanted = (reaching[0] / 10).clamp(1, TAIL_SCORES);
        let first = reaching.partition_point(|&count| count > wanted);
        let half_square = |step: usize| (step as f64 * SCORE_BIN).powi(2) / 2.0;
        let excess = (first..counts.len()).map(|step| counts[step] as f64 * (half_square(step) - half_square(first)));
        let tail_length = excess.sum::<f64>() / reaching.get(first).map_or(1, |&count| count.max(1)) as f64;
        Self {
            tail_start: first as f64 * SCORE_BIN,
            tail_count: wanted as f64,
            tail_length: tail_length.max(1.0),
            reaching,
        }
    }

    fn p_value(&self, score: f64) -> f64 {
        let reaching = self.reaching[bin_of(score)] as f64;
        let beyond = (score * score - self.tail_start * self.tail_start) / 2.0;
        let own = if beyond > 0.0 { self.tail_count * libm::exp(-beyond / self.tail_length) } else { reaching + 1.0 };
        own.max(reaching) / (self.reaching[0] + 1) as f64
    }
}
