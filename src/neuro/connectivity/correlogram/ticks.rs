//! Spike times as whole numbers, so that a lag falls in the same bin whenever the clock starts.

use anyhow::{Result, ensure};

use crate::neuro::recording::Recording;

pub const TICK_BITS: u32 = 16;
pub const TICKS_PER_MS: u64 = 1 << TICK_BITS;
/// A lag within 0.6 µs of a bin's edge counts as on the edge. That margin exceeds the rounding error of a Unix time,
/// and is not a multiple of any sampling interval.
pub const EDGE_TICKS: u64 = 40;
/// A tick leaves this many bits of a `u64` free, in which a spike's neuron can be kept.
pub const SPARE_BITS: u32 = 9;
/// Each gap in the recording is widened by this much, which is more than any correlogram reaches.
const GAP_TICKS: u64 = 1000 * TICKS_PER_MS;

/// Gives the spikes of a recording, from its start to its stop, as ticks.
#[derive(Clone, Copy)]
pub struct SpikeTicks<'a> {
    recording: &'a Recording,
    first_s: f64,
}

impl<'a> SpikeTicks<'a> {
    pub fn new(recording: &'a Recording) -> Result<Self> {
        let trains = (0..recording.trains.len()).map(|neuron| recording.recorded_times(neuron));
        let first_s = trains.clone().filter_map(|train| train.first().copied()).fold(f64::INFINITY, f64::min);
        let longest_s = (u64::MAX >> (SPARE_BITS + 1)) as f64 / (1000 * TICKS_PER_MS) as f64;
        ensure!(
            trains.filter_map(|train| train.last()).all(|last_s| last_s - first_s < longest_s),
            "the spikes span more than 8 years; check the unit of their times"
        );
        Ok(Self { recording, first_s })
    }

    pub fn neurons(&self) -> usize {
        self.recording.trains.len()
    }

    /// The recorded spike times of one neuron.
    pub fn times_s(&self, neuron: usize) -> &'a [f64] {
        self.recording.recorded_times(neuron)
    }

    /// The tick of a spike. Ticks start late enough that no lag reaches back past 0.
    #[inline]
    pub fn tick(&self, time_s: f64) -> u64 {
        let interval = self.recording.gaps.partition_point(|gap| gap.start_s <= time_s) as u64;
        ((time_s - self.first_s) * (1000 * TICKS_PER_MS) as f64 + 0.5) as i64 as u64 + (interval + 1) * GAP_TICKS
    }

    fn train(&self, neuron: usize) -> impl Iterator<Item = u64> {
        self.times_s(neuron).iter().map(|&time_s| self.tick(time_s))
    }

    /// The lags from `source`'s spikes to `target`'s, in bins of `width` ticks centred on −`reach` to `reach` widths.
    ///
    /// A lag on an edge goes half to each side. Under any other rule, the correlogram of (i, j) would not mirror that
    /// of (j, i), or the bin at lag 0 would get too few lags.
    pub fn correlogram(&self, (source, target): (usize, usize), reach: usize, width: u64) -> Vec<f64> {
        let longest = reach as u64 * width + width / 2 + EDGE_TICKS;
        let later: Vec<u64> = self.train(target).collect();
        let (mut rest, mut counts) = (later.as_slice(), vec![0.0; 2 * reach + 3]);
        for tick in self.train(source) {
            rest = &rest[rest.iter().take_while(|&&other| other + longest < tick).count()..];
            for other in rest.iter().take_while(|&&other| other <= tick + longest) {
                let shifted = other + longest - tick;
                let bin = (shifted / width) as usize + 1;
                counts[bin] += 0.5;
                counts[bin - usize::from(shifted % width <= 2 * EDGE_TICKS)] += 0.5;
            }
        }
        counts[1..=2 * reach + 1].to_vec()
    }
}
