//! Cross-validation: how many of the links seen in held-out time a network built from the rest covers.

use std::ops::Range;

use anyhow::Result;
use rayon::prelude::*;

use super::correlogram::Synapses;
use super::counting::MERGED_LAGS;
use super::frames::{Folds, Timeline};
use super::selection::{Cut, strongest};
use super::square::Square;
use super::{Estimator, Method, Progress};
use crate::neuro::random::Stream;
use crate::neuro::recording::{Raster, Recording, Train};

/// A word has a training bit and a test bit for this many folds.
const FOLDS_AT_ONCE: usize = 32;

/// The counts of one fold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fold {
    pub train_links: usize,
    pub test_links: usize,
    pub covered: usize,
}

impl Fold {
    /// NaN if the test blocks show no link.
    pub fn coverage(&self) -> f64 {
        self.covered as f64 / self.test_links as f64
    }
}

/// A method, and the data and folds on which it is judged.
pub struct Validation<'a> {
    pub estimator: &'a Estimator,
    pub recording: &'a Recording,
    pub raster: &'a Raster,
    pub bin_s: f64,
    pub folds: Folds,
}

impl Validation<'_> {
    /// The method's folds, and those of the firing-rate control, which keeps as many links and meets the same test.
    pub fn with_rate_control(&self, progress: Progress) -> Result<(Vec<Fold>, Vec<Fold>)> {
        let (mut own, mut control) = (Vec::new(), Vec::new());
        for links in self.links() {
            own.extend(self.judge(&links, progress)?);
            control.extend(self.judge_rates(&links));
        }
        Ok((own, control))
    }

    /// The method's folds after each neuron's train has been rotated by its own random number of frames.
    pub fn shuffled(&self, stream: Stream, progress: Progress) -> Result<Vec<Fold>> {
        let frames = self.raster.frames;
        let offset = |neuron: usize| stream.below(neuron as u64, frames);
        let rotate_counts = |(neuron, counts): (usize, &Vec<(u32, u32)>)| {
            let offset = offset(neuron);
            let (early, late) = counts.split_at(counts.partition_point(|entry| entry.0 as usize + offset < frames));
            late.iter()
                .chain(early)
                .map(|&(frame, count)| (((frame as usize + offset) % frames) as u32, count))
                .collect()
        };
        let raster = Raster { frames, counts: self.raster.counts.iter().enumerate().map(rotate_counts).collect() };
        let recording = (self.estimator.method == Method::Correlogram)
            .then(|| self.move_spikes(|neuron, frame| Some((frame + offset(neuron)) % frames)));
        let rotated = Validation { raster: &raster, recording: recording.as_ref().unwrap_or(self.recording), ..*self };
        let judged: Result<Vec<Vec<Fold>>> = rotated.links().map(|links| rotated.judge(&links, progress)).collect();
        Ok(judged?.concat())
    }

    /// The recording with each spike moved to the frame that `destination` gives for its neuron and frame, or dropped.
    fn move_spikes(&self, destination: impl Fn(usize, usize) -> Option<usize>) -> Recording {
        let Recording { neurons, clock, trains } = self.recording;
        let moved = |(neuron, train): (usize, &Train)| {
            let times_s = train.times_s.iter().filter_map(|&time_s| {
                let frame =
                    Some(clock.bin(time_s, self.bin_s)).filter(|bin| (0.0..self.raster.frames as f64).contains(bin))?;
                Some(time_s + (destination(neuron, frame as usize)? as f64 - frame) * self.bin_s)
            });
            Train::new(times_s.collect(), None)
        };
        Recording { neurons: neurons.clone(), clock: *clock, trains: trains.iter().enumerate().map(moved).collect() }
    }

    fn links(&self) -> impl Iterator<Item = Links> {
        let lags = self.estimator.method.strategy_lags().unwrap_or(MERGED_LAGS);
        let timeline = Timeline::of_neurons(self.raster);
        (0..self.folds.count()).step_by(FOLDS_AT_ONCE).map(move |first| {
            let group = first..self.folds.count().min(first + FOLDS_AT_ONCE);
            Links::find(self.raster, &timeline, lags, &self.folds, group)
        })
    }

    fn judge(&self, links: &Links, progress: Progress) -> Result<Vec<Fold>> {
        match self.estimator.method {
            method if method.strategy_lags().is_some() => Ok(links.counts.clone()),
            Method::FiringRate => Ok(self.judge_rates(links)),
            _ => {
                let judge_fold = |(fold, counts): (usize, &Fold)| {
                    let weights = self.training_weights(fold)?;
                    let mut judged = Fold { test_links: counts.test_links, ..Fold::default() };
                    for pair in strongest(&weights, counts.train_links) {
                        judged.train_links += 1;
                        judged.covered += usize::from(links.sides[pair] & links.test_bit(fold) != 0);
                    }
                    progress((fold + 1) as f64 / self.folds.count() as f64);
                    Ok(judged)
                };
                links.group.clone().zip(&links.counts).map(judge_fold).collect()
            }
        }
    }

    fn training_weights(&self, fold: usize) -> Result<Square<f64>> {
        let training = self.folds.training(fold);
        if self.estimator.method == Method::Correlogram {
            let known = self.move_spikes(|_, frame| training.contains(frame).then_some(frame));
            return Ok(Synapses::find(&known, self.estimator.max_delay_ms, &|_| {})?.weights());
        }
        self.estimator.frame_weights(&training.keep(self.raster), &training, &|_| {})
    }

    fn judge_rates(&self, links: &Links) -> Vec<Fold> {
        let judge_fold = |(fold, counts): (usize, &Fold)| {
            let training = self.folds.training(fold);
            let active: Vec<usize> = self.raster.counts.iter().map(|counts| training.active_count(counts)).collect();
            let mut cut = Cut::of_products(&active, counts.train_links);
            let factors: Vec<f64> = active.iter().map(|&count| count as f64).collect();
            let (test_bit, mut covered) = (links.test_bit(fold), 0);
            for (source, factor) in factors.iter().enumerate() {
                for (target, (other, sides)) in factors.iter().zip(links.sides.row(source)).enumerate() {
                    let is_kept = target != source && cut.keeps(factor * other);
                    covered += usize::from(is_kept & (sides & test_bit != 0));
                }
            }
            Fold { covered, ..*counts }
        };
        links.group.clone().into_par_iter().zip(&links.counts).map(judge_fold).collect()
    }
}

