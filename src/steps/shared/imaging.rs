//! Imaging as the tables `traces` and `neurons`.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Context as _, Result, bail};

use super::neurons;
use crate::kind::{Context, Input, Output, Outputs, Part};
use crate::neuro::recording::{Clock, Imaging, Neurons};
use crate::neuro::traces::{Frame, TraceReader, Traces};
use crate::table::array::{ArrayTable, BlockReader, Channels, FrameTimes, Order};
use crate::table::{Column, Table};

/// Traces that are sampled this fast are probably voltage, since calcium is hardly ever imaged at such a rate.
pub const VOLTAGE_RATE_HZ: f64 = 5000.0;

pub const TRACES: Output =
    Output::new("traces", "One row per frame: `time_s`, and a column per neuron.").with_any_columns().bulky();

pub const fn input(key: &'static str, about: &'static str) -> Input {
    Input { key, about, tables: &["traces", "neurons"], required: true }
}

/// Traces that stay in their original file, and are read from it a block at a time.
pub struct InPlace {
    pub neurons: Neurons,
    pub clock: Clock,
    pub times: FrameTimes,
    /// One channel is selected for each neuron.
    pub channels: Channels,
}

/// The outputs `traces` and `neurons`.
pub fn outputs(imaging: Imaging) -> Result<Outputs> {
    let columns = [imaging.times_s].into_iter().chain(imaging.traces);
    let named = column_names(&imaging.neurons)?.into_iter().zip(columns);
    let traces = named.fold(Table::new(), |table, (name, values)| table.with(name, Column::Float(values)));
    Ok(vec![("traces", traces), ("neurons", neurons::table(&imaging.neurons, &imaging.clock))])
}

/// Like [`outputs`], but `traces` is stored only as a description of where its values lie in their file.
pub fn outputs_in_place(context: &Context, InPlace { neurons, clock, times, channels }: InPlace) -> Result<Outputs> {
    context.output_array("traces", &ArrayTable { names: column_names(&neurons)?, times, channels })?;
    Ok(vec![("neurons", neurons::table(&neurons, &clock))])
}

/// The columns of a table with a row for each frame.
pub fn column_names(neurons: &Neurons) -> Result<Vec<String>> {
    if neurons.names.iter().any(|name| name == "time_s") {
        bail!("a neuron is called `time_s`, which is the name of the traces' time column");
    }
    Ok(["time_s".to_owned()].into_iter().chain(neurons.names.iter().cloned()).collect())
}

/// Opens the traces at an input. Traces that stayed in their original file are read only on demand.
pub fn open(context: &Context, input: &str) -> Result<Box<dyn Traces>> {
    let opened = match &context.supplied(input)?.parts[..] {
        [part] if context.supplied(input)?.axes.is_empty() => open_part(context, part),
        _ => from_tables(context.table(input, "traces")?, context.optional_table(input, "neurons")?.as_ref())
            .map(|imaging| Box::new(imaging) as _),
    };
    opened.with_context(|| format!("the input `{input}`"))
}

fn open_part(context: &Context, part: &Part) -> Result<Box<dyn Traces>> {
    let listed = context.part_table(part, "neurons")?;
    if let (Some(ArrayTable { names, times, channels }), Some(listed)) = (context.part_array(part, "traces")?, &listed)
    {
        let (neurons, clock) = neurons::read(listed)?;
        if neurons.names == names[1..] {
            return Ok(Box::new(InPlace { neurons, clock, times, channels }));
        }
    }
    let table = context.part_table(part, "traces")?.context("there is no table `traces`")?;
    Ok(Box::new(from_tables(table, listed.as_ref())?))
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

impl Traces for InPlace {
    fn neurons(&self) -> &Neurons {
        &self.neurons
    }

    fn clock(&self) -> Clock {
        self.clock
    }

    fn frames(&self) -> usize {
        self.channels.frames()
    }

    fn time_s(&self, frame: usize) -> f64 {
        self.times.time_s(frame)
    }

    fn steady_frame_s(&self) -> Option<f64> {
        if let FrameTimes::Steady { rate_hz, .. } = self.times { Some(rate_hz.recip()) } else { None }
    }

    fn batch(&self) -> usize {
        // Every batch of interleaved traces costs a pass over the file.
        let bytes: usize = if self.channels.array.order == Order::Interleaved { 48 << 20 } else { 1 << 20 };
        bytes.div_ceil(8 * self.frames().max(1))
    }

    fn reader(&self) -> Result<Box<dyn TraceReader + '_>> {
        Ok(Box::new(BlockReader::open(&self.channels)?))
    }
}

impl TraceReader for BlockReader<'_> {
    fn traces(&mut self, neurons: Range<usize>, frames: Range<usize>) -> Result<Vec<Vec<f64>>> {
        BlockReader::traces(self, neurons, frames)
    }

    fn frames(&mut self, neurons: Range<usize>, first: usize, out: &mut [Frame]) -> Result<()> {
        BlockReader::frames(self, neurons, first, out)
    }
}
