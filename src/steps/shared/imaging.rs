//! Imaging as the tables `traces` and `neurons`.

use std::collections::HashMap;

use anyhow::{Context as _, Result, bail};

use super::neurons;
use crate::kind::{Context, Input, Output, Outputs};
use crate::neuro::recording::{Clock, Imaging, Neurons};
use crate::table::{Column, Table};

pub const TRACES: Output = Output::new("traces", "One row per frame: `time_s`, and a column per neuron.").bulky();

pub const fn input(key: &'static str, about: &'static str) -> Input {
    Input { key, about, tables: &["traces", "neurons"], required: true }
}

/// `traces` and `neurons`.
pub fn outputs(imaging: Imaging) -> Result<Outputs> {
    if imaging.neurons.names.iter().any(|name| name == "time_s") {
        bail!("a neuron is called `time_s`, which is the name of the traces' time column");
    }
    let mut traces = Table::new().with("time_s", Column::Float(imaging.times_s));
    for (name, trace) in imaging.neurons.names.iter().zip(imaging.traces) {
        traces = traces.with(name, Column::Float(trace));
    }
    Ok(vec![("traces", traces), ("neurons", neurons::table(&imaging.neurons, &imaging.clock))])
}

/// The imaging at an input.
pub fn read(context: &Context, input: &str) -> Result<Imaging> {
    let (traces, listed) = (context.table(input, "traces")?, context.optional_table(input, "neurons")?);
    from_tables(traces, listed.as_ref()).with_context(|| format!("the input `{input}`"))
}

fn from_tables(table: Table, listed: Option<&Table>) -> Result<Imaging> {
    let times_s = table.numbers("time_s")?.into_owned();
    let is_misplaced = |row: &usize| !times_s[*row].is_finite() || (*row > 0 && times_s[*row] <= times_s[*row - 1]);
    if let Some(row) = (0..times_s.len()).find(is_misplaced) {
        bail!("`traces`, row {}: `time_s` must be a finite number, later than the one before", row + 1);
    }
    let (neurons, clock) = match listed {
        Some(listed) => neurons::read(listed)?,
        None => (
            Neurons::named(table.names().filter(|&name| name != "time_s").map(str::to_owned).collect()),
            Clock { start_s: times_s.first().copied().unwrap_or(0.0), ..Clock::default() },
        ),
    };
    let mut columns: HashMap<String, Column> = table.into_columns().into_iter().collect();
    let trace = |name: &String| match columns.remove(name) {
        Some(Column::Float(values)) => Ok(values),
        Some(other) => Ok(Table::new().with(name, other).numbers(name)?.into_owned()),
        None => bail!("`traces` has no column for the neuron `{name}`"),
    };
    let traces = neurons.names.iter().map(trace).collect::<Result<_>>()?;
    Ok(Imaging { neurons, clock, times_s, traces })
}
