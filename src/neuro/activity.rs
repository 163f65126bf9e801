//! Burst counts and the synchrony index of a recording. An undefined result is NaN.

use super::recording::Raster;

/// The bin of the synchrony index in Dong et al. (2012).
pub const SYNCHRONY_BIN_MS: f64 = 200.0;

/// The number of runs of at least `min_spikes` spikes with no gap longer than `max_gap_s`.
pub fn bursts(times_s: &[f64], max_gap_s: f64, min_spikes: usize) -> usize {
    // The tolerance grows with the times, so that a gap of exactly the limit stays inside the burst despite rounding.
    let is_close = |early: &f64, late: &f64| late - early <= max_gap_s + 1e-9 + 4.0 * f64::EPSILON * late.abs();
    times_s.chunk_by(is_close).filter(|run| run.len() >= min_spikes).count()
}

/// The mean Pearson correlation over the pairs of neurons that have `min_spikes` spikes and counts that vary.
///
/// The variance of the sum of the standardised counts is the sum of all their correlations, so no pair is visited.
pub fn synchrony(raster: &Raster, min_spikes: usize) -> f64 {
    let frames = raster.frames as f64;
    let mut scaled: Vec<(u32, f64)> = Vec::new();
    let (mut neurons, mut mean_of_sum) = (0.0, 0.0);
    for counts in &raster.counts {
        let moment = |power| counts.iter().map(|&(_, count)| f64::from(count).powi(power)).sum::<f64>();
        let mean = moment(1) / frames;
        let variance = moment(2) / frames - mean * mean;
        if moment(1) >= min_spikes as f64 && variance > 0.0 {
            scaled.extend(counts.iter().map(|&(frame, count)| (frame, f64::from(count) / variance.sqrt())));
            mean_of_sum += mean / variance.sqrt();
            neurons += 1.0;
        }
    }
    if neurons < 2.0 {
        return f64::NAN;
    }
    scaled.sort_by_key(|&(frame, _)| frame);
    let sums = scaled.chunk_by(|a, b| a.0 == b.0).map(|frame| frame.iter().map(|&(_, value)| value).sum::<f64>());
    let variance_of_sum = sums.map(|sum| sum * sum).sum::<f64>() / frames - mean_of_sum * mean_of_sum;
    ((variance_of_sum - neurons) / (neurons * (neurons - 1.0))).clamp(-1.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;
    use crate::neuro::recording::ordered_pairs;
    use crate::neuro::statistics::{correlation, mean};

    #[test]
    fn synchrony_is_the_mean_of_the_correlations() {
        let count = |neuron: u64, frame: u64| (Stream(neuron).below(frame, 3) * Stream(99).below(frame, 2)) as u32;
        let sparse =
            |neuron| (0..200).map(|frame| (frame as u32, count(neuron, frame))).filter(|bin| bin.1 > 0).collect();
        let dense = |neuron: usize| (0..200).map(|frame| f64::from(count(neuron as u64, frame))).collect::<Vec<_>>();
        let mut raster = Raster { frames: 200, counts: (0..5).map(sparse).collect() };
        // A silent, a rare and a constant neuron are left out.
        raster.counts.extend([vec![], vec![(3, 10)], (0..200).map(|frame| (frame, 3)).collect()]);
        let correlations: Vec<f64> = ordered_pairs(5).map(|(a, b)| correlation(&dense(a), &dense(b))).collect();
        assert!((synchrony(&raster, 11) - mean(&correlations)).abs() < 1e-12);
    }

    #[test]
    fn gaps_of_exactly_the_limit_make_one_burst_whenever_the_clock_starts() {
        for start_s in [0.0, 86_400.0, 1.7e9] {
            let times_s = [0.1, 0.2, 0.3, 0.4, 0.5, 0.601, 0.7, 0.8, 0.9].map(|time_s| start_s + time_s);
            assert_eq!([4, 5, 6].map(|least| bursts(&times_s, 0.1, least)), [2, 1, 0]);
        }
    }
}
