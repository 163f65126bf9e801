//! NWB's series: `data` has a row for each frame, and its columns are rows of a table of ROIs or of electrodes.

use anyhow::{Context as _, Result};

use super::geometry;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::values::Values;
use crate::formats::arrays::variable::Variable;
use crate::formats::extract::traces::{self, Traces};
use crate::formats::extract::{curation, timing};
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Axis, Request, TimeUnit};
use crate::formats::tools::suite2p;
use crate::neuro::recording::Neurons;

/// A series with more timestamps than this keeps only a start and a rate, if they are evenly spaced. It is also the
/// size of the blocks in which they are checked.
const MAX_EVEN_TIMESTAMPS: usize = 1 << 20;

/// Whether a group is any kind of TimeSeries.
pub fn is_series(variable: &Variable) -> bool {
    let has = |name| variable.node.get(name).is_some();
    has("data") && (has("starting_time") || has("timestamps"))
}

fn is_a(variable: &Variable, kind: &str) -> bool {
    variable.node.attribute("neurodata_type") == Some(kind)
}

/// The series or array to read: `start` itself, or else the only series of ROIs or of electrodes below it.
pub fn find_series(root: &Node, start: Variable, log: &dyn Log) -> Result<Variable> {
    let is_rois = |variable: &Variable| is_a(variable, "RoiResponseSeries");
    let is_cells = |variable: &Variable| is_rois(variable) && !names::is_background(&variable.path);
    match start.path.strip_suffix("/data") {
        Some(series) => Variable::root(root).at(series).map(|series| if is_series(&series) { series } else { start }),
        None if is_series(&start) => Ok(start),
        None => {
            (start.find_only("traces", &[&is_cells, &is_rois, &|variable| is_a(variable, "ElectricalSeries")], log))
                .or_else(|error| {
                    if start.node.members().is_empty() || start.node.is_numbered_vectors() {
                        traces::find(start, log)
                    } else {
                        Err(error)
                    }
                })
        }
    }
}

pub fn read(root: &Node, found: &Variable, request: &Request, log: &dyn Log) -> Result<Traces> {
    let series = &found.node;
    let (table, rows) = region(root, series, log)?;
    let [down, across] = series.required("data")?.matrix_shape().context("`data`")?;
    let is_transposed = match series.get("timestamps").and_then(Node::vector_len) {
        Some(times) => down != times && across == times,
        None => across != rows.len() && down == rows.len(),
    };
    if is_transposed && request.neurons_in.is_none() {
        log.note("`data` has a row per ROI, where NWB asks for a row per frame, and is read as it is".to_owned());
    }
    let axis = request.neurons_in().copied().unwrap_or(if is_transposed { Axis::Rows } else { Axis::Columns });
    let (mut values, mut ends) = (scaled_values(series, axis, log)?, None);
    if let Some(around) = neuropil(root, found) {
        let neuropil = scaled_values(&around.node, axis, log).with_context(|| format!("`{}`", around.path))?;
        ends = suite2p::recorded_frames(&values, &neuropil)?;
        match request.neuropil() {
            Some(&share) => values = values.subtract(neuropil, share, log)?,
            None => log.note(format!("`{}` is not subtracted; `neuropil = 0.7` does so as suite2p does", around.path)),
        }
    }

    let count = values.count();
    let listed =
        table.and_then(|table| listed_neurons(table, &rows, log)).filter(|neurons| neurons.names.len() == count);
    let verdict = table.filter(|_| listed.is_some()).and_then(|table| verdict(table, &rows, log));
    let traces = with_frame_times(
        root,
        series,
        table,
        listed.unwrap_or_else(|| Neurons::numbered(count)),
        values,
        request,
        log,
    )?;
    let mut traces = suite2p::unpad(traces, ends, log)?;
    if let Some((column, are_cells)) = verdict {
        traces.keep(&curation::accepted(&are_cells, &format!("`{column}`"), request, log)?);
    }
    Ok(traces)
}

/// The table of ROIs or electrodes that a series refers to, and the row of it for each trace.
fn region<'a>(root: &'a Node, series: &Node, log: &dyn Log) -> Result<(Option<&'a Node>, Vec<usize>)> {
    let Some(region) = series.get("rois").or(series.get("electrodes")) else { return Ok((None, Vec::new())) };
    Ok((
        region.attribute("table").and_then(|path| root.get(path)),
        region.values(log)?.into_iter().map(|row| row as usize).collect(),
    ))
}

/// The values of a series in its stated unit, after its `conversion`, `channel_conversion` and `offset`.
fn scaled_values(series: &Node, axis: Axis, log: &dyn Log) -> Result<Values> {
    let data = series.required("data")?;
    let mut values = Values::of_node(data, axis, log).context("`data`")?;
    let number =
        |name: &str| data.attribute(name).and_then(|value| value.parse::<f64>().ok()).filter(|value| value.is_finite());
    let (conversion, offset) =
        (number("conversion").filter(|&factor| factor != 0.0).unwrap_or(1.0), number("offset").unwrap_or(0.0));
    let factors = series.values_at("channel_conversion", log).unwrap_or_default();
    values.scale(|channel| [conversion * factors.get(channel).unwrap_or(&1.0), offset]);
    Ok(values)
}

