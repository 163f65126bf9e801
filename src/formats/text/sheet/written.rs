//! Makes a sheet of the table in a grid of text: below its titles, its header and any row of units.

use std::collections::HashSet;

use anyhow::{Context as _, Result, bail};

use super::{Body, Sheet};
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::TextOptions;
use crate::formats::text::grid::Grid;
use crate::formats::text::header;
use crate::formats::text::number::{self, NumberStyle};
use crate::text;

impl Sheet {
    pub fn of_grid(grid: Grid, options: &TextOptions, log: &dyn Log) -> Result<Self> {
        let (header, mut first) = match options.header_line {
            None => match header::locate(&grid) {
                (None, first) if options.is_plain_table && header::could_be_header(&grid, first) => {
                    (Some(first), first + 1)
                }
                located => located,
            },
            Some(0) => (None, 0),
            Some(line) => {
                let row = grid.rows.iter().position(|row| row.line == line);
                let row = row.with_context(|| format!("`header_line` is {line}, and the file has nothing there"))?;
                (Some(row), row + 1)
            }
        };
        if let Some(row) =
            header.filter(|&row| options.header_line.is_none() && grid.cells(row).skip(1).any(number::is_number))
            && !Role::Time.fits(grid.cell(row, 0))
        {
            log.note(format!("{} is read as the header; `header_line = 0` reads it as data", grid.place(row)));
        }
        let titles = grid.rows[..header.unwrap_or(first)].iter().filter(|row| !row.is_comment).count();
        if titles > 0 && options.header_line.is_none() {
            let table = grid.place(header.unwrap_or(first));
            log.note(format!(
                "the table starts at {table}, below {} of titles; `header_line` overrides this",
                text::count(titles, "line")
            ));
        }
        if let Some(last) = grid.rows.len().checked_sub(1).filter(|&last| last > first)
            && ["total", "sum", "mean", "average"].iter().any(|word| names::are_alike(word, grid.cell(last, 0)))
        {
            log.warn(format!(
                "{} starts with `{}`, as a summary does, and is read as data",
                grid.place(last),
                grid.cell(last, 0)
            ));
        }
        if header.is_none() && options.header_line.is_none() && header::is_whole_above_fractions(&grid, first) {
            let (place, line) = (grid.place(first), grid.rows[first].line);
            log.warn(format!(
                "{place} has whole numbers above fractions, and is read as data; if it is a header, \
                set `header_line = {line}`"
            ));
        }
        let mut names: Option<Vec<String>> = header.map(|row| grid.cells(row).map(str::to_owned).collect());
        // The last columns may have empty names.
        if let Some((names, row)) = names.as_mut().zip(header) {
            let widest = (first..grid.rows.len()).map(|row| grid.width(row)).max().unwrap_or(0);
            let is_filled = (first..grid.rows.len()).all(|row| grid.width(row) == widest);
            if is_filled && widest > names.len() && grid.rows[row].written as usize == widest && !grid.is_spreadsheet {
                names.resize(widest, String::new());
            }
        }
        let mut time_units = Vec::new();
        if header.is_some() && !options.is_plain_table && header::is_units(&grid, first) {
            log.note(format!("{} is read as the units of the columns", grid.place(first)));
            time_units = grid.cells(first).map(names::parse_time_unit).collect();
            first += 1;
        }
        if let Some(names) = names.as_mut().filter(|names| has_row_names(&grid, first, names.len())) {
            log.note(
                "the header has one cell fewer than the rows, so the first column is read as their names".to_owned(),
            );
            names.insert(0, String::new());
        }
        Ok(Self { time_units, ..Self::below(names, grid, first, options)? })
    }

    /// A sheet of the rows of a grid from `first` on, under the given header.
    pub fn below(header: Option<Vec<String>>, mut grid: Grid, first: usize, options: &TextOptions) -> Result<Self> {
        // A header with a line break in a cell takes more than one line.
        let is_one_line = header.as_ref().is_some_and(|names| !names.iter().any(|name| name.contains('\n')));
        let mut later = (if is_one_line { first.max(1) } else { first + 1 })..grid.rows.len();
        let after_blank =
            later.find(|&row| grid.rows[row].line > grid.rows[row - 1].line + 1 && !grid.rows[row].is_comment);
        let after_blank = after_blank.map(|row| grid.rows[first..row].iter().filter(|row| !row.is_comment).count());
        grid.rows.drain(..first);
        grid.rows.retain(|row| !row.is_comment);
        let rows = 0..grid.rows.len();
        let width =
            header.as_ref().map_or_else(|| rows.clone().map(|row| grid.width(row)).max().unwrap_or(0), Vec::len);
        if width == 0 {
            bail!("the file is empty");
        }
        if let Some(row) = rows.clone().find(|&row| grid.width(row) > width) {
            let cells = text::count(grid.width(row), "cell");
            bail!(
                "{} has {cells}, and the header has {width}; a cell that holds the separator needs quotes",
                grid.place(row)
            );
        }
        let style = match options.decimal_mark {
            Some(mark) => NumberStyle::certain(mark),
            None if grid.has_commas() => NumberStyle::of(rows.flat_map(|row| grid.cells(row)), grid.has_semicolons),
            None => NumberStyle::default(),
        };
        Ok(Self {
            header,
            settings: Vec::new(),
            time_units: Vec::new(),
            width,
            body: Body::Written(grid, style, after_blank),
        })
    }
}

/// Whether every row from `first` on is one cell longer than a header of `width`, and starts with a unique name. That
/// is how R's `write.table` writes row names.
fn has_row_names(grid: &Grid, first: usize, width: usize) -> bool {
    let (mut rows, mut seen) = ((first..grid.rows.len()).filter(|&row| !grid.rows[row].is_comment), HashSet::new());
    !grid.may_split_numbers
        && !grid.is_spreadsheet
        && rows.clone().any(|row| grid.width(row) > width)
        && rows.all(|row| grid.rows[row].written as usize == width + 1 && seen.insert(grid.cell(row, 0)))
}
