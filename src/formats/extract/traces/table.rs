//! Traces in a table: a column for each neuron, or a row for each neuron in each frame.

use anyhow::{Result, bail};

use super::recording::Traces;
use crate::formats::arrays::values::Values;
use crate::formats::audit::leftovers;
use crate::formats::extract::{columns, frames, long, neuron_column};
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::{MissingKey, Request};
use crate::formats::text::number::is_whole;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::times;
use crate::neuro::recording::Neurons;
use crate::text;

pub fn from_sheet(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Traces> {
    sheet.check_whole_lines()?;
    if sheet.rows() == 0 {
        bail!("the table has a header and no frames");
    }
    let Some(time) = columns::time(sheet, request)?.or_else(|| unnamed_times(sheet)) else {
        let matrix = columns::recording(sheet, None, log)?;
        let axis = matrix.neuron_axis(request, log);
        return Traces::untimed(matrix.neurons(axis, log)?, Values::Loaded(matrix.lines(axis, log)?), request, log);
    };
    let repeats = |column: usize| sheet.width() > 2 && sheet.texts(column).labels.len() * 2 <= sheet.rows();
    if request.neuron_column.is_some() || Role::Neuron.find(sheet.names()).is_some_and(repeats) {
        return from_long_form(sheet, time, request, log);
    }
    let (matrix, axis) = (columns::recording(sheet, Some(time), log)?, columns::neuron_axis(request));
    let times = frames::time_column(sheet, time, log)?;
    Traces::at_times(matrix.neurons(axis, log)?, Values::Loaded(matrix.lines(axis, log)?), times, request, log)
}

fn from_long_form(sheet: &Sheet, time: usize, request: &Request, log: &dyn Log) -> Result<Traces> {
    let neuron_columns = neuron_column::find(sheet, request, log)?;
    let (neurons, (times, unit)) =
        (neuron_column::neuron_of_each_row(sheet, &neuron_columns)?, times::read(sheet, time, log)?);
    let mut named = neuron_column::rows_by_neuron(&neurons);
    named.iter_mut().for_each(|(_, rows)| rows.sort_by(|&a, &b| times[a].total_cmp(&times[b])));
    let pick = |rows: &[usize], values: &[f64]| rows.iter().map(|&row| values[row]).collect::<Vec<f64>>();
    let frames = long::frames(&times);
    let mut unused: Vec<usize> =
        (0..sheet.width()).filter(|column| *column != time && !neuron_columns.contains(column)).collect();
    let candidates = long::value_columns(sheet, &unused, &neurons, &times, request, log)?;
    if candidates.is_empty() || !named.iter().all(|(_, rows)| pick(rows, &times) == frames) {
        bail!(
            "{} names a neuron in each row, but the neurons do not have one value each at the same times; for \
             spikes, use `read-spikes`",
            text::list(neuron_columns.iter().map(|&column| sheet.title(column)), 4)
        );
    }
    let [column] = candidates[..] else {
        let choices =
            candidates.iter().map(|&column| (sheet.name(column).to_owned(), format!("column {}", column + 1)));
        return Err(MissingKey::several("value_column", "columns that could be the traces", choices.collect()));
    };
    unused.retain(|&other| other != column);
    leftovers::check_long_columns(sheet, &unused, log);
    let values = sheet.numbers(column)?;
    let values = Values::Loaded(named.iter().map(|(_, rows)| pick(rows, &values)).collect());
    Traces::at_times(
        Neurons::named(named.into_iter().map(|(name, _)| name).collect()),
        values,
        (frames, unit),
        request,
        log,
    )
}

/// The first column, if it has no name and holds fractions. That is how pandas writes an index of times.
fn unnamed_times(sheet: &Sheet) -> Option<usize> {
    let is_unnamed = sheet.header.is_some() && sheet.name(0).is_empty();
    (is_unnamed && !sheet.finite_numbers(0).ok()?.into_iter().all(is_whole)).then_some(0)
}
