//! Measures and removes the light that each neuron scatters into the traces of others.
//!
//! Light leaks at every event of its source, whereas a synapse acts at only a few. So the typical step of a trace at
//! another neuron's events measures the leak and ignores the synapse.

use anyhow::{Context as _, Result};
use multiversion::multiversion;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::events::Events;
use super::signals::Signals;
use crate::neuro::connectivity::partial::invert;
use crate::neuro::connectivity::square::Square;
use crate::neuro::detection::series::centre_and_spread;
use crate::neuro::recording::ordered_pairs;
use crate::neuro::statistics::{correlation, median};

/// A trace's step at an event compares the frames within this time after the event with as many before it.
const STEP_S: f64 = 0.1;
/// A source's leaks are measured only if it has at least `MIN_EVENTS` events, and on a sample of at most `MAX_EVENTS`.
const MIN_EVENTS: usize = 20;
const MAX_EVENTS: usize = 4000;
/// A leak is real if it reaches this many standard errors in both directions.
const CLEAR_Z: f64 = 2.0;
/// If the product of two traces' leaks into each other reaches this, they are not unmixed, since scattered light is
/// never so strong.
const INSEPARABLE: f64 = 0.25;
/// Two inseparable traces are reported as possibly one neuron if their correlation is also above this. Otherwise they
/// are taken for neurons that fire together.
const TWIN_CORRELATION: f64 = 0.9;
/// With at least this many neurons, the median step of all traces at a source's events is taken for common activity,
/// and is subtracted before leaks are measured.
const MANY_NEURONS: usize = 10;
/// Unmixing factors below this are dropped, since their effect is lost in the noise.
const NEGLIGIBLE: f64 = 1e-4;
const LANES: usize = 16;

pub struct Crosstalk {
    /// By (source, target), the share of the source's trace that shows in the target's.
    shares: Square<f64>,
    /// The pairs of traces that may show one neuron, with the lower index first.
    pub twins: Vec<(usize, usize)>,
}

/// The typical step of one trace at the events of one source.
#[derive(Clone, Copy, Default)]
struct Step {
    size: f64,
    standard_error: f64,
}

impl Crosstalk {
    pub fn measure(signals: &Signals, events: &Events) -> Self {
        let (neurons, span) = (signals.traces.len(), ((STEP_S / signals.frame_s).round() as usize).max(1));
        let calm = calm_frames(&events.weights, span);
        let mut is_calm = vec![false; events.weights.len()];
        calm.iter().for_each(|&frame| is_calm[frame] = true);
        let clear_frames = |source: usize| {
            let clear = events.by_neuron[source].iter().filter(|own| own.size > 0.5 && is_calm[own.frame as usize]);
            let frames: Vec<u32> = clear.map(|event| event.frame).collect();
            frames.iter().copied().step_by(frames.len().div_ceil(MAX_EVENTS).max(1)).collect()
        };
        let sources: Vec<Vec<u32>> = (0..neurons).map(clear_frames).collect();
        let by_target = Square::by_rows(neurons, |target, row: &mut [Step]| {
            let steps = steps(&signals.traces[target], span, signals.decay_per_frame());
            let usual = calm.iter().step_by((calm.len() / MAX_EVENTS) | 1).map(|&frame| f64::from(steps[frame]));
            let (centre, spread) = centre_and_spread(&usual.collect::<Vec<_>>());
            let mut sample = Vec::new();
            for (step, frames) in row.iter_mut().zip(&sources).filter(|(_, frames)| frames.len() >= MIN_EVENTS) {
                sample.clear();
                sample.extend(frames.iter().map(|&frame| steps[frame as usize] - centre as f32));
                *step = Step::typical(&sample, spread as f32);
            }
        });
        let leaks = Square::by_rows(neurons, |source, row: &mut [f64]| {
            let mut sizes: Vec<f64> = (0..neurons).map(|target| by_target[(target, source)].size).collect();
            let common = if neurons >= MANY_NEURONS { median(&mut sizes) } else { 0.0 };
            let own = by_target[(source, source)].size - common;
            for (target, leak) in row.iter_mut().enumerate().filter(|&(target, _)| target != source && own > 0.0) {
                let Step { size, standard_error } = by_target[(target, source)];
                *leak = if size - common > CLEAR_Z * standard_error { (size - common) / own } else { 0.0 };
            }
        });
        let both_ways = |first: usize, second: usize| leaks[(first, second)] * leaks[(second, first)];
        let share = |source: usize, target: usize| match both_ways(source, target) {
            product if product > 0.0 && product < INSEPARABLE => leaks[(source, target)],
            _ => 0.0,
        };
        let widened = |neuron: usize| -> Vec<f64> {
            let trace = &signals.traces[neuron];
            calm.iter()
                .step_by((calm.len() / MAX_EVENTS) | 1)
                .map(|&frame| zero_if_missing(trace[frame]).into())
                .collect()
        };
        let twins = ordered_pairs(neurons).filter(|&(a, b)| {
            a < b && both_ways(a, b) >= INSEPARABLE && correlation(&widened(a), &widened(b)) > TWIN_CORRELATION
        });
        Self { shares: Square::from_fn(neurons, share), twins: twins.collect() }
    }

    /// The number of pairs that leak into each other.
    pub fn pair_count(&self) -> usize {
        self.shares.off_diagonal().filter(|&share| share > 0.0).count() / 2
    }

