//! A quick check of a linear method's links: do the cross-correlograms show a sharp peak or trough?
//!
//! In wide bins, any slow common input lets one neuron predict another. A synapse also leaves a peak or a trough of a
//! few milliseconds in their correlogram, which is what `glm` looks for.

use super::PairTests;
use super::channels::Series;
use crate::neuro::connectivity::paths::reachable;
use crate::neuro::connectivity::square::Square;
use crate::neuro::recording::ordered_pairs;

/// The widths of the peaks and troughs that are sought, in bins. Each is compared with a flank twice as wide on either
/// side.
const WIDTHS: [usize; 3] = [2, 5, 10];
const MARGIN: usize = 2 * WIDTHS[2];
const SHARP_Z: f64 = 4.0;

/// The number of links whose source has no path to the target through pairs with a sharp peak or trough. The `series`
/// has bins of 1 ms.
pub fn blunt_links(tests: &PairTests, series: &Series, max_delay: usize) -> usize {
    let (channels, lags) = (series.channels, max_delay + 2 * MARGIN + WIDTHS[2] + 1);
    let series = series.spaced(lags);
    let trains = series.trains();
    let is_sharp = Square::by_rows(channels, |source, row| {
        let mut counts = vec![0u32; channels * lags];
        for &bin in &trains[source] {
            for event in series.between(bin.saturating_sub(MARGIN), bin + lags - MARGIN) {
                counts[event.channel * lags + event.bin + MARGIN - bin] += 1;
            }
        }
        row.iter_mut()
            .zip(counts.chunks(lags))
            .for_each(|(is_sharp, counts)| *is_sharp = has_sharp_effect(counts, max_delay));
    });
    let is_reached = reachable(&is_sharp);
    ordered_pairs(channels)
        .filter(|&(source, target)| tests.get(source, target).linked && !is_reached[(source, target)])
        .count()
}

/// Whether a window at positive lags lies clearly above both of its flanks, or below both. `counts` is a correlogram
/// that starts at lag −`MARGIN`.
fn has_sharp_effect(counts: &[u32], max_delay: usize) -> bool {
    let mut totals = vec![0.0];
    counts.iter().for_each(|&count| totals.push(totals[totals.len() - 1] + f64::from(count)));
    let stands_out = |start: usize, width: usize| {
        let sum = |first: usize, length: usize| totals[first + length] - totals[first];
        let own = sum(start, width);
        let [before, after] = [start - 2 * width, start + width].map(|first| {
            let flank = sum(first, 2 * width);
            // The root of a Poisson count has a variance of 1/4, and the root of half a count 1/8, so their difference
            // has 3/8.
            ((own + 0.375).sqrt() - (flank / 2.0 + 0.375).sqrt()) / 0.375f64.sqrt()
        });
        before.min(after) > SHARP_Z || before.max(after) < -SHARP_Z
    };
    (1..=max_delay + 1).any(|lag| WIDTHS.into_iter().any(|width| stands_out(MARGIN + lag, width)))
}
