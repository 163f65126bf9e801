//! A neuron's spikes around the events of an experiment: their histogram, and a test for a response.

use super::hypothesis::ranks::signed_rank;
use super::intervals::Interval;
use super::recording::Clock;
use super::statistics::mean;

/// The mean rate over the trials in one bin of a peri-stimulus time histogram, and its standard error.
#[derive(Clone, Copy, Debug)]
pub struct BinRate {
    pub rate_hz: f64,
    pub sem_hz: f64,
}

/// The mean rates before and after the events, and the p-value of the signed-rank test between them.
#[derive(Clone, Copy, Debug)]
pub struct Response {
    pub before_hz: f64,
    pub after_hz: f64,
    pub p_value: f64,
    /// Whether unequal windows and few spikes skew the differences enough to pass for a response.
    pub is_biased: bool,
}

/// Whether the `window` around an event lies within one of the ascending `intervals`.
pub fn is_recorded(intervals: &[Interval], event_s: f64, window: Interval) -> bool {
    let (start_s, stop_s) = (event_s + window.start_s, event_s + window.stop_s);
    let begun = intervals.partition_point(|interval| interval.start_s <= start_s + rounding_s(start_s));
    intervals[..begun].last().is_some_and(|interval| stop_s <= interval.stop_s + rounding_s(stop_s))
}

/// The spikes in the `window` around an event. One on the window's start is inside, however the sum is rounded.
pub fn spikes_around(times_s: &[f64], event_s: f64, window: Interval) -> &[f64] {
    let [start_s, stop_s] = [window.start_s, window.stop_s].map(|edge_s| event_s + edge_s - rounding_s(event_s));
    &times_s[Interval { start_s, stop_s }.places(times_s)]
}

/// The number of whole bins in `window`.
pub fn bin_count(window: Interval, bin_s: f64) -> usize {
    Clock { start_s: window.start_s, ..Clock::default() }.bin(window.stop_s, bin_s) as usize
}

/// The rate in each whole bin of `window`. It is NaN without events.
pub fn histogram(times_s: &[f64], events_s: &[f64], window: Interval, bin_s: f64) -> Vec<BinRate> {
    // Each bin holds the sum of the trials' counts, and that of their squares.
    let mut sums = vec![(0.0, 0.0); bin_count(window, bin_s)];
    for &event_s in events_s {
        let bin = |time_s: f64| ((time_s - event_s - window.start_s + rounding_s(event_s)) / bin_s) as usize;
        for run in spikes_around(times_s, event_s, window).chunk_by(|&early, &late| bin(early) == bin(late)) {
            if let Some((sum, squares)) = sums.get_mut(bin(run[0])) {
                *sum += run.len() as f64;
                *squares += (run.len() as f64).powi(2);
            }
        }
    }
    let trials = events_s.len() as f64;
    let rate = |(sum, squares): (f64, f64)| {
        let variance = (trials * squares - sum * sum) / (trials * (trials - 1.0));
        BinRate { rate_hz: sum / trials / bin_s, sem_hz: (variance / trials).sqrt() / bin_s }
    };
    sums.into_iter().map(rate).collect()
}

/// Compares the rates in two windows around the events, trial by trial.
pub fn response(times_s: &[f64], events_s: &[f64], before: Interval, after: Interval) -> Response {
    let counts = |window| -> Vec<f64> {
        events_s.iter().map(|&event_s| spikes_around(times_s, event_s, window).len() as f64).collect()
    };
    let (early, late) = (counts(before), counts(after));
    // Rounding keeps equal differences of rates equal, so that the test sees their ties.
    let ratio = after.duration_s() / before.duration_s();
    let differences: Vec<f64> =
        early.iter().zip(&late).map(|(early, late)| ((late - early * ratio) * 1e7).round()).collect();
    let rate_hz = |counts: &[f64], window: Interval| mean(counts) / window.duration_s();
    let p_value = if events_s.len() < 2 || !ratio.is_normal() { f64::NAN } else { signed_rank(&differences) };
    // In standard errors, the bias grows as the root of (number of trials / mean spikes in the shorter window).
    let is_sparse = 20.0 * mean(&early).min(mean(&late)) < events_s.len() as f64;
    let is_biased = (ratio - 1.0).abs() > 1e-6 && is_sparse && !p_value.is_nan();
    Response { before_hz: rate_hz(&early, before), after_hz: rate_hz(&late, after), p_value, is_biased }
}

/// How far rounding may have moved a time of this size.
fn rounding_s(time_s: f64) -> f64 {
    1e-11 + 4.0 * f64::EPSILON * time_s.abs()
}
