//! Finds the network bursts, whose bins the models leave out.
//!
//! In a burst, neurons fire as fast as their refractory periods allow, and so fall into step. The model cannot fit that,
//! and its errors would pass for synapses. Spikes in a burst still act on the bins after it.

use std::ops::Range;

use crate::neuro::granger::channels::Series;

/// Spikes are counted in windows of this many bins, which overlap by half.
const WINDOW: usize = 50;
/// A burst is left out together with this many bins on each side.
const MARGIN: usize = 25;
/// A window in a burst has this many times the mean count, and exceeds the mean by this many Poisson SDs.
const MIN_FACTOR: f64 = 2.0;
const MIN_EXCESS: f64 = 4.0;
/// It also has this many spikes for each neuron, which is 60 Hz. Slower neurons do not fall into step.
const MIN_SPIKES_EACH: f64 = 3.0;
/// And this share of the neurons fire in it, and at least `MIN_NEURONS`.
const MIN_SHARE: f64 = 0.5;
const MIN_NEURONS: f64 = 3.0;
/// The bursts are kept if less than this share of the spikes lie outside them.
const MIN_SHARE_OUTSIDE: f64 = 0.2;

/// The runs of recorded bins outside network bursts, or all recorded bins if too few spikes would be left.
pub fn bins_outside_bursts(series: &Series) -> Vec<Range<usize>> {
    let mean = (series.events.len() * WINDOW) as f64 / series.rows(0) as f64;
    let min_spikes =
        (MIN_FACTOR * mean).max(mean + MIN_EXCESS * mean.sqrt()).max(MIN_SPIKES_EACH * series.channels as f64);
    let min_neurons = (MIN_SHARE * series.channels as f64).max(MIN_NEURONS);
    let is_burst = |&start: &usize| {
        let events = series.between(start, start + WINDOW);
        events.len() as f64 > min_spikes && {
            let mut has_fired = vec![false; series.channels];
            events.iter().for_each(|event| has_fired[event.channel] = true);
            has_fired.into_iter().filter(|&has_fired| has_fired).count() as f64 >= min_neurons
        }
    };
    let mut outside = Vec::new();
    for segment in &series.segments {
        let mut first = segment.start;
        for start in segment.clone().step_by(WINDOW / 2).filter(is_burst) {
            outside.push(first..start.saturating_sub(MARGIN));
            first = start + WINDOW + MARGIN;
        }
        outside.push(first..segment.end);
    }
    outside.retain(|run| !run.is_empty());
    let spikes: usize = outside.iter().map(|run| series.between(run.start, run.end).len()).sum();
    if (spikes as f64) < MIN_SHARE_OUTSIDE * series.events.len() as f64 { series.segments.clone() } else { outside }
}
