//! What a correlogram holds around lag 0, where no synapse acts, and whether that explains a supposed synapse.
//!
//! Spike sorting that splits a neuron leaves a refractory gap there, and sorting that counts a spike twice leaves a very
//! narrow peak. Common input leaves a wider one. The flanks of all three can pass for synapses.

use std::ops::RangeInclusive;

use super::ticks::{SpikeTicks, TICKS_PER_MS};
use crate::neuro::connectivity::suspects::{Suspect, Suspicion};

const BINS_PER_MS: i32 = 16;
/// The correlogram is looked at up to this far beyond a synapse's delay.
const MARGIN_MS: i32 = 20;
/// The z score from which a gap or a narrow peak is taken as real. It is high, since every pair is looked at.
const SURE_Z: f64 = 4.5;
/// Beside a peak or gap at lag 0, a synapse's counts must differ by this z-score from those at the opposite lags.
const ASYMMETRY_Z: f64 = 4.0;
/// A synapse's effect is summed over each of these lengths.
const LENGTHS_MS: [i32; 4] = [1, 2, 4, 8];

/// Whether a correlogram in bins of 1 ms has a peak or gap at lag 0 that is worth a look in finer bins.
pub fn may_be_suspect(counts: &[f64]) -> bool {
    let near = &counts[counts.len() / 2 - 12..][..25];
    let (centre, usual) = (&near[11..=13], near.iter().sum::<f64>() / 25.0);
    let highest = centre.iter().copied().fold(0.0, f64::max);
    centre.iter().sum::<f64>() < 1.5 * usual - 3.0 || highest > 1.2 * usual + 3.0 * usual.sqrt() + 4.0
}

/// The correlogram of an ordered pair in fine bins.
pub struct Centre {
    pair: (usize, usize),
    counts: Vec<f64>,
}

/// The number of lags in a range of bins.
#[derive(Clone, Copy)]
struct Tally {
    count: f64,
    bins: f64,
}

impl Tally {
    fn density(self) -> f64 {
        self.count / self.bins
    }

    /// The z score, by the likelihood ratio, with which this density exceeds `factor` times the other.
    fn z_above(self, other: Self, factor: f64) -> f64 {
        let (total, share) = (self.count + other.count, factor * self.bins / (factor * self.bins + other.bins));
        let gain = |count: f64, mean: f64| if count > 0.0 { count * libm::log(count / mean) } else { 0.0 };
        let deviance = 2.0 * (gain(self.count, total * share) + gain(other.count, total * (1.0 - share)));
        deviance.max(0.0).sqrt().copysign(self.count - total * share)
    }
}

impl Centre {
    /// `delay_ms` is the longest delay that will be asked about.
    pub fn new(ticks: &SpikeTicks, pair: (usize, usize), delay_ms: usize) -> Self {
        let reach = (delay_ms.max(10) + MARGIN_MS as usize + 2) * BINS_PER_MS as usize;
        Self { pair, counts: ticks.correlogram(pair, reach, TICKS_PER_MS / BINS_PER_MS as u64) }
    }

    pub fn suspect(&self) -> Option<Suspect> {
        let suspicion = match self.shared_lag() {
            Some(_) => Suspicion::SharedSpikes,
            None => self.has_gap().then_some(Suspicion::RefractoryGap)?,
        };
        Some(Suspect { pair: (self.pair.0.min(self.pair.1), self.pair.0.max(self.pair.1)), suspicion })
    }

