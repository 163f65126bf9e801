//! Excel workbooks: `.xlsx` and `.xls`.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context as _, Result, anyhow, bail};
use calamine::{Data, ExcelDateTime, Reader, Xls, Xlsx};

use super::grid::Grid;
use crate::formats::request::{MissingKey, Request};
use crate::text;

const MAX_COLUMNS: u32 = 16_384;

pub fn read_xlsx(bytes: &[u8], request: &Request) -> Result<Grid> {
    let mut book = Xlsx::new(Cursor::new(bytes)).context("not a readable Excel workbook")?;
    choose(book.sheet_names(), request, |name| sheet(&mut book, name))
}

pub fn read_xls(bytes: &[u8], request: &Request) -> Result<Grid> {
    let advice = "not a readable Excel workbook; if it has a password, save it without one";
    // The decoder panics on some damage.
    let opened = catch_unwind(AssertUnwindSafe(|| Xls::new(Cursor::new(bytes)))).map_err(|_| anyhow!(advice))?;
    let mut book = opened.context(advice)?;
    choose(book.sheet_names(), request, |name| {
        let (range, mut grid) = (book.worksheet_range(name)?, Grid::default());
        grid.is_spreadsheet = true;
        for (row, line) in range.rows().zip(range.start().map_or(1, |(first, _)| first as usize + 1)..) {
            let cells: Vec<String> = row.iter().cloned().map(cell_text).collect();
            grid.push_row(line, false, cells.iter().map(String::as_str));
        }
        grid.trim_left();
        Ok(grid)
    })
}

/// The sheet that the user names, or the only one that has anything in it.
fn choose(names: Vec<String>, request: &Request, mut read: impl FnMut(&str) -> Result<Grid>) -> Result<Grid> {
    let key = request.variable_key();
    if let Some(wanted) = request.variable() {
        if !names.contains(wanted) {
            bail!("`{key}`: there is no sheet `{wanted}`; {}", text::suggest(wanted, names.iter().map(String::as_str)));
        }
        return read(wanted);
    }
    let mut filled = Vec::new();
    for name in names {
        let grid = read(&name)?;
        if !grid.rows.is_empty() {
            filled.push((name, grid));
        }
    }
    if filled.len() > 1 {
        let choices = filled.iter().map(|(name, grid)| (name.clone(), text::count(grid.rows.len(), "row")));
        return Err(MissingKey::several(key, "sheets", choices.collect()));
    }
    Ok(filled.pop().context("the workbook is empty")?.1)
}

/// Reads a sheet cell by cell, since reading it as a range would allocate the whole rectangle up to a stray cell.
fn sheet(book: &mut Xlsx<Cursor<&[u8]>>, name: &str) -> Result<Grid> {
    let mut grid = Grid::default();
    grid.is_spreadsheet = true;
    let damaged = || format!("the sheet `{name}` is damaged");
    let mut reader = match book.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(grid),
        other => other.with_context(damaged)?,
    };
    let (mut line, mut cells) = (0, Vec::<String>::new());
    while let Some(cell) = reader.next_cell().with_context(damaged)? {
        let (row, column) = cell.get_position();
        if row < line || column >= MAX_COLUMNS {
            bail!(damaged());
        }
        if row > line {
            grid.push_row(line as usize + 1, false, cells.iter().map(String::as_str));
            (line, cells) = (row, Vec::new());
        }
        let text = cell_text(cell.get_value().clone().into());
        if !text.is_empty() {
            cells.resize(cells.len().max(column as usize + 1), String::new());
            cells[column as usize] = text;
        }
    }
    grid.push_row(line as usize + 1, false, cells.iter().map(String::as_str));
    grid.trim_left();
    Ok(grid)
}

fn cell_text(data: Data) -> String {
    match data {
        Data::Float(value) => text::number(value),
        Data::DateTime(moment) => date_text(moment),
        other => other.to_string(),
    }
}

/// A date or a time of day stays text: as a number it would count days, and pass for seconds.
fn date_text(moment: ExcelDateTime) -> String {
    if moment.is_duration() || !(1.0..3e6).contains(&moment.as_f64()) {
        let seconds = (moment.as_f64() * 86_400_000.0).round() / 1000.0;
        return format!(
            "{:02}:{:02}:{:06.3}",
            (seconds / 3600.0).floor(),
            (seconds / 60.0).floor() % 60.0,
            seconds % 60.0
        );
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, millisecond) => {
            let fraction = if millisecond == 0 { String::new() } else { format!(".{millisecond:03}") };
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}{fraction}")
        }
    }
}
