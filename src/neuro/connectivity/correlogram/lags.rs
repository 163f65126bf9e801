//! Counting the lags between all spikes, a group of neurons at a time, so that memory does not grow with the pairs.
//!
//! The time goes into adding 1 to a counter for every two spikes within reach of each other. So the spikes of one source
//! are taken together, which keeps its counters in the processor's cache, and the counters' places are worked out
//! beforehand with vector instructions.

use std::cmp::Reverse;

use multiversion::multiversion;
use rayon::prelude::*;

use super::ticks::{EDGE_TICKS, SPARE_BITS, SpikeTicks, TICK_BITS, TICKS_PER_MS};

const GROUP_SIZE: usize = 1 << SPARE_BITS;
/// Spikes are taken in rounds of this many tasks, so that those in use stay in the processor's last cache.
const SPIKES_PER_TASK: usize = 1 << 17;
const TASKS_PER_ROUND: usize = 16;
/// The places of counters are worked out this many at a time, and used when `PENDING` have gathered.
const LANES: usize = 32;
const PENDING: usize = 1024;
/// The keys of a spike's neighbours are fetched this many spikes ahead.
const PREFETCHED_REACHES: usize = 3;
/// The bin of lag 0 starts this many ticks before lag 0.
const LEAD_TICKS: u64 = TICKS_PER_MS / 2 + EDGE_TICKS;

/// A spike: its tick in the high bits, and its neuron's place in the group in the low bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Spike(u64);

impl Spike {
    fn tick(self) -> u64 {
        self.0 >> SPARE_BITS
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
    pub neurons: Vec<usize>,
    spikes: Vec<Spike>,
}

/// The bytes that the largest [`Block`] takes.
pub fn memory(neurons: usize, reach_ms: usize) -> f64 {
    let directions = if neurons > GROUP_SIZE { 2 } else { 1 };
    (directions * neurons.min(GROUP_SIZE).pow(2) * 2 * (reach_ms + 2) * size_of::<u32>()) as f64
}

/// The neurons in groups, the most active first.
pub fn groups(ticks: &SpikeTicks) -> Vec<Group> {
    let mut order: Vec<usize> = (0..ticks.neurons()).collect();
    order.sort_by_cached_key(|&neuron| Reverse(ticks.times_s(neuron).len()));
    let group = |neurons: &[usize]| Group { neurons: neurons.to_vec(), spikes: merged(ticks, neurons) };
    order.par_chunks(GROUP_SIZE).map(group).collect()
}

/// The spikes of some neurons in order of time. Time is cut into slices, each of which is sorted within the processor's
/// cache.
fn merged(ticks: &SpikeTicks, neurons: &[usize]) -> Vec<Spike> {
    const SPIKES_PER_SLICE: usize = 1 << 14;
    let trains: Vec<&[f64]> = neurons.iter().map(|&neuron| ticks.times_s(neuron)).collect();
    // Cutting at every so many spikes of a sample gives slices of about equal size, with bursts too.
    let mut sample: Vec<f64> =
        trains.iter().flat_map(|train| train.iter().copied().step_by(SPIKES_PER_SLICE / 16)).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let cuts_s: Vec<f64> = sample.into_iter().step_by(16).chain([f64::INFINITY]).collect();
    let places_at = |&cut_s: &f64| trains.iter().map(|train| train.partition_point(|&time_s| time_s < cut_s)).collect();
    let places: Vec<Vec<usize>> = cuts_s.par_iter().map(places_at).collect();

    let mut spikes = vec![Spike(0); trains.iter().map(|train| train.len()).sum()];
    let mut rest = spikes.as_mut_slice();
    let length = |ends: &[Vec<usize>]| ends[1].iter().sum::<usize>() - ends[0].iter().sum::<usize>();
    let slices: Vec<_> =
        places.windows(2).filter_map(|ends| Some((ends, rest.split_off_mut(..length(ends))?))).collect();
    slices.into_par_iter().for_each(|(ends, slice)| {
        let mut free = slice.iter_mut();
        for (owner, train) in trains.iter().enumerate() {
            for (&time_s, spike) in train[ends[0][owner]..ends[1][owner]].iter().zip(&mut free) {
                *spike = Spike(ticks.tick(time_s) << SPARE_BITS | owner as u64);
            }
        }
        slice.sort_unstable();
    });
    spikes
}

/// The correlograms of the neurons of one group with those of another, or with each other.
pub struct Block<'a> {
    pub first: &'a Group,
    pub second: &'a Group,
    /// The lags from the first group to the second.
    forward: Lags,
    /// The lags from the second group to the first. Within one group, `forward` has these too.
    backward: Option<Lags>,
}

impl<'a> Block<'a> {
    pub fn count(first: &'a Group, second: &'a Group, reach_ms: usize) -> Self {
        let backward = (!std::ptr::eq(first, second)).then(|| Lags::count(second, first, reach_ms));
        Self { first, second, forward: Lags::count(first, second, reach_ms), backward }
    }

