//! Circular shifts of spike times by whole ticks of the clock that sampled them.
//!
//! Spike times that lie on a grid of frames coincide far more often than continuous times do. A shift by an arbitrary
//! amount would take them off the grid, and every pair of an imaged recording would then beat its surrogates.

use super::offsets::Offsets;
use crate::neuro::recording::{Recording, Train};

/// Times that differ by less than this are taken as the same tick.
const SHORTEST_TICK_S: f64 = 1e-6;

/// The ticks of a recording's clock, inferred from its spike times.
pub struct Ticks {
    /// For each interval, the times whose tick is known: its start, its distinct spike times and its stop. Each comes
    /// with the number of ticks since the start.
    known: Vec<Vec<(f64, u64)>>,
}

impl Ticks {
    pub fn new(recording: &Recording) -> Self {
        let mut times_s: Vec<f64> =
            (0..recording.trains.len()).flat_map(|neuron| recording.recorded_times(neuron)).copied().collect();
        times_s.sort_by(f64::total_cmp);
        times_s.dedup();
        let steps_s = times_s.windows(2).map(|pair| pair[1] - pair[0]).chain(recording.clock.frame_s);
        let tick_s = steps_s.filter(|&step_s| step_s >= SHORTEST_TICK_S).reduce(f64::min).unwrap_or(SHORTEST_TICK_S);
        let mut rest = times_s.as_slice();
        let known = recording.intervals().into_iter().map(|interval| {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|&time_s| time_s <= interval.stop_s));
            let mut last = (interval.start_s, 0);
            let mut known = vec![last];
            known.extend(own.iter().chain([&interval.stop_s]).map(|&time_s| {
                last = (time_s, last.1 + ((time_s - last.0) / tick_s).round() as u64);
                last
            }));
            known
        });
        Self { known: known.collect() }
    }

    /// Shifts each train of `recording` circularly within each interval, by its own number of ticks.
    pub fn shifted(&self, recording: &Recording, offsets: Offsets) -> Recording {
        let shift = |neuron: usize| {
            let mut times_s = Vec::with_capacity(recording.trains[neuron].times_s.len());
            for (interval, (own, known)) in recording.times_by_interval(neuron).zip(&self.known).enumerate() {
                let (without_stop, stop) = (&known[..known.len() - 1], known[known.len() - 1]);
                let length = stop.1.max(without_stop[without_stop.len() - 1].1 + 1);
                let offset = offsets(interval, neuron, length as usize) as u64;
                times_s.extend(own.iter().map(|&time_s| {
                    let tick = known[known.partition_point(|other| other.0 < time_s)].1;
                    time_of((tick + offset) % length, without_stop, stop)
                }));
            }
            Train::new(times_s, None)
        };
        let mut shifted = Recording::new(
            recording.neurons.clone(),
            recording.clock,
            (0..recording.trains.len()).map(shift).collect(),
        );
        (shifted.clock.stop_s, shifted.gaps) = (Some(recording.span().stop_s), recording.gaps.clone());
        shifted
    }
}

/// The time of a tick, interpolated linearly between the known ticks around it.
fn time_of(tick: u64, known: &[(f64, u64)], stop: (f64, u64)) -> f64 {
    let place = known.partition_point(|other| other.1 <= tick);
    let (before, after) = (known[place - 1], known.get(place).copied().unwrap_or(stop));
    before.0 + (after.0 - before.0) * (tick - before.1) as f64 / (after.1 - before.1).max(1) as f64
}
