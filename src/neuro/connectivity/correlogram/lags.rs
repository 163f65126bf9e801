//! Counting the lags between spikes, a group of neurons at a time, so that memory does not grow with the pairs.

use std::cmp::Reverse;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use crate::neuro::recording::{Clock, Recording};

const OWNER_BITS: u32 = 6;
const GROUP_SIZE: usize = 1 << OWNER_BITS;
const TICKS_PER_MS: u64 = 1 << 16;
/// A lag within 0.6 µs of a bin's edge is on it. That is more than the rounding error of a Unix time, and no multiple
/// of a sampling interval.
const EDGE_TICKS: u64 = 40;
const SPIKES_PER_TASK: usize = 1 << 17;

/// A time in ticks, above the bits that say which of its group's neurons fired.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Spike(u64);

impl Spike {
    fn tick(self) -> u64 {
        self.0 >> OWNER_BITS
    }

    fn owner(self) -> usize {
        self.0 as usize % GROUP_SIZE
    }
}

/// The lags from the first neuron's spikes to the second's, in bins of 1 ms centred on −reach to reach.
pub struct Correlogram {
    pub pair: (usize, usize),
    pub counts: Vec<f64>,
}

/// Some neurons, with their spikes in order of time.
pub struct Group {
    neurons: Vec<usize>,
    spikes: Vec<Spike>,
}

/// The neurons in groups, the most active first. Spikes before the start or after the stop are left out.
pub fn groups(recording: &Recording) -> Result<Vec<Group>> {
    let Clock { start_s, stop_s, .. } = recording.clock;
    let trains: Vec<&[f64]> = (recording.trains.iter().map(|train| &train.times_s))
        .map(|times_s| {
            let end = times_s.partition_point(|&time_s| stop_s.is_none_or(|stop_s| time_s <= stop_s));
            &times_s[times_s[..end].partition_point(|&time_s| time_s < start_s)..end]
        })
        .collect();
    let first_s = trains.iter().filter_map(|train| train.first().copied()).fold(f64::INFINITY, f64::min);
    let ticks = |time_s: f64| ((time_s - first_s) * (1000 * TICKS_PER_MS) as f64 + 0.5) as u64;
    ensure!(
        trains.iter().filter_map(|train| train.last()).all(|&last_s| ticks(last_s) < u64::MAX >> (OWNER_BITS + 1)),
        "the spikes span more than 69 years; check the unit of their times"
    );
    let mut order: Vec<usize> = (0..trains.len()).collect();
    order.sort_by_key(|&neuron| Reverse(trains[neuron].len()));
    let group = |neurons: &[usize]| {
        let mut spikes = Vec::with_capacity(neurons.iter().map(|&neuron| trains[neuron].len()).sum());
        for (&neuron, owner) in neurons.iter().zip(0..) {
            spikes.extend(trains[neuron].iter().map(|&time_s| Spike(ticks(time_s) << OWNER_BITS | owner)));
        }
        spikes.sort_unstable();
        Group { neurons: neurons.to_vec(), spikes }
    };
    Ok(order.par_chunks(GROUP_SIZE).map(group).collect())
}

impl Group {
    /// The correlograms of the group's own pairs. Those that are empty are left out.
    pub fn within(&self, reach_ms: usize) -> Vec<Correlogram> {
        let lags = Lags::count(self, self, reach_ms, false);
        let size = self.neurons.len();
        let pairs = (0..size).flat_map(|first| (first + 1..size).map(move |second| (first, second)));
        pairs.filter_map(|pair| self.correlogram(self, pair, &lags, &lags)).collect()
    }

    /// The correlograms of each of its neurons with each of another group's. Those that are empty are left out.
    pub fn against(&self, other: &Self, reach_ms: usize) -> Vec<Correlogram> {
        let (there, back) = (Lags::count(self, other, reach_ms, true), Lags::count(other, self, reach_ms, false));
        let pairs =
            (0..self.neurons.len()).flat_map(|first| (0..other.neurons.len()).map(move |second| (first, second)));
        pairs.filter_map(|pair| self.correlogram(other, pair, &there, &back)).collect()
    }

    fn correlogram(&self, other: &Self, pair: (usize, usize), there: &Lags, back: &Lags) -> Option<Correlogram> {
        let mut counts: Vec<f64> = back.bins(pair.1, pair.0).rev().collect();
        let mut later = there.bins(pair.0, pair.1);
        *counts.last_mut()? += later.next()?;
        counts.extend(later);
        let pair = (self.neurons[pair.0], other.neurons[pair.1]);
        counts.iter().any(|&count| count > 0.0).then_some(Correlogram { pair, counts })
    }
}

/// The lags of 0 or more from each neuron of one group to each of another.
struct Lags {
    slots_per_pair: usize,
    /// For each pair and bin in turn: the lags on the bin's lower edge, and those inside it.
    slots: Vec<u32>,
}

