//! What a correlogram is made of: a smooth background, a few sharp shapes, and counting noise.
//!
//! Counts are taken as `2 sqrt(count + 3/8)` (Anscombe), whose noise has variance 1 at any rate. The background is a
//! Gaussian process, so testing for a shape is a linear filter that all pairs share.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::lags::Correlogram;

/// How far the correlogram reaches beyond the longest delay.
const MARGIN_MS: usize = 20;
/// A synapse's effect is an alpha function with one of these times to its peak.
const RISES_MS: [f64; 3] = [0.6, 1.2, 2.4];
/// The centres and SDs of the peaks that common input leaves around lag 0, or of the gap that spike sorting does.
const CENTRAL_PEAKS_MS: [(f64, f64); 7] =
    [(0.0, 0.3), (0.0, 0.7), (0.0, 1.5), (0.0, 3.0), (0.0, 5.0), (0.5, 0.6), (-0.5, 0.6)];

/// The SDs of the background's slow part, and of its faster part near lag 0, in units of the noise.
pub const BACKGROUNDS: [(f64, f64); 9] =
    [(0.5, 0.0), (1.0, 0.0), (2.0, 0.0), (4.0, 0.0), (8.0, 0.0), (16.0, 0.0), (0.5, 2.0), (2.0, 4.0), (0.5, 6.0)];
const SLOW_MS: f64 = 20.0;
const FAST_MS: f64 = 8.0;
/// Backgrounds bend most where they peak, so a pair is tested against one this much larger than fits it best.
const CAUTION: f64 = 1.5;
/// Before backgrounds are compared, a sharp shape is subtracted if its z² exceeds this.
const SHAPE_COST: f64 = 10.0;

/// The prior variance of a real shape's z.
const EFFECT_VARIANCE: f64 = 25.0;
/// The prior odds of a rival explanation: a central peak, or a synapse the other way.
const RIVAL_ODDS: f64 = 0.01;
/// An earlier shape needs this z-score to overrule the sign of a stronger, later one.
const CLEAR_Z: f64 = 3.0;
/// Correlograms are filtered in batches of a fixed size, so that threads cannot change the sums.
const BATCH: usize = 64;

/// The filters of every background. Their shapes are the synapses forward, those backward, and the central peaks.
pub struct Model {
    pub reach_ms: usize,
    /// The number of shapes of a synapse in one direction.
    pub shapes: usize,
    /// A column for each shape, and a row for each bin.
    heights: DMatrix<f64>,
    /// For each background, the filter by which it is compared with the others.
    choosing: Vec<Filter>,
    /// For each background, the filter for the test, with the background enlarged by `CAUTION`.
    testing: Vec<Filter>,
}

/// A correlogram, with how well each background suits it.
pub struct Fit {
    pub pair: (usize, usize),
    pub log_likelihoods: [f64; BACKGROUNDS.len()],
    /// The counts after Anscombe's transform, less their mean.
    roots: DVector<f64>,
}

/// The Bayes factor, against no synapse, of each excitatory and then each inhibitory shape: `exp(log_scale) * factor`.
pub struct Evidence {
    pub pair: (usize, usize),
    pub log_scale: f64,
    pub factors: Vec<f64>,
}

/// The longest lag of a correlogram in which delays up to `max_delay_ms` are sought.
pub fn reach_ms(max_delay_ms: usize) -> usize {
    max_delay_ms + MARGIN_MS
}

/// The first bin of a synapse's shape.
pub fn delay_ms(shape: usize) -> usize {
    1 + shape / RISES_MS.len()
}

impl Model {
    pub fn new(max_delay_ms: usize) -> Self {
        let (reach_ms, shapes) = (reach_ms(max_delay_ms), max_delay_ms * RISES_MS.len());
        let lags_ms: Vec<f64> = (0..=2 * reach_ms).map(|bin| bin as f64 - reach_ms as f64).collect();
        let height = |bin: usize, shape: usize| match shape.checked_sub(2 * shapes) {
            Some(peak) => gaussian(lags_ms[bin] - CENTRAL_PEAKS_MS[peak].0, CENTRAL_PEAKS_MS[peak].1),
            None if shape < shapes => synapse(shape, lags_ms[bin]),
            None => synapse(shape - shapes, -lags_ms[bin]),
        };
        let heights = DMatrix::from_fn(lags_ms.len(), 2 * shapes + CENTRAL_PEAKS_MS.len(), height);
        let (slow, fast) = covariances(&lags_ms);
        let filters = |scale: f64| {
            let background = |&(slow_sd, fast_sd): &(f64, f64)| {
                Filter::new(&slow * (scale * slow_sd).powi(2) + &fast * (scale * fast_sd).powi(2), &heights)
            };
            BACKGROUNDS.par_iter().map(background).collect()
        };
        Self { reach_ms, shapes, choosing: filters(1.0), testing: filters(CAUTION), heights }
    }

