//! The table of ImageJ's Multi Measure: a row per frame, and for each ROI columns such as `Area1` and `Mean1`, or
//! `Area(soma)` and `Mean(soma)` where ROIs have names.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, bail};

use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::values::Values;
use crate::formats::extract::traces::Traces;
use crate::formats::extract::{columns, frames, timing};
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Axis, Request};
use crate::formats::text::sheet::Sheet;
use crate::neuro::recording::Neurons;

/// The measures other than the mean that show a table to be ImageJ's.
const MEASURES: [&str; 5] = ["Area", "Min", "Max", "StdDev", "IntDen"];

/// The columns that say which image of a stack a row is from.
const STACK_POSITION: [&str; 3] = ["Ch", "Slice", "Frame"];

pub fn is_imagej(sheet: &Sheet) -> bool {
    let is_other_measure = |name: &str| MEASURES.iter().any(|measure| roi(name, measure).is_some());
    let (has_other, is_unheaded) =
        (sheet.names().any(is_other_measure), matches!(sheet.names().next(), Some("" | "Label")));
    // A table of times and means alone is read as any table of traces is.
    let leads = |name: &str| {
        names::is_row_label(name)
            || name == "Label"
            || (has_other && (STACK_POSITION.contains(&name) || Role::Time.fits(name)))
    };
    sheet.names().any(|name| {
        roi(name, "Mean").is_some() && (name != "Mean" || is_unheaded || sheet.names().any(|name| name == "Area"))
    }) && sheet
        .names()
        .find(|name| !leads(name))
        .is_some_and(|name| is_other_measure(name) || roi(name, "Mean").is_some())
}

/// The ROIs, at their centroids if those were measured, and the mean of each in every frame.
pub fn read(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Traces> {
    sheet.check_whole_lines()?;
    let measured = |measure: &'static str| {
        sheet.names().enumerate().filter_map(move |(column, name)| Some((roi(name, measure)?, column)))
    };
    let (rois, columns): (Vec<&str>, Vec<usize>) = measured("Mean").unzip();
    if rois.is_empty() {
        bail!("a Multi Measure table has columns such as `Mean1`, and this has none");
    }
    if let Some(sign) = sign_of_stacking(sheet) {
        bail!("the table has several rows for a slice, as {sign} shows; in Multi Measure, tick \"One row per slice\"");
    }
    let [x, y] =
        [["XM", "X"], ["YM", "Y"]].map(|measures| measures.into_iter().flat_map(measured).collect::<HashMap<_, _>>());
    let first = |column: &usize| {
        (sheet.rows() > 0).then(|| sheet.number(0, *column).ok()).flatten().filter(|value| value.is_finite())
    };
    let positions = rois.iter().map(|roi| Some([first(x.get(roi)?)?, first(y.get(roi)?)?])).collect();
    let neurons = Neurons { names: rois.into_iter().map(str::to_owned).collect(), positions };
    let lines = Matrix::of_columns(sheet, &columns, log)?.lines(Axis::Columns, log)?;
    if let [only] = &lines[..]
        && let Some(rois) = interleaved(only)
    {
        log.warn(format!(
            "the means follow a pattern of {rois} rows, as if those were ROIs; in Multi Measure, \
            tick \"One row per slice\""
        ));
    }
    match columns::time(sheet, request)?.filter(|&column| column == 0 || request.time_column.is_some()) {
        Some(time) => {
            Traces::at_times(neurons, Values::Loaded(lines), frames::time_column(sheet, time, log)?, request, log)
        }
        None => {
            sheet.warn_of_blank_line(log);
            Traces::at_rate(neurons, Values::Loaded(lines), 0.0, timing::rate_hz(None, request, log)?)
        }
    }
}

/// The title of a column which shows that the ROIs are stacked in rows: a slice comes twice, or the ROIs' shapes or
/// names repeat.
fn sign_of_stacking(sheet: &Sheet) -> Option<String> {
    let named = |names: &'static [&str]| (0..sheet.width()).filter(move |&column| names.contains(&sheet.name(column)));
    let (rows, stack): (_, Vec<usize>) = (sheet.rows(), named(&STACK_POSITION).collect());
    let images: HashSet<Vec<_>> =
        (0..rows).map(|row| stack.iter().map(|&column| sheet.text(row, column)).collect()).collect();
    let repeats = |&column: &usize| {
        let cells = sheet.texts(column);
        // A label is the name of the image, that of the ROI and that of the slice, with colons between them.
        let parts: Vec<Vec<&str>> = cells.iter().map(|cell| cell.unwrap_or_default().split(':').collect()).collect();
        (0..parts.first().map_or(0, Vec::len))
            .any(|part| is_periodic(&parts.iter().map(|parts| parts.get(part)).collect::<Vec<_>>()))
    };
    let repeated_image = stack.last().copied().filter(|_| images.len() < rows);
    repeated_image
        .or_else(|| named(&["Area", "Label", "X", "Y", "BX", "BY", "Perim."]).find(repeats))
        .map(|column| sheet.title(column))
}

/// Whether the values repeat as a cycle (a b a b) or come in runs of one length (a a b b), and are not all equal.
fn is_periodic<T: PartialEq>(values: &[T]) -> bool {
    let runs: Vec<usize> = values.chunk_by(|a, b| a == b).map(<[T]>::len).collect();
    let comes_round =
        |period: usize| values.len().is_multiple_of(period) && values[period..] == values[..values.len() - period];
    runs.len() > 1 && ((2..=values.len() / 2).any(comes_round) || runs.iter().all(|&run| run > 1 && run == runs[0]))
}

/// The number of ROIs that seem to be interleaved in a trace: the first lag at which its mean absolute change is less
/// than half of that at lag 1.
fn interleaved(trace: &[f64]) -> Option<usize> {
    let change = |lag: usize| {
        trace.iter().zip(&trace[lag..]).map(|(a, b)| (a - b).abs()).sum::<f64>() / (trace.len() - lag) as f64
    };
    (2..=(trace.len() / 8).min(1000)).find(|&lag| trace.len().is_multiple_of(lag) && 2.0 * change(lag) < change(1))
}

/// The ROI whose `measure` a column holds.
fn roi<'a>(column: &'a str, measure: &str) -> Option<&'a str> {
    let (own, rest) = column.split_at_checked(measure.len())?;
    // A table of one ROI does not number it.
    let rest = if rest.is_empty() && own == measure { "1" } else { rest };
    let numbered = Some(rest).filter(|rest| !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit()));
    numbered.or_else(|| rest.strip_prefix('(')?.strip_suffix(')')).filter(|_| own.eq_ignore_ascii_case(measure))
}
