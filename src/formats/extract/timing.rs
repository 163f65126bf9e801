//! From the times in a file to seconds. A unit or a rate comes from the file or from the user, never from a guess.

use anyhow::Result;

use crate::formats::log::Log;
use crate::formats::request::{MissingKey, Request, TimeUnit};
use crate::formats::text::number::is_whole;
use crate::neuro::statistics;
use crate::text;

const DAY_S: f64 = 86_400.0;

/// Turns a file's times into seconds.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    // Dividing 300 ms by 1000 gives exactly the 0.3 that a user would type. Multiplying by 0.001 may not.
    multiplier: f64,
    divisor: f64,
    /// The length of a frame, 1 / `rate_hz`. It is `None` without a rate, or if the times are fractional frame numbers.
    pub frame_s: Option<f64>,
    /// Whether the times count frames or samples.
    pub is_count: bool,
}

impl Scale {
    /// The scale of `times`, whose unit the file may have `stated`.
    pub fn of(
        times: impl Iterator<Item = f64>,
        stated: Option<TimeUnit>,
        request: &Request,
        log: &dyn Log,
    ) -> Result<Self> {
        if let (Some(given), Some(stated)) = (request.time_unit().copied(), stated)
            && given != stated
            && !(given.is_count() && stated.is_count())
        {
            log.warn(format!(
                "the file gives times in {}, but they are read in {}, as `time_unit` says",
                stated.name(),
                given.name()
            ));
        }
        let (are_whole, latest) = (times.filter(|time| time.is_finite()))
            .fold((true, 0.0), |(are_whole, latest), time| (are_whole && is_whole(time), time.max(latest)));
        let unit = match (request.time_unit.or(stated), request.rate_hz) {
            (Some(unit), _) => unit,
            // With a rate and no unit, the times are samples. Fractional times under a day may be seconds, so they need
            // a unit.
            (None, Some(rate_hz)) if are_whole || latest > DAY_S => {
                let choice = format!("the times have no unit, and are read as samples at {} Hz", text::number(rate_hz));
                if are_whole {
                    log.note(choice)
                } else {
                    log.warn(choice + ", though some are not whole; set `time_unit`")
                }
                TimeUnit::Samples
            }
            (None, _) => {
                let message = "the file does not give the unit of its times; set `time_unit` to \"s\", \"ms\" \
                    or \"us\", or to \"samples\" with `rate_hz`";
                return Err(MissingKey::error("time_unit", message));
            }
        };
        let (multiplier, divisor) = match unit {
            TimeUnit::S => (1.0, 1.0),
            TimeUnit::Ms => (1.0, 1e3),
            TimeUnit::Us => (1.0, 1e6),
            TimeUnit::Ns => (1.0, 1e9),
            TimeUnit::Min => (60.0, 1.0),
            TimeUnit::Samples | TimeUnit::Frames => (1.0, rate_hz(None, request, log)?),
        };
        let frame_s = request.rate_hz.filter(|_| are_whole || !unit.is_count()).map(f64::recip);
        Ok(Self { multiplier, divisor, frame_s, is_count: unit.is_count() })
    }

    pub fn seconds(self, time: f64) -> f64 {
        time * self.multiplier / self.divisor
    }
}

/// The user's rate, or else the one that the file has `stated`.
pub fn rate_hz(stated: Option<f64>, request: &Request, log: &dyn Log) -> Result<f64> {
    let stated = stated.filter(|rate| rate.is_normal() && *rate > 0.0);
    if let (Some(given), Some(stated)) = (request.rate_hz, stated)
        && (given / stated - 1.0).abs() > 1e-3
    {
        log.warn(format!(
            "the file gives a rate of {} Hz, but `rate_hz` = {} is used",
            text::number(stated),
            text::number(given)
        ));
    }
    let message = "the file does not give its sampling rate; set `rate_hz` to the frames or samples per second";
    request.rate_hz.or(stated).ok_or_else(|| MissingKey::error("rate_hz", message))
}

/// The usual interval between ascending times: the mean of those near the median, since times are often rounded.
pub fn frame_s(times_s: &[f64]) -> Option<f64> {
    let steps = || times_s.windows(2).map(|pair| pair[1] - pair[0]);
    let median = statistics::median(&mut steps().collect::<Vec<_>>());
    let usual: Vec<f64> = steps().filter(|step| (step / median - 1.0).abs() <= 0.5).collect();
    let mean = if usual.is_empty() { median } else { statistics::mean(&usual) };
    // Rounding to twelve digits removes the error of the subtractions, so that steps of 0.1 give exactly 0.1.
    Some(text::significant(mean, 12)).filter(|frame_s| frame_s.is_normal())
}