    pub fn fit(&self, correlograms: &[Correlogram]) -> Vec<Fit> {
        let fit_batch = |batch: &[Correlogram]| {
            let root = |bin: usize, column: usize| 2.0 * (batch[column].counts[bin] + 0.375).sqrt();
            let mut roots = DMatrix::from_fn(2 * self.reach_ms + 1, batch.len(), root);
            roots.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
            let filtered: Vec<DMatrix<f64>> = self.choosing.iter().map(|filter| &filter.weights * &roots).collect();
            let fit = |(column, correlogram): (usize, &Correlogram)| Fit {
                pair: correlogram.pair,
                log_likelihoods: std::array::from_fn(|background| {
                    let filter = &self.choosing[background];
                    -0.5 * (filter.misfit(filtered[background].column(column).as_slice()) + filter.log_determinant)
                }),
                roots: roots.column(column).into_owned(),
            };
            batch.iter().enumerate().map(fit).collect::<Vec<_>>()
        };
        correlograms.par_chunks(BATCH).flat_map_iter(fit_batch).collect()
    }

    /// The evidence for a synapse in each direction, against one of the backgrounds.
    pub fn evidence(&self, fit: &Fit, background: usize) -> [Evidence; 2] {
        let filter = &self.testing[background];
        let filtered = &filter.weights * &fit.roots;
        let bins = fit.roots.len();
        // Bursts and coarse clocks make counts noisier than Poisson's.
        let noise = (filter.misfit(filtered.as_slice()) / bins as f64).max(1.0).sqrt();
        let scores: Vec<f64> = filtered.as_slice()[bins..].iter().map(|score| score / noise).collect();
        [(fit.pair, 0), ((fit.pair.1, fit.pair.0), self.shapes)]
            .map(|(pair, first)| filter.weigh(pair, &scores, first..first + self.shapes))
    }

    /// The counts that one of the backgrounds leads one to expect, with a central peak or gap if there clearly is one.
    ///
    /// `delays_ms` are those of the synapses forward and backward, if there are any. Their bins are left out of the fit.
    pub fn background(&self, counts: &[f64], background: usize, delays_ms: [Option<usize>; 2]) -> Vec<f64> {
        /// A synapse's bins are those in which it has this share of its peak.
        const FOOT: f64 = 0.1;
        let (filter, bins) = (&self.choosing[background], counts.len());
        let roots = DVector::from_iterator(bins, counts.iter().map(|count| 2.0 * (count + 0.375).sqrt()));
        let centred = roots.add_scalar(-roots.mean());
        let scores = filter.weights.rows(bins, self.heights.ncols()) * &centred;
        let mut free: Vec<DVector<f64>> = Vec::new();
        for (delay_ms, first) in delays_ms.into_iter().zip([0, self.shapes]) {
            let Some(first) = delay_ms.map(|delay_ms| first + (delay_ms - 1) * RISES_MS.len()) else { continue };
            let shape = self.heights.column(largest(first..first + RISES_MS.len(), |shape| scores[shape]).0);
            let own = (0..bins).filter(|&bin| shape[bin] > FOOT * shape.max());
            free.extend(own.map(|own| DVector::from_fn(bins, |bin, _| f64::from(bin == own))));
        }
        // This gives the smooth fit, and how much of the sum of squares the free shapes and a central peak explain.
        let whitening = filter.weights.rows(0, bins);
        let fit = |peak: Option<usize>| {
            let columns: Vec<_> =
                free.iter().cloned().chain(peak.map(|peak| self.heights.column(peak).into_owned())).collect();
            let shapes = DMatrix::from_fn(bins, columns.len(), |bin, column| columns[column][bin]);
            let (whitened, values) = (whitening * &shapes, whitening * &centred);
            let products = whitened.tr_mul(&whitened) + DMatrix::identity(columns.len(), columns.len()) * 1e-9;
            let sizes = products.cholesky().expect("the ridge keeps it regular").solve(&whitened.tr_mul(&values));
            let residuals = values - whitened * &sizes;
            let synapses = shapes.columns(0, free.len()) * sizes.rows(0, free.len());
            let cost = residuals.norm_squared() + peak.map_or(0.0, |_| SHAPE_COST);
            (cost, &roots - synapses - whitening.tr_mul(&residuals))
        };
        let with_peaks = (2 * self.shapes..self.heights.ncols()).map(|peak| fit(Some(peak)));
        let (_, smooth) = with_peaks.fold(fit(None), |best, next| if next.0 < best.0 { next } else { best });
        // The mean of a root falls short of the root of the mean, which is why 1/8 is taken off here and not 3/8.
        smooth.iter().map(|root| (root.max(0.0).powi(2) / 4.0 - 0.125).max(0.0)).collect()
    }
}

