//! Tells from the values of a bare matrix whether it is a raster, a list of events or trains.

use std::mem;

use anyhow::Result;

use super::trains;
use crate::formats::arrays::matrix::Matrix;
use crate::formats::extract::neuron_column::count_distinct_integers;
use crate::formats::log::Log;
use crate::formats::request::{Axis, Layout, MissingKey};
use crate::formats::text::number::is_whole;

/// The statistics of a matrix's values from which its layout is guessed.
pub struct ValueSummary {
    nonzero: usize,
    /// Whether any value is NaN.
    has_gaps: bool,
    /// Whether every value is NaN or a whole number that is not negative.
    pub are_counts: bool,
    pub largest: f64,
    /// Whether at least 90% of the steps between values go up, as in spike times with a few out of order.
    is_mostly_rising: bool,
}

impl ValueSummary {
    pub fn of(matrix: &Matrix) -> Self {
        let mut summary = Self { nonzero: 0, has_gaps: false, are_counts: true, largest: 0.0, is_mostly_rising: false };
        let (mut last, mut falls) = (f64::NEG_INFINITY, 0);
        matrix.for_each_nonzero(Axis::Rows, |_, _, value| {
            summary.nonzero += 1;
            falls += usize::from(value < mem::replace(&mut last, value));
            summary.has_gaps |= value.is_nan();
            summary.are_counts &= value.is_nan() || (value > 0.0 && is_whole(value));
            summary.largest = summary.largest.max(value);
        });
        Self { is_mostly_rising: falls * 10 <= summary.nonzero, ..summary }
    }

    /// Whether the entries are zeros and ones, or small counts among mostly zeros.
    pub fn is_raster(&self, matrix: &Matrix) -> bool {
        let entries = matrix.rows as f64 * matrix.columns as f64;
        self.are_counts && (self.largest <= 1.0 || (self.largest <= 20.0 && entries >= 2.0 * self.nonzero as f64))
    }
}

/// The layout that a matrix's values show.
pub fn of(matrix: &Matrix, log: &dyn Log) -> Result<Layout> {
    let summary = ValueSummary::of(matrix);
    let shorter = matrix.count(matrix.shorter_axis());
    let could_be_events = (2..=3).contains(&shorter) && matrix.labelled_axis.is_none() && !summary.has_gaps;
    if matrix.rows > 0 && summary.is_raster(matrix) {
        Ok(Layout::Raster)
    } else if could_be_events && has_neuron_line(matrix, log)? {
        Ok(Layout::Events)
    } else if trains::sorted_axis(matrix).is_some() {
        log.note("the values ascend, and are read as spike times; `layout` overrides this".to_owned());
        Ok(Layout::Trains)
    } else if summary.are_counts && summary.largest <= 100.0 {
        let choice = "the values are whole numbers, and are read as counts of spikes";
        if 10 * summary.nonzero > 9 * matrix.rows.saturating_mul(matrix.columns) {
            log.warn(format!(
                "{choice}, though hardly any is 0; set `layout = \"raster\"` if they are, and for \
                traces use `read-traces`"
            ));
        } else {
            log.note(format!("{choice}; `layout` overrides this"));
        }
        Ok(Layout::Raster)
    } else if shorter == 1 && summary.is_mostly_rising {
        Ok(Layout::Trains)
    } else {
        let message = format!(
            "the {} x {} values are not counts of spikes, a list of neurons and times, or ascending spike times; if \
                 they are traces, use `read-traces`, and otherwise set `layout`",
            matrix.rows, matrix.columns
        );
        Err(MissingKey::error("layout", message))
    }
}

/// Whether the first or second field of a matrix with two or three fields could be neuron numbers.
fn has_neuron_line(matrix: &Matrix, log: &dyn Log) -> Result<bool> {
    let lines = matrix.lines(if matrix.columns <= 3 { Axis::Columns } else { Axis::Rows }, log)?;
    // Spike times in samples are whole numbers too, but they never repeat, whereas a neuron's number does.
    let numbers_neurons = |line: &Vec<f64>| {
        let is_short_list = line.len() <= 3 || (line.len() <= 20 && (line[0] <= 1.0 || !line.is_sorted()));
        line.iter().all(|&value| value >= 0.0)
            && count_distinct_integers(line).is_some_and(|distinct| distinct < line.len() || is_short_list)
    };
    Ok(lines.iter().take(2).any(numbers_neurons))
}
