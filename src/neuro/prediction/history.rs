//! Predicts spikes with one logistic model for all neurons. Its features use only the frames up to the present one.

use std::ops::Range;

use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::Case;
use crate::neuro::connectivity::binned::GAP_FRAMES;
use crate::neuro::connectivity::counting::{MERGED_LAGS, coincidences};
use crate::neuro::connectivity::square::Square;
use crate::neuro::recording::Raster;

/// The time constants, in frames, of the exponential filters that are applied to a neuron's own spikes.
const TIME_CONSTANTS: [f64; 6] = [1.0, 3.0, 10.0, 30.0, 100.0, 300.0];
/// A filtered trace is set to 0 this many frames after the last spike, so that none outlasts a gap in the recording.
const MAX_AGE_FRAMES: usize = GAP_FRAMES;
/// A link's lift is its coincidence count over the count expected by chance. This pseudocount is added to both, so that
/// a few coincidences give a lift near 1.
const LIFT_PRIOR: f64 = 3.0;
/// With more training samples than this, the model is fitted to evenly spaced cases, which is ample for nine
/// coefficients.
const MAX_SAMPLES: usize = 1 << 18;
const RIDGE: f64 = 0.1;

/// The features are a trace for each time constant, the summed log lift, the log rate and a constant.
const FEATURES: usize = TIME_CONSTANTS.len() + 3;
type Features = SVector<f64, FEATURES>;
type Filtered = [f64; TIME_CONSTANTS.len()];

/// The square root of each neuron's exponentially filtered spikes.
pub struct Traces<'a> {
    raster: &'a Raster,
    /// For each neuron, its traces in each frame in which it fired.
    at_spikes: Vec<Vec<Filtered>>,
    /// The factor by which each trace has decayed after 0, 1, 2 and more frames.
    fading: Vec<Filtered>,
}

impl<'a> Traces<'a> {
    pub fn new(raster: &'a Raster) -> Self {
        let left = |frames: usize| TIME_CONSTANTS.map(|tau| libm::exp(-0.5 * frames as f64 / tau));
        let fading = (0..MAX_AGE_FRAMES.min(raster.frames)).map(left).collect();
        let mut traces = Self { raster, at_spikes: Vec::new(), fading };
        let follow = |counts: &Vec<(u32, u32)>| {
            let mut last = (0, Filtered::default());
            let add_spike = |&(frame, _): &(u32, u32)| {
                let before = traces.faded(&last.1, (frame - last.0) as usize);
                last = (frame, before.map(|trace| (trace * trace + 1.0).sqrt()));
                last.1
            };
            counts.iter().map(add_spike).collect()
        };
        traces.at_spikes = raster.counts.par_iter().map(follow).collect();
        traces
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { traces: self, latest: vec![(0..0, Filtered::default()); self.at_spikes.len()] }
    }

    fn faded(&self, traces: &Filtered, frames: usize) -> Filtered {
        let left = self.fading.get(frames).copied().unwrap_or_default();
        std::array::from_fn(|filter| traces[filter] * left[filter])
    }
}

/// Gives the value of the traces in any frame. It remembers each neuron's last spike, so nearby frames are quick.
pub struct Reader<'a> {
    traces: &'a Traces<'a>,
    /// For each neuron, the frames from one of its spikes to the next, and its traces in the first of them.
    latest: Vec<(Range<usize>, Filtered)>,
}

impl Reader<'_> {
    /// The neuron's traces in `frame`, which depend on no later spike.
    fn at(&mut self, neuron: usize, frame: usize) -> Filtered {
        let (frames, at_start) = &mut self.latest[neuron];
        if !frames.contains(&frame) {
            let counts = &self.traces.raster.counts[neuron];
            let passed = counts.partition_point(|&(own, _)| own as usize <= frame);
            let end = counts.get(passed).map_or(usize::MAX, |&(next, _)| next as usize);
            (*frames, *at_start) = match passed.checked_sub(1) {
                Some(last) => (counts[last].0 as usize..end, self.traces.at_spikes[neuron][last]),
                None => (0..end, Filtered::default()),
            };
        }
        self.traces.faded(at_start, frame - frames.start)
    }
}