    /// The correlogram of two neurons, given by their places in the groups, unless it is empty.
    pub fn correlogram(&self, first: usize, second: usize) -> Option<Correlogram> {
        let earlier = self.backward.as_ref().unwrap_or(&self.forward).bins(second, first).skip(1).rev();
        let counts: Vec<f64> = earlier.chain(self.forward.bins(first, second)).collect();
        let pair = (self.first.neurons[first], self.second.neurons[second]);
        counts.iter().any(|&count| count > 0.0).then_some(Correlogram { pair, counts })
    }
}

/// The lags from each neuron of one group to each of another, from the bin of lag 0 on.
struct Lags {
    /// A pair has a counter, or slot, for each bin, and one more for the upper edge of the last bin.
    slots_per_pair: usize,
    /// A row for each source. It has the lags inside each bin, target by target, and then those on each lower edge.
    rows: Vec<Vec<u32>>,
}

/// The spikes of the other group that lie within reach of one spike.
#[derive(Clone, Copy, Default)]
struct Reach {
    /// The low bits of the tick at which the bin of lag 0 starts.
    origin: u32,
    first: u32,
    count: u32,
}

/// Some spikes of one group, ready to be counted against those of another.
struct Task {
    /// For each nearby spike of the other group, the low bits of its tick plus its owner's first slot in milliseconds.
    /// Taking an origin from a key thus leaves a slot in the high bits.
    keys: Vec<u32>,
    /// The reaches are sorted by source, and `bounds` says where each source's begin.
    reaches: Vec<Reach>,
    bounds: Vec<usize>,
}

impl Lags {
    fn count(early: &Group, late: &Group, reach_ms: usize) -> Self {
        let slots_per_pair = reach_ms + 2;
        assert!(GROUP_SIZE * slots_per_pair <= 1 << (u32::BITS - TICK_BITS), "a slot fits in the high bits of a key");
        let mut rows = vec![vec![0; 2 * late.neurons.len() * slots_per_pair]; early.neurons.len()];
        for round in early.spikes.chunks(SPIKES_PER_TASK * TASKS_PER_ROUND) {
            let tasks: Vec<Task> =
                round.par_chunks(SPIKES_PER_TASK).map(|spikes| Task::new(spikes, late, slots_per_pair)).collect();
            rows.par_iter_mut().enumerate().with_max_len(1).for_each(|(source, row)| {
                for task in &tasks {
                    add_lags(&task.reaches[task.bounds[source]..task.bounds[source + 1]], &task.keys, row);
                }
            });
        }
        Self { slots_per_pair, rows }
    }

    /// A lag on an edge goes half to each side, as in [`SpikeTicks::correlogram`].
    fn bins(&self, early: usize, late: usize) -> impl DoubleEndedIterator<Item = f64> + ExactSizeIterator {
        let (inside, edges) = self.rows[early].split_at(self.rows[early].len() / 2);
        let [inside, edges] = [inside, edges].map(|slots| &slots[late * self.slots_per_pair..][..self.slots_per_pair]);
        let count =
            |(&inside, edges): (&u32, &[u32])| f64::from(inside) + (f64::from(edges[0]) + f64::from(edges[1])) / 2.0;
        inside.iter().zip(edges.windows(2)).map(count)
    }
}

impl Task {
    fn new(spikes: &[Spike], late: &Group, slots_per_pair: usize) -> Self {
        let longest = (slots_per_pair - 2) as u64 * TICKS_PER_MS + LEAD_TICKS;
        let near = &late.spikes[late.spikes.partition_point(|other| other.tick() + LEAD_TICKS < spikes[0].tick())..];
        let near = &near[..near.partition_point(|other| other.tick() <= spikes[spikes.len() - 1].tick() + longest)];
        let key =
            |other: &Spike| (other.tick() as u32).wrapping_add(((other.owner() * slots_per_pair) << TICK_BITS) as u32);
        let keys = near.iter().map(key).chain([0; LANES]).collect();

        // Filling a source's reaches moves its cursor to the next one's start, so the cursors are kept one place late.
        let mut bounds = vec![0; GROUP_SIZE + 2];
        spikes.iter().for_each(|spike| bounds[spike.owner() + 2] += 1);
        (1..bounds.len()).for_each(|source| bounds[source] += bounds[source - 1]);
        let (mut reaches, mut first, mut end) = (vec![Reach::default(); spikes.len()], 0, 0);
        for spike in spikes {
            let origin = spike.tick() - LEAD_TICKS;
            first = first_from(near, first, origin);
            end = first_from(near, end, spike.tick() + longest + 1);
            let cursor = &mut bounds[spike.owner() + 1];
            reaches[*cursor] = Reach { origin: origin as u32, first: first as u32, count: (end - first) as u32 };
            *cursor += 1;
        }
        Self { keys, reaches, bounds }
    }
}