    /// Whether a supposed synapse, whose effect starts `delay_ms` after the spike, is only the flank of what lies at lag 0.
    pub fn explains(&self, delay_ms: usize, excites: bool) -> bool {
        let (delay_ms, sign, shared_lag) = (delay_ms as i32, if excites { 1.0 } else { -1.0 }, self.shared_lag());
        let mirror = shared_lag.unwrap_or(0);
        // The shared spikes themselves are no part of a synapse.
        let start = (BINS_PER_MS * delay_ms - BINS_PER_MS / 2).max(shared_lag.map_or(0, |lag| lag + BINS_PER_MS / 2));
        let windows = LENGTHS_MS.map(|length_ms| start..=start + BINS_PER_MS * length_ms - 1);
        let stands_out = |other: &dyn Fn(&RangeInclusive<i32>) -> Tally, least_z: f64| {
            windows.iter().any(|window| sign * self.tally(window.clone()).z_above(other(window), 1.0) > least_z)
        };
        let is_one_sided =
            stands_out(&|window| self.tally(2 * mirror - window.end()..=2 * mirror - window.start()), ASYMMETRY_Z);
        if shared_lag.is_some() || self.has_gap() {
            return !is_one_sided;
        }
        let (centre, beyond) = (self.whole_ms(-1..=0), self.whole_ms(delay_ms + 8..=delay_ms + MARGIN_MS));
        if centre.z_above(beyond, 1.0) <= 3.0 {
            return false;
        }
        if excites {
            // A true excess rises above the peak itself, or is a step up from the flank that the other side lacks.
            let is_step_up = stands_out(&|_| self.whole_ms(delay_ms - 3..=delay_ms - 1), 3.0);
            !(stands_out(&|_| centre, 1.0) || is_one_sided && is_step_up)
        } else {
            // A true deficit sinks below the foot of the peak on both sides.
            !stands_out(&|_| self.lower_side(delay_ms + 8..=delay_ms + MARGIN_MS), 2.0)
        }
    }

    /// Whether the counts near lag 0 are as low as a refractory period would make them.
    fn has_gap(&self) -> bool {
        let centre = self.tally(-3 * BINS_PER_MS / 2 + 1..=3 * BINS_PER_MS / 2 - 1);
        let (near, far) = (self.lower_side(3..=12), self.lower_side(20..=30));
        // Two peaks of mutual excitation also leave the centre far below its neighbours, but not below the far lags.
        let is_deep = centre.density() <= (0.25 * near.density()).min(0.5 * far.density());
        is_deep && centre.z_above(near, 1.0) < -SURE_Z
    }

    /// The bin of a peak that is too narrow and too early for a synapse.
    fn shared_lag(&self) -> Option<i32> {
        // A peak is either 0.2 ms wide and anywhere within 0.9 ms of lag 0, or 0.8 ms wide and centred on it.
        [(1, 14), (6, 0)].into_iter().find_map(|(half, reach): (i32, i32)| {
            let around = |bin: i32| self.tally(bin - half..=bin + half);
            let highest = |a: &i32, b: &i32| around(*a).count.total_cmp(&around(*b).count);
            let peak = (-reach..=reach).max_by(highest)?;
            // The bins that the peak must exceed reach past a whole millisecond, since times may be rounded to that.
            let rivals = (2 * half + 2..=BINS_PER_MS + 2).flat_map(|distance| [peak - distance, peak + distance]);
            let rival = around(rivals.max_by(highest)?);
            let is_rare = around(peak).z_above(self.whole_ms(-12..=12), 1.0) > SURE_Z;
            (is_rare && around(peak).z_above(rival, 2.0) > 2.5).then_some(peak)
        })
    }

    /// The count at these lags or at their mirror image, whichever is lower.
    fn lower_side(&self, lags_ms: RangeInclusive<i32>) -> Tally {
        let (before, after) = (self.whole_ms(-lags_ms.end()..=-lags_ms.start()), self.whole_ms(lags_ms));
        if after.count < before.count { after } else { before }
    }

    /// The bins of 1 ms that are centred on these lags.
    fn whole_ms(&self, lags_ms: RangeInclusive<i32>) -> Tally {
        self.tally(BINS_PER_MS * lags_ms.start() - BINS_PER_MS / 2..=BINS_PER_MS * lags_ms.end() + BINS_PER_MS / 2 - 1)
    }

    fn tally(&self, bins: RangeInclusive<i32>) -> Tally {
        let place = |bin: &i32| (self.counts.len() / 2).saturating_add_signed(*bin as isize);
        let counts = &self.counts[place(bins.start())..=place(bins.end())];
        Tally { count: counts.iter().sum(), bins: counts.len() as f64 }
    }
}
