//! Cross-validation: builds a network from the training blocks, and counts how many of the links in the test blocks it
//! contains.

use anyhow::Result;
use rayon::prelude::*;

use super::binned::Binned;
use super::correlogram::Synapses;
use super::counting::MERGED_LAGS;
use super::frames::{Folds, Timeline};
use super::links::Links;
use super::selection::strongest;
use super::square::Square;
use super::{Estimator, Method, Progress, tiling};
use crate::neuro::random::Stream;
use crate::neuro::recording::{Raster, Recording, Train};

/// The numbers of links in one fold: of the trained network, of the test blocks, and of both.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fold {
    pub train_links: usize,
    pub test_links: usize,
    pub covered: usize,
}

impl Fold {
    /// The share of the test links that the network contains, or NaN if the test blocks show no link.
    pub fn coverage(&self) -> f64 {
        self.covered as f64 / self.test_links as f64
    }
}

/// A method, and the data and folds on which it is judged.
pub struct Validation<'a> {
    pub estimator: &'a Estimator,
    pub recording: &'a Recording,
    pub binned: &'a Binned,
    pub folds: &'a Folds,
}

impl Validation<'_> {
    /// The results of each fold for the method, and for the firing-rate control. The control keeps as many links as the
    /// method, and is scored on the same test links.
    pub fn with_rate_control(&self, progress: Progress) -> Result<(Vec<Fold>, Vec<Fold>)> {
        let score =
            |fold: usize, sides: &FoldLinks| Ok((self.score(fold, sides)?, sides.score(&self.by_rates(fold, sides))));
        Ok(self.each_fold(score, progress)?.into_iter().unzip())
    }

    /// The results of each fold after every train has been shifted circularly by its own random number of frames.
    pub fn shuffled(&self, stream: Stream, progress: Progress) -> Result<Vec<Fold>> {
        let offsets = &super::offsets::independent(stream, self.binned.raster.counts.len());
        let binned = self.binned.shifted(offsets);
        let recording = matches!(self.estimator.method, Method::Correlogram | Method::Sttc)
            .then(|| self.move_spikes(|neuron, frame| Some(self.binned.shifted_frame(offsets, neuron, frame))));
        let shifted = Validation { binned: &binned, recording: recording.as_ref().unwrap_or(self.recording), ..*self };
        shifted.each_fold(|fold, sides| shifted.score(fold, sides), progress)
    }

    /// The recording with each spike moved to the frame that `destination` gives for its neuron and frame, or dropped.
    fn move_spikes(&self, destination: impl Fn(usize, usize) -> Option<usize>) -> Recording {
        let Recording { neurons, clock, trains, gaps } = self.recording;
        let moved = |(neuron, train): (usize, &Train)| {
            let times_s = train.times_s.iter().filter_map(|&time_s| {
                let frame = self.binned.frame(time_s)?;
                Some(time_s + (destination(neuron, frame)? as f64 - frame as f64) * self.binned.bin_s())
            });
            Train::new(times_s.collect(), None)
        };
        let trains = trains.iter().enumerate().map(moved).collect();
        Recording { neurons: neurons.clone(), clock: *clock, trains, gaps: gaps.clone() }
    }

    fn each_fold<T: Send>(
        &self,
        score: impl Fn(usize, &FoldLinks) -> Result<T> + Sync,
        progress: Progress,
    ) -> Result<Vec<T>> {
        let lags = self.estimator.method.coincidence_lags();
        let blocks = BlockLinks::find(&self.binned.raster, lags.unwrap_or(MERGED_LAGS), self.folds);
        let folds = 0..self.folds.count();
        if lags.is_some() {
            return folds.into_par_iter().map(|fold| score(fold, &blocks.sides(fold))).collect();
        }
        // These folds run one after another, since each needs a large matrix of weights, which is itself filled in
        // parallel.
        let score_fold = |fold: usize| {
            progress(fold as f64 / self.folds.count() as f64);
            score(fold, &blocks.sides(fold))
        };
        folds.map(score_fold).collect()
    }

    fn score(&self, fold: usize, sides: &FoldLinks) -> Result<Fold> {
        Ok(match self.estimator.method {
            method if method.coincidence_lags().is_some() => sides.score(&sides.training),
            Method::FiringRate => sides.score(&self.by_rates(fold, sides)),
            _ => {
                let weights = self.training_weights(fold)?;
                sides.score(&Links::of_pairs(weights.size(), strongest(&weights, sides.training.count())))
            }
        })
    }

    fn training_weights(&self, fold: usize) -> Result<Square<f64>> {
        let training = self.folds.training(fold);
        match self.estimator.method {
            Method::Correlogram => {
                let known = self.move_spikes(|_, frame| training.contains(frame).then_some(frame));
                Ok(Synapses::find(&known, self.estimator.max_delay_ms, &|_| {})?.weights())
            }
            Method::Sttc => {
                let mut known = self.recording.clone();
                known.restrict(&self.binned.intervals(&training));
                Ok(tiling::coefficients(&known, self.estimator.window_s()))
            }
            _ => self.estimator.frame_weights(&training.keep(&self.binned.raster), &training, &|_| {}),
        }
    }

    /// The firing-rate control: as many links as the training side has, between the neurons that are most active there.
    fn by_rates(&self, fold: usize, sides: &FoldLinks) -> Links {
        let training = self.folds.training(fold);
        let active: Vec<usize> = self.binned.raster.counts.iter().map(|counts| training.active_count(counts)).collect();
        Links::of_largest_products(&active, sides.training.count())
    }
}

