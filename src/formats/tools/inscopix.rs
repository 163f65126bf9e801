//! Inscopix's cell sets, and the traces that it exports under two lines of header: the cells' names, then their
//! statuses.
//!
//! Its event lists are plain tables.

use anyhow::Result;

use crate::formats::arrays::values::Values;
use crate::formats::binary::isxd::CellSet;
use crate::formats::extract::traces::Traces;
use crate::formats::extract::{curation, positions, timing};
use crate::formats::log::Log;
use crate::formats::names::are_alike;
use crate::formats::request::Request;
use crate::formats::text::grid::Grid;
use crate::formats::text::sheet::Sheet;
use crate::neuro::recording::Neurons;
use crate::table::{Column, make_nans_null};

pub fn has_statuses(grid: &Grid) -> bool {
    status_row(grid).is_some()
}

/// The traces as a plain table with a column of times.
pub fn sheet(grid: Grid, request: &Request, log: &dyn Log) -> Result<Sheet> {
    let statuses = status_row(&grid).unwrap_or(1);
    let names: Vec<String> =
        ["Time (s)"].into_iter().chain(grid.cells(statuses - 1).skip(1)).map(str::to_owned).collect();
    let is_kept =
        |&column: &usize| request.keep_rejected().is_some() || !are_alike(grid.cell(statuses, column), "rejected");
    let (kept, rejected): (Vec<usize>, Vec<usize>) = (0..names.len()).partition(is_kept);
    let sheet = Sheet::below(Some(names.clone()), grid, statuses + 1, &request.text)?;
    if rejected.is_empty() {
        return Ok(sheet);
    }
    curation::note_rejected(rejected.len(), names.len() - 1, log);
    sheet.check_whole_lines()?;
    let columns = kept.iter().map(|&column| sheet.numbers(column).map(Column::Float)).collect::<Result<_>>()?;
    Ok(Sheet::of_columns(Some(kept.iter().map(|&column| names[column].clone()).collect()), columns))
}

/// The cells of an `.isxd` file, at the centres of their images.
pub fn cell_set(CellSet { cells, rate_hz }: CellSet, request: &Request, log: &dyn Log) -> Result<Traces> {
    let are_cells: Vec<bool> = cells.iter().map(|cell| !cell.is_rejected).collect();
    let positions = cells.iter().map(|cell| positions::pair(cell.centre[0], cell.centre[1])).collect();
    let (names, mut lines): (_, Vec<Vec<f64>>) = cells.into_iter().map(|cell| (cell.name, cell.trace)).unzip();
    lines.iter_mut().for_each(|trace| make_nans_null(trace));
    let rate_hz = timing::rate_hz(Some(rate_hz), request, log)?;
    let mut traces = Traces::at_rate(Neurons { names, positions }, Values::Loaded(lines), 0.0, rate_hz)?;
    traces.keep(&curation::accepted(&are_cells, "the cell set", request, log)?);
    Ok(traces)
}

fn status_row(grid: &Grid) -> Option<usize> {
    (1..grid.rows.len().min(20)).find(|&row| are_alike(grid.cell(row, 0), "Time(s)/Cell Status"))
}
