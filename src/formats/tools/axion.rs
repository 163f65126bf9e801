//! Spike lists exported by Axion's AxIS.
//!
//! The instrument's settings fill two columns beside the first spikes, and a table of the wells may follow the last.

use anyhow::{Context as _, Result};

use crate::formats::log::Log;
use crate::formats::names::{Role, are_alike};
use crate::formats::request::TextOptions;
use crate::formats::text::grid::Grid;
use crate::formats::text::sheet::Sheet;
use crate::text;

/// The settings are within this many rows of the start, and the table of wells within as many of the end.
const SEARCH_LIMIT: usize = 200;

pub fn is_axion(grid: &Grid) -> bool {
    header(grid).is_some_and(|(row, _)| {
        (0..=row).any(|row| grid.cells(row).any(|cell| are_alike(cell, "Investigator"))) || well_table(grid).is_some()
    })
}

/// The columns from the time on, with the settings and the table of wells set aside.
pub fn sheet(mut grid: Grid, options: &TextOptions) -> Result<Sheet> {
    let (row, time) =
        header(&grid).context("an Axion spike list has the columns `Time (s)` and `Electrode`, and this has not")?;
    let names: Vec<String> = grid.cells(row).skip(time).map(str::to_owned).collect();
    let end = well_table(&grid).filter(|&start| start > row).unwrap_or(grid.rows.len());
    let setting = |row: usize| {
        let values = grid.cells(row).take(if row < end { time.max(2) } else { usize::MAX }).skip(1);
        (grid.cell(row, 0).to_owned(), values.map(str::to_owned).collect())
    };
    let settings = (0..end.min(SEARCH_LIMIT)).chain(end..grid.rows.len()).map(setting).collect();
    grid.rows.truncate(end);
    grid.rows.drain(..row);
    grid.keep_columns(time..time + names.len());
    let mut sheet = Sheet::below(Some(names), grid, 1, options)?;
    sheet.settings = settings;
    Ok(sheet)
}

/// The wells in the table of wells or, without one, all those of the plate that the settings name.
pub fn wells(sheet: &Sheet) -> Vec<String> {
    if let listed @ [_, ..] = setting(sheet, "Well") {
        return listed.to_vec();
    }
    let plate = setting(sheet, "Plate Type").concat();
    let count = plate.split(|character: char| !character.is_ascii_digit()).find_map(|digits| {
        [("6", 2, 3), ("12", 3, 4), ("24", 4, 6), ("48", 6, 8), ("96", 8, 12)]
            .into_iter()
            .find(|plate| plate.0 == digits)
    });
    let (_, rows, columns) = count.unwrap_or_default();
    ('A'..='H').take(rows).flat_map(|row| (1..=columns).map(move |column| format!("{row}{column}"))).collect()
}

/// Warns if the spikes end far sooner than the section that AxIS says it has run, as those of a cut file do.
pub fn check_span(sheet: &Sheet, last_spike_s: f64, log: &dyn Log) {
    let section = setting(sheet, "Actual File Section Run").concat();
    let Some((start_s, stop_s)) =
        section.split_once(" to ").and_then(|(start, stop)| seconds(start).zip(seconds(stop)))
    else {
        return;
    };
    // A plate is rarely silent for half a recording and for a minute.
    if stop_s - last_spike_s > ((stop_s - start_s) / 2.0).max(60.0) {
        log.warn(format!(
            "`Actual File Section Run` is {section}, but the last spike is at {} s; if the plate was silent \
             after that, and the file is not cut short, set `stop_s = {}`",
            text::number(last_spike_s),
            text::number(stop_s)
        ));
    }
}

/// Reads a length of time such as `1h18m2.5s`.
fn seconds(text: &str) -> Option<f64> {
    let part = |part: &str| {
        let (count, unit) = part.split_at_checked(part.len() - 1)?;
        let (_, unit_s) = [("h", 3600.0), ("m", 60.0), ("s", 1.0)].into_iter().find(|&(own, _)| own == unit)?;
        Some(count.trim().parse::<f64>().ok()? * unit_s)
    };
    text.trim().split_inclusive(['h', 'm', 's']).map(part).sum()
}

fn setting<'a>(sheet: &'a Sheet, name: &str) -> &'a [String] {
    sheet.settings.iter().find(|(own, _)| are_alike(own, name)).map_or(&[], |(_, values)| values)
}

/// The header's row, and its column of times.
fn header(grid: &Grid) -> Option<(usize, usize)> {
    (0..grid.rows.len().min(SEARCH_LIMIT)).find_map(|row| {
        let is_time = |&column: &usize| {
            are_alike(grid.cell(row, column + 1), "Electrode") && Role::Time.fits(grid.cell(row, column))
        };
        Some((row, (0..4).find(is_time)?))
    })
}

fn well_table(grid: &Grid) -> Option<usize> {
    (0..grid.rows.len()).rev().take(SEARCH_LIMIT).find(|&row| are_alike(grid.cell(row, 0), "Well Information"))
}
