//! Tables in long form, with a row for each neuron in each frame.

use std::collections::HashMap;

use anyhow::Result;

use super::columns;
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::Request;
use crate::formats::text::sheet::Sheet;
use crate::table::Texts;

/// The distinct times in ascending order, which are the frames.
pub fn frames(times: &[f64]) -> Vec<f64> {
    let mut frames = times.to_vec();
    frames.sort_by(f64::total_cmp);
    frames.dedup();
    frames
}

/// Whether rows at these times form a long table, with at least 90% of all pairs of neuron and frame. With only one or
/// two neurons, the frames must also be evenly spaced.
pub fn is_long(neurons: usize, times: &[f64]) -> bool {
    let frames = frames(times);
    let is_even = || frames.windows(2).all(|pair| ((pair[1] - pair[0]) / (frames[1] - frames[0]) - 1.0).abs() < 0.1);
    match neurons {
        1 => frames.len() >= 8 && is_even(),
        _ => {
            frames.len() >= 3
                && 10 * times.len() >= 9 * neurons.saturating_mul(frames.len())
                && (neurons > 2 || is_even())
        }
    }
}

/// The columns that could hold the values: the one that `value_column` names, or else the `unused` numeric ones. Those
/// that vary with both the neuron and the time are preferred.
pub fn value_columns(
    sheet: &Sheet,
    unused: &[usize],
    neurons: &Texts,
    times: &[f64],
    request: &Request,
    log: &dyn Log,
) -> Result<Vec<usize>> {
    if let Some(label) = request.value_column() {
        return Ok(vec![sheet.column_by_label("value_column", label)?]);
    }
    log.reserve(4.0 * times.len() as f64)?;
    let is_label = |column: usize| {
        let name = sheet.name(column);
        sheet.is_mostly_words(column)
            || columns::is_row_number(sheet, column)
            || [Role::Trial, Role::Site, Role::Neuron].iter().any(|role| role.fits(name))
    };
    let numeric: Vec<usize> = unused.iter().copied().filter(|&column| !is_label(column)).collect();
    let varies = |&column: &usize| {
        let Ok(values) = sheet.numbers(column) else { return true };
        !is_set_by(neurons.codes.iter().map(|&code| code.into()), &values)
            && (neurons.labels.len() == 1 || !is_set_by(times.iter().map(|time| time.to_bits()), &values))
    };
    let varying: Vec<usize> = numeric.iter().copied().filter(varies).collect();
    Ok(if varying.is_empty() { numeric } else { varying })
}

/// Whether the value is a function of the key: rows with equal keys have equal values.
fn is_set_by(keys: impl Iterator<Item = u64>, values: &[f64]) -> bool {
    let mut firsts = HashMap::new();
    keys.zip(values).all(|(key, value)| *firsts.entry(key).or_insert(value.to_bits()) == value.to_bits())
}
