//! Weighted partial correlations among the events of one frame and those of the frame before.
//!
//! With N neurons there are 2N variables: each neuron's event now, and then each one's event a frame earlier.

use anyhow::{Context as _, Result};
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};
use rayon::prelude::*;

use super::crosstalk::add_scaled;
use super::events::Events;
use crate::neuro::connectivity::Progress;
use crate::neuro::connectivity::partial::invert;
use crate::neuro::connectivity::square::Square;
use crate::neuro::statistics::quantile;

/// This is added to the diagonal of the correlation matrix.
const RIDGE: f64 = 1e-3;
/// The longer a frame, the less of a synapse's effect spills into the next frame. So the lagged partial correlation is
/// multiplied by this time over the frame's length, but by at most `MAX_GAIN`.
const SPILL_S: f64 = 0.03;
const MAX_GAIN: f64 = 1.5;
/// Matrix products are formed in blocks of fixed size, so that the sums do not depend on the number of threads.
const BLOCK_FRAMES: usize = 512;
const PANEL: usize = 128;

/// The events of every frame, each as its neuron and its size.
struct EventsByFrame {
    neurons: usize,
    starts: Vec<usize>,
    events: Vec<(u32, f32)>,
}

/// The weight of each ordered pair, and its z-score.
pub fn weights_and_scores(events: &Events, frame_s: f64, progress: Progress) -> Result<(Square<f64>, Square<f64>)> {
    let (timeline, neurons) = (EventsByFrame::new(events), events.by_neuron.len());
    let (size, total) = (2 * neurons, events.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE));
    let mut matrix = weighted_products(events, &timeline);
    let means: Vec<f64> =
        (0..size).map(|variable| values(events, variable).map(|(_, own)| own).sum::<f64>() / total).collect();
    let scale = |variable: usize| match matrix[(variable, variable)] - total * means[variable].powi(2) {
        squares if squares > 1e-12 => squares.sqrt().recip(),
        _ => 0.0,
    };
    let scales: Vec<f64> = (0..size).map(scale).collect();
    matrix.values_mut().par_chunks_mut(size.max(1)).enumerate().for_each(|(first, row)| {
        for (second, value) in row.iter_mut().enumerate() {
            *value = (*value - total * means[first] * means[second]) * scales[first] * scales[second];
        }
        row[first] = 1.0 + RIDGE;
    });
    invert(matrix.values_mut(), size, &|_| {}).context("the correlations of the events have no inverse")?;
    let lengths: Vec<f64> = (0..size).map(|variable| matrix[(variable, variable)].sqrt()).collect();
    // Subtracting from 0 never gives −0.
    let partial = |first: usize, second: usize| 0.0 - matrix[(first, second)] / (lengths[first] * lengths[second]);

    let gain = MAX_GAIN.min(SPILL_S / frame_s);
    let weights = Square::from_fn(neurons, |source, target| match source == target {
        true => 0.0,
        false => partial(source, target) + gain * partial(neurons + source, target),
    });
    let effects = Square::from_fn(size, |cause, own| (scales[cause] * matrix[(cause, own)] / lengths[own]) as f32);
    drop(matrix);
    let variances = variances(&timeline, &events.weights, &means, &effects, progress);
    // Two sparse neurons whose events happen never to coincide get a variance near 0. So the variance that normally
    // distributed values would give is used as a floor.
    let min_variance = events.weights.iter().map(|weight| (weight / total).powi(2)).sum::<f64>().max(f64::MIN_POSITIVE);
    // Each fitted variable uses up one degree of freedom, by which the residuals understate the variance.
    let fitted = scales.iter().filter(|&&scale| scale > 0.0).count() as f64;
    let freedom = (1.0 - fitted * min_variance).max(1e-6);
    let variance = |variable: usize, target: usize| variances[target * size + variable].max(min_variance) / freedom;
    let burstiness: Vec<_> =
        (0..neurons).into_par_iter().map(|neuron| burstiness(events, neuron, means[neuron])).collect();
    let mut scores = Square::from_fn(neurons, |source, target| {
        let inflation =
            burstiness[source].iter().zip(&burstiness[target]).map(|(own, other)| own * other).fold(0.0, f64::max);
        let by_frames = variance(source, target) + gain * gain * variance(neurons + source, target);
        weights[(source, target)] / (by_frames * (1.0 + inflation)).sqrt()
    });
    let common = common_score(&scores);
    scores.values_mut().iter_mut().for_each(|score| *score -= common);
    Ok((weights, scores))
}

/// The excess variance of a neuron's events in blocks of 2, 4, 8 and more frames. Bursty events make neighbouring
/// frames dependent, which lowers the effective number of frames.
///
/// The product of two neurons' values is the share by which the variance of their correlation grows (Bartlett).
fn burstiness(events: &Events, neuron: usize, mean: f64) -> Vec<f64> {
    const MIN_BLOCKS: usize = 8;
    let mut sums: Vec<f64> = events.weights.iter().map(|weight| -weight * mean).collect();
    values(events, neuron).for_each(|(frame, own)| sums[frame] += own);
    let squares = |sums: &[f64]| sums.iter().map(|sum| sum * sum).sum::<f64>();
    let (by_frames, mut width, mut burstiness) = (squares(&sums).max(f64::MIN_POSITIVE), 1.0f64, Vec::new());
    while sums.len() >= 2 * MIN_BLOCKS {
        (sums, width) = (sums.chunks(2).map(|pair| pair.iter().sum()).collect(), 2.0 * width);
        burstiness.push((squares(&sums) / by_frames - 1.0).max(0.0) / (width - 1.0).sqrt());
    }
    burstiness
}

