//! Finds the fast network bursts that `skip_bursts` leaves out. In them, neurons fire in a fixed order whether or not
//! they have synapses.

use anyhow::{Result, ensure};
use rayon::prelude::*;

use crate::neuro::intervals::{self, Interval};
use crate::neuro::recording::{Recording, Train};

const BIN_S: f64 = 0.02;
/// The most bins that are allocated, which is about a month of recording.
const MAX_BINS: f64 = 1.3e8;
/// This many trains are binned in parallel.
const TRAINS_AT_ONCE: usize = 64;
/// A burst is left out together with this much time on each side.
const MARGIN_S: f64 = 0.04;
/// A bin belongs to a burst if at least this share of the non-silent neurons fire in it, and at least `MIN_NEURONS`.
const MIN_SHARE: f64 = 0.3;
const MIN_NEURONS: f64 = 3.0;
/// The number of active neurons must also exceed that expected of independent neurons by this many SDs, since neurons
/// with high rates are active in most bins anyway.
const MIN_EXCESS: f64 = 4.0;

/// The stretches of time around the bins in which many neurons fire, ascending and disjoint.
pub fn fast_bursts(recording: &Recording) -> Result<Vec<Interval>> {
    let (Some(first_s), Some(last_s)) = (recording.first_spike_s(), recording.last_spike_s()) else {
        return Ok(Vec::new());
    };
    let bin = |time_s: f64| recording.clock.bin(time_s, BIN_S);
    let first = bin(first_s);
    ensure!(
        bin(last_s) - first < MAX_BINS,
        "the spikes span too many days to look for bursts in; set `start_s` and `stop_s`"
    );
    let (mut active, mut chances) = (vec![0u32; (bin(last_s) - first) as usize + 1], Vec::new());
    let recorded_bins = (recording.duration_s() / BIN_S).max(1.0);
    let active_bins = |train: &Train| {
        let mut places: Vec<u32> = train.times_s.iter().map(|&time_s| (bin(time_s) - first) as u32).collect();
        places.dedup();
        places
    };
    for trains in recording.trains.chunks(TRAINS_AT_ONCE) {
        for places in trains.par_iter().map(active_bins).filter(|places| !places.is_empty()).collect::<Vec<_>>() {
            places.iter().for_each(|&place| active[place as usize] += 1);
            chances.push((places.len() as f64 / recorded_bins).min(1.0));
        }
    }
    let variance: f64 = chances.iter().map(|chance| chance * (1.0 - chance)).sum();
    let unusual = chances.iter().sum::<f64>() + MIN_EXCESS * variance.sqrt();
    let least = unusual.max(MIN_SHARE * chances.len() as f64).max(MIN_NEURONS);

    let crowded = (0..active.len()).filter(|&place| f64::from(active[place]) >= least);
    let starts_s = crowded.map(|place| recording.clock.start_s + (first + place as f64) * BIN_S);
    let around = |start_s: f64| Interval { start_s: start_s - MARGIN_S, stop_s: start_s + BIN_S + MARGIN_S };
    Ok(intervals::union(starts_s.map(around).collect()))
}
