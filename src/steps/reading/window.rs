//! Decides when a recording of spikes starts and stops.

use anyhow::{Result, bail};

use crate::kind::Context;
use crate::neuro::recording::{Clock, Recording, Train};
use crate::text::{self, number};

/// Widens the file's own clock to hold every spike, and warns of a long silence at its start.
pub fn fit_clock_to_spikes(recording: &mut Recording, start_s: Option<f64>, stop_s: Option<f64>, context: &Context) {
    let times_s = || recording.trains.iter().flat_map(|train| &train.times_s);
    let (Some(first_s), Some(last_s)) = (recording.first_spike_s(), recording.last_spike_s()) else {
        context.warn("the file holds no spikes");
        return;
    };
    let mut clock = recording.clock;
    let states_span = clock.stop_s.is_some();
    // A frame that starts at the stop is already past it.
    let is_late = |time_s: f64, end_s: f64| time_s > end_s || (time_s == end_s && clock.frame_s.is_some());
    if let Some(end_s) = clock.stop_s.filter(|&end_s| is_late(last_s, end_s)) {
        let late = text::count(times_s().filter(|&&time_s| is_late(time_s, end_s)).count(), "spike");
        let outcome =
            if stop_s.is_some() { "" } else { "; the recording is taken to last until then, unless `stop_s` is set" };
        context.warn(format!(
            "the file has {late} beyond its stated duration, which ends at {} s, the last at {} s{outcome}",
            number(end_s),
            number(last_s)
        ));
        clock.stop_s = None;
    }
    if start_s.is_none() && first_s < clock.start_s {
        context.warn(format!(
            "the first spike is at {} s, before the start at {} s; the recording is taken to start with it, \
             unless `start_s` is set",
            number(first_s),
            number(clock.start_s)
        ));
        clock.start_s = first_s;
    }
    let usual_gap_s = (last_s - first_s) / (recording.spike_count() - 1) as f64;
    if start_s.is_none() && !states_span && first_s > 0.05 * last_s.abs() && first_s > (20.0 * usual_gap_s).min(60.0) {
        context.warn(format!(
            "the clock starts far from zero: the first spike is at {} s, and the last at {} s. The silence \
             before it lowers every rate and inflates every correlation; set `start_s`",
            number(first_s),
            number(last_s)
        ));
    }
    recording.clock = clock;
}

/// Keeps the spikes from `start_s` up to, and not including, `stop_s`.
pub fn crop(recording: &mut Recording, start_s: Option<f64>, stop_s: Option<f64>, context: &Context) -> Result<()> {
    let stated = recording.clock;
    let clock = Clock { start_s: start_s.unwrap_or(stated.start_s), stop_s: stop_s.or(stated.stop_s), ..stated };
    match (clock.stop_s, stop_s) {
        (Some(end_s), Some(_)) if end_s <= clock.start_s => {
            bail!("`stop_s` is {}, and the recording starts at {} s", number(end_s), number(clock.start_s))
        }
        (Some(end_s), None) if start_s.is_some() && end_s <= clock.start_s => {
            bail!("`start_s` is {}, and the recording ends at {} s", number(clock.start_s), number(end_s))
        }
        _ => {}
    }
    if let Some(end_s) = stated
        .stop_s
        .filter(|&end_s| clock.start_s < stated.start_s || stop_s.is_some_and(|stop_s| stop_s > end_s * (1.0 + 1e-9)))
    {
        context.warn(format!(
            "the file runs from {} to {} s; the time asked for outside that counts as silence",
            number(stated.start_s),
            number(end_s)
        ));
    }
    let before = recording.spike_count();
    let is_kept = |time_s: f64| time_s >= clock.start_s && stop_s.is_none_or(|stop_s| time_s < stop_s);
    for train in &mut recording.trains {
        if [train.times_s.first(), train.times_s.last()].into_iter().flatten().any(|&end_s| !is_kept(end_s)) {
            retain(train, is_kept);
        }
    }
    recording.clock = clock;
    match recording.spike_count() {
        0 if before > 0 => {
            context.warn(format!("none of the {} lies between `start_s` and `stop_s`", text::count(before, "spike")))
        }
        after if after < before => context.note(format!(
            "left out {} of {before} spikes, which lie before `start_s` or from `stop_s` on",
            before - after
        )),
        _ => {}
    }
    Ok(())
}

/// Keeps the first spike of each run of frames in which a neuron is active.
pub fn keep_onsets(recording: &mut Recording) -> Result<()> {
    let Some(frame_s) = recording.clock.frame_s else {
        bail!("`onsets` needs frames, and the file has none; set `rate_hz`");
    };
    for train in &mut recording.trains {
        let mut last_s = f64::NEG_INFINITY;
        retain(train, |time_s| time_s - std::mem::replace(&mut last_s, time_s) > 1.5 * frame_s);
    }
    Ok(())
}

fn retain(train: &mut Train, mut is_kept: impl FnMut(f64) -> bool) {
    let kept: Vec<usize> = (0..train.times_s.len()).filter(|&spike| is_kept(train.times_s[spike])).collect();
    for values in [&mut train.times_s].into_iter().chain(&mut train.amplitudes) {
        *values = kept.iter().map(|&spike| values[spike]).collect();
    }
}
