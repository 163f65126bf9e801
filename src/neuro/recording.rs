//! Recordings of spikes and of traces, and the binning of spikes into frames.

use anyhow::{Result, bail};

/// Who was recorded. Names are unique.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Neurons {
    pub names: Vec<String>,
    /// x and y of each neuron, where known.
    pub positions: Vec<Option<[f64; 2]>>,
}

/// When a recording ran.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// The sampling interval, where times are whole frames.
    pub frame_s: Option<f64>,
}

/// The spikes of one neuron.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Train {
    /// Finite and ascending.
    pub times_s: Vec<f64>,
    /// One for each spike, where spikes have a size.
    pub amplitudes: Option<Vec<f64>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recording {
    pub neurons: Neurons,
    pub clock: Clock,
    /// One for each neuron, the silent ones too.
    pub trains: Vec<Train>,
}

/// Fluorescence or voltage, sampled at the same times for every neuron.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Imaging {
    pub neurons: Neurons,
    pub clock: Clock,
    /// Finite and strictly ascending.
    pub times_s: Vec<f64>,
    /// One for each neuron. NaN is a missing frame.
    pub traces: Vec<Vec<f64>>,
}

/// Spike counts per frame, kept sparse.
#[derive(Clone, Debug, PartialEq)]
pub struct Raster {
    pub frames: usize,
    /// For each neuron, the frames in which it fired, ascending, each with its number of spikes.
    pub counts: Vec<Vec<(u32, u32)>>,
}

impl Neurons {
    /// Neurons with no positions.
    pub fn named(names: Vec<String>) -> Self {
        Self { positions: vec![None; names.len()], names }
    }

    /// Neurons called 1, 2, 3 and so on.
    pub fn numbered(count: usize) -> Self {
        Self::named((1..=count).map(|number| number.to_string()).collect())
    }
}

impl Clock {
    /// The number, from 0, of the bin that holds `time_s`; negative before the start.
    ///
    /// A time on a bin's edge belongs to the later bin. The allowance for rounding grows with the size of the times,
    /// so that a clock that starts a day later bins alike.
    pub fn bin(&self, time_s: f64, bin_s: f64) -> f64 {
        let rounding = 4.0 * f64::EPSILON * time_s.abs().max(self.start_s.abs()) / bin_s;
        ((time_s - self.start_s) / bin_s + 1e-9 + rounding).floor()
    }
}

impl Train {
    /// A train from spikes in any order.
    pub fn new(mut times_s: Vec<f64>, amplitudes: Option<Vec<f64>>) -> Self {
        let Some(amplitudes) = amplitudes else {
            times_s.sort_by(f64::total_cmp);
            return Self { times_s, amplitudes: None };
        };
        let mut spikes: Vec<(f64, f64)> = times_s.into_iter().zip(amplitudes).collect();
        spikes.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (times_s, amplitudes) = spikes.into_iter().unzip();
        Self { times_s, amplitudes: Some(amplitudes) }
    }
}

impl Recording {
    pub fn spike_count(&self) -> usize {
        self.trains.iter().map(|train| train.times_s.len()).sum()
    }

    pub fn last_spike_s(&self) -> Option<f64> {
        self.trains.iter().filter_map(|train| train.times_s.last().copied()).reduce(f64::max)
    }

    /// The time from the start to the stop or, without one, to the last spike.
    pub fn duration_s(&self) -> f64 {
        self.clock.stop_s.or(self.last_spike_s()).map_or(0.0, |end| (end - self.clock.start_s).max(0.0))
    }

    /// Counts spikes in the whole bins between start and stop. Without a stop, the last spike's bin is the last.
    pub fn raster(&self, bin_s: f64) -> Result<Raster> {
        let frames = match (self.clock.stop_s, self.last_spike_s()) {
            (Some(stop_s), _) => self.clock.bin(stop_s, bin_s),
            (None, Some(last_s)) => self.clock.bin(last_s, bin_s) + 1.0,
            (None, None) => 0.0,
        };
        if frames > f64::from(u32::MAX) {
            bail!("`bin_ms` gives {frames:.2e} frames, and the limit is {}; use wider bins", u32::MAX);
        }
        let count = |train: &Train| {
            let mut counts: Vec<(u32, u32)> = Vec::new();
            let bins = train.times_s.iter().map(|&time_s| self.clock.bin(time_s, bin_s));
            for frame in bins.filter(|bin| (0.0..frames).contains(bin)).map(|bin| bin as u32) {
                match counts.last_mut() {
                    Some((last, count)) if *last == frame => *count += 1,
                    _ => counts.push((frame, 1)),
                }
            }
            counts
        };
        Ok(Raster { frames: frames.max(0.0) as usize, counts: self.trains.iter().map(count).collect() })
    }
}

/// Every ordered pair (source, target) of different neurons, the source slowest.
pub fn ordered_pairs(neurons: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..neurons).flat_map(move |source| {
        (0..neurons).filter(move |&target| target != source).map(move |target| (source, target))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one_train(times_s: Vec<f64>, start_s: f64, stop_s: Option<f64>) -> Recording {
        let clock = Clock { start_s, stop_s, frame_s: None };
        Recording { neurons: Neurons::numbered(1), clock, trains: vec![Train::new(times_s, None)] }
    }

    #[test]
    fn neighbouring_samples_fall_in_different_bins_whenever_the_clock_starts() {
        for start_s in [0.0, 86_400.0, 1.7e9] {
            let times_s = (61_500..61_600).map(|sample| start_s + f64::from(sample) / 30_000.0).collect();
            let raster = one_train(times_s, start_s, None).raster(1.0 / 30_000.0).unwrap();
            assert_eq!(raster.counts[0], (61_500..61_600).map(|frame| (frame, 1)).collect::<Vec<_>>());
        }
    }

    #[test]
    fn three_tenths_of_a_second_are_three_bins() {
        let raster = one_train(vec![0.1, 0.15, 0.3], 0.0, Some(0.3)).raster(0.1).unwrap();
        assert_eq!(raster, Raster { frames: 3, counts: vec![vec![(1, 2)]] });
    }
}
