//! Times as people and programs write them: `12.5`, `01:02.5`, `1:00:02`, `0.1 sec` or `2024-03-01 10:00:02.5`.

use anyhow::{Result, anyhow};
use chrono::NaiveDate;

use super::number::{decimal, is_number};
use super::sheet::{Sheet, excerpt};
use crate::formats::log::Log;
use crate::formats::names;
use crate::formats::request::TimeUnit;

/// A time that is written with a unit, with colons or with a date.
#[derive(Clone, Copy)]
enum Written {
    /// A count in a unit, such as `100 ms`.
    Counted(f64, TimeUnit),
    /// Two or three numbers with colons between them.
    Clock { seconds: f64, has_hours: bool },
    /// The day of the common era, and the seconds of that day in UTC or with no zone.
    Dated(i32, f64),
}

/// Whether a cell is a time with a unit, colons or a date, and not a bare number.
pub fn is_written_time(cell: &str) -> bool {
    parse(cell).is_some()
}

/// Whether the first cell of a column passes [`is_written_time`].
pub fn has_written_times(sheet: &Sheet, column: usize) -> bool {
    sheet.rows() > 0 && is_written_time(&sheet.text(0, column))
}

/// Reads a column that must have a time in every row. It also gives their unit, if the file states one.
pub fn read(sheet: &Sheet, column: usize, log: &dyn Log) -> Result<(Vec<f64>, Option<TimeUnit>)> {
    if !has_written_times(sheet, column) {
        return Ok((sheet.finite_numbers(column)?, sheet.time_unit(column)));
    }
    let cell = |row: usize| {
        let text = sheet.text(row, column);
        parse(&text).ok_or_else(|| {
            anyhow!("{}, {}: `{}` is not a time like the first", sheet.place(row), sheet.title(column), excerpt(&text))
        })
    };
    let written: Vec<Written> = (0..sheet.rows()).map(cell).collect::<Result<_>>()?;
    let name = sheet.name(column).to_lowercase();
    let is_hours_and_minutes = name.contains("h:m") && !name.contains(":s");
    let dated = written
        .iter()
        .filter_map(|time| if let &Written::Dated(day, seconds) = time { Some((day, seconds)) } else { None });
    let origin = dated.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    if origin.is_some() {
        log.note(format!("{} holds dates, and times count from the earliest", sheet.title(column)));
    }
    let is_open =
        |time: &Written| matches!(time, Written::Clock { seconds, has_hours: false } if seconds.fract() == 0.0);
    if !name.contains(':') && written.iter().all(is_open) {
        log.warn(format!(
            "{} is read as minutes and seconds; for hours and minutes, head it `time [h:m]`",
            sheet.title(column)
        ));
    }
    let (first_day, first_s) = origin.unwrap_or_default();
    let seconds = |time: Written| match time {
        Written::Counted(count, TimeUnit::Ms) => count / 1e3,
        Written::Counted(count, TimeUnit::Us) => count / 1e6,
        Written::Counted(count, TimeUnit::Ns) => count / 1e9,
        Written::Counted(count, TimeUnit::Min) => count * 60.0,
        Written::Clock { seconds, has_hours: false } if is_hours_and_minutes => seconds * 60.0,
        Written::Counted(seconds, _) | Written::Clock { seconds, .. } => seconds,
        Written::Dated(day, seconds) => to_nanoseconds(f64::from(day - first_day) * 86_400.0 + seconds - first_s),
    };
    Ok((written.into_iter().map(seconds).collect(), Some(TimeUnit::S)))
}

fn parse(cell: &str) -> Option<Written> {
    if !cell.starts_with(|first: char| first.is_ascii_digit() || first == '-') {
        return None;
    }
    // pandas writes a duration as `0 days 00:00:01.5`.
    if let Some((days, time)) = cell.split_once(" days ") {
        return Some(Written::Clock {
            seconds: f64::from(days.parse::<u32>().ok()?) * 86_400.0 + clock(time)?,
            has_hours: true,
        });
    }
    if let Some((date, time)) = cell.split_once([' ', 'T']).filter(|(date, _)| date.len() == 10 && cell.contains(':')) {
        let day = chrono::Datelike::num_days_from_ce(&date.parse::<NaiveDate>().ok()?);
        let (time, zone) = time.split_at(time.find(['+', '-', 'Z']).unwrap_or(time.len()));
        let zone_s = if zone.len() > 1 { 60.0 * clock(zone.trim_start_matches('+'))? } else { 0.0 };
        let scale = if time.matches(':').count() == 1 { 60.0 } else { 1.0 };
        return Some(Written::Dated(day, scale * clock(time)? - zone_s));
    }
    if cell.contains(':') {
        return Some(Written::Clock { seconds: clock(cell)?, has_hours: cell.matches(':').count() == 2 });
    }
    let (count, unit) = cell.split_at(cell.trim_end_matches(char::is_alphabetic).len());
    let unit = names::parse_time_unit(unit).filter(|unit| !unit.is_count() && !is_number(cell))?;
    Some(Written::Counted(decimal(count.trim_end())?, unit))
}

/// The value of `m:s` or `h:m:s` in its last unit.
fn clock(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    // A label such as `3:1` names a channel and a unit.
    let (larger, last) = text.rsplit_once(':').filter(|(larger, last)| last.len() > 1 || larger.contains(':'))?;
    let whole = larger.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + f64::from(part.parse::<u32>().ok()?)))?;
    let last = decimal(last).filter(|last| (0.0..=60.0).contains(last) && larger.matches(':').count() <= 1)?;
    Some(sign * to_nanoseconds(60.0 * whole + last))
}

/// Rounds to nanoseconds, which removes the error of a sum: 1:00.1 gives exactly the 60.1 that a user would type.
fn to_nanoseconds(seconds: f64) -> f64 {
    (seconds * 1e9).round() / 1e9
}
