//! Recordings of spikes and of traces, and the binning of spikes into frames.

use std::ops::Range;

use anyhow::{Result, bail};

use super::intervals::{self, Interval};

/// The neurons, units or electrodes of a recording. Their names are unique.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Neurons {
    pub names: Vec<String>,
    /// The x and y of each neuron, where they are known.
    pub positions: Vec<Option<[f64; 2]>>,
}

/// The start, stop and frame interval of a recording.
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
    /// The spike times, which are finite and ascending.
    pub times_s: Vec<f64>,
    /// The size of each spike, if the spikes have sizes.
    pub amplitudes: Option<Vec<f64>>,
}

/// The spikes of some neurons. A recording may have no spikes, a single neuron, or no neurons at all.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recording {
    pub neurons: Neurons,
    pub clock: Clock,
    /// There is one train for each neuron, the silent ones too.
    pub trains: Vec<Train>,
    /// The stretches between the start and the stop that were left out, in order. No spike lies in one.
    pub gaps: Vec<Interval>,
}

/// How the intervals of a recording are cut into bins. The bins' numbers continue from one interval to the next.
#[derive(Clone, Debug, PartialEq)]
pub struct Bins {
    pub bin_s: f64,
    /// The time at which each interval's first bin starts.
    starts_s: Vec<f64>,
    /// The bins of each interval. An interval that is shorter than a bin has none.
    pub segments: Vec<Range<usize>>,
}

/// Fluorescence or voltage, sampled at the same times for every neuron.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Imaging {
    pub neurons: Neurons,
    pub clock: Clock,
    /// The time of each frame, finite and strictly ascending.
    pub times_s: Vec<f64>,
    /// One trace for each neuron. NaN is a missing frame.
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
    /// A time on a bin's edge belongs to the later bin. The tolerance for rounding grows with the size of the times, so
    /// that the bins are the same if the clock starts a day later.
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

    /// Keeps the spikes whose amplitude passes `keep`. A train without amplitudes is left as it is.
    pub fn retain_by_amplitude(&mut self, keep: impl Fn(f64) -> bool) {
        let Some(amplitudes) = &mut self.amplitudes else { return };
        let spikes = self.times_s.iter().copied().zip(amplitudes.iter().copied());
        (self.times_s, *amplitudes) = spikes.filter(|&(_, amplitude)| keep(amplitude)).unzip();
    }
}

impl Bins {
    pub fn count(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.end)
    }

    /// The bin that contains `time_s`, or `None` if that time lies in no whole bin.
    pub fn bin(&self, time_s: f64) -> Option<usize> {
        let interval = self.starts_s.partition_point(|&start_s| start_s <= time_s).saturating_sub(1);
        let bin = Clock { start_s: self.starts_s[interval], ..Clock::default() }.bin(time_s, self.bin_s);
        let segment = &self.segments[interval];
        (0.0..segment.len() as f64).contains(&bin).then(|| segment.start + bin as usize)
    }

    /// The number of the interval that holds `bin`.
    pub fn interval_of(&self, bin: usize) -> usize {
        self.segments.partition_point(|segment| segment.end <= bin)
    }

    /// The time at which `bin` starts.
    pub fn start_s(&self, bin: usize) -> f64 {
        let interval = self.interval_of(bin);
        self.starts_s[interval] + (bin - self.segments[interval].start) as f64 * self.bin_s
    }
}

impl Recording {
    /// A recording with no gaps.
    pub fn new(neurons: Neurons, clock: Clock, trains: Vec<Train>) -> Self {
        Self { neurons, clock, trains, gaps: Vec::new() }
    }

    pub fn spike_count(&self) -> usize {
        self.trains.iter().map(|train| train.times_s.len()).sum()
    }

    pub fn first_spike_s(&self) -> Option<f64> {
        self.trains.iter().filter_map(|train| train.times_s.first().copied()).reduce(f64::min)
    }

    pub fn last_spike_s(&self) -> Option<f64> {
        self.trains.iter().filter_map(|train| train.times_s.last().copied()).reduce(f64::max)
    }

    /// The time from the start to the stop or, without one, to the last spike. It includes the gaps.
    pub fn span(&self) -> Interval {
        let start_s = self.clock.start_s;
        Interval { start_s, stop_s: self.clock.stop_s.or(self.last_spike_s()).map_or(start_s, |end| end.max(start_s)) }
    }

    /// The stretches that were recorded, in order. There is always one more of them than of gaps.
    pub fn intervals(&self) -> Vec<Interval> {
        intervals::complement(self.span(), &self.gaps)
    }

    /// The total time of the intervals, by which rates are divided.
    pub fn duration_s(&self) -> f64 {
        self.intervals().iter().map(Interval::duration_s).sum()
    }

    /// Whether nothing says how long the recording lasted, since it has neither a stop nor spikes.
    pub fn has_unknown_length(&self) -> bool {
        self.clock.stop_s.is_none() && self.spike_count() == 0
    }

    /// The function that turns a count into a rate. It gives NaN for a recording that lasts no time, but 0 for one
    /// whose length is unknown.
    pub fn per_second(&self) -> impl Fn(usize) -> f64 + Copy + use<> {
        let duration_s = if self.has_unknown_length() { f64::INFINITY } else { self.duration_s() };
        move |count| if duration_s > 0.0 { count as f64 / duration_s } else { f64::NAN }
    }