impl Lags {
    /// Two spikes that are equal count only `with_equals`, so that one of the two directions gets them.
    fn count(early: &Group, late: &Group, reach_ms: usize, with_equals: bool) -> Self {
        let slots_per_pair = 2 * (reach_ms + 1) + 1;
        let longest = reach_ms as u64 * TICKS_PER_MS + TICKS_PER_MS / 2 + EDGE_TICKS;
        let size = early.neurons.len() * GROUP_SIZE * slots_per_pair;
        // Counters of one byte fit in the processor's cache. The slots that overflow are listed, each time they do.
        let count_from = |spikes: &[Spike]| {
            let (mut counters, mut overflows) = (vec![0u8; size], Vec::new());
            let mut later = &late.spikes[late.spikes.partition_point(|&other| other < spikes[0])..];
            for &spike in spikes {
                let first = Spike(spike.0 + u64::from(!with_equals));
                later = &later[later.iter().take_while(|&&other| other < first).count()..];
                let (tick, row) = (spike.tick(), spike.owner() * GROUP_SIZE);
                for &other in later.iter().take_while(|&&other| other.tick() <= tick + longest) {
                    let shifted = other.tick() - tick + TICKS_PER_MS / 2 + EDGE_TICKS;
                    let within = 2 * (shifted / TICKS_PER_MS) + u64::from(shifted % TICKS_PER_MS > 2 * EDGE_TICKS);
                    let slot = (row + other.owner()) * slots_per_pair + within as usize;
                    counters[slot] = counters[slot].wrapping_add(1);
                    if counters[slot] == 0 {
                        overflows.push(slot);
                    }
                }
            }
            (counters, overflows)
        };
        let mut slots = vec![0u32; size];
        for (counters, overflows) in early.spikes.par_chunks(SPIKES_PER_TASK).map(count_from).collect::<Vec<_>>() {
            slots.iter_mut().zip(counters).for_each(|(slot, count)| *slot = slot.saturating_add(count.into()));
            overflows.into_iter().for_each(|slot| slots[slot] = slots[slot].saturating_add(1 << u8::BITS));
        }
        Self { slots_per_pair, slots }
    }

    /// A lag on an edge goes half to each side. Any other rule would break the mirror, or starve the bin at 0.
    fn bins(&self, early: usize, late: usize) -> impl DoubleEndedIterator<Item = f64> {
        let slots = &self.slots[(early * GROUP_SIZE + late) * self.slots_per_pair..][..self.slots_per_pair];
        slots.windows(3).step_by(2).map(|bin| f64::from(bin[1]) + f64::from(bin[0]).midpoint(f64::from(bin[2])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;
    use crate::neuro::recording::{Neurons, Train};

    /// Spike times are whole numbers of half milliseconds, so half of all lags are on an edge.
    #[test]
    fn correlograms_are_exact_and_mirror_each_other_whenever_the_clock_starts() {
        const NEURONS: usize = GROUP_SIZE + 6;
        let steps = |neuron: usize| (0..9).map(move |spike| Stream(neuron as u64).below(spike, 60) as i64);
        let expected = |(first, second): (usize, usize)| -> Vec<f64> {
            let lags: Vec<i64> = steps(first).flat_map(|early| steps(second).map(move |late| late - early)).collect();
            let share = |bin: i64| lags.iter().map(|lag| (2 - (lag - 2 * bin).abs()).max(0) as f64 / 2.0).sum();
            (-5..=5).map(share).collect()
        };
        for start_s in [0.0, 86_400.0, 1.7e9] {
            let train = |neuron| Train::new(steps(neuron).map(|step| start_s + step as f64 / 2000.0).collect(), None);
            let trains = (0..NEURONS).map(train).collect();
            let recording = Recording { neurons: Neurons::numbered(NEURONS), trains, ..Recording::default() };
            let [large, small] = &groups(&recording).unwrap()[..] else { panic!("there are two groups") };
            let found = [large.within(5), small.within(5), large.against(small, 5), small.against(large, 5)];
            assert_eq!(found.each_ref().map(Vec::len), [64 * 63 / 2, 15, 64 * 6, 64 * 6]);
            for correlogram in found.iter().flatten() {
                assert_eq!(correlogram.counts, expected(correlogram.pair));
            }
        }
    }

    #[test]
    fn counts_carry_over_between_counters_and_tasks() {
        let train =
            |delay_s: f64| Train::new((0..SPIKES_PER_TASK + 7).map(|second| second as f64 + delay_s).collect(), None);
        let trains = vec![train(0.0), train(0.001)];
        let recording = Recording { neurons: Neurons::numbered(2), trains, ..Recording::default() };
        assert_eq!(groups(&recording).unwrap()[0].within(1)[0].counts, [0.0, 0.0, (SPIKES_PER_TASK + 7) as f64]);
    }
}
