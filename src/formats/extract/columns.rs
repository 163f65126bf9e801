//! Sorts the columns of a sheet into the time, the recorded values, and extras such as row numbers and averages.

use anyhow::Result;

use crate::formats::arrays::matrix::Matrix;
use crate::formats::audit::leftovers;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Axis, Request};
use crate::formats::text::number::is_whole;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::times;
use crate::text;

/// The column of times: the one that the user names, or one that is named as a time, or one whose values ascend as a
/// clock's do.
pub fn time(sheet: &Sheet, request: &Request) -> Result<Option<usize>> {
    let named = sheet.find(Role::Time, "time_column", request.time_column())?;
    let is_timed = |column: usize| {
        sheet.time_unit(column).is_some_and(|unit| !unit.is_count()) || times::has_written_times(sheet, column)
    };
    // A column in seconds or the like is preferred to one of frame numbers.
    if request.time_column.is_some()
        || named.is_some_and(|column| is_timed(column) || sheet.time_unit(column).is_none())
    {
        return Ok(named);
    }
    let is_list = named.is_none() && sheet.names().any(|name| Role::Neuron.fits(name));
    let could_be = |&column: &usize| match names::could_be_time(sheet.name(column)) {
        true => is_list || times::has_written_times(sheet, column) || ascends(sheet, column),
        false if column > 0 || Role::Neuron.fits(sheet.name(0)) => false,
        false => times::has_written_times(sheet, 0) || (names::is_row_label(sheet.name(0)) && is_timed(0)),
    };
    Ok((0..sheet.width()).filter(|&column| named.is_none() || is_timed(column)).find(could_be).or(named))
}

/// In a table with a column of times the neurons are the other columns. `neurons_in = "columns"` agrees with that, and
/// so is marked as used.
pub fn neuron_axis(request: &Request) -> Axis {
    if request.neurons_in == Some(Axis::Columns) {
        request.mark_used(&["neurons_in"]);
    }
    Axis::Columns
}

/// Whether a column only numbers the rows, as the index of pandas or R does.
pub fn is_row_number(sheet: &Sheet, column: usize) -> bool {
    let name = sheet.name(column);
    sheet.header.is_some()
        && names::could_number_rows(name)
        && (names::is_index_of_pandas(name) || counts(sheet, column))
}

/// Whether each value of a column is a whole number, one more than the last.
pub fn counts(sheet: &Sheet, column: usize) -> bool {
    steps(sheet, column, |earlier, later| later == earlier + 1.0 && is_whole(later))
}

/// Whether a column has the name of a time, and its values never go back.
pub fn is_clock(sheet: &Sheet, column: usize) -> bool {
    let name = sheet.name(column);
    (Role::Time.fits(name) || names::could_be_time(name))
        && (times::has_written_times(sheet, column) || ascends(sheet, column))
}

fn ascends(sheet: &Sheet, column: usize) -> bool {
    let ends = [0, sheet.rows().saturating_sub(1)];
    steps(sheet, column, |earlier, later| later >= earlier)
        && sheet.text(ends[0], column) != sheet.text(ends[1], column)
}

/// Whether every two successive values of a column pass `fits`.
fn steps(sheet: &Sheet, column: usize, fits: impl Fn(f64, f64) -> bool) -> bool {
    let value = |row: usize| sheet.number(row, column).unwrap_or(f64::NAN);
    sheet.rows() > 1 && (1..sheet.rows()).all(|row| fits(value(row - 1), value(row)))
}

/// The traces, raster or trains in a sheet: every column but `time`, row numbers, other clocks and summaries such as
/// the mean.
pub fn recording(sheet: &Sheet, time: Option<usize>, log: &dyn Log) -> Result<Matrix> {
    let labels = (time != Some(0) && sheet.has_row_labels()).then_some(0);
    let others = (0..sheet.width()).filter(|&column| Some(column) != time && Some(column) != labels);
    // Without a column of times, an ascending column may be a spike train and not a clock.
    let is_spare = |&column: &usize| is_row_number(sheet, column) || (time.is_some() && is_clock(sheet, column));
    let (mut spare, mut columns): (Vec<usize>, Vec<usize>) = others.partition(is_spare);
    let is_summary = |column: &usize| Role::Summary.fits(sheet.name(*column));
    if columns.iter().filter(|column| !is_summary(column)).count() >= 2 {
        spare.extend(columns.extract_if(.., |column| is_summary(column)));
    }
    spare.extend(labels.filter(|_| time.is_some()));
    spare.sort_unstable();
    if !spare.is_empty() {
        log.note(format!("not used: {}", text::list(spare.iter().map(|&column| sheet.title(column)), 8)));
    }
    for column in columns.extract_if(.., |&mut column| time.is_some() && sheet.is_text_only(column)) {
        log.warn(format!("{} holds text and no numbers, and is left out", sheet.title(column)));
    }
    leftovers::check_trace_names(sheet, &columns, log);
    if time.is_some() {
        let mut matrix = Matrix::of_columns(sheet, &columns, log)?;
        matrix.labelled_axis = Some(Axis::Columns);
        return Ok(matrix);
    }
    Matrix::of_labelled_columns(sheet, &columns, log)
}