fn gaussian(offset: f64, sd: f64) -> f64 {
    libm::exp(-0.5 * (offset / sd).powi(2))
}

/// The area of a synapse's alpha function within the bin around `lag_ms`.
fn synapse(shape: usize, lag_ms: f64) -> f64 {
    let area_after = |since_ms: f64| {
        let rises = since_ms.max(0.0) / RISES_MS[shape % RISES_MS.len()];
        (1.0 + rises) * libm::exp(-rises)
    };
    let since_ms = lag_ms - delay_ms(shape) as f64;
    area_after(since_ms) - area_after(since_ms + 1.0)
}

/// The Matérn 3/2 covariances of the slow background, and of the fast one that fades away from lag 0.
fn covariances(lags_ms: &[f64]) -> (DMatrix<f64>, DMatrix<f64>) {
    let matern = |length_ms: f64| {
        let distances = (0..lags_ms.len()).map(|apart| 3f64.sqrt() * apart as f64 / length_ms);
        let by_distance: Vec<f64> = distances.map(|distance| (1.0 + distance) * libm::exp(-distance)).collect();
        DMatrix::from_fn(lags_ms.len(), lags_ms.len(), |row, column| by_distance[row.abs_diff(column)])
    };
    let fade = DVector::from_iterator(lags_ms.len(), lags_ms.iter().map(|&lag_ms| gaussian(lag_ms, FAST_MS)));
    (matern(SLOW_MS), matern(FAST_MS).component_mul(&(&fade * fade.transpose())))
}

/// Generalised least squares under one background.
struct Filter {
    /// Takes a correlogram to its whitened bins, followed by the z of each shape.
    weights: DMatrix<f64>,
    /// The correlation of each two shapes' z.
    overlaps: DMatrix<f64>,
    /// `1 / sqrt(1 − overlap²)`, and 0 for a shape with itself.
    stretches: DMatrix<f64>,
    log_determinant: f64,
}

impl Filter {
    fn new(background: DMatrix<f64>, heights: &DMatrix<f64>) -> Self {
        /// So large that the correlogram's mean level is free.
        const LEVEL_VARIANCE: f64 = 1e4;
        let (bins, shapes) = heights.shape();
        let identity = DMatrix::identity(bins, bins);
        let covariance = background.add_scalar(LEVEL_VARIANCE) + &identity;
        let factor = covariance.cholesky().expect("noise makes the covariance positive definite");
        let whitening = factor.l_dirty().solve_lower_triangular_unchecked(&identity);
        let mut whitened = &whitening * heights;
        whitened.column_iter_mut().for_each(|mut shape| shape.unscale_mut(shape.norm()));
        let mut weights = whitening.clone().resize_vertically(bins + shapes, 0.0);
        weights.rows_mut(bins, shapes).copy_from(&(whitened.transpose() * whitening));
        let overlaps = whitened.transpose() * whitened;
        let stretch =
            |row, column, overlap: f64| if row == column { 0.0 } else { (1.0 - overlap * overlap).sqrt().recip() };
        let stretches = overlaps.map_with_location(stretch);
        Self { weights, overlaps, stretches, log_determinant: factor.ln_determinant() }
    }

    /// The z of `shape` when `other` is fitted with it.
    #[inline]
    fn beside(&self, scores: &[f64], shape: usize, other: usize) -> f64 {
        (scores[shape] - self.overlaps[(shape, other)] * scores[other]) * self.stretches[(shape, other)]
    }

