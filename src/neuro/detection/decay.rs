//! How fast an indicator's signal decays, judged from the trace alone.

use std::f64::consts::E;

use super::pools::{self, Pool};
use super::series::{Series, dot_product};
use crate::neuro::statistics::mean;

/// The decay is fitted to the means of blocks of this length, in which the indicator's rise hardly shows.
const DECAY_BLOCK_S: f64 = 0.07;
/// The share of a trace's variance that one exponential is not expected to explain, however little noise there is.
const MODEL_ERROR: f64 = 0.02;
/// The degrees of freedom that each jump costs. Plain generalised cross-validation uses 1, and is known to overfit.
const COST_PER_JUMP: f64 = 1.4;
/// The weight of a weak prior for a typical decay time, which matters only where the trace says little.
const PRIOR_WEIGHT: f64 = 0.01;
/// A long trace is cut into excerpts of `EXCERPT_BLOCKS` blocks, and the decay is fitted to at most `MAX_BLOCKS` in
/// all.
const EXCERPT_BLOCKS: usize = 1000;
const MAX_BLOCKS: usize = 4000;
/// Skew is measured on the means of blocks of this length, which is shorter than the decay of the fastest indicators.
const SKEW_BLOCK_S: f64 = 0.035;
/// The standard errors by which skew must stand out to be used.
const CLEAR_SKEW: f64 = 3.0;
/// The estimate from the skew is multiplied by this factor, since noise can make the skew seem to fall early.
const SKEW_ALLOWANCE: f64 = 1.1;

/// The decay's time constant, for a series whose noise has the SD `unit`.
///
/// There are two estimates, which both tend to be too long: the deconvolution's fit where the background drifts, and
/// the decay of the skew where spikes come in bursts. So the shorter one is used.
pub fn estimate_s(series: &Series, unit: f64) -> f64 {
    let fitted_s = fitted_s(series, unit);
    skew_decay_s(series, unit, fitted_s).map_or(fitted_s, |skew_s| fitted_s.min(SKEW_ALLOWANCE * skew_s))
}

/// The decay with the best generalised cross-validation score.
///
/// Too slow a decay cannot follow the trace down, and too fast a one needs a jump at every sample to keep up with it.
fn fitted_s(series: &Series, unit: f64) -> f64 {
    let (block_s, stretches) = block_means(series, DECAY_BLOCK_S, unit);
    let stretches = most_active(&stretches);
    let count = stretches.iter().map(|values| values.len()).sum::<usize>() as f64;
    let squares: f64 = stretches.iter().map(|values| dot_product(values, values)).sum();
    let allowance = MODEL_ERROR * (squares - stretches.iter().copied().flatten().sum::<f64>().powi(2) / count);
    let usual_s = (2.0 * block_s).max(1.0);

    let mut pools = Vec::new();
    let mut scored = |octaves: f64| {
        let kept = libm::exp(-block_s / (usual_s * libm::exp2(octaves)));
        let (mut residual, mut jumps) = (squares, 0);
        for values in &stretches {
            pools::fit(values, kept, &mut pools);
            residual -= pools.iter().map(Pool::explained).sum::<f64>();
            jumps += pools.len();
        }
        let freedom = (1.0 - COST_PER_JUMP * jumps as f64 / count).max(1e-3);
        let distance = octaves * std::f64::consts::LN_2;
        (libm::log((residual + allowance) / (freedom * freedom)) + PRIOR_WEIGHT * distance * distance, octaves)
    };
    let better = |best: (f64, f64), other: (f64, f64)| if other.0 < best.0 { other } else { best };
    let mut best = scored(0.0);
    best = [-3.0, -1.5, 1.5, 3.0].into_iter().map(&mut scored).fold(best, better);
    for step in [0.75, 0.375, 0.1875] {
        best = [best.1 - step, best.1 + step].into_iter().map(&mut scored).fold(best, better);
    }
    usual_s * libm::exp2(best.1)
}

/// The excerpts that hold the most signal. More of a long trace would cost time and hardly move the estimate.
fn most_active(stretches: &[Vec<f64>]) -> Vec<&[f64]> {
    let excerpts = stretches.iter().flat_map(|values| values.chunks(EXCERPT_BLOCKS));
    let mut ranked: Vec<(f64, &[f64])> = excerpts.map(|values| (dot_product(values, values), values)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut blocks = 0;
    let has_room = |values: &&[f64]| {
        blocks += values.len();
        blocks <= MAX_BLOCKS
    };
    ranked.into_iter().map(|(_, values)| values).take_while(has_room).collect()
}

/// The time constant with which the mean of y(t)² y(t + lag) falls with the lag, if it clearly falls within
/// `longest_s`.
///
/// Transients point upward and so make this third moment positive, whereas symmetric noise, however slow, adds nothing.
fn skew_decay_s(series: &Series, unit: f64, longest_s: f64) -> Option<f64> {
    let (block_s, stretches) = block_means(series, SKEW_BLOCK_S, unit);
    let centred = |mut values: Vec<f64>| {
        let centre = mean(&values);
        values.iter_mut().for_each(|value| *value -= centre);
        values
    };
    let values = centred(stretches.concat());
    let squares = centred(values.iter().map(|value| value * value).collect());
    let skew = |lag: usize| dot_product(&squares, &values[lag..]);

    // Lag 0 is left out, since it also holds shot noise and artefacts of a single frame.
    let first = skew(1);
    let error = (dot_product(&squares, &squares) * dot_product(&values, &values) / values.len() as f64).sqrt();
    if first <= CLEAR_SKEW * error {
        return None;
    }
    let lags = std::iter::successors(Some(2), |lag| Some(lag + 1 + lag / 8));
    let mut lags = lags.take_while(|&lag| lag < values.len() && (lag - 2) as f64 * block_s < longest_s);
    let (lag, fallen) = lags.find_map(|lag| Some((lag, skew(lag))).filter(|&(_, skew)| skew < first / E))?;
    Some((lag - 1) as f64 * block_s / libm::log(first / fallen.max(first / (E * E))))
}

/// The length of a block of about `wanted_s`, and the means of each stretch over such blocks, in units of `unit`.
fn block_means(series: &Series, wanted_s: f64, unit: f64) -> (f64, Vec<Vec<f64>>) {
    let block = ((wanted_s / series.frame_s).round() as usize).clamp(1, (series.values.len() / 100).max(1));
    let scaled_mean = |block: &[f64]| block.iter().sum::<f64>() / (block.len() as f64 * unit);
    // The compiler gives the usual, short blocks vector instructions only if it knows their length.
    let means = |values: &[f64]| match block {
        1 => values.iter().map(|value| value / unit).collect(),
        2 => {
            let (pairs, rest) = values.as_chunks::<2>();
            pairs.iter().map(|pair| scaled_mean(pair)).chain(rest.chunks(1).map(scaled_mean)).collect()
        }
        _ => values.chunks(block).map(scaled_mean).collect(),
    };
    let stretches = series.stretches.iter().map(|stretch| means(&series.values[stretch.clone()]));
    (block as f64 * series.frame_s, stretches.collect())
}
