//! The exact median absolute deviation of a filtered channel, without holding the channel in memory.
//!
//! A first pass counts the samples in a histogram, which brackets both the median and the deviation. A second pass
//! keeps the few samples inside the brackets, and counts those below them.

use std::ops::RangeInclusive;

use multiversion::multiversion;

use crate::neuro::detection::series::SD_PER_MAD;
use crate::neuro::traces::{Frame, LANES};

/// In a channel that is constant most of the time, the filter's rounding errors are no measure of noise. So the noise
/// is at least this share of the largest value.
pub const MIN_NOISE: f64 = 1e-4;
/// Brackets are widened by this share of a bin, against rounding at the bins' edges.
const SLACK: f64 = 0.01;

/// The histograms of up to [`LANES`] channels.
#[derive(Clone)]
pub struct Histograms {
    /// Each channel's bins span this far on either side of 0. The outermost also count all that lies beyond.
    reach: Frame,
    bins: usize,
    counts: Vec<u32>,
    /// The largest magnitude in each channel.
    pub largest: Frame,
    /// This is 0 in a channel whose values are all finite, and otherwise NaN.
    pub defects: Frame,
}

/// Where the median and the deviation of one channel lie.
#[derive(Clone, Debug)]
pub struct Brackets {
    /// The median is within `doubt` of `centre`.
    pub centre: f64,
    pub doubt: f64,
    /// The samples whose deviations are the middle ones lie this far from `centre`.
    pub ring: RangeInclusive<f64>,
    pub largest: f64,
}

/// The samples of one channel that lie in its brackets, and the numbers of those below.
#[derive(Clone, Default)]
pub struct Bracketed {
    pub near_median: Vec<f64>,
    pub below_median: usize,
    pub in_ring: Vec<f64>,
    pub inside_ring: usize,
}

impl Histograms {
    /// More `frames` get more bins, which keeps the samples in the brackets few.
    pub fn new(reach: Frame, frames: usize) -> Self {
        let bins = Self::bins(frames);
        Self { reach, bins, counts: vec![0; LANES * bins], largest: [0.0; LANES], defects: [0.0; LANES] }
    }

    /// The number is no power of two, with which the channels' bins would compete for one place in the processor's cache.
    pub fn bins(frames: usize) -> usize {
        (frames / 2000).clamp(1024, 32_768).next_multiple_of(1024) + 48
    }

    /// Counts the first `lanes` values of each row.
    pub fn add(&mut self, rows: &[Frame], lanes: usize) {
        count(self, rows, lanes);
    }

    pub fn merged(mut self, other: Self) -> Self {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.largest = std::array::from_fn(|lane| self.largest[lane].max(other.largest[lane]));
        self.defects = std::array::from_fn(|lane| self.defects[lane] + other.defects[lane]);
        self
    }

    /// The brackets of a channel, unless they reach beyond its bins.
    pub fn brackets(&self, lane: usize) -> Option<Brackets> {
        let mut below = vec![0];
        for &count in &self.counts[lane * self.bins..][..self.bins] {
            below.push(below[below.len() - 1] + count as usize);
        }
        let ranks = middle_ranks(below[self.bins]);
        let [first, last] = ranks.map(|rank| below.partition_point(|&count| count <= rank) - 1);
        let widenings = 0..first.min(self.bins - 1 - last);
        let reaching = |rank: usize| widenings.clone().find(|by| below[last + 1 + by] - below[first - by] > rank);
        let (nearer, farther) = (reaching(ranks[0])? as f64, reaching(ranks[1])? as f64);

        let width = 2.0 * self.reach[lane] / self.bins as f64;
        let doubt = ((last + 1 - first) as f64 / 2.0 + SLACK) * width;
        // The distance from the centre and that from the median differ by up to `doubt`, which counts once on the way
        // from the bins to the deviation, and once on the way back.
        let least = if nearer > 0.0 { doubt + (nearer - 1.0 - 2.0 * SLACK) * width } else { 0.0 };
        Some(Brackets {
            centre: (first + last + 1) as f64 / 2.0 * width - self.reach[lane],
            doubt,
            ring: least - 2.0 * doubt..=doubt + farther * width + 2.0 * doubt,
            largest: self.largest[lane],
        })
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn count(histograms: &mut Histograms, rows: &[Frame], lanes: usize) {
    /// Adding this leaves a small number, rounded, in the low bits of the sum.
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let (bins, mut largest, mut defects) = (histograms.bins as f64, histograms.largest, histograms.defects);
    let scales = histograms.reach.map(|reach| bins / 2.0 / reach);
    let starts: Frame = std::array::from_fn(|lane| ROUNDER + lane as f64 * bins);
    let counts = &mut histograms.counts[..];
    for row in rows {
        let mut places = [0u64; LANES];
        for lane in 0..LANES {
            let bin = row[lane] * scales[lane] + (bins / 2.0 - 0.5);
            let bin = if bin > 0.0 { bin } else { 0.0 };
            places[lane] = (starts[lane] + if bin < bins - 1.0 { bin } else { bins - 1.0 }).to_bits();
            largest[lane] = if row[lane].abs() > largest[lane] { row[lane].abs() } else { largest[lane] };
        }
        for &place in &places[..lanes] {
            let count = &mut counts[place as u32 as usize];
            *count = count.wrapping_add(1);
        }
    }
    // The filter spreads a value that is not finite over its whole block.
    defects.iter_mut().zip(&rows[0]).for_each(|(defect, value)| *defect += 0.0 * value);
    (histograms.largest, histograms.defects) = (largest, defects);
}

impl Brackets {
    /// The least and the most that the SD of the noise can be.
    pub fn noise(&self) -> RangeInclusive<f64> {
        self.noise_of(self.ring.start().max(0.0))..=self.noise_of(*self.ring.end())
    }

    /// Whether the noise is known without a look at the samples.
    pub fn is_settled(&self) -> bool {
        self.noise().start() == self.noise().end()
    }

    /// The median of a channel of `count` samples, and the SD of its noise.
    pub fn centre_and_noise(&self, mut samples: Bracketed, count: usize) -> (f64, f64) {
        if self.is_settled() {
            return (self.centre, *self.noise().end());
        }
        let middle = |values: &mut [f64], skipped: usize| {
            let [lower, upper] =
                middle_ranks(count).map(|rank| *values.select_nth_unstable_by(rank - skipped, f64::total_cmp).1);
            (lower + upper) / 2.0
        };
        let median = middle(&mut samples.near_median, samples.below_median);
        samples.in_ring.iter_mut().for_each(|value| *value = (*value - median).abs());
        (median, self.noise_of(middle(&mut samples.in_ring, samples.inside_ring)))
    }

    fn noise_of(&self, deviation: f64) -> f64 {
        (SD_PER_MAD * deviation).max(MIN_NOISE * self.largest)
    }
}

impl Bracketed {
    pub fn append(&mut self, other: Self) {
        self.near_median.extend(other.near_median);
        self.in_ring.extend(other.in_ring);
        self.below_median += other.below_median;
        self.inside_ring += other.inside_ring;
    }
}

/// The places, from 0, of the two sorted values whose mean is the median. They are one if `count` is odd.
fn middle_ranks(count: usize) -> [usize; 2] {
    [(count - 1) / 2, count / 2]
}