/// The pairs with a coincidence in the training blocks of a fold, and those with one in its test blocks.
struct FoldLinks {
    training: Links,
    test: Links,
}

impl FoldLinks {
    fn score(&self, network: &Links) -> Fold {
        Fold { train_links: network.count(), test_links: self.test.count(), covered: network.count_shared(&self.test) }
    }
}

/// The pairs with a coincidence within each block. They are found once, and each fold takes the union of its blocks.
struct BlockLinks<'a> {
    neurons: usize,
    timeline: Timeline<u32>,
    /// Each lag is 0 or 1 frame.
    lags: &'static [usize],
    folds: &'a Folds,
    within: Vec<Links>,
}

impl<'a> BlockLinks<'a> {
    fn find(raster: &Raster, lags: &'static [usize], folds: &'a Folds) -> Self {
        let (neurons, timeline) = (raster.counts.len(), Timeline::of_neurons(raster));
        let active = |frame: usize| timeline.at(frame).map(|neuron| neuron as usize);
        let within_block = |block: usize| {
            let (mut links, mut targets, mut scratch) = (Links::none(neurons), Vec::new(), Vec::new());
            let end = folds.start(block + 1);
            for frame in timeline.active_frames(folds.start(block)..end) {
                targets.clear();
                lags.iter().filter(|&lag| frame + lag < end).for_each(|lag| targets.extend(active(frame + lag)));
                links.join(active(frame), &targets, &mut scratch);
            }
            links
        };
        let within = (0..folds.count()).into_par_iter().map(within_block).collect();
        Self { neurons, timeline, lags, folds, within }
    }

    /// The links of a fold's training and test blocks, including coincidences across the border of two blocks on the
    /// same side.
    fn sides(&self, fold: usize) -> FoldLinks {
        let active = |frame: usize| self.timeline.at(frame).map(|neuron| neuron as usize);
        let mut sides = FoldLinks { training: Links::none(self.neurons), test: Links::none(self.neurons) };
        for (block, within) in self.within.iter().enumerate() {
            let is_tested = self.folds.is_tested(fold, block);
            let side = if is_tested { &mut sides.test } else { &mut sides.training };
            side.add(within);
            let start = self.folds.start(block);
            if block > 0 && start > 0 && self.lags.contains(&1) && self.folds.is_tested(fold, block - 1) == is_tested {
                side.join(active(start - 1), &active(start).collect::<Vec<_>>(), &mut Vec::new());
            }
        }
        sides
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::connectivity::counting::coincidences;
    use crate::neuro::connectivity::frames::FrameSet;
    use crate::neuro::recording::ordered_pairs;

    #[test]
    fn a_fold_made_of_blocks_has_the_links_of_its_frames() {
        for (neurons, frames, share) in [(9, 50, 0.1), (700, 23, 0.002), (70, 3000, 0.0001)] {
            let fires = |neuron, frame: u32| Stream(neuron).uniform(frame.into()) < share;
            let counts = |neuron| (0..frames).filter(|&frame| fires(neuron, frame)).map(|frame| (frame, 1)).collect();
            let raster = Raster { frames: frames as usize, counts: (0..neurons).map(counts).collect() };
            let folds = Folds::new(&FrameSet::all(raster.frames), 7, 3);
            for lags in [&[0], &[1], MERGED_LAGS] {
                let blocks = BlockLinks::find(&raster, lags, &folds);
                for fold in 0..folds.count() {
                    let FoldLinks { training, test } = blocks.sides(fold);
                    for (found, frames) in [(training, folds.training(fold)), (test, folds.test(fold))] {
                        let weights = coincidences(&frames.keep(&raster), lags);
                        let linked = ordered_pairs(weights.size()).filter(|&pair| weights[pair] > 0.0);
                        let expected = Links::of_pairs(weights.size(), linked);
                        assert_eq!([found.count(), found.count_shared(&expected)], [expected.count(); 2]);
                    }
                }
            }
        }
    }
}