    /// The sum of squares that the background and up to two shapes leave unexplained.
    fn misfit(&self, filtered: &[f64]) -> f64 {
        let (whitened, scores) = filtered.split_at(self.weights.ncols());
        let first = largest_size(scores.iter().copied());
        let best = scores.iter().position(|score| score.abs() == first).unwrap_or(0);
        // This is `beside` for every shape at once.
        let [overlaps, stretches] =
            [&self.overlaps, &self.stretches].map(|matrix| &matrix.as_slice()[best * scores.len()..][..scores.len()]);
        let second = largest_size(
            (0..scores.len()).map(|shape| (scores[shape] - overlaps[shape] * scores[best]) * stretches[shape]),
        );
        let gain = |score: f64| (score * score - SHAPE_COST).max(0.0);
        whitened.iter().map(|value| value * value).sum::<f64>() - gain(first) - gain(second)
    }

    /// The Bayes factors of the `own` shapes. Each is averaged over three cases, weighted by their support in the data:
    /// the shape is fitted alone, or together with one of the two likeliest rival shapes.
    fn weigh(&self, pair: (usize, usize), scores: &[f64], own: Range<usize>) -> Evidence {
        let log_factor = |score: f64| {
            0.5 * (score * score * EFFECT_VARIANCE / (1.0 + EFFECT_VARIANCE) - libm::log(1.0 + EFFECT_VARIANCE))
        };
        let rivals = || (0..own.start).chain(own.end..scores.len());
        let (best, _) = largest(own.clone(), |shape| scores[shape]);
        let instead = largest(rivals(), |rival| scores[rival]).0;
        let besides = largest(rivals(), |rival| self.beside(scores, rival, best)).0;
        let contexts = [None, Some(instead), Some(besides)]
            .map(|rival| (rival, rival.map_or(0.0, |rival| libm::log(RIVAL_ODDS) + log_factor(scores[rival]))));
        let log_without = super::priors::log_sum(contexts.map(|(_, log_odds)| log_odds));

        let mut terms = Vec::with_capacity(contexts.len() * own.len());
        for (rival, log_odds) in contexts {
            terms.extend(own.clone().map(|shape| {
                let score = rival.map_or(scores[shape], |rival| self.beside(scores, shape, rival));
                (shape - own.start + if score > 0.0 { 0 } else { own.len() }, log_odds + log_factor(score))
            }));
        }
        let top = terms.iter().map(|term| term.1).fold(f64::NEG_INFINITY, f64::max);
        let mut factors = vec![0.0; 2 * own.len()];
        // Knowing the sign halves the prior's width, and so doubles the factor.
        terms.iter().for_each(|&(place, log_term)| factors[place] += 2.0 * libm::exp(log_term - top));
        if let Some(onset) = self.earlier_onset(scores, own.start, best) {
            let total = factors.iter().sum();
            factors.fill(0.0);
            factors[onset - own.start + if scores[best] > 0.0 { own.len() } else { 0 }] = total;
        }
        Evidence { pair, log_scale: top - log_without, factors }
    }

    /// The end of a strong trough looks like the start of a peak, and the reverse. So a clear shape of the other sign
    /// before the `best` one, among those from `first` on, is where the synapse really starts.
    fn earlier_onset(&self, scores: &[f64], first: usize, best: usize) -> Option<usize> {
        let earlier = first..best - (best - first) % RISES_MS.len();
        let opposed = |shape: usize| (-scores[best].signum() * self.beside(scores, shape, best)).max(0.0);
        let (onset, score) = largest(earlier, opposed);
        (score > CLEAR_Z.max(0.5 * scores[best].abs())).then_some(onset)
    }
}

/// The largest absolute value. Those are ordered as their bits are, and integers are compared without a branch.
fn largest_size(values: impl Iterator<Item = f64>) -> f64 {
    f64::from_bits(values.map(|value| value.abs().to_bits()).fold(0, u64::max))
}

/// The first of `places` with the largest absolute value, and that value.
pub fn largest(places: impl Iterator<Item = usize>, value: impl Fn(usize) -> f64) -> (usize, f64) {
    places
        .map(|place| (place, value(place).abs()))
        .fold((0, -1.0), |best, next| if next.1 > best.1 { next } else { best })
}