pub struct History {
    log_rates: Vec<f64>,
    /// The logarithm of each link's `merged` count over its chance level.
    log_lifts: Square<f64>,
    coefficients: Features,
}

impl History {
    /// Fits the model to `cases`. `known` holds only the spikes of the training frames, and `frames` is their number.
    pub fn fit(known: &Raster, frames: usize, cases: &[&Case]) -> Self {
        let neurons = known.counts.len();
        let rates: Vec<f64> = known.counts.iter().map(|counts| (counts.len() as f64 + 0.5) / frames as f64).collect();
        let counts = coincidences(known, MERGED_LAGS);
        let log_lift = |source: usize, target: usize, left_out: f64| {
            let chance = (MERGED_LAGS.len() * known.counts[source].len()) as f64 * rates[target];
            libm::log((counts[(source, target)] - left_out + LIFT_PRIOR) / (chance + LIFT_PRIOR))
        };
        let log_lifts = Square::from_fn(neurons, |source, target| log_lift(source, target, 0.0));
        let log_rates = rates.iter().copied().map(libm::log).collect();
        let mut model = Self { log_rates, log_lifts, coefficients: Features::zeros() };

        let traces = Traces::new(known);
        let (mut reader, mut samples) = (traces.reader(), Vec::new());
        for case in cases.iter().step_by((cases.len() * neurons).div_ceil(MAX_SAMPLES).max(1)) {
            let lifts = model.lifts(case);
            samples.extend(case.others(neurons).map(|target| {
                let fires = case.fires_next(target);
                // The spike being predicted is left out of the coincidence counts, or it would help to predict itself.
                let lift = match fires {
                    true => case.active.iter().map(|&source| log_lift(source, target, 1.0)).sum(),
                    false => lifts[target],
                };
                (model.features(&mut reader, case, target, lift), f64::from(fires))
            }));
        }
        model.coefficients = logistic_regression(&samples);
        model
    }

    /// The log odds that each neuron which is not active now fires next.
    pub fn scores(&self, reader: &mut Reader, case: &Case) -> impl Iterator<Item = (usize, f64)> {
        let lifts = self.lifts(case);
        case.others(lifts.len())
            .map(move |target| (target, self.coefficients.dot(&self.features(reader, case, target, lifts[target]))))
    }

    /// Each neuron's summed log lift from the active ones.
    fn lifts(&self, case: &Case) -> Vec<f64> {
        let mut sums = vec![0.0; self.log_rates.len()];
        for &source in &case.active {
            sums.iter_mut().zip(self.log_lifts.row(source)).for_each(|(sum, lift)| *sum += lift);
        }
        sums
    }

    fn features(&self, reader: &mut Reader, case: &Case, target: usize, lift: f64) -> Features {
        let mut features = [1.0; FEATURES];
        features[..TIME_CONSTANTS.len()].copy_from_slice(&reader.at(target, case.frame));
        features[TIME_CONSTANTS.len()..][..2].copy_from_slice(&[lift, self.log_rates[target]]);
        features.into()
    }
}

/// The penalised loss at some coefficients, with its gradient and Hessian.
struct Objective {
    loss: f64,
    slope: Features,
    curvature: SMatrix<f64, FEATURES, FEATURES>,
}

