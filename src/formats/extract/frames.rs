//! Gives the frames of traces and rasters their times.

use anyhow::{Result, bail};

use super::timing::{self, Scale};
use crate::formats::log::Log;
use crate::formats::request::{Request, TimeUnit};
use crate::formats::text::sheet::Sheet;
use crate::formats::text::times;
use crate::neuro::recording::Clock;
use crate::text;

/// The time of each frame in a file's own unit, and that unit if the file states it.
pub type Times = (Vec<f64>, Option<TimeUnit>);

/// A column of ascending times.
pub fn time_column(sheet: &Sheet, column: usize, log: &dyn Log) -> Result<Times> {
    let (times, unit) = times::read(sheet, column, log)?;
    if let Some(row) = (1..times.len()).find(|&row| times[row] <= times[row - 1]) {
        let [earlier, later] = [row - 1, row].map(|row| text::number(times[row]));
        bail!("{}, {}: the time {later} does not come after {earlier}", sheet.place(row), sheet.title(column));
    }
    Ok((times, unit))
}

pub fn steady_clock(start_s: f64, frames: usize, rate_hz: f64) -> Clock {
    Clock { start_s, stop_s: Some(start_s + frames as f64 / rate_hz), frame_s: Some(rate_hz.recip()) }
}

/// Converts the times of frames to seconds, and derives the recording's clock from them. It warns of gaps.
pub fn clock((times, stated): Times, request: &Request, log: &dyn Log) -> Result<(Clock, Vec<f64>)> {
    let scale = Scale::of(times.iter().copied(), stated, request, log)?;
    let times_s: Vec<f64> = times.into_iter().map(|time| scale.seconds(time)).collect();
    let is_misplaced =
        |&frame: &usize| !times_s[frame].is_finite() || (frame > 0 && times_s[frame] <= times_s[frame - 1]);
    if let Some(frame) = (0..times_s.len()).find(is_misplaced) {
        bail!("the time of frame {} is infinite, or does not come after the one before", frame + 1);
    }
    let (Some(&start_s), Some(&last_s)) = (times_s.first(), times_s.last()) else { bail!("there are no frames") };
    let frame_s = timing::frame_s(&times_s).or(scale.frame_s);
    if let Some(frame_s) = frame_s {
        if let Some(rate_hz) = request.rate_hz.filter(|rate_hz| (rate_hz * frame_s - 1.0).abs() > 0.01) {
            let own_hz = frame_s.recip();
            if scale.is_count {
                log.note(format!(
                    "the file has only some of the frames at `rate_hz`, which leaves {own_hz:.4} a second"
                ));
            } else {
                log.warn(format!(
                    "the file's times give {own_hz:.4} frames a second, and are used in place of `rate_hz` = {rate_hz}"
                ));
            }
        }
        let gaps: Vec<f64> =
            times_s.windows(2).filter(|pair| pair[1] - pair[0] > 1.75 * frame_s).map(|pair| pair[0]).collect();
        if let Some(&first_s) = gaps.first() {
            log.warn(format!(
                "the times have {}, the first after {} s",
                text::count(gaps.len(), "gap"),
                text::number(first_s)
            ));
        }
    }
    Ok((Clock { start_s, stop_s: frame_s.map(|frame_s| last_s + frame_s), frame_s }, times_s))
}
