//! A recording as the tables `spikes`, `neurons` and, where it has gaps, `intervals`.

use anyhow::{Context as _, Result, bail};

use super::neurons;
use crate::kind::{Context, Input, Output, Outputs};
use crate::neuro::intervals::{self, Interval};
use crate::neuro::recording::{Clock, Recording, Train};
use crate::table::{Cell, Column, Table, Texts};

pub const SPIKES: Output =
    Output::new("spikes", "One row per spike: `neuron`, `time_s` and, where spikes have a size, `amplitude`.");

pub const INTERVALS: Output =
    Output::new("intervals", "One row per stretch of time that the recording covers: `start_s`, `stop_s`.");

/// This table carries the clock of a recording that has no neurons, and so no rows in `neurons`.
pub const SESSION: Output = Output::new(
    "session",
    "One row: `start_s`, `stop_s`, `frame_s`, and `omits_silent`, which is true if the format leaves out silent electrodes.",
)
.bulky();

pub const fn input(key: &'static str, about: &'static str) -> Input {
    Input { key, about, tables: &["spikes", "neurons", "intervals", "session"], required: true }
}

/// The outputs `spikes`, which is sorted by neuron, and `neurons`.
pub fn outputs(recording: &Recording) -> Outputs {
    let trains = &recording.trains;
    let (mut codes, mut times_s) =
        (Vec::with_capacity(recording.spike_count()), Vec::with_capacity(recording.spike_count()));
    for (train, code) in trains.iter().zip(0..) {
        times_s.extend_from_slice(&train.times_s);
        codes.resize(times_s.len(), code);
    }
    let owners = Texts { labels: recording.neurons.names.as_slice().into(), codes };
    let mut spikes = Table::new().with("neuron", Column::Text(owners)).with("time_s", Column::Float(times_s));
    if trains.iter().any(|train| train.amplitudes.is_some()) {
        let amplitudes = trains.iter().flat_map(|train| {
            (0..train.times_s.len()).map(|spike| train.amplitudes.as_ref().map(|amplitudes| amplitudes[spike]))
        });
        spikes = spikes.with("amplitude", Column::floats(amplitudes));
    }
    vec![("spikes", spikes), ("neurons", neurons::table(&recording.neurons, &recording.clock))]
}

/// The output `intervals`, with a row for each stretch of time that the recording covers.
pub fn intervals_table(recording: &Recording) -> Table {
    let intervals = intervals::union(recording.intervals());
    Table::new()
        .with("start_s", Column::floats(intervals.iter().map(|interval| interval.start_s)))
        .with("stop_s", Column::floats(intervals.iter().map(|interval| interval.stop_s)))
}

/// The output `session`, whose one row holds the recording's clock.
pub fn session_table(recording: &Recording, omits_silent: bool) -> Table {
    Table::new()
        .with("start_s", Column::floats([recording.clock.start_s]))
        .with("stop_s", Column::floats([recording.clock.stop_s]))
        .with("frame_s", Column::floats([recording.clock.frame_s]))
        .with("omits_silent", Column::bools([omits_silent]))
}

/// Whether the recording at an input comes from a format that leaves out the electrodes that never fired.
pub fn omits_silent(context: &Context, input: &str) -> Result<bool> {
    let session = context.optional_table(input, "session")?;
    let flags = session.as_ref().and_then(|session| session.get("omits_silent"));
    Ok(flags.is_some_and(|flags| flags.cells().any(|flag| flag == Cell::Bool(true))))
}

/// The recording at an input, cut to its `intervals` if it has any. A spike whose amplitude is null counts as 1.
pub fn read(context: &Context, input: &str) -> Result<Recording> {
    let (spikes, listed) = (context.table(input, "spikes")?, context.optional_table(input, "neurons")?);
    let mut recording = from_tables(&spikes, listed.as_ref()).with_context(|| format!("the input `{input}`"))?;
    if recording.trains.is_empty()
        && let Some(session) = context.optional_table(input, "session")?
    {
        recording.clock =
            neurons::read_clock(&session).with_context(|| format!("the input `{input}`, table `session`"))?;
    }
    let inside: usize = (0..recording.trains.len()).map(|neuron| recording.recorded_times(neuron).len()).sum();
    let outside = recording.spike_count() - inside;
    if outside > 0 {
        context.warn(format!("`{input}` has spikes before its `start_s` or after its `stop_s`: {outside} in all"));
    }
    if let Some(table) = context.optional_table(input, "intervals")? {
        let intervals = read_intervals(&table).with_context(|| format!("the input `{input}`, table `intervals`"))?;
        // A single interval that equals the whole recording is not applied, since it would drop a spike exactly at the
        // stop.
        if intervals != [recording.span()] {
            if listed.as_ref().is_none_or(|listed| listed.get("start_s").is_none()) {
                recording.clock.start_s = intervals.first().map_or(0.0, |first| first.start_s);
            }
            recording.restrict(&intervals);
        }
    }
    Ok(recording)
}

fn read_intervals(table: &Table) -> Result<Vec<Interval>> {
    let (starts_s, stops_s) = (table.numbers("start_s")?, table.numbers("stop_s")?);
    let interval = |(row, (&start_s, &stop_s)): (usize, (&f64, &f64))| {
        if !(start_s.is_finite() && stop_s.is_finite() && start_s <= stop_s) {
            bail!("row {}: `start_s` and `stop_s` must be finite numbers, with the start first", row + 1);
        }
        Ok(Interval { start_s, stop_s })
    };
    Ok(intervals::union(starts_s.iter().zip(stops_s.iter()).enumerate().map(interval).collect::<Result<_>>()?))
}

fn from_tables(spikes: &Table, listed: Option<&Table>) -> Result<Recording> {
    let (names, times_s) = (spikes.texts("neuron")?, spikes.numbers("time_s")?);
    let amplitudes = spikes.get("amplitude").map(|_| spikes.numbers("amplitude")).transpose()?;
    let (neurons, clock) = match listed {
        Some(table) => neurons::read(table)?,
        None => (neurons::mentioned(&[&names]), Clock::default()),
    };
    let mut trains = vec![(Vec::new(), Vec::new()); neurons.names.len()];
    let owners = neurons::indices(&neurons, &names, "`spikes`")?;
    if let Some(row) = times_s.iter().position(|time_s| !time_s.is_finite()) {
        bail!("`spikes`, row {}: `time_s` is not a finite number", row + 1);
    }
    // The rows usually come neuron by neuron, so they are copied a run at a time.
    let mut end = 0;
    for run in owners.chunk_by(u32::eq) {
        let (rows, (times, sizes)) = (end..end + run.len(), &mut trains[run[0] as usize]);
        end = rows.end;
        let own_sizes = amplitudes.as_ref().map_or(&[][..], |sizes| &sizes[rows.clone()]);
        sizes.extend(own_sizes.iter().map(|&size| if size.is_nan() { 1.0 } else { size }));
        times.extend_from_slice(&times_s[rows]);
    }
    let trains = trains.into_iter().map(|(times, sizes)| Train::new(times, amplitudes.is_some().then_some(sizes)));
    Ok(Recording::new(neurons, clock, trains.collect()))
}
