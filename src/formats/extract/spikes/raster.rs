//! Spikes as a matrix of neurons and frames.

use anyhow::{Result, bail};

use super::layout::ValueSummary;
use super::recording::Spikes;
use crate::formats::arrays::matrix::Matrix;
use crate::formats::extract::frames::{self, Times};
use crate::formats::extract::{columns, timing};
use crate::formats::log::Log;
use crate::formats::request::{Layout, Request};
use crate::neuro::recording::{Clock, Recording, Train};
use crate::text;

/// More spikes than any neuron fires in a frame, however long.
pub const MAX_SPIKES_PER_FRAME: f64 = 10_000.0;

/// Reads a raster of spike counts. If some values are not counts, `layout = "raster"` is needed, and each value above 0
/// is one spike of that amplitude.
pub fn read(matrix: &Matrix, times: Option<Times>, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let summary = ValueSummary::of(matrix);
    if !summary.are_counts && request.layout != Some(Layout::Raster) {
        bail!(
            "the values are not counts of spikes; if they are traces, use `read-traces`, and if each is the size of an \
             event, set `layout = \"raster\"`"
        );
    }
    if summary.are_counts && summary.largest > MAX_SPIKES_PER_FRAME {
        bail!("a frame holds the value {}, which is not a count of spikes", text::number(summary.largest));
    }
    let axis = if times.is_some() { columns::neuron_axis(request) } else { matrix.neuron_axis(request, log) };
    let neurons = matrix.neurons(axis, log)?;
    let (clock, time_s): (Clock, Box<dyn Fn(usize) -> f64>) = match times {
        Some(times) => {
            let (clock, times_s) = frames::clock(times, request, log)?;
            (clock, Box::new(move |frame| times_s[frame]))
        }
        None => {
            let rate_hz = timing::rate_hz(None, request, log)?;
            (
                frames::steady_clock(0.0, matrix.count(axis.other()), rate_hz),
                Box::new(move |frame| frame as f64 / rate_hz),
            )
        }
    };

    let (mut total, mut missing, mut negative) = (0.0, 0, 0);
    matrix.for_each_nonzero(axis, |_, _, value| match value {
        0.0.. => total += if summary.are_counts { value } else { 1.0 },
        ..0.0 => negative += 1,
        _ => missing += 1,
    });
    if negative > 0 {
        bail!(
            "{} of the raster are negative, so they are neither counts nor sizes of spikes",
            text::count(negative, "value")
        );
    }
    if missing > 0 {
        log.warn(format!("the raster lacks {}, read as no spike", text::count(missing, "value")));
    }
    log.reserve(4.0 * total)?;
    let mut trains = vec![(Vec::new(), Vec::new()); neurons.names.len()];
    matrix.for_each_nonzero(axis, |neuron, frame, value| {
        let (times_s, sizes) = &mut trains[neuron];
        if summary.are_counts {
            times_s.extend(std::iter::repeat_n(time_s(frame), value as usize));
        } else if value > 0.0 {
            times_s.push(time_s(frame));
            sizes.push(value);
        }
    });
    let trains = trains.into_iter().map(|(times_s, sizes)| Train::new(times_s, (!summary.are_counts).then_some(sizes)));
    Ok(Spikes::listed(Recording::new(neurons, clock, trains.collect())))
}
