//! The text that NEST's recorders write: a sender and a time on each line, and for a multimeter the values that it
//! read.
//!
//! NEST 3 writes `.dat`, with comments and a header. NEST 2 wrote `.gdf`, with neither.

use anyhow::{Result, bail};

use crate::formats::extract::timing;
use crate::formats::log::Log;
use crate::formats::request::{Request, TextOptions};
use crate::formats::text::grid::Grid;
use crate::formats::text::sheet::Sheet;
use crate::table::Column;
use crate::text;

const COLUMNS: [&str; 2] = ["sender", "time_ms"];

/// The columns that NEST writes with `time_in_steps`. The time is the end of that step minus the offset in
/// milliseconds.
const IN_STEPS: [&str; 2] = ["time_step", "time_offset"];

pub fn is_nest(text: &str, extension: &str) -> bool {
    extension == "gdf" || text.starts_with("# NEST")
}

pub fn sheet(mut grid: Grid, options: &TextOptions, log: &dyn Log) -> Result<Sheet> {
    // The files of several processes are often joined with `cat`, headers and all.
    let headers: Vec<usize> = (0..grid.rows.len()).filter(|&row| grid.cell(row, 0) == COLUMNS[0]).collect();
    headers.into_iter().skip(1).for_each(|row| grid.rows[row].is_comment = true);
    let mut sheet = Sheet::of_grid(grid, options, log)?;
    if sheet.header.is_none() {
        if sheet.width() != COLUMNS.len() {
            bail!("a NEST spike file has a sender and a time on each line, and this has {} columns", sheet.width());
        }
        log.note("the file has no header, and is read as NEST writes it: a sender, and a time in ms".to_owned());
        sheet.header = Some(COLUMNS.map(str::to_owned).into());
    }
    Ok(sheet)
}

/// The first quantity that a multimeter recorded: a column that is neither sender nor time. A spike recorder has none.
pub fn recorded(sheet: &Sheet) -> Option<&str> {
    sheet.names().find(|name| !COLUMNS.contains(name) && !IN_STEPS.contains(name))
}

/// Reads the sheet with `reader`, after converting any times in simulation steps to seconds.
pub fn read<T>(
    sheet: &Sheet,
    request: &Request,
    log: &dyn Log,
    reader: fn(&Sheet, &Request, &dyn Log) -> Result<T>,
) -> Result<T> {
    match in_seconds(sheet, request, log)? {
        // `rate_hz` gave the simulation step. It is no frame rate, since the offsets put times between the steps.
        Some(converted) => reader(&converted, &Request { rate_hz: None, time_unit: None, ..request.clone() }, log),
        None => reader(sheet, request, log),
    }
}

/// The table with a column of seconds in place of a step and an offset, if it has those.
fn in_seconds(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Option<Sheet>> {
    let [Some(step), Some(offset)] = IN_STEPS.map(|wanted| sheet.names().position(|name| name == wanted)) else {
        return Ok(None);
    };
    if request.time_column.is_some() || request.time_unit().is_some_and(|unit| !unit.is_count()) {
        return Ok(None);
    }
    let step_ms = 1e3 / timing::rate_hz(None, request, log)?;
    let times = sheet.finite_numbers(step)?.into_iter().zip(sheet.finite_numbers(offset)?);
    let times_s = times.map(|(step, offset_ms)| text::significant((step * step_ms - offset_ms) / 1e3, 15));
    let (mut header, mut columns) = (vec!["time_s".to_owned()], vec![Column::floats(times_s)]);
    for column in (0..sheet.width()).filter(|column| ![step, offset].contains(column)) {
        header.push(sheet.name(column).to_owned());
        columns.push(Column::Float(sheet.numbers(column)?));
    }
    Ok(Some(Sheet::of_columns(Some(header), columns)))
}
