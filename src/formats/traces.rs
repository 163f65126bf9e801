//! Finds traces in a file.

use anyhow::{Context as _, Result, bail};

use super::matrix::Matrix;
use super::names::{self, Role};
use super::node::Node;
use super::number::is_whole;
use super::request::{Axis, Label, Log, Request};
use super::sheet::Sheet;
use super::source::{Content, Format, Source};
use super::timing::{self, Scale, TimeUnit};
use super::variable::{self, Variable};
use super::{imagej, nwb, positions, raw, suite2p};
use crate::neuro::recording::{Clock, Imaging, Neurons};
use crate::text;

pub fn read(source: &Source, request: &Request, log: &dyn Log) -> Result<Imaging> {
    let imaging = match (&source.content, source.format) {
        (_, format @ (Format::Fmci | Format::Phy | Format::Mea | Format::Axion | Format::Nest)) => {
            bail!("the format \"{}\" holds spikes: read it with `read-spikes`", format.name())
        }
        (Content::Folder(folder), _) => suite2p::read(folder, request, log)?,
        (Content::Bytes(bytes), _) => from_matrix(&raw::read(bytes, request, log)?, request, log)?,
        (Content::Tree(root), format) => from_tree(root, format, request, log)?,
        (Content::Sheet(sheet), format) => from_sheet(sheet, format, request, log)?,
        (Content::Text(_), _) => bail!("the file holds no traces"),
    };
    positions::check_distinct(&imaging.neurons.names)?;
    for (name, trace) in imaging.neurons.names.iter().zip(&imaging.traces) {
        if let Some(frame) = trace.iter().position(|value| value.is_infinite()) {
            bail!("the trace of `{name}` is infinite in frame {}; a missing value is NaN or an empty cell", frame + 1);
        }
    }
    Ok(imaging)
}

fn from_sheet(sheet: &Sheet, format: Format, request: &Request, log: &dyn Log) -> Result<Imaging> {
    sheet.check_whole_lines()?;
    if sheet.rows() == 0 {
        bail!("the table has a header and no frames");
    }
    if format == Format::Imagej {
        let (neurons, lines) = imagej::read(sheet, log)?;
        return at_rate(neurons, lines, 0.0, timing::rate_hz(None, request, log)?);
    }
    let found = sheet.find(Role::Time, "time_column", request.time_column.as_ref())?;
    let Some(time) = found.or_else(|| unnamed_times(sheet)) else {
        return from_matrix(&Matrix::of_sheet(sheet, None, log)?, request, log);
    };
    if let Some(column) =
        Role::Neuron.find(sheet.names()).filter(|&column| sheet.texts(column).labels.len() < sheet.rows())
    {
        bail!(
            "{} names a neuron in each row: for spikes use `read-spikes`, and give traces a column each",
            sheet.title(column)
        );
    }
    let matrix = Matrix::of_sheet(sheet, Some(time), log)?;
    let (times, unit) = time_column(sheet, time)?;
    at_times(matrix.neurons(Axis::Columns, log)?, matrix.lines(Axis::Columns, log)?, times, unit, request, log)
}

/// A first column with no name, if it holds fractions: pandas writes an index of times so.
fn unnamed_times(sheet: &Sheet) -> Option<usize> {
    let is_unnamed = sheet.header.is_some() && sheet.name(0).is_empty();
    (is_unnamed && !sheet.finite_numbers(0).ok()?.into_iter().all(is_whole)).then_some(0)
}

/// A column of ascending times, and the unit in its name.
pub fn time_column(sheet: &Sheet, column: usize) -> Result<(Vec<f64>, Option<TimeUnit>)> {
    let times = sheet.finite_numbers(column)?;
    if let Some(row) = (1..times.len()).find(|&row| times[row] <= times[row - 1]) {
        let [earlier, later] = [row - 1, row].map(|row| text::number(times[row]));
        bail!("{}, {}: the time {later} does not come after {earlier}", sheet.place(row), sheet.title(column));
    }
    Ok((times, names::time_unit(sheet.name(column))))
}

