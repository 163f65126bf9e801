//! The slowly changing baseline of a fluorescence trace, on which the calcium transients ride.

use std::ops::Range;

use super::series::{Series, highest, lowest};
use crate::neuro::statistics::{mean, median};

/// The window is cut into this many blocks. The running minimum is taken over the blocks' means, which are less noisy
/// than single samples.
const BLOCKS_PER_WINDOW: f64 = 60.0;
const MIN_SAMPLES_PER_BLOCK: usize = 6;
/// A baseline below `LOWEST_BRIGHTNESS` is taken for dF/F. In a trace that comes down to 0, so is one up to
/// `HIGHEST_DFF`.
const LOWEST_BRIGHTNESS: f64 = 0.5;
const HIGHEST_DFF: f64 = 30.0;

/// A baseline, as straight lines between knots.
#[derive(Clone, Debug)]
pub struct Baseline {
    pieces: Vec<Piece>,
    /// The SD of the trace's noise.
    noise: f64,
    reaches_zero: bool,
}

/// A run of samples with one continuous baseline, and that baseline's level in the middle of each block.
#[derive(Clone, Debug)]
struct Piece {
    samples: usize,
    levels: Vec<f64>,
}

impl Baseline {
    /// Fits the lower envelope of the trace, ignoring any rise that lasts less than `window_s`. The series must not be
    /// empty.
    pub fn of(series: &Series, window_s: f64) -> Self {
        let (noise, window) = (series.noise(), window_s / series.frame_s);
        let piece = |range: Range<usize>| Piece::new(&series.values[range], window, noise);
        let reaches_zero = lowest(&series.values) < 3.0 * noise;
        Self { pieces: piece_ranges(series, window).into_iter().map(piece).collect(), noise, reaches_zero }
    }

    /// The level at each sample.
    pub fn values(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.pieces.iter().map(|piece| piece.samples).sum());
        for Piece { samples, levels } in &self.pieces {
            let blocks_per_sample = levels.len() as f64 / *samples as f64;
            let (lines, mut start) = (levels.len().saturating_sub(1).max(1), 0);
            for before in 0..lines {
                // The first and the last line go on to the ends of the piece.
                let knot = ((before as f64 + 1.5) / blocks_per_sample - 0.5).ceil() as usize;
                let end = if before + 1 == lines { *samples } else { knot };
                let (level, slope) = (levels[before], levels.get(before + 1).map_or(0.0, |next| next - levels[before]));
                let (first, offset) = (start as f64 + 0.5, before as f64 + 0.5);
                let at = |step: i32| level + slope * ((first + f64::from(step)) * blocks_per_sample - offset);
                values.extend((0..(end - start) as i32).map(at));
                start = end;
            }
        }
        values
    }

    /// Whether the trace looks like raw fluorescence and not dF/F. The baseline of dF/F is near 0 or, in a very active
    /// neuron, the trace at least comes down to 0 at times.
    pub fn looks_raw(&self) -> bool {
        let level = median(&mut self.levels());
        level > 3.0 * self.noise && level > if self.reaches_zero { HIGHEST_DFF } else { LOWEST_BRIGHTNESS }
    }

    /// Whether the baseline's `values` stay clear of 0, as they must for dF/F to mean anything.
    pub fn can_divide(&self, values: &[f64]) -> bool {
        lowest(values) > self.noise
    }

    /// The level in the first fifth of the trace, and in the last.
    pub fn early_and_late(&self) -> (f64, f64) {
        let levels = self.levels();
        let fifth = levels.len().div_ceil(5);
        (mean(&levels[..fifth]), mean(&levels[levels.len() - fifth..]))
    }

    fn levels(&self) -> Vec<f64> {
        self.pieces.iter().flat_map(|piece| piece.levels.iter().copied()).collect()
    }
}

/// The runs of samples that each get their own baseline. The brightness may jump across a gap, so a new run starts
/// there, unless either side would be too short.
fn piece_ranges(series: &Series, window: f64) -> Vec<Range<usize>> {
    let (total, fewest) = (series.values.len(), (window / 4.0).max(1.0) as usize);
    let mut piece_ranges = Vec::new();
    let mut start = 0;
    for end in series.stretches.iter().map(|stretch| stretch.end) {
        if end == total || (end - start).min(total - end) >= fewest {
            piece_ranges.push(start..end);
            start = end;
        }
    }
    piece_ranges
}

impl Piece {
    fn new(values: &[f64], window: f64, noise: f64) -> Self {
        let samples = values.len();
        let wanted = ((window / BLOCKS_PER_WINDOW).round() as usize).min(samples / 20).max(MIN_SAMPLES_PER_BLOCK);
        let blocks = (samples / wanted).max(1);
        let means: Vec<f64> =
            (0..blocks).map(|block| mean(&values[block * samples / blocks..(block + 1) * samples / blocks])).collect();
        let reach = ((window / wanted as f64 / 2.0) as usize).clamp(1, blocks);

        let trend = bleaching(&means, (reach / 4).min(blocks / 4));
        let rest: Vec<f64> = means.iter().zip(&trend).map(|(mean, trend)| mean - trend).collect();
        let floor = running(&running(&rest, reach, lowest), reach, highest);
        let floor = running(&floor, reach / 2, mean);
        // The least of n normal values lies about 1.13 (ln n)^0.5 SDs below their mean, for the n that occur here.
        let bias = 1.13 * libm::log((2 * reach + 1).min(blocks) as f64).sqrt() * noise / (wanted as f64).sqrt();
        Self { samples, levels: floor.iter().zip(trend).map(|(floor, trend)| floor + trend + bias).collect() }
    }
}

/// Applies `statistic` in a sliding window that reaches `reach` values to either side.
fn running(values: &[f64], reach: usize, statistic: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    (0..values.len()).map(|at| statistic(&values[at.saturating_sub(reach)..values.len().min(at + reach + 1)])).collect()
}

/// The trend of bleaching: the highest curve below the values that is convex and never rises.
///
/// A running minimum alone would sit too low at the start, where the fall is steepest. The first `unsure` values of the
/// curve are extrapolated from the next ones, since a transient at the very start would otherwise pass for bleaching.
fn bleaching(values: &[f64], unsure: usize) -> Vec<f64> {
    let lowest = (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
    let slope = |from: usize, to: usize| (values[to] - values[from]) / (to - from) as f64;
    let mut hull: Vec<usize> = Vec::new();
    for next in 0..=lowest {
        while matches!(hull[..], [.., first, second] if slope(first, second) >= slope(second, next)) {
            hull.pop();
        }
        hull.push(next);
    }
    let mut curve = vec![values[lowest]; values.len()];
    for pair in hull.windows(2) {
        for (steps, level) in curve[pair[0]..pair[1]].iter_mut().enumerate() {
            *level = values[pair[0]] + slope(pair[0], pair[1]) * steps as f64;
        }
    }
    for early in 0..unsure {
        let fall = (curve[unsure] - curve[2 * unsure]) / unsure as f64;
        curve[early] = curve[unsure] + fall * (unsure - early) as f64;
    }
    curve
}
