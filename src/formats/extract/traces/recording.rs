//! Traces as a file gives them.

use anyhow::{Context as _, Result, bail, ensure};

use crate::formats::arrays::values::Values;
use crate::formats::extract::frames::{self, Times};
use crate::formats::extract::{curation, timing};
use crate::formats::log::Log;
use crate::formats::request::{Label, Request};
use crate::neuro::recording::{Clock, Neurons};
use crate::table::array::FrameTimes;
use crate::text;

pub struct Traces {
    pub neurons: Neurons,
    pub clock: Clock,
    pub times: FrameTimes,
    pub values: Values,
    /// Whether some traces end early and are padded with NaN, as in a short suite2p plane. The user has had a note of
    /// it.
    pub is_padded: bool,
}

impl Traces {
    /// Traces whose frames come at a steady rate.
    pub fn at_rate(neurons: Neurons, values: Values, start_s: f64, rate_hz: f64) -> Result<Self> {
        let clock = frames::steady_clock(start_s, frame_count(&values)?, rate_hz);
        Ok(Self { neurons, clock, times: FrameTimes::Steady { start_s, rate_hz }, values, is_padded: false })
    }

    /// Traces with a time for each frame.
    pub fn at_times(
        neurons: Neurons,
        mut values: Values,
        (mut times, unit): Times,
        request: &Request,
        log: &dyn Log,
    ) -> Result<Self> {
        ensure!(frame_count(&values)? == times.len(), "there are {} times for {} frames", times.len(), values.frames());
        let mut are_kept: Vec<bool> = times.iter().map(|time| !time.is_nan()).collect();
        if let untimed @ 1.. = are_kept.iter().filter(|&&is_kept| !is_kept).count() {
            log.warn(format!("left out {} whose time is NaN", text::count(untimed, "frame")));
        }
        // Only the last frame may repeat a time. A repeat anywhere else is an error in `frames::clock`.
        if let [_, .., before, last] = times[..]
            && before == last
        {
            log.warn("left out the last frame, which has the time of the one before".to_owned());
            are_kept[times.len() - 1] = false;
        }
        if are_kept.contains(&false) {
            let mut traces = values.load(log)?;
            for line in traces.iter_mut().chain([&mut times]) {
                let mut flags = are_kept.iter();
                line.retain(|_| flags.next() == Some(&true));
            }
            values = Values::Loaded(traces);
        }
        let (clock, times_s) = frames::clock((times, unit), request, log)?;
        Ok(Self { neurons, clock, times: FrameTimes::Listed { times_s }, values, is_padded: false })
    }

    /// Traces from a bare matrix. They are timed by `rate_hz`, or by the trace whose number `time_column` gives.
    pub fn untimed(neurons: Neurons, mut values: Values, request: &Request, log: &dyn Log) -> Result<Self> {
        if let Some(&Label::Number(number)) = request.time_column.as_ref() {
            request.mark_used(&["time_column"]);
            if !(1..=values.count()).contains(&number) {
                bail!("`time_column` is {number}, and the matrix has {}", text::count(values.count(), "trace"));
            }
            let times = values.remove(number - 1, log)?;
            return Self::at_times(Neurons::numbered(values.count()), values, (times, None), request, log);
        }
        let rate_hz = match timing::rate_hz(None, request, log) {
            Err(error) if values.count() > 1 && values.frames() > 5 && starts_with_clock(&values)? => {
                return Err(error).context(
                    "the first trace rises in every frame, as a clock does; if it is one, set `time_column = 1`",
                );
            }
            rate_hz => rate_hz?,
        };
        Self::at_rate(neurons, values, 0.0, rate_hz)
    }

    /// Keeps the neurons with these indices, which must ascend.
    pub fn keep(&mut self, places: &[usize]) {
        curation::keep_neurons(&mut self.neurons, places);
        self.values.keep(places);
    }
}

fn starts_with_clock(values: &Values) -> Result<bool> {
    Ok(values.read(0..values.frames().min(100))?[0].is_sorted_by(|a, b| a < b))
}

fn frame_count(values: &Values) -> Result<usize> {
    Some(values.frames())
        .filter(|&frames| frames > 0 && values.count() > 0)
        .context("there are no traces, or they have no frames")
}
