//! Finds the header of a grid, below any titles.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::grid::Grid;
use super::number::{is_missing, is_number, is_word, parse_bool};
use crate::formats::names::{self, Role};

/// Only this many rows, and this many columns, are examined to find the header.
const SEARCH_LIMIT: usize = 200;

/// The header's row, if there is one, and the first row of data.
pub fn locate(grid: &Grid) -> (Option<usize>, usize) {
    let rows = 0..grid.rows.len().min(SEARCH_LIMIT);
    if let Some(row) = rows.clone().find(|&row| names_a_known_table(grid, row)) {
        return (Some(row), row + 1);
    }
    let content: Vec<usize> = rows.clone().filter(|&row| !grid.rows[row].is_comment).collect();
    let body = Body::of(grid, &content[content.len() / 2..]);
    let Some(first) = content.iter().copied().find(|&row| body.holds(grid, row)) else {
        let header = content.iter().copied().find(|&row| body.is_spanned_by(grid, row));
        return (header, header.map_or(0, |row| row + 1));
    };
    let candidates = (0..first).filter(|&row| {
        body.is_spanned_by(grid, row)
            && !(row > 0 && is_units(grid, row) && grid.width(row - 1) >= grid.width(row))
            && (!grid.rows[row].is_comment || (has_role(grid, row) && grid.width(row) == body.width))
    });
    let header = candidates.max_by_key(|&row| {
        let blank_lines_above = grid.rows[row].line - row;
        let is_wide = grid.width(row) >= body.width;
        (is_wide && has_role(grid, row), grid.width(row) == body.width, is_wide, blank_lines_above, Reverse(row))
    });
    match header {
        Some(row) => (Some(row), row + 1),
        None if numbers_the_columns(grid, first)
            || (grid.width(first) > 2 && is_whole_above_fractions(grid, first)) =>
        {
            (Some(first), first + 1)
        }
        None => (None, first),
    }
}

/// Whether a row that looks like data could as well be a header: it has a word, and no fraction.
pub fn could_be_header(grid: &Grid, row: usize) -> bool {
    row < grid.rows.len() && grid.cells(row).any(is_word) && !grid.cells(row).any(is_fraction)
}

/// Whether a row holds distinct whole numbers, such as ROI numbers, above columns of fractional values.
pub fn is_whole_above_fractions(grid: &Grid, row: usize) -> bool {
    let below = row + 1..grid.rows.len().min(row + SEARCH_LIMIT);
    let has_fractions =
        |column: usize| below.clone().filter(|&row| is_fraction(grid.cell(row, column))).count() * 5 >= below.len() * 4;
    below.len() >= 4
        && grid.cells(row).map(|cell| cell.parse::<u64>().ok()).collect::<Option<HashSet<_>>>().is_some_and(|numbers| {
            numbers.len() > 1
                && numbers.len() == grid.width(row)
                && (0..numbers.len().min(SEARCH_LIMIT)).all(has_fractions)
        })
}

/// Whether a row gives the unit of each column, as `[ms]` or `µV` does.
pub fn is_units(grid: &Grid, row: usize) -> bool {
    let is_unit = |cell: &str| {
        let is_bracketed = cell.starts_with(['[', '(']) && cell.ends_with([']', ')']);
        is_bracketed || names::is_unit(cell)
    };
    let stated = || grid.cells(row).filter(|cell| !["", "-"].contains(cell));
    row + 1 < grid.rows.len() && stated().count() > 0 && stated().all(|cell| is_word(cell) && is_unit(cell))
}

/// What rows of data look like.
struct Body {
    /// The commonest width.
    width: usize,
    /// Whether each column holds mostly numbers or booleans.
    is_numeric: Vec<bool>,
}

