//! Telling a neuron's small events, which are often false, from its large ones.

use crate::neuro::recording::Train;

/// The size of a typical large event: the median amplitude, when each is weighted by its square.
pub fn typical_large(amplitudes: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = amplitudes.iter().map(|amplitude| amplitude.abs()).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let mut left = sizes.iter().map(|size| size * size).sum::<f64>() / 2.0;
    let is_reached = |size: &f64| {
        left -= size * size;
        left <= 0.0
    };
    sizes.into_iter().find(is_reached).unwrap_or(0.0)
}

/// Drops the events that are smaller than `share` of a typical large one. A train without amplitudes is left as it is.
pub fn drop_small(train: &mut Train, share: f64) {
    let Some(amplitudes) = train.amplitudes.as_ref().filter(|_| share > 0.0) else { return };
    let least = share * typical_large(amplitudes);
    train.retain_by_amplitude(|amplitude| amplitude.abs() >= least);
}
