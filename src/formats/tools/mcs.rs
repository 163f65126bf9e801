//! The HDF5 that Multi Channel Systems' programs export. A recording has streams of voltage, spikes and events, and
//! each stream has a table that describes its channels.

use std::collections::HashSet;

use anyhow::{Context as _, Result, ensure};

use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::values::Values;
use crate::formats::arrays::variable::Variable;
use crate::formats::extract::spikes::{self, Spikes};
use crate::formats::extract::timing;
use crate::formats::extract::traces::Traces;
use crate::formats::log::Log;
use crate::formats::request::{Axis, Request, TimeUnit};
use crate::neuro::recording::Neurons;
use crate::text;

pub fn is_mcs(root: &Node) -> bool {
    root.attribute("McsHdf5ProtocolType").is_some() && root.get("Data").is_some()
}

pub fn is_time_stamps(stream: &Variable) -> bool {
    stream.node.get("InfoTimeStamp").is_some()
}

/// Whether a stream has the times of spikes, alone or beside their waveforms.
pub fn is_spikes(stream: &Variable) -> bool {
    is_time_stamps(stream) || (stream.node.get("InfoSegment").is_some() && holds(stream, "Spike"))
}

pub fn is_analog(stream: &Variable) -> bool {
    stream.node.get("ChannelData").is_some() && stream.node.get("InfoChannel").is_some()
}

pub fn is_electrodes(stream: &Variable) -> bool {
    is_analog(stream) && holds(stream, "Electrode")
}

fn holds(stream: &Variable, kind: &str) -> bool {
    stream.node.attribute("DataSubType").is_some_and(|own| own.trim() == kind)
}

pub fn spikes(root: &Node, found: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let stream = &found.node;
    let (info, id_field, prefix) = match stream.get("InfoTimeStamp") {
        Some(info) => (info, "TimeStampEntityID", "TimeStampEntity_"),
        None => (stream.required("InfoSegment")?, "SegmentID", "SegmentData_ts_"),
    };
    let ids = texts(info, id_field, log).with_context(|| format!("`{id_field}` is missing"))?;
    let labels = texts(info, "SourceChannelLabels", log).or_else(|| source_labels(stream, info, log));
    let mut units: Vec<(String, String)> = ids.iter().cloned().zip(distinct_names(info, labels, &ids, log)).collect();
    units.sort_by(|a, b| text::natural_order(&a.0, &b.0));
    // A channel with no spikes has no dataset.
    let train = |(id, _): &(String, String)| {
        stream.get(&format!("{prefix}{id}")).map_or(Ok(Vec::new()), |times| times.values(log))
    };
    let trains = units.iter().map(train).collect::<Result<_>>()?;
    let neurons = Neurons::named(units.into_iter().map(|(_, name)| name).collect());
    let mut spikes = spikes::of_trains(neurons, trains, Some(TimeUnit::Us), request, log)?;
    let recording = found.path.rsplitn(3, '/').nth(2).and_then(|path| root.get(path));
    if let Some(duration_us) = recording.and_then(|recording| recording.attribute("Duration")?.parse::<f64>().ok()) {
        spikes.set_stated_span(0.0, duration_us / 1e6);
    }
    Ok(spikes)
}

/// The label of the channel that each segment was cut from.
fn source_labels(stream: &Node, info: &Node, log: &dyn Log) -> Option<Vec<String>> {
    let channels = stream.get("SourceInfoChannel")?;
    let (ids, labels) = (texts(channels, "ChannelID", log)?, texts(channels, "Label", log)?);
    let label = |source: &String| labels.get(ids.iter().position(|id| id == source)?).cloned();
    texts(info, "SourceChannelIDs", log)?.iter().map(label).collect()
}

/// The samples of a stream in its own unit, which for electrodes is the volt.
pub fn voltage(stream: &Node, request: &Request, log: &dyn Log) -> Result<Traces> {
    let info = stream.required("InfoChannel")?;
    let field = |name: &str| info.values_at(name, log).context("`InfoChannel`");
    let (rows, zeros, factors, exponents, ticks_us) =
        (field("RowIndex")?, field("ADZero")?, field("ConversionFactor")?, field("Exponent")?, field("Tick")?);
    let mut values = Values::of_node(stream.required("ChannelData")?, Axis::Rows, log)?;
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by(|&a, &b| rows[a].total_cmp(&rows[b]));
    let is_whole = [&zeros, &factors, &exponents, &ticks_us].iter().all(|field| field.len() == rows.len());
    let has_each_row = order.iter().map(|&channel| rows[channel]).eq((0..values.count()).map(|row| row as f64));
    ensure!(
        is_whole && has_each_row && !rows.is_empty(),
        "`InfoChannel` does not describe each row of `ChannelData` once"
    );
    values.scale(|row| {
        let channel = order[row];
        // A digital stream has no unit, and a factor of 0.
        let gain = if factors[channel] == 0.0 { 1.0 } else { factors[channel] / libm::pow(10.0, -exponents[channel]) };
        [gain, -zeros[channel] * gain]
    });
    let numbers: Vec<String> = rows.iter().map(|row| text::number(row + 1.0)).collect();
    let names = distinct_names(info, texts(info, "Label", log), &numbers, log);
    let neurons = Neurons::named(order.iter().map(|&channel| names[channel].clone()).collect());

    // Each run of frames has the time at which it starts, its first frame and its last.
    let (tick_us, frames) = (ticks_us[0], values.frames());
    let runs = stream
        .get("ChannelDataTimeStamps")
        .map(|runs| Matrix::of_node(runs, log)?.lines(Axis::Rows, log))
        .transpose()?;
    let runs: Vec<[f64; 3]> = runs.into_iter().flatten().filter_map(|run| run.try_into().ok()).collect();
    let start_us = runs.first().map_or(0.0, |run| run[0]);
    if runs.iter().all(|&[time_us, first, _]| time_us == start_us + first * tick_us) {
        return Traces::at_rate(neurons, values, start_us / 1e6, timing::rate_hz(Some(1e6 / tick_us), request, log)?);
    }
    log.reserve(3.0 * frames as f64)?;
    let of_run = |&[time_us, first, last]: &[f64; 3]| {
        (0..=(last - first) as usize).map(move |frame| time_us + frame as f64 * tick_us)
    };
    Traces::at_times(
        neurons,
        values,
        (runs.iter().flat_map(of_run).take(frames + 1).collect(), Some(TimeUnit::Us)),
        request,
        log,
    )
}

fn texts(table: &Node, field: &str, log: &dyn Log) -> Option<Vec<String>> {
    table.get(field)?.names(log).ok()
}

/// A distinct name for each channel: its label or, where labels repeat (as in the wells of a plate), its label joined
/// with its group or its id.
fn distinct_names(info: &Node, labels: Option<Vec<String>>, ids: &[String], log: &dyn Log) -> Vec<String> {
    let Some(labels) = labels.filter(|labels| labels.len() == ids.len() && !labels.contains(&String::new())) else {
        return ids.to_vec();
    };
    let joined = |first: &[String], second: &[String]| {
        first.iter().zip(second).map(|(first, second)| format!("{first}_{second}")).collect()
    };
    let in_groups = joined(&texts(info, "GroupID", log).unwrap_or_default(), &labels);
    let are_distinct = |names: &Vec<String>| names.iter().collect::<HashSet<_>>().len() == ids.len();
    [labels.clone(), in_groups].into_iter().find(are_distinct).unwrap_or_else(|| joined(&labels, ids))
}