impl Body {
    fn of(grid: &Grid, rows: &[usize]) -> Self {
        let mut widths: Vec<usize> = rows.iter().map(|&row| grid.width(row)).collect();
        widths.sort_unstable();
        let width = widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0]);
        let is_numeric = |column: usize| {
            let cells = rows.iter().map(|&row| grid.cell(row, column));
            let values = cells.clone().filter(|cell| is_value(cell)).count();
            values > 0 && values >= cells.filter(|cell| is_word(cell)).count()
        };
        Self {
            width,
            is_numeric: (0..widths.last().map_or(0, |&widest| widest.min(SEARCH_LIMIT))).map(is_numeric).collect(),
        }
    }

    /// Whether a row is data. A row with a damaged cell counts as data, so that it is reported and not skipped as a
    /// title.
    fn holds(&self, grid: &Grid, row: usize) -> bool {
        let cells = grid.cells(row).zip(&self.is_numeric).filter(|(_, is_numeric)| **is_numeric).map(|(cell, _)| cell);
        let (values, words) =
            (cells.clone().filter(|cell| is_value(cell)).count(), cells.clone().filter(|cell| is_word(cell)).count());
        let has_fractions = cells.clone().any(is_fraction);
        let first = grid.cell(row, 0);
        let is_all_missing = grid.width(row) >= self.width && grid.cells(row).all(is_missing);
        is_all_missing
            || (values > 0
                && (words == 0 || (values >= words && (is_value(first) || (has_fractions && !has_role(grid, row))))))
    }

    /// Whether a row has cells enough to be the header.
    fn is_spanned_by(&self, grid: &Grid, row: usize) -> bool {
        let filled = grid.cells(row).filter(|cell| !cell.is_empty()).count();
        filled * 2 > self.width || (grid.width(row) == self.width && filled + 1 == self.width)
    }
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || parse_bool(cell).is_some()
}

fn is_fraction(cell: &str) -> bool {
    is_number(cell) && cell.contains(['.', ','])
}

fn has(grid: &Grid, row: usize, role: Role) -> bool {
    grid.cells(row).take(SEARCH_LIMIT).any(|cell| !is_number(cell) && role.fits(cell))
}

fn has_role(grid: &Grid, row: usize) -> bool {
    [Role::Time, Role::Neuron, Role::Source, Role::X].into_iter().any(|role| has(grid, row, role))
}

/// Whether a row names one of [`Role::HEADER_PAIRS`], and fits the row below it.
fn names_a_known_table(grid: &Grid, row: usize) -> bool {
    // Where spaces separate cells, a title such as "Spike times of each neuron" has such names too, but is wider than
    // the data.
    let next = (row + 1..grid.rows.len()).find(|&next| !grid.rows[next].is_comment);
    let is_aligned = next.is_none_or(|next| {
        grid.width(row) <= grid.rows[next].written as usize
            && (!grid.rows[row].is_comment || grid.cells(next).any(is_number))
    });
    is_aligned
        && !grid.cells(row).any(is_number)
        && Role::HEADER_PAIRS.into_iter().any(|[first, second]| has(grid, row, first) && has(grid, row, second))
}

/// Whether a row of numbers is a header: `0,1,2,3` or `,0,1` as pandas writes them, or `neuron,0.0,0.1,0.2`.
fn numbers_the_columns(grid: &Grid, row: usize) -> bool {
    let first = grid.cell(row, 0);
    let counts_from = |start: usize| grid.cells(row).zip(start..).all(|(cell, number)| cell == number.to_string());
    let has_corner = first.is_empty() || Role::Neuron.fits(first) || Role::Time.fits(first);
    let numbers: Option<Vec<f64>> = grid.cells(row).skip(1).map(|cell| cell.replace(',', ".").parse().ok()).collect();
    let is_ascending = numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b));
    // If the next row is ascending whole numbers too, both rows are data.
    let counts_on = |next: usize| {
        grid.cells(next)
            .map(|cell| cell.parse().ok())
            .collect::<Option<Vec<u64>>>()
            .is_some_and(|counts| counts.is_sorted_by(|a, b| a < b))
    };
    row + 1 < grid.rows.len()
        && ((grid.width(row) >= 4 && (counts_from(0) || counts_from(1)) && !counts_on(row + 1))
            || (has_corner && is_ascending && grid.width(row) > 2 && !["", first].contains(&grid.cell(row + 1, 0))))
}