/// The first of `spikes` at or after `tick`, sought from `place` on. It is usually near, but how near cannot be
/// predicted, so four are compared without a branch.
#[inline]
fn first_from(spikes: &[Spike], mut place: usize, tick: u64) -> usize {
    let limit = Spike(tick << SPARE_BITS);
    while let Some(four) = spikes[place..].first_chunk::<4>() {
        let earlier: usize = four.iter().map(|&spike| usize::from(spike < limit)).sum();
        place += earlier;
        if earlier < 4 {
            return place;
        }
    }
    place + spikes[place..].partition_point(|&spike| spike < limit)
}

/// Counts the lags within `reaches` in one source's `row`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_lags(reaches: &[Reach], keys: &[u32], row: &mut [u32]) {
    let first_edge = row.len() as u32 / 2;
    let (mut slots, mut pending) = ([0u32; PENDING + LANES], 0);
    let mut add = |slots: &[u32]| {
        let mut count = |&slot: &u32| row[slot as usize] = row[slot as usize].wrapping_add(1);
        let (fours, rest) = slots.as_chunks::<4>();
        for [a, b, c, d] in fours {
            count(a);
            count(b);
            count(c);
            count(d);
        }
        rest.iter().for_each(count);
    };
    for (index, reach) in reaches.iter().enumerate() {
        if let Some(later) = reaches.get(index + PREFETCHED_REACHES) {
            prefetch(&keys[later.first as usize..][..later.count as usize]);
        }
        let (first, end) = (reach.first as usize, reach.first as usize + reach.count as usize);
        for place in (first..end).step_by(LANES) {
            let lanes: &[u32; LANES] = keys[place..].first_chunk().expect("the keys are padded");
            let found: &mut [u32; LANES] = slots[pending..].first_chunk_mut().expect("the slots are padded");
            for lane in 0..LANES {
                let shifted = lanes[lane].wrapping_sub(reach.origin);
                let is_on_edge = shifted % TICKS_PER_MS as u32 <= 2 * EDGE_TICKS as u32;
                found[lane] = (shifted >> TICK_BITS).wrapping_add(if is_on_edge { first_edge } else { 0 });
            }
            pending += LANES.min(end - place);
            if pending > PENDING {
                add(&slots[..pending]);
                pending = 0;
            }
        }
    }
    add(&slots[..pending]);
}

/// Asks the processor to load some keys into its cache, without waiting for them.
#[inline(always)]
fn prefetch(keys: &[u32]) {
    #[cfg(target_arch = "x86_64")]
    for line in keys.chunks(16).take(8) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing that the program sees.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = keys;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;
    use crate::neuro::recording::{Clock, Neurons, Recording, Train};

    /// Spike times are whole numbers of half milliseconds, so half of all lags are on an edge.
    #[test]
    fn correlograms_are_exact_and_mirror_each_other_whenever_the_clock_starts() {
        const NEURONS: usize = GROUP_SIZE + 6;
        let steps = |neuron: usize| (0..5).map(move |spike| Stream(neuron as u64).below(spike, 60) as i64);
        let expected = |(first, second): (usize, usize)| -> Vec<f64> {
            let lags: Vec<i64> = steps(first).flat_map(|early| steps(second).map(move |late| late - early)).collect();
            let share = |bin: i64| lags.iter().map(|lag| (2 - (lag - 2 * bin).abs()).max(0) as f64 / 2.0).sum();
            (-5..=5).map(share).collect()
        };
        for start_s in [0.0, 86_400.0, 1.7e9] {
            let train = |neuron| Train::new(steps(neuron).map(|step| start_s + step as f64 / 2000.0).collect(), None);
            let recording =
                Recording::new(Neurons::numbered(NEURONS), Clock::default(), (0..NEURONS).map(train).collect());
            let ticks = SpikeTicks::new(&recording).unwrap();
            let [large, small] = &groups(&ticks)[..] else { panic!("there are two groups") };
            for (first, second) in [(large, large), (small, small), (large, small), (small, large)] {
                let block = Block::count(first, second, 5);
                for place in (0..first.neurons.len() * second.neurons.len()).step_by(first.neurons.len() / 20 + 1) {
                    let (row, column) = (place / second.neurons.len(), place % second.neurons.len());
                    let pair = (first.neurons[row], second.neurons[column]);
                    let counts = block.correlogram(row, column).map_or(vec![0.0; 11], |found| found.counts);
                    assert_eq!(counts, expected(pair));
                    assert_eq!(ticks.correlogram(pair, 5, TICKS_PER_MS), counts);
                }
            }
        }
    }

    #[test]
    fn counts_carry_over_between_tasks_and_rounds() {
        const SPIKES: usize = SPIKES_PER_TASK * TASKS_PER_ROUND / 2 + 7;
        let train = |delay_s: f64| Train::new((0..SPIKES).map(|second| second as f64 + delay_s).collect(), None);
        let recording = Recording::new(Neurons::numbered(2), Clock::default(), vec![train(0.0), train(0.001)]);
        let group = &groups(&SpikeTicks::new(&recording).unwrap())[0];
        assert_eq!(Block::count(group, group, 1).correlogram(0, 1).unwrap().counts, [0.0, 0.0, SPIKES as f64]);
    }
}