impl Objective {
    fn at(coefficients: &Features, samples: &[(Features, f64)]) -> Self {
        let of_chunk = |chunk: &[(Features, f64)]| {
            let mut sum = Self { loss: 0.0, slope: Features::zeros(), curvature: SMatrix::zeros() };
            for (features, fires) in chunk {
                let log_odds = coefficients.dot(features);
                let lesser = libm::exp(-log_odds.abs());
                let chance = if log_odds > 0.0 { 1.0 } else { lesser } / (1.0 + lesser);
                sum.loss += log_odds.max(0.0) + libm::log1p(lesser) - fires * log_odds;
                sum.slope += features * (chance - fires);
                sum.curvature.syger(chance * (1.0 - chance), features, features, 1.0);
            }
            sum
        };
        let penalty = Self {
            loss: 0.5 * RIDGE * coefficients.norm_squared(),
            slope: RIDGE * coefficients,
            curvature: RIDGE * SMatrix::identity(),
        };
        let chunks: Vec<Self> = samples.par_chunks(4096).map(of_chunk).collect();
        chunks.into_iter().fold(penalty, |sum, part| Self {
            loss: sum.loss + part.loss,
            slope: sum.slope + part.slope,
            curvature: sum.curvature + part.curvature,
        })
    }
}

/// Newton's method, which halves a step that overshoots.
fn logistic_regression(samples: &[(Features, f64)]) -> Features {
    let firing: f64 = samples.iter().map(|(_, fires)| fires).sum();
    let mut coefficients = Features::zeros();
    coefficients[FEATURES - 1] = libm::log((firing + 0.5) / (samples.len() as f64 - firing + 0.5));
    let (mut here, mut length) = (Objective::at(&coefficients, samples), 1.0);
    for _ in 0..100 {
        let Some(factor) = here.curvature.cholesky() else { break };
        let step = factor.solve(&here.slope);
        if step.dot(&here.slope) < 1e-6 {
            break;
        }
        let tried = coefficients - length * step;
        let there = Objective::at(&tried, samples);
        if there.loss < here.loss {
            (coefficients, here, length) = (tried, there, 1.0);
        } else {
            length /= 2.0;
        }
    }
    coefficients
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::connectivity::frames::{Folds, FrameSet};
    use crate::neuro::random::Stream;

    /// Ten neurons whose spikes in the frames `redrawn` come from another stream.
    fn raster(redrawn: Range<u32>) -> Raster {
        let fires = |neuron, frame| Stream(redrawn.contains(&frame).into()).child(neuron).uniform(frame.into()) < 0.2;
        let counts = |neuron| (0..1000).filter(|&frame| fires(neuron, frame)).map(|frame| (frame, 1)).collect();
        Raster { frames: 1000, counts: (0..10).map(counts).collect() }
    }

    #[test]
    fn no_score_depends_on_a_later_test_frame() {
        // The fold tests frames 200 to 399, and trains on frames before and after them.
        let training = Folds::new(&FrameSet::all(1000), 5, 1).training(1);
        let scores = |raster: &Raster, frame: usize| {
            let cases = Case::all(raster);
            let model = History::fit(&training.keep(raster), training.count(), &Case::within(&cases, &training));
            let case = cases.iter().find(|case| case.frame == frame)?;
            Some(model.scores(&mut Traces::new(raster).reader(), case).collect::<Vec<_>>())
        };
        let mut compared = 0;
        for frame in (210..390).step_by(15) {
            let with = |redrawn| scores(&raster(redrawn), frame as usize);
            if let (Some(original), Some(other_future)) = (with(0..0), with(frame + 1..400)) {
                assert_eq!(original, other_future);
                assert_ne!(Some(original), with(200..frame));
                compared += 1;
            }
        }
        assert!(compared > 5);
    }

    #[test]
    fn the_regression_finds_the_coefficients_that_made_the_data() {
        let truth = Features::from_fn(|feature, _| feature as f64 / 4.0 - 1.0);
        let sample = |stream: Stream| {
            let features = Features::from_fn(|feature, _| stream.normal(feature as u64));
            (features, f64::from(stream.uniform(99) < 1.0 / (1.0 + (-truth.dot(&features)).exp())))
        };
        let samples: Vec<_> = (0..40_000).map(|index| sample(Stream(1).child(index))).collect();
        assert!((logistic_regression(&samples) - truth).amax() < 0.06);
    }
}