    /// Undoes the mixing of the traces, and keeps their noise at an SD of about 1.
    pub fn remove(&self, signals: &mut Signals) -> Result<()> {
        const BLOCK_FRAMES: usize = 4096;
        if self.pair_count() == 0 {
            return Ok(());
        }
        let parts = self.unmixing()?;
        for first in (0..signals.times_s.len()).step_by(BLOCK_FRAMES) {
            let frames = first..signals.times_s.len().min(first + BLOCK_FRAMES);
            let known = |trace: &Vec<f32>| trace[frames.clone()].iter().map(|&value| zero_if_missing(value)).collect();
            let mixed: Vec<Vec<f32>> = signals.traces.par_iter().map(known).collect();
            signals.traces.par_iter_mut().zip(&parts).for_each(|(trace, parts)| {
                // Multiplying by 0 keeps a missing frame missing.
                trace[frames.clone()].iter_mut().for_each(|value| *value *= 0.0);
                parts.iter().for_each(|&(other, factor)| add_scaled(&mut trace[frames.clone()], &mixed[other], factor));
            });
        }
        signals.traces.par_iter_mut().for_each(|trace| {
            let changes = trace.array_windows().step_by((trace.len() / MAX_EVENTS) | 1).map(|[a, b]| f64::from(b - a));
            let changes: Vec<f64> = changes.filter(|change| !change.is_nan()).collect();
            let noise = (centre_and_spread(&changes).1 / std::f64::consts::SQRT_2) as f32;
            if noise > 0.1 {
                trace.iter_mut().for_each(|value| *value /= noise);
            }
        });
        Ok(())
    }

    /// For each neuron, the traces and factors whose weighted sum gives its own light alone.
    fn unmixing(&self) -> Result<Vec<Vec<(usize, f32)>>> {
        /// The ridge keeps the inverse bounded even if the leaks make some traces linear combinations of others.
        const RIDGE: f64 = 1e-5;
        let size = self.shares.size();
        let identity = DMatrix::identity(size, size);
        // The shares are stored source by source, so this matrix has a row for each target.
        let mixing = DMatrix::from_column_slice(size, size, self.shares.values()) + &identity;
        let mut products = mixing.transpose() * &mixing + identity * RIDGE;
        invert(products.as_mut_slice(), size, &|_| {}).context("the scattered light cannot be separated")?;
        let factors = mixing * products;
        let parts = |neuron: usize| {
            let all = factors.column(neuron).into_iter().copied().enumerate().collect::<Vec<_>>();
            all.into_iter()
                .filter(|(_, factor)| factor.abs() > NEGLIGIBLE)
                .map(|(other, factor)| (other, factor as f32))
                .collect()
        };
        Ok((0..size).map(parts).collect())
    }
}

impl Step {
    /// Huber's estimate of the centre of a sample whose noise has the SD `spread`. Like a median it ignores the few
    /// large values, but it needs only sums.
    fn typical(sample: &[f32], spread: f32) -> Self {
        const MAX_ROUNDS: usize = 8;
        let count = sample.len() as f32;
        let (mut size, mut reach) = (clipped_sums(sample, 0.0, f32::INFINITY)[0] / count, (0.5 * spread).max(1e-3));
        let mut standard_error = f32::INFINITY;
        for _ in 0..MAX_ROUNDS {
            let [sum, squares, inside] = clipped_sums(sample, size, reach);
            if inside < 0.2 * count {
                // The sample is far wider than the noise, as when the source's spikes differ in size.
                reach *= 4.0;
                continue;
            }
            size += sum / inside;
            standard_error = squares.sqrt() / inside;
            if (sum / inside).abs() < standard_error {
                break;
            }
        }
        Self { size: size.into(), standard_error: standard_error.into() }
    }
}

/// The frames that have no network burst, and no gap, within `span` frames of them.
fn calm_frames(weights: &[f64], span: usize) -> Vec<usize> {
    let windows = weights.windows(2 * span + 1).zip(span..);
    windows.filter(|(near, _)| near.iter().all(|&weight| weight >= 0.5)).map(|(_, frame)| frame).collect()
}

/// At each frame, the sum of `span` frames from there on, less what the `span` before would have decayed to.
fn steps(trace: &[f32], span: usize, decay: f64) -> Vec<f32> {
    let mut totals = vec![0.0; trace.len() + 1];
    trace
        .iter()
        .enumerate()
        .for_each(|(frame, &value)| totals[frame + 1] = totals[frame] + f64::from(zero_if_missing(value)));
    let (fall, mut steps) = (decay.powi(span as i32), vec![0.0; trace.len()]);
    for (step, totals) in steps.iter_mut().skip(span).zip(totals.windows(2 * span + 1)) {
        *step = (totals[2 * span] - totals[span] - fall * (totals[span] - totals[0])) as f32;
    }
    steps
}

fn zero_if_missing(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value }
}

/// The sums for Huber's estimate: of the deviations from `centre`, each clipped to ±`reach`; of their squares; and the
/// number of deviations that were not clipped.
#[multiversion(targets("x86_64+avx2"))]
fn clipped_sums(values: &[f32], centre: f32, reach: f32) -> [f32; 3] {
    let mut sums = [[0.0; LANES]; 3];
    let mut add = |lane: usize, value: f32| {
        let distance = value - centre;
        let cut = if distance > reach { reach } else { distance };
        let cut = if cut < -reach { -reach } else { cut };
        sums[0][lane] += cut;
        sums[1][lane] += cut * cut;
        sums[2][lane] += if cut == distance { 1.0 } else { 0.0 };
    };
    let (whole, rest) = values.as_chunks::<LANES>();
    for lanes in whole {
        for (lane, &value) in lanes.iter().enumerate() {
            add(lane, value);
        }
    }
    rest.iter().enumerate().for_each(|(lane, &value)| add(lane, value));
    sums.map(|lanes| lanes.into_iter().sum())
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn add_scaled(sums: &mut [f32], values: &[f32], factor: f32) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
