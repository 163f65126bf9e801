//! Telling the start of a synapse's effect from its end.
//!
//! A peak that ends sharply can be fitted as a hump of the background followed by a trough, and a trough as the reverse.
//! The best kernel then lies at the end of the true effect and has the wrong sign. The raw correlogram settles this if it
//! is flat apart from the one effect.

use super::contrast::poisson_score;
use super::intensity::Correlogram;
use super::kernels::Kernels;

/// The true start is sought up to this many bins before the best kernel.
const MAX_EFFECT_BINS: usize = 25;
/// A kernel is a candidate for the start if its z-score has the opposite sign and this share of the best one's size.
const CANDIDATE_SHARE: f64 = 0.3;
const MIN_CANDIDATE_SCORE: f64 = 2.0;
/// In the raw correlogram, the start must stand out this many times as far as any other lag does.
const MIN_LEAD: f64 = 2.25;

/// The kernel at which the effect starts, if the `best` of the kernels' `scores` only marks its end.
pub fn earlier_onset(correlogram: &Correlogram, kernels: &Kernels, scores: &[f64], best: usize) -> Option<usize> {
    let (sign, delay) = (scores[best].signum(), kernels[best].delay);
    let is_candidate = |&kernel: &usize| {
        (delay.saturating_sub(MAX_EFFECT_BINS)..delay).contains(&kernels[kernel].delay)
            && -sign * scores[kernel] > (CANDIDATE_SHARE * scores[best].abs()).max(MIN_CANDIDATE_SCORE)
    };
    let Correlogram { observed, expected, .. } = correlogram;
    let mean_count = observed.iter().sum::<f64>() / correlogram.kept_places().count() as f64;
    let flat: Vec<f64> = expected.iter().map(|&own| if own > 0.0 { mean_count } else { 0.0 }).collect();
    // The z-score, against a flat correlogram, of a kernel's shape that starts at the place `first`.
    let raw_score = |kernel: usize, first: usize| {
        let weighted = |counts: &[f64]| -> f64 {
            kernels[kernel].values.iter().zip(&counts[first..]).map(|(value, count)| value * count).sum()
        };
        poisson_score(weighted(observed), weighted(&flat).max(1e-9))
    };
    let place = |kernel: usize| kernels.first_place(&kernels[kernel]);
    let candidates = (0..scores.len()).filter(is_candidate);
    let (onset, onset_score) = candidates
        .map(|kernel| (kernel, -sign * raw_score(kernel, place(kernel))))
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    // In a correlogram that oscillates, every trough follows a peak, and neither is the end of the other.
    let elsewhere = (0..place(onset).saturating_sub(kernels[onset].values.len())).chain(place(best)..observed.len());
    let largest_other =
        elsewhere.map(|first| raw_score(onset, first).abs()).fold(raw_score(best, place(best)).abs(), f64::max);
    (onset_score > MIN_LEAD * largest_other).then_some(onset)
}