fn from_matrix(matrix: &Matrix, request: &Request, log: &dyn Log) -> Result<Imaging> {
    let axis = matrix.neuron_axis(request.neurons_in, log);
    let (mut neurons, mut lines) = (matrix.neurons(axis, log)?, matrix.lines(axis, log)?);
    if let Some(Label::Number(number)) = request.time_column {
        if !(1..=lines.len()).contains(&number) {
            bail!("`time_column` is {number}, and the matrix has {} {}", lines.len(), axis.name());
        }
        let times = lines.remove(number - 1);
        neurons = Neurons::numbered(lines.len());
        return at_times(neurons, lines, times, None, request, log);
    }
    let rate_hz = timing::rate_hz(None, request, log);
    if lines.len() > 1 && lines[0].len() > 5 && lines[0].is_sorted_by(|a, b| a < b) {
        let advice = "the first trace rises in every frame, as a clock does; if it is one, set `time_column = 1`";
        log.warn(advice.to_owned());
        return at_rate(neurons, lines, 0.0, rate_hz.context(advice)?);
    }
    at_rate(neurons, lines, 0.0, rate_hz?)
}

fn from_tree(root: &Node, format: Format, request: &Request, log: &dyn Log) -> Result<Imaging> {
    let start = variable::start(root, request.variable.as_deref())?;
    let is_other = |variable: &Variable| {
        [Role::Time, Role::Neuron, Role::Positions, Role::Network, Role::X, Role::Y]
            .iter()
            .any(|role| role.fits(variable.name()))
    };
    let is_matrix = |variable: &Variable| {
        !is_other(variable)
            && (variable.node.sides().is_some_and(|sides| sides.len() == 2) || is_list_of_traces(&variable.node))
    };
    let is_vector =
        |variable: &Variable| !is_other(variable) && variable.node.vector_len().is_some_and(|length| length > 1);
    let found = match () {
        () if format == Format::Nwb && nwb::is_series(&start) => start,
        () if start.node.sides().is_some() || is_list_of_traces(&start.node) => start,
        () if format == Format::Nwb => start.only("traces", &[&nwb::is_roi_series, &nwb::is_electrical_series], log)?,
        () => start.only("traces", &[&is_matrix, &is_vector], log)?,
    };
    match format {
        Format::Nwb if nwb::is_series(&found) => found.blame(nwb::series(root, &found.node, request, log)),
        Format::Nwb if found.name() == "data" => found.blame(nwb::series(root, &found.parent, request, log)),
        _ => found.blame(from_variable(&found, request, log)),
    }
}

/// Whether a node is a cell array of vectors of one length.
fn is_list_of_traces(node: &Node) -> bool {
    let Node::List(items) = node else { return false };
    items
        .first()
        .and_then(Node::vector_len)
        .is_some_and(|length| length > 1 && items.iter().all(|item| item.vector_len() == Some(length)))
}

fn from_variable(variable: &Variable, request: &Request, log: &dyn Log) -> Result<Imaging> {
    let matrix = match &variable.node {
        Node::List(items) => {
            let values = items.iter().map(|item| item.values(log)).collect::<Result<Vec<_>>>()?.concat();
            let mut matrix = Matrix::dense(items.len(), values.len() / items.len(), false, values);
            matrix.labelled_axis = Some(Axis::Rows);
            matrix
        }
        array => array.matrix(log)?,
    };
    let mut imaging = match times_beside(variable, &matrix, request)? {
        None => from_matrix(&matrix, request, log)?,
        Some(times) => {
            let values = times.blame(times.node.values(log))?;
            let fitting = [Axis::Rows, Axis::Columns].map(|axis| (matrix.count(axis) != values.len()).then_some(axis));
            let axis = matrix.neuron_axis(request.neurons_in.or(fitting[0].xor(fitting[1])), log);
            log.note(format!("the times came from `{}`", times.name()));
            at_times(matrix.neurons(axis, log)?, matrix.lines(axis, log)?, values, times.time_unit(), request, log)?
        }
    };
    if let Some(names) = variable.names_beside(|names| names.len() == imaging.traces.len(), log) {
        imaging.neurons.names = names;
    }
    positions::find_beside(variable, &mut imaging.neurons, log);
    Ok(imaging)
}

/// The vector that `time_column` names, or one that is named as times are and has an entry for each frame.
fn times_beside(variable: &Variable, matrix: &Matrix, request: &Request) -> Result<Option<Variable>> {
    let group = Variable::root(&variable.parent);
    match &request.time_column {
        Some(Label::Name(path)) => group.at(path).context("`time_column`").map(Some),
        Some(Label::Number(_)) => Ok(None),
        None => {
            let mut vectors = group.children();
            let fits = |length: usize| length > 1 && [matrix.rows, matrix.columns].contains(&length);
            vectors.retain(|other| other.name() != variable.name() && other.node.vector_len().is_some_and(fits));
            let found = Role::Time.find(vectors.iter().map(Variable::name)).map(|place| vectors.swap_remove(place));
            Ok(found.filter(|times| request.rate_hz.is_none() || request.time_unit.or(times.time_unit()).is_some()))
        }
    }
}

