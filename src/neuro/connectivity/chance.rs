//! The SD and skewness of the number of coincidences of two independent trains, estimated from how bursty each is.
//!
//! Two neurons that burst rarely have almost no coincidences at nearly every circular shift, and very many at a few. A
//! hundred surrogates would miss those few shifts, but the moments of the two trains predict the long tail.

use rayon::prelude::*;

use super::binned::Binned;

/// The widest block is the longest interval divided by this number. A circular shift within the interval would hardly
/// move a wider block.
const WIDEST_SHARE: usize = 8;

/// The SD and skewness that a pair's weight would have if the two trains were independent.
#[derive(Clone, Copy, Debug)]
pub struct NullSpread {
    pub sd: f64,
    pub skewness: f64,
}

/// The moments of each neuron's activity in blocks of 1, 2, 4 and more frames.
pub struct BlockMoments {
    frames: f64,
    /// The variance and the third central moment of a block's sum, indexed by neuron and then by block width.
    moments: Vec<Vec<[f64; 2]>>,
}

impl BlockMoments {
    /// `value` maps a frame's number of spikes to what the method counts: the number itself, or 1 for an active frame.
    pub fn new(binned: &Binned, value: fn(u32) -> f64) -> Self {
        let frames = binned.recorded.count() as f64;
        let longest = binned.recorded.ranges().iter().map(|range| range.len()).max().unwrap_or(0);
        let of_neuron = |counts: &Vec<(u32, u32)>| {
            let mut sums: Vec<(u32, f64)> = counts.iter().map(|&(frame, count)| (frame, value(count))).collect();
            let mut moments = Vec::new();
            for doublings in 0..=(longest / WIDEST_SHARE).max(1).ilog2() {
                let blocks = frames / f64::from(1u32 << doublings);
                let [mean, square, cube] =
                    [1, 2, 3].map(|power| sums.iter().map(|(_, sum)| sum.powi(power)).sum::<f64>() / blocks);
                let third = cube - 3.0 * mean * square + 2.0 * mean.powi(3);
                moments.push([(square - mean * mean).max(0.0), third.max(0.0)]);
                let wider = sums.chunk_by(|a, b| a.0 / 2 == b.0 / 2);
                sums = wider.map(|block| (block[0].0 / 2, block.iter().map(|(_, sum)| sum).sum())).collect();
            }
            moments
        };
        Self { frames, moments: binned.raster.counts.par_iter().map(of_neuron).collect() }
    }

    /// What one coincidence adds to the correlation of two neurons.
    pub fn correlation_of_one(&self, first: usize, second: usize) -> f64 {
        let norm = self.frames * (self.moments[first][0][0] * self.moments[second][0][0]).sqrt();
        if norm > 0.0 { norm.recip() } else { 0.0 }
    }

    /// The null SD and skewness of a pair's weight, if each coincidence adds `weight_of_one` to that weight.
    ///
    /// If the blocks of one width were independent, the cumulants of the coincidence count would be products of the two
    /// neurons' moments. A width captures only the bursts of about its own length, so the largest estimate over all
    /// widths is used.
    pub fn null_spread(&self, first: usize, second: usize, weight_of_one: f64) -> NullSpread {
        let (mut variance, mut third, mut clump, mut width) = (0.0f64, 0.0, 0.0, 1.0);
        for (own, other) in self.moments[first].iter().zip(&self.moments[second]) {
            let variance_here = self.frames / width * own[0] * other[0] / (width * width);
            let third_here = self.frames / width * own[1] * other[1] / (width * width * width);
            variance = variance.max(variance_here);
            if third_here > third && variance_here > 0.0 {
                (third, clump) = (third_here, third_here / variance_here);
            }
            width *= 2.0;
        }
        let sd = variance.sqrt();
        NullSpread { sd: sd * weight_of_one, skewness: if sd > 0.0 { clump / sd } else { 0.0 } }
    }
}
