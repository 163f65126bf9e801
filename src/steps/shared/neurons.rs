//! The `neurons` table, which goes with every recording, imaging and network.

use std::collections::{HashMap, HashSet};

use anyhow::{Context as _, Result, bail};

use crate::kind::Output;
use crate::neuro::recording::{Clock, Neurons};
use crate::table::{Column, Table, Texts};
use crate::text;

pub const OUTPUT: Output = Output::new(
    "neurons",
    "One row per neuron, the silent ones too: `neuron`, `x`, `y`, `start_s`, `stop_s`, `frame_s`.",
);

pub fn table(neurons: &Neurons, clock: &Clock) -> Table {
    let for_all = |value: Option<f64>| Column::floats(neurons.names.iter().map(|_| value));
    let coordinate = |axis: usize| Column::floats(neurons.positions.iter().map(|position| position.map(|xy| xy[axis])));
    Table::new()
        .with("neuron", Column::texts(&neurons.names))
        .with("x", coordinate(0))
        .with("y", coordinate(1))
        .with("start_s", for_all(Some(clock.start_s)))
        .with("stop_s", for_all(clock.stop_s))
        .with("frame_s", for_all(clock.frame_s))
}

/// Reads a `neurons` table, in which only the column `neuron` is required.
pub fn read(table: &Table) -> Result<(Neurons, Clock)> {
    let mut names = Vec::new();
    let mut seen = HashSet::new();
    for (row, name) in table.texts("neuron")?.iter().enumerate() {
        let name = name.with_context(|| format!("`neurons`, row {}: the neuron has no name", row + 1))?;
        if !seen.insert(name.to_owned()) {
            bail!("`neurons`, row {}: the neuron `{name}` is listed twice", row + 1);
        }
        names.push(name.to_owned());
    }
    let clock = read_clock(table).context("`neurons`")?;
    let (xs, ys) = (finite_or_null(table, "x").context("`neurons`")?, finite_or_null(table, "y").context("`neurons`")?);
    let positions = xs.into_iter().zip(ys).map(|(x, y)| (!(x + y).is_nan()).then_some([x, y]));
    Ok((Neurons { names, positions: positions.collect() }, clock))
}

/// The clock of a table: the earliest `start_s`, the latest `stop_s` and the longest `frame_s` of its rows. Any of the
/// three columns may be absent.
pub fn read_clock(table: &Table) -> Result<Clock> {
    let extreme = |name: &str, pick: fn(f64, f64) -> f64| -> Result<Option<f64>> {
        Ok(finite_or_null(table, name)?.into_iter().filter(|value| !value.is_nan()).reduce(pick))
    };
    let clock = Clock {
        start_s: extreme("start_s", f64::min)?.unwrap_or(0.0),
        stop_s: extreme("stop_s", f64::max)?,
        frame_s: extreme("frame_s", f64::max)?,
    };
    if clock.stop_s.is_some_and(|stop_s| stop_s < clock.start_s) {
        bail!("`stop_s` is before `start_s`");
    }
    if clock.frame_s.is_some_and(|frame_s| frame_s <= 0.0) {
        bail!("`frame_s` must be above 0");
    }
    Ok(clock)
}

/// The numbers of a column, with NaN for null. A column that is absent is null throughout.
fn finite_or_null(table: &Table, name: &str) -> Result<Vec<f64>> {
    if table.get(name).is_none() {
        return Ok(vec![f64::NAN; table.rows()]);
    }
    let values = table.numbers(name)?.into_owned();
    match values.iter().position(|value| value.is_infinite()) {
        Some(row) => bail!("row {}: `{name}` is infinite", row + 1),
        None => Ok(values),
    }
}

/// The neurons that some columns name, in natural order, for a table that comes with no list of them.
pub fn mentioned(columns: &[&Texts]) -> Neurons {
    let distinct: HashSet<&str> = columns.iter().flat_map(|column| column.iter().flatten()).collect();
    let mut names: Vec<String> = distinct.into_iter().map(str::to_owned).collect();
    names.sort_by(|a, b| text::natural_order(a, b));
    Neurons::named(names)
}

/// For each row of `column`, the index of the neuron that it names. `place` says which column it is, for errors.
pub fn indices(neurons: &Neurons, column: &Texts, place: &str) -> Result<Vec<u32>> {
    let by_name: HashMap<&str, u32> = neurons.names.iter().map(String::as_str).zip(0..).collect();
    let by_code: Vec<Option<u32>> = column.labels.iter().map(|label| by_name.get(label.as_str()).copied()).collect();
    let index = |&code: &u32| by_code.get(code as usize).copied().flatten();
    if let Some(row) = column.codes.iter().position(|code| index(code).is_none()) {
        match column.get(row) {
            Some(name) => bail!("{place}, row {}: `{name}` is not among the neurons", row + 1),
            None => bail!("{place}, row {}: no neuron is named", row + 1),
        }
    }
    Ok(column.codes.iter().map(|code| index(code).unwrap_or_default()).collect())
}
