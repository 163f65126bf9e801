//! Predicts which neuron fires next: given the neurons active in one frame, it names another that is active in the
//! next.

mod history;
mod network;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::connectivity::Progress;
use super::connectivity::frames::{Folds, FrameSet, Timeline};
use super::connectivity::selection::level;
use super::recording::Raster;
use history::{History, Reader, Traces};
use network::Network;

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// The target that collects the most input as activation spreads from the active neurons (Zhang, Zeng and Xu 2015).
    SpreadingActivation,
    /// The target nearest to an active neuron that links to it. It needs positions.
    ShortestDistance,
    /// A target chosen at random. It is scored by its expected number of hits, so it needs no seed.
    Random,
    /// The neuron that was most active in training: a control that ignores the network.
    MostActive,
    /// A logistic model of each neuron's rate, its own recent spikes, and its links from the active neurons.
    History,
}

/// A method of prediction, with the constants of spreading activation and the neurons' positions.
pub struct Predictor<'a> {
    pub method: Method,
    pub decay: f64,
    pub threshold: f64,
    pub positions: &'a [Option<[f64; 2]>],
}

/// The result of one fold.
#[derive(Clone, Copy, Debug)]
pub struct Fold {
    pub predictions: usize,
    pub hits: f64,
}

/// One prediction to be made: two consecutive frames that both hold spikes, with the neurons active in each.
struct Case {
    frame: usize,
    active: Vec<usize>,
    next: Vec<usize>,
}

impl Case {
    fn all(raster: &Raster) -> Vec<Self> {
        let timeline = Timeline::of_neurons(raster);
        let active = |frame: usize| timeline.at(frame).map(|neuron| neuron as usize).collect();
        let frames: Vec<usize> = timeline.active_frames(0..raster.frames).collect();
        let consecutive = frames.windows(2).filter(|pair| pair[0] + 1 == pair[1]);
        consecutive.map(|pair| Self { frame: pair[0], active: active(pair[0]), next: active(pair[1]) }).collect()
    }

    fn within<'a>(cases: &'a [Self], frames: &FrameSet) -> Vec<&'a Self> {
        cases.iter().filter(|case| frames.contains(case.frame) && frames.contains(case.frame + 1)).collect()
    }

    /// The neurons that are not active now.
    fn others(&self, neurons: usize) -> impl Iterator<Item = usize> {
        let mut active = self.active.iter().copied().peekable();
        (0..neurons).filter(move |neuron| active.next_if_eq(neuron).is_none())
    }

    fn fires_next(&self, neuron: usize) -> bool {
        self.next.binary_search(&neuron).is_ok()
    }
}

impl Predictor<'_> {
    pub fn validate(&self, raster: &Raster, folds: &Folds, progress: Progress) -> Vec<Fold> {
        let cases = Case::all(raster);
        let traces = (self.method == Method::History).then(|| Traces::new(raster));
        let test_fold = |fold: usize| {
            let (training, tested) = (folds.training(fold), Case::within(&cases, &folds.test(fold)));
            let known = training.keep(raster);
            let hits = match &traces {
                Some(traces) => {
                    let model = History::fit(&known, training.count(), &Case::within(&cases, &training));
                    let predict = |reader: &mut Reader, case: &&Case| hit(case, model.scores(reader, case));
                    // Hits are whole numbers here, so their sum is exact in any order.
                    tested.par_iter().map_init(|| traces.reader(), predict).reduce(|| 0.0, |a, b| a + b)
                }
                None => self.hits(&known, &tested),
            };
            progress((fold + 1) as f64 / folds.count() as f64);
            Fold { predictions: tested.len(), hits }
        };
        (0..folds.count()).map(test_fold).collect()
    }

    /// The number of hits for every method but `history`. These methods use only the training frames and the neurons
    /// active now.
    fn hits(&self, known: &Raster, tested: &[&Case]) -> f64 {
        if self.method == Method::MostActive {
            let activity = |neuron: usize| (neuron, known.counts[neuron].len() as f64);
            return sum_over(tested, |case| hit(case, case.others(known.counts.len()).map(activity)));
        }
        let network = Network::new(known);
        sum_over(tested, |case| {
            let candidates = network.targets(case);
            match self.method {
                Method::SpreadingActivation => {
                    let inputs = network.spread(&case.active, self.decay, self.threshold);
                    hit(case, candidates.into_iter().map(|target| (target, inputs[target])))
                }
                Method::ShortestDistance => {
                    let nearness = |target| Some((target, -network.distance(&case.active, target, self.positions)?));
                    hit(case, candidates.into_iter().filter_map(nearness))
                }
                _ => {
                    let firing = candidates.iter().filter(|&&target| case.fires_next(target)).count();
                    firing as f64 / candidates.len().max(1) as f64
                }
            }
        })
    }
}

/// 1 if the first neuron with the top score fires next, and otherwise 0.
fn hit(case: &Case, scores: impl Iterator<Item = (usize, f64)>) -> f64 {
    let best = scores.reduce(|best, next| if next.1 > best.1 && level(next.1) > level(best.1) { next } else { best });
    f64::from(best.is_some_and(|(neuron, _)| case.fires_next(neuron)))
}

/// Sums the scores in the order of the cases, so that the number of threads cannot change the result.
fn sum_over(cases: &[&Case], hits: impl Fn(&Case) -> f64 + Sync) -> f64 {
    cases.par_iter().map(|case| hits(case)).collect::<Vec<_>>().into_iter().fold(0.0, |sum, hits| sum + hits)
}
