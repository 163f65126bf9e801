//! The errors of a neuron's model that could pass for a synapse.
//!
//! A chain of synapses, or a common input, leaves sharp peaks in a pair's correlogram. The model predicts them, but with
//! strong synapses it gets their heights and times only roughly right. A long recording makes the remainder significant.

use nalgebra::DMatrix;

use super::contrast::poisson_score;
use super::intensity::Correlogram;
use crate::neuro::statistics::mean;

/// The SD of the error in the height of the predicted peaks, as a share of that height.
const HEIGHT_ERROR: f64 = 0.3;
/// The SD of the error in their time, in bins.
const TIME_ERROR: f64 = 0.3;

/// How the logarithm of the counts changes with an error of one SD in the height of the predicted peaks (the first
/// column) and in their time (the second). `own_effect` is what the pair's own synapse adds to the log odds at each lag.
pub fn error_shapes(correlogram: &Correlogram, own_effect: &[f64]) -> DMatrix<f64> {
    let peaks = indirect_peaks(correlogram, own_effect);
    let last = peaks.len() - 1;
    DMatrix::from_fn(peaks.len(), 2, |place, column| match column {
        0 => HEIGHT_ERROR * peaks[place],
        _ => TIME_ERROR * (peaks[last.min(place + 1)] - peaks[place.saturating_sub(1)]) / 2.0,
    })
}

/// The logarithm of the expected counts, less its mean and less the effect of the pair's own synapse.
fn indirect_peaks(correlogram: &Correlogram, own_effect: &[f64]) -> Vec<f64> {
    /// This share of the mean count is added before the logarithm, so that lags with almost no spikes do not dominate.
    const FLOOR: f64 = 0.1;
    let kept: Vec<usize> = correlogram.kept_places().collect();
    let centred = |values: Vec<f64>| {
        let centre = mean(&values);
        values.into_iter().map(|value| value - centre).collect::<Vec<_>>()
    };
    let floor = FLOOR * correlogram.expected.iter().sum::<f64>() / kept.len() as f64;
    let logs = centred(kept.iter().map(|&place| libm::log(correlogram.expected[place] + floor)).collect());
    let effect = centred(kept.iter().map(|&place| own_effect[place]).collect());
    // A chance cannot pass 1, so a synapse changes the counts somewhat less than it changes the odds, and never more.
    let along_effect = |values: &[f64]| effect.iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
    let share = (along_effect(&logs) / along_effect(&effect).max(1e-12)).clamp(0.7, 1.0);
    let mut peaks = vec![0.0; own_effect.len()];
    for (index, place) in kept.into_iter().enumerate() {
        peaks[place] = logs[index] - share * effect[index];
    }
    peaks
}

/// How many times further the counts stray from their fitted `means` than Poisson counts would. It is at least 1.
pub fn dispersion(correlogram: &Correlogram, means: &[f64]) -> f64 {
    /// Counts are summed over this many lags, which is about the width of a kernel.
    const LAGS: usize = 3;
    let sums = correlogram.observed.windows(LAGS).zip(means.windows(LAGS));
    let sums = sums.map(|(counts, means)| (counts.iter().sum::<f64>(), means.iter().sum::<f64>()));
    let squares: Vec<f64> =
        sums.filter(|&(_, mean)| mean > 0.0).map(|(count, mean)| poisson_score(count, mean).powi(2)).collect();
    mean(&squares).max(1.0).sqrt()
}