    /// The times of a neuron's spikes from the start to the stop, both included.
    pub fn recorded_times(&self, neuron: usize) -> &[f64] {
        let (times_s, clock) = (&self.trains[neuron].times_s, self.clock);
        let times_s = &times_s[times_s.partition_point(|&time_s| time_s < clock.start_s)..];
        &times_s[..times_s.partition_point(|&time_s| clock.stop_s.is_none_or(|stop_s| time_s <= stop_s))]
    }

    /// The recorded times of a neuron's spikes, cut at the gaps into one slice for each interval.
    pub fn times_by_interval(&self, neuron: usize) -> impl Iterator<Item = &[f64]> {
        let mut rest = self.recorded_times(neuron);
        self.gaps.iter().map(|gap| gap.start_s).chain([f64::INFINITY]).map(move |stop_s| {
            let (own, later) = rest.split_at(rest.partition_point(|&time_s| time_s < stop_s));
            rest = later;
            own
        })
    }

    /// Keeps only the recorded time that lies in `wanted`, which must be ascending and disjoint.
    pub fn restrict(&mut self, wanted: &[Interval]) {
        // A recording that states no stop is taken to last as long as the intervals do.
        let span = Interval { start_s: self.clock.start_s, stop_s: self.clock.stop_s.unwrap_or(f64::INFINITY) };
        let kept = intervals::intersection(&intervals::complement(span, &self.gaps), wanted);
        for train in &mut self.trains {
            let places: Vec<Range<usize>> = kept.iter().map(|interval| interval.places(&train.times_s)).collect();
            for values in [&mut train.times_s].into_iter().chain(&mut train.amplitudes) {
                *values = places.iter().flat_map(|places| &values[places.clone()]).copied().collect();
            }
        }
        self.clock.start_s = kept.first().map_or(span.start_s, |first| first.start_s);
        self.clock.stop_s = Some(kept.last().map_or(span.start_s, |last| last.stop_s));
        self.gaps = kept.windows(2).map(|pair| Interval { start_s: pair[0].stop_s, stop_s: pair[1].start_s }).collect();
    }

    /// Cuts each interval into whole bins from its own start. Without a stop, the last spike's bin is the last.
    pub fn bins(&self, bin_s: f64) -> Result<Bins> {
        let intervals = self.intervals();
        let is_open =
            self.clock.stop_s.is_none() && self.last_spike_s().is_some_and(|last_s| last_s >= self.clock.start_s);
        let (mut segments, mut total) = (Vec::new(), 0.0);
        for &Interval { start_s, stop_s } in &intervals {
            let first = total as usize;
            total += Clock { start_s, ..self.clock }.bin(stop_s, bin_s).max(0.0) + f64::from(is_open);
            segments.push(first..total as usize);
        }
        if total > f64::from(u32::MAX) {
            bail!("`bin_ms` gives {total:.2e} frames, and the limit is {}; use wider bins", u32::MAX);
        }
        Ok(Bins { bin_s, starts_s: intervals.iter().map(|interval| interval.start_s).collect(), segments })
    }

    /// Counts the spikes in each of [`Self::bins`]. No bin spans a gap, but a gap may lie between two consecutive bins.
    pub fn raster(&self, bin_s: f64) -> Result<Raster> {
        let bins = self.bins(bin_s)?;
        let count = |train: &Train| {
            let mut counts: Vec<(u32, u32)> = Vec::new();
            for frame in train.times_s.iter().filter_map(|&time_s| bins.bin(time_s)).map(|bin| bin as u32) {
                match counts.last_mut() {
                    Some((last, count)) if *last == frame => *count += 1,
                    _ => counts.push((frame, 1)),
                }
            }
            counts
        };
        Ok(Raster { frames: bins.count(), counts: self.trains.iter().map(count).collect() })
    }
}

/// Every ordered pair (source, target) of different neurons, in order of source and then of target.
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
        Recording::new(Neurons::numbered(1), clock, vec![Train::new(times_s, None)])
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
    fn no_bin_spans_a_gap() {
        let mut recording = one_train(vec![0.5, 1.0, 1.22, 1.25, 3.0, 5.05, 5.1], 0.0, Some(9.0));
        recording.restrict(&[(1.0, 1.25), (5.0, 5.2)].map(|(start_s, stop_s)| Interval { start_s, stop_s }));
        assert!((recording.duration_s() - 0.45).abs() < 1e-12);
        assert_eq!(recording.times_by_interval(0).collect::<Vec<_>>(), [[1.0, 1.22], [5.05, 5.1]]);
        assert_eq!(recording.bins(0.1).unwrap().segments, [0..2, 2..4]);
        assert_eq!(recording.raster(0.1).unwrap().counts, [[(0, 1), (2, 1), (3, 1)]]);
    }

    #[test]
    fn three_tenths_of_a_second_are_three_bins() {
        let raster = one_train(vec![0.1, 0.15, 0.3], 0.0, Some(0.3)).raster(0.1).unwrap();
        assert_eq!(raster, Raster { frames: 3, counts: vec![vec![(1, 2)]] });
    }
}