/// A strategy's links on both sides of a group of folds, all found in one pass over the spikes.
struct Links {
    group: Range<usize>,
    /// For each pair, a low bit for each fold that links it in training, and a high bit for each that does in testing.
    sides: Square<u64>,
    counts: Vec<Fold>,
}

impl Links {
    fn find(raster: &Raster, timeline: &Timeline<u32>, lags: &[usize], folds: &Folds, group: Range<usize>) -> Self {
        let sides_of_block = |block: usize| -> u64 {
            let bit = |fold| fold - group.start + if folds.is_tested(fold, block) { FOLDS_AT_ONCE } else { 0 };
            group.clone().map(|fold| 1 << bit(fold)).sum()
        };
        let block_sides: Vec<u64> = (0..folds.count()).map(sides_of_block).collect();
        let sides_of = |frame: usize| block_sides.get(folds.block_of(frame)).copied().unwrap_or(0);
        let sides = Square::by_rows(raster.counts.len(), |source, row| {
            for frame in raster.counts[source].iter().map(|&(frame, _)| frame as usize) {
                let own = sides_of(frame);
                for &lag in lags {
                    let shared = if lag == 0 { own } else { own & sides_of(frame + lag) };
                    timeline.at(frame + lag).for_each(|target| row[target as usize] |= shared);
                }
            }
            row[source] = 0;
        });
        let each = count_bits(sides.values(), |word| word);
        let both = count_bits(sides.values(), |word| word & (word >> FOLDS_AT_ONCE));
        let fold =
            |bit: usize| Fold { train_links: each[bit], test_links: each[bit + FOLDS_AT_ONCE], covered: both[bit] };
        Self { counts: (0..group.len()).map(fold).collect(), group, sides }
    }

    fn test_bit(&self, fold: usize) -> u64 {
        1 << (fold - self.group.start + FOLDS_AT_ONCE)
    }
}

/// For each of the 64 bits, in how many of the mapped words it is set.
fn count_bits(words: &[u64], map: impl Fn(u64) -> u64) -> [usize; 64] {
    const LOW_BIT_OF_EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let mut totals = [0; 64];
    // Eight counters share a word, a byte each, and are emptied before they can overflow.
    for chunk in words.chunks(usize::from(u8::MAX)) {
        for bit in 0..8 {
            let counters =
                chunk.iter().map(|&word| (map(word) >> bit) & LOW_BIT_OF_EACH_BYTE).fold(0, u64::wrapping_add);
            for (byte, count) in counters.to_le_bytes().into_iter().enumerate() {
                totals[8 * byte + bit] += usize::from(count);
            }
        }
    }
    totals
}