/// The series of the neuropil around the same ROIs, for a series of their raw fluorescence.
fn neuropil(root: &Node, found: &Variable) -> Option<Variable> {
    let path = found.path.to_lowercase();
    if !is_a(found, "RoiResponseSeries")
        || names::is_background(&path)
        || ["deconv", "dfoverf", "dff"].iter().any(|word| path.contains(word))
    {
        return None;
    }
    let shape = |series: &Variable| series.node.get("data")?.matrix_shape().ok();
    let fits = |other: &Variable| {
        is_series(other) && other.path.to_lowercase().contains("neuropil") && shape(other) == shape(found)
    };
    let mut all = Variable::root(root).search(&fits);
    if all.len() > 1 {
        // suite2p has a series for each plane, under the same name in both groups.
        all.retain(|other| other.name() == found.name());
    }
    all.pop().filter(|_| all.is_empty())
}

/// The name of a table's column of accepted or rejected flags, and whether each of the given `rows` is accepted.
fn verdict<'a>(table: &'a Node, rows: &[usize], log: &dyn Log) -> Option<(&'a str, Vec<bool>)> {
    let count = table.get("id")?.column_len()?;
    [(Role::Accepted, true), (Role::Rejected, false)].into_iter().find_map(|(role, accepting)| {
        let (name, column) = &table.members()[role.find(table.members().iter().map(|(name, _)| name.as_str()))?];
        let flags = curation::flags(column, count, log).ok()?;
        Some((name.as_str(), rows.iter().map(|&row| flags.get(row) == Some(&accepting)).collect()))
    })
}

fn listed_neurons(table: &Node, rows: &[usize], log: &dyn Log) -> Option<Neurons> {
    let (ids, all) = (table.get("id")?.names(log).ok()?, geometry::of_rows(table, log).unwrap_or_default());
    Some(Neurons {
        names: rows.iter().map(|&row| ids.get(row).cloned()).collect::<Option<_>>()?,
        positions: rows.iter().map(|&row| *all.get(row)?).collect(),
    })
}

fn with_frame_times(
    root: &Node,
    series: &Node,
    table: Option<&Node>,
    neurons: Neurons,
    values: Values,
    request: &Request,
    log: &dyn Log,
) -> Result<Traces> {
    if let Some(timestamps) = series.get("timestamps") {
        let is_long = values.frames() > MAX_EVEN_TIMESTAMPS && timestamps.vector_len() == Some(values.frames());
        if is_long && let Some([start_s, rate_hz]) = even_spacing(&Values::of_node(timestamps, Axis::Columns, log)?)? {
            return Traces::at_rate(neurons, values, start_s, timing::rate_hz(Some(rate_hz), request, log)?);
        }
        return Traces::at_times(
            neurons,
            values,
            (series.values_at("timestamps", log)?, Some(TimeUnit::S)),
            request,
            log,
        );
    }
    let start = series.get("starting_time");
    let stated_hz = start.and_then(|start| start.attribute("rate")?.parse().ok()).filter(|&rate: &f64| rate > 0.0);
    let rate_hz = timing::rate_hz(stated_hz.or_else(|| plane_rate_hz(root, table?, request, log)), request, log)?;
    Traces::at_rate(
        neurons,
        values,
        start.and_then(Node::scalar).filter(|start| start.is_finite()).unwrap_or(0.0),
        rate_hz,
    )
}

/// The start and the rate of the timestamps, if they are evenly spaced to within a hundredth of a frame.
fn even_spacing(timestamps: &Values) -> Result<Option<[f64; 2]>> {
    let frames = timestamps.frames();
    let (start_s, last_s) = (timestamps.read(0..1)?[0][0], timestamps.read(frames - 1..frames)?[0][0]);
    let rate_hz = (frames - 1) as f64 / (last_s - start_s);
    for first in (0..frames).step_by(MAX_EVEN_TIMESTAMPS) {
        let times_s = timestamps.read(first..frames.min(first + MAX_EVEN_TIMESTAMPS))?;
        if !times_s[0]
            .iter()
            .zip(first..)
            .all(|(time_s, frame)| ((time_s - start_s) * rate_hz - frame as f64).abs() < 0.01)
        {
            return Ok(None);
        }
    }
    Ok((frames > 1 && rate_hz > 0.0).then_some([start_s, rate_hz]))
}

/// The rate of the plane in which the ROIs lie, for a series that has none of its own.
fn plane_rate_hz(root: &Node, rois: &Node, request: &Request, log: &dyn Log) -> Option<f64> {
    let plane = root.get(rois.get("imaging_plane")?.texts()?.first()?)?;
    let rate_hz = plane.get("imaging_rate")?.scalar().filter(|&rate| rate > 0.0 && request.rate_hz.is_none())?;
    log.warn(format!(
        "the series gives no rate, or a rate of 0, so its imaging plane's {rate_hz} Hz is used; \
        `rate_hz` overrides this"
    ));
    Some(rate_hz)
}