pub fn note_rejected(rejected: usize, all: usize, log: &dyn Log) {
    if rejected > 0 {
        log.note(format!(
            "left out {rejected} of {all} ROIs that are not marked as cells; `keep_rejected = true` reads them all"
        ));
    }
}

/// Traces whose frames come at a steady rate.
pub fn at_rate(neurons: Neurons, traces: Vec<Vec<f64>>, start_s: f64, rate_hz: f64) -> Result<Imaging> {
    let frames = frames(&traces)?;
    let times_s = (0..frames).map(|frame| start_s + frame as f64 / rate_hz).collect();
    Ok(Imaging { neurons, clock: steady_clock(start_s, frames, rate_hz), times_s, traces })
}

pub fn steady_clock(start_s: f64, frames: usize, rate_hz: f64) -> Clock {
    Clock { start_s, stop_s: Some(start_s + frames as f64 / rate_hz), frame_s: Some(rate_hz.recip()) }
}

/// Traces with a time for each frame, in the `stated` unit.
pub fn at_times(
    neurons: Neurons,
    mut traces: Vec<Vec<f64>>,
    mut times: Vec<f64>,
    stated: Option<TimeUnit>,
    request: &Request,
    log: &dyn Log,
) -> Result<Imaging> {
    if frames(&traces)? != times.len() {
        bail!("there are {} times for {} frames", times.len(), traces[0].len());
    }
    let untimed = times.iter().filter(|time| time.is_nan()).count();
    if untimed > 0 {
        log.warn(format!("left out {} whose time is NaN", text::count(untimed, "frame")));
        for trace in &mut traces {
            *trace = trace.iter().zip(&times).filter(|(_, time)| !time.is_nan()).map(|(value, _)| *value).collect();
        }
        times.retain(|time| !time.is_nan());
    }
    let (clock, times_s) = clock(times, stated, request, log)?;
    Ok(Imaging { neurons, clock, times_s, traces })
}

/// The clock of frames at these times, and the times in seconds.
pub fn clock(times: Vec<f64>, stated: Option<TimeUnit>, request: &Request, log: &dyn Log) -> Result<(Clock, Vec<f64>)> {
    let scale = Scale::of(times.iter().copied(), stated, request, log)?;
    let times_s: Vec<f64> = times.into_iter().map(|time| scale.seconds(time)).collect();
    let is_misplaced =
        |&frame: &usize| !times_s[frame].is_finite() || (frame > 0 && times_s[frame] <= times_s[frame - 1]);
    if let Some(frame) = (0..times_s.len()).find(is_misplaced) {
        bail!("the time of frame {} is infinite, or does not come after the one before", frame + 1);
    }
    let (Some(&start_s), Some(&last_s)) = (times_s.first(), times_s.last()) else { bail!("there are no frames") };
    let frame_s = timing::frame_s(&times_s).or(scale.frame_s);
    if let Some(frame_s) = frame_s {
        if let Some(rate_hz) = request.rate_hz.filter(|rate_hz| (rate_hz * frame_s - 1.0).abs() > 0.01) {
            log.warn(format!(
                "the file's times give {:.4} frames a second, and are used in place of `rate_hz` = {rate_hz}",
                frame_s.recip()
            ));
        }
        let gaps: Vec<f64> =
            times_s.windows(2).filter(|pair| pair[1] - pair[0] > 1.75 * frame_s).map(|pair| pair[0]).collect();
        if let Some(&first_s) = gaps.first() {
            log.warn(format!(
                "the times have {}, the first after {} s",
                text::count(gaps.len(), "gap"),
                text::number(first_s)
            ));
        }
    }
    Ok((Clock { start_s, stop_s: frame_s.map(|frame_s| last_s + frame_s), frame_s }, times_s))
}

fn frames(traces: &[Vec<f64>]) -> Result<usize> {
    traces.first().map(Vec::len).filter(|&frames| frames > 0).context("there are no traces, or they have no frames")
}