/// The amount by which common input to all neurons raises every z-score. It is estimated from the lowest scores, whose
/// pairs are unlikely to have synapses.
fn common_score(scores: &Square<f64>) -> f64 {
    const MIN_PAIRS: usize = 50;
    /// The 10th percentile of a standard normal distribution lies this far below its mean.
    const LOWEST_TENTH: f64 = 1.28;
    /// The indirect paths of a densely wired network raise all scores by up to this much, which is not subtracted.
    const DENSE_SCORE: f64 = 1.0;
    let tested: Vec<f64> = scores.off_diagonal().filter(|&score| score != 0.0).collect();
    if tested.len() < MIN_PAIRS {
        return 0.0;
    }
    let common = quantile(&tested, 0.1) + LOWEST_TENTH;
    common.min(3.0 * (common - DENSE_SCORE)).max(0.0)
}

impl EventsByFrame {
    fn new(events: &Events) -> Self {
        // This is a counting sort. Filling a frame advances its cursor to the next frame's start, so the cursors are
        // stored one index later, and end up as the starts of the frames.
        let mut starts = vec![0; events.weights.len() + 2];
        events.by_neuron.iter().flatten().for_each(|event| starts[event.frame as usize + 2] += 1);
        (1..starts.len()).for_each(|frame| starts[frame] += starts[frame - 1]);
        let mut all = vec![(0, 0.0); starts[starts.len() - 1]];
        for (own, neuron) in events.by_neuron.iter().zip(0..) {
            for event in own {
                let cursor = &mut starts[event.frame as usize + 1];
                all[*cursor] = (neuron, event.size);
                *cursor += 1;
            }
        }
        Self { neurons: events.by_neuron.len(), starts, events: all }
    }

    /// The index and value of each variable that is not 0 in `frame`, which must be at least 1.
    fn at(&self, frame: usize) -> impl Iterator<Item = (usize, f32)> {
        let of = |frame: usize, first: usize| {
            let events = &self.events[self.starts[frame]..self.starts[frame + 1]];
            events.iter().map(move |&(neuron, size)| (first + neuron as usize, size))
        };
        of(frame, 0).chain(of(frame - 1, self.neurons))
    }
}

/// The frames of positive weight in which a variable is not 0, each with the variable's value times the frame's weight.
fn values(events: &Events, variable: usize) -> impl Iterator<Item = (usize, f64)> {
    let (lag, neuron) = (variable / events.by_neuron.len(), variable % events.by_neuron.len());
    events.by_neuron[neuron].iter().filter_map(move |event| {
        let frame = event.frame as usize + lag;
        events.weights.get(frame).filter(|&&weight| weight > 0.0).map(|weight| (frame, weight * f64::from(event.size)))
    })
}

/// For each two variables, the sum over frames of their product times the frame's weight.
fn weighted_products(events: &Events, timeline: &EventsByFrame) -> Square<f64> {
    Square::by_rows(2 * timeline.neurons, |variable, row: &mut [f64]| {
        for (frame, own) in values(events, variable) {
            timeline.at(frame).for_each(|(other, size)| row[other] += own * f64::from(size));
        }
    })
}

/// The sampling variance of the partial correlation of each variable with each neuron's present event. The result has
/// 2N values for the first neuron, then 2N for the second, and so on.
///
/// A variance is the sum over frames of the product of the two squared residuals, which is valid for any distribution
/// of the events. Row v of `effects` says how much one unit of variable v adds to the residual of every variable.
fn variances(
    timeline: &EventsByFrame,
    weights: &[f64],
    means: &[f64],
    effects: &Square<f32>,
    progress: Progress,
) -> Vec<f64> {
    let (size, mut sums) = (effects.size(), vec![0.0; effects.size() * timeline.neurons]);
    let mut at_rest = vec![0.0; size];
    means
        .iter()
        .enumerate()
        .for_each(|(variable, &mean)| add_scaled(&mut at_rest, effects.row(variable), -mean as f32));
    let frames: Vec<usize> = (0..weights.len()).filter(|&frame| weights[frame] > 0.0).collect();
    let mut squares = vec![0.0; size * BLOCK_FRAMES];
    for (done, block) in frames.chunks(BLOCK_FRAMES).enumerate() {
        squares.par_chunks_mut(size).zip(block).for_each(|(residuals, &frame)| {
            residuals.copy_from_slice(&at_rest);
            timeline.at(frame).for_each(|(variable, value)| add_scaled(residuals, effects.row(variable), value));
            // The floor keeps the products clear of subnormal numbers, which are slow.
            residuals.iter_mut().for_each(|residual| *residual = *residual * *residual * weights[frame] as f32 + 1e-18);
        });
        let by_frame = DMatrixView::from_slice(&squares[..size * block.len()], size, block.len());
        sums.par_chunks_mut(PANEL * size).enumerate().for_each(|(panel, sums)| {
            let width = sums.len() / size;
            let products: DMatrix<f32> = by_frame * by_frame.rows(panel * PANEL, width).transpose();
            DMatrixViewMut::from_slice(sums, size, width)
                .zip_apply(&products, |sum, product| *sum += f64::from(product));
        });
        progress((done * BLOCK_FRAMES) as f64 / frames.len() as f64);
    }
    sums
}
