//! Pearson and Spearman correlations of spike counts. The sums visit only frames with spikes, so narrow bins cost
//! nothing.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::frames::{FrameSet, Timeline};
use super::square::Square;
use crate::neuro::recording::Raster;

/// Whether the counts themselves are correlated (Pearson) or their mid-ranks (Spearman).
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Counts,
    MidRanks,
}

/// The largest correlation, over `lags`, of the source with the target that many frames later. A neuron with no
/// variance gets 0. The raster is empty outside `used`.
pub fn correlations(raster: &Raster, used: &FrameSet, scale: Scale, lags: RangeInclusive<usize>) -> Square<f64> {
    let frames = used.count();
    let series: Vec<Series> = raster.counts.iter().map(|counts| Series::new(counts, frames, scale)).collect();
    let timeline = Timeline::new(raster, |neuron, count| (neuron as u32, series[neuron].levels[&count]));
    let overlaps: Vec<Overlap> = lags.map(|lag| Overlap::new(&series, used, lag)).collect();
    Square::by_rows(series.len(), |source, row| {
        let own = &series[source];
        let mut products = vec![0.0; row.len()];
        row.fill(f64::NEG_INFINITY);
        for overlap in &overlaps {
            products.fill(0.0);
            for &(frame, value) in &own.values {
                timeline.at(frame + overlap.lag).for_each(|(target, other)| products[target as usize] += value * other);
            }
            for (target, (weight, other)) in row.iter_mut().zip(&series).enumerate() {
                // The brackets keep the result at lag 0 exactly symmetric.
                let centred = (products[target] + overlap.pairs * (own.mean * other.mean))
                    - (other.mean * overlap.early_sums[source] + own.mean * overlap.late_sums[target]);
                // Adding 0 turns −0 into 0.
                *weight = weight.max((centred * (own.inverse_norm * other.inverse_norm)).clamp(-1.0, 1.0) + 0.0);
            }
        }
        row[source] = 0.0;
    })
}

/// Whether a neuron has the same count in each of `frames` frames.
pub fn is_constant(counts: &[(u32, u32)], frames: usize) -> bool {
    counts.is_empty() || (counts.len() == frames && counts.iter().all(|&(_, count)| count == counts[0].1))
}

/// One neuron's counts or ranks, offset so that an empty frame has the value 0 and need not be stored.
struct Series {
    /// Maps a frame's number of spikes to the value that is correlated.
    levels: BTreeMap<u32, f64>,
    values: Vec<(usize, f64)>,
    mean: f64,
    /// One over the root of the summed squared deviations, or 0 if there are none.
    inverse_norm: f64,
}

impl Series {
    fn new(counts: &[(u32, u32)], frames: usize, scale: Scale) -> Self {
        let mut tallies: BTreeMap<u32, f64> = BTreeMap::new();
        for &(_, count) in counts {
            *tallies.entry(count).or_default() += 1.0;
        }
        let empty = (frames - counts.len()) as f64;
        let mut below = empty / 2.0;
        let mut levels = BTreeMap::new();
        for (&count, &tally) in &tallies {
            levels.insert(count, if scale == Scale::Counts { f64::from(count) } else { below + tally / 2.0 });
            below += tally;
        }
        let weighted = || levels.values().zip(tallies.values());
        let mean = weighted().map(|(level, tally)| level * tally).sum::<f64>() / frames.max(1) as f64;
        let squares =
            weighted().map(|(level, tally)| (level - mean).powi(2) * tally).sum::<f64>() + empty * mean * mean;
        let inverse_norm = if is_constant(counts, frames) { 0.0 } else { squares.sqrt().recip() };
        let values = counts.iter().map(|(frame, count)| (*frame as usize, levels[count])).collect();
        Self { levels, values, mean, inverse_norm }
    }
}

/// The number of pairs of used frames that lie `lag` apart, and each neuron's sum over the earlier and over the later
/// frames of those pairs. They are needed to centre a lagged product.
struct Overlap {
    lag: usize,
    pairs: f64,
    early_sums: Vec<f64>,
    late_sums: Vec<f64>,
}

impl Overlap {
    fn new(series: &[Series], used: &FrameSet, lag: usize) -> Self {
        let sums = |step: isize| {
            let is_paired = |frame: usize| frame.checked_add_signed(step).is_some_and(|other| used.contains(other));
            let sum = |own: &Series| own.values.iter().filter(|entry| is_paired(entry.0)).map(|entry| entry.1).sum();
            series.iter().map(sum).collect()
        };
        Self { lag, pairs: used.pairs_at(lag) as f64, early_sums: sums(lag as isize), late_sums: sums(-(lag as isize)) }
    }
}
