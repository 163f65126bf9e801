//! Network spikes, which last milliseconds, and network bursts, in which the bursts of many neurons overlap.

use super::{Bursting, rounding_slack_s};
use crate::neuro::intervals::Interval;
use crate::neuro::recording::Recording;

/// Active neurons are counted for this many bins at a time, so that memory does not grow with the recording.
const BLOCK_BINS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NetworkSpike {
    /// The start of the bin in which most neurons are active.
    pub time_s: f64,
    pub neurons: usize,
    /// The width at half of the peak.
    pub duration_s: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NetworkBurst {
    /// The interval stops just after the burst's last spike, so that it includes that spike.
    pub interval: Interval,
    /// The number of neurons that burst at any time in the interval.
    pub neurons: usize,
    /// The number of spikes of all neurons in the interval.
    pub spikes: usize,
}

/// Finds network spikes: runs of consecutive bins with spikes in which, at the peak, more than `threshold` neurons are
/// active.
pub fn network_spikes(recording: &Recording, bin_s: f64, threshold: usize) -> Vec<NetworkSpike> {
    let mut trains: Vec<_> = (0..recording.trains.len()).map(|neuron| recording.times_by_interval(neuron)).collect();
    let mut found = Vec::new();
    for Interval { start_s, .. } in recording.intervals() {
        let own = trains.iter_mut().filter_map(Iterator::next).collect();
        let active = active_neurons(own, start_s - rounding_slack_s(recording), bin_s);
        for run in active.chunk_by(|early, late| late.0 == early.0 + 1) {
            let peak = (0..run.len()).rev().max_by_key(|&place| run[place].1).expect("a run is not empty");
            let (bin, neurons) = run[peak];
            if neurons as usize > threshold {
                let bins = half_width(run[..=peak].iter().rev(), neurons) + half_width(run[peak..].iter(), neurons);
                let time_s = start_s + bin as f64 * bin_s;
                found.push(NetworkSpike { time_s, neurons: neurons as usize, duration_s: bins * bin_s });
            }
        }
    }
    found
}

/// The bins that hold any spike, in order, each with the number of trains that have a spike in it.
fn active_neurons(mut trains: Vec<&[f64]>, start_s: f64, bin_s: f64) -> Vec<(i64, u32)> {
    let bin = |time_s: f64| ((time_s - start_s) / bin_s) as i64;
    let (mut active, mut counts) = (Vec::new(), vec![0; BLOCK_BINS]);
    while let Some(first) = trains.iter().filter_map(|train| train.first()).map(|&time_s| bin(time_s)).min() {
        let mut used = 0;
        for train in &mut trains {
            let (mut taken, mut previous) = (0, BLOCK_BINS);
            for place in
                train.iter().map(|&time_s| (bin(time_s) - first) as usize).take_while(|&place| place < BLOCK_BINS)
            {
                counts[place] += u32::from(place != previous);
                (taken, previous, used) = (taken + 1, place, used.max(place + 1));
            }
            *train = &train[taken..];
        }
        let block = counts[..used].iter().enumerate().filter(|&(_, &count)| count > 0);
        active.extend(block.map(|(place, &count)| (first + place as i64, count)));
        counts[..used].fill(0);
    }
    active
}

/// The distance, in bins, from the peak to where the count falls to half of it. `slope` lists the bins from the peak
/// outward, and the count is interpolated between them.
fn half_width<'a>(slope: impl Iterator<Item = &'a (i64, u32)>, peak: u32) -> f64 {
    let (half, mut previous, mut bins) = (f64::from(peak) / 2.0, f64::from(peak), 0.0);
    for count in slope.map(|&(_, count)| f64::from(count)) {
        if count < half {
            return bins - (half - count) / (previous - count);
        }
        (previous, bins) = (count, bins + 1.0);
    }
    bins - half / previous
}

/// The stretches in which at least a quarter of the neurons that burst, and at least two, are in a burst.
pub fn network_bursts(recording: &Recording, neurons: &[Bursting]) -> Vec<NetworkBurst> {
    let needed = neurons.iter().filter(|neuron| !neuron.bursts.is_empty()).count().div_ceil(4).max(2);
    let bursts = || neurons.iter().flat_map(|neuron| &neuron.bursts);
    let mut edges: Vec<(f64, bool)> =
        bursts().flat_map(|burst| [(burst.start_s, false), (burst.stop_s, true)]).collect();
    edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let (mut found, mut bursting, mut start_s) = (Vec::new(), 0, f64::NAN);
    for (time_s, is_stop) in edges {
        if is_stop && bursting == needed && time_s > start_s {
            found.push(describe(Interval { start_s, stop_s: time_s.next_up() }, recording, neurons));
        }
        bursting = if is_stop { bursting - 1 } else { bursting + 1 };
        if !is_stop && bursting == needed {
            start_s = time_s;
        }
    }
    found
}

fn describe(interval: Interval, recording: &Recording, neurons: &[Bursting]) -> NetworkBurst {
    let takes_part = |neuron: &&Bursting| {
        let next = neuron.bursts.partition_point(|burst| burst.stop_s < interval.start_s);
        neuron.bursts.get(next).is_some_and(|burst| burst.start_s < interval.stop_s)
    };
    let spikes = recording.trains.iter().map(|train| interval.places(&train.times_s).len()).sum();
    NetworkBurst { interval, neurons: neurons.iter().filter(takes_part).count(), spikes }
}
