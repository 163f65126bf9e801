//! Spikes as a list with a neuron and a time in each row.

use std::collections::HashSet;

use anyhow::{Context as _, Result, bail};

use super::raster::MAX_SPIKES_PER_FRAME;
use super::recording::Spikes;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::tables;
use crate::formats::arrays::variable::{self, Variable};
use crate::formats::audit::leftovers::{self, Events};
use crate::formats::extract::timing::{self, Scale};
use crate::formats::extract::{columns, curation, long, neuron_column, positions};
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::{Label, Layout, MissingKey, Request, TimeUnit};
use crate::formats::text::number::is_whole;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::times;
use crate::neuro::recording::{Clock, Neurons, Recording, Train};
use crate::table::Texts;

/// What the rows of a list stand for.
enum Rows {
    /// Each row is one spike. The column, if any, has its amplitude.
    Spikes(Option<usize>),
    /// Each row is a frame, and a column counts its spikes.
    Counts(usize),
    /// Each row is a frame, and a column has the size of its one spike, or 0 for none.
    Sizes(usize),
}

/// Reads a list of spikes. `stated` is a unit of time from outside the sheet, and goes before the column's own.
pub fn read(sheet: &Sheet, stated: Option<TimeUnit>, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let (neuron_columns, time) = columns(sheet, request, log)?;
    let (times, unit) = times::read(sheet, time, log).or_else(|error| sheet.check_whole_lines().and(Err(error)))?;
    let neurons = neuron_column::neuron_of_each_row(sheet, &neuron_columns)?;
    let mut unused: Vec<usize> =
        (0..sheet.width()).filter(|column| *column != time && !neuron_columns.contains(column)).collect();
    let mut named = neuron_column::rows_by_neuron(&neurons);
    let is_long = !unused.is_empty() && long::is_long(named.len(), &times);
    let meaning = meaning(sheet, &unused, is_long.then_some((&neurons, &times[..])), request, log)?;
    let scale = Scale::of(times.iter().copied(), stated.or(unit), request, log)?;

    let value = match meaning {
        Rows::Spikes(amplitude) => amplitude,
        Rows::Counts(column) | Rows::Sizes(column) => Some(column),
    };
    let quality =
        Role::Quality.find(sheet.names()).filter(|column| request.labels.is_some() && unused.contains(column));
    unused.retain(|&column| ![value, quality].contains(&Some(column)));
    let is_chosen = request.neuron_column.is_some();
    leftovers::check_event_columns(
        &Events { sheet, neuron_columns: &neuron_columns, neurons: &neurons, times: &times, is_chosen },
        &unused,
        log,
    );
    if let Some(column) = quality {
        let labels = sheet.texts(column);
        let labels: Vec<&str> = labels.iter().map(|label| label.unwrap_or("unsorted")).collect();
        let kept = curation::by_label(&labels, &[], "spike", request, log)?;
        named.iter_mut().for_each(|(_, rows)| rows.retain(|row| kept.binary_search(row).is_ok()));
        named.retain(|(_, rows)| !rows.is_empty());
    }

    let values = value.map(|column| sheet.numbers(column)).transpose()?.unwrap_or_default();
    let spikes_in = |row: usize| match meaning {
        Rows::Spikes(_) => 1,
        Rows::Counts(_) => values[row] as usize,
        Rows::Sizes(_) => usize::from(values[row] != 0.0 && !values[row].is_nan()),
    };
    log.reserve(3.0 * (0..times.len()).map(spikes_in).sum::<usize>() as f64)?;
    let train = |(_, rows): &(String, Vec<usize>)| {
        let rows = || rows.iter().flat_map(|&row| std::iter::repeat_n(row, spikes_in(row)));
        let has_sizes = matches!(meaning, Rows::Spikes(Some(_)) | Rows::Sizes(_));
        Train::new(
            rows().map(|row| scale.seconds(times[row])).collect(),
            has_sizes.then(|| rows().map(|row| values[row]).collect()),
        )
    };
    let mut clock = Clock { frame_s: scale.frame_s, ..Clock::default() };
    if is_long && !matches!(meaning, Rows::Spikes(_)) {
        let frames_s: Vec<f64> = long::frames(&times).into_iter().map(|time| scale.seconds(time)).collect();
        let frame_s = timing::frame_s(&frames_s);
        clock = Clock {
            start_s: frames_s[0],
            stop_s: frames_s.last().zip(frame_s).map(|(last_s, frame_s)| last_s + frame_s),
            frame_s,
        };
    }
    let trains = named.iter().map(train).collect();
    let neurons = Neurons::named(named.into_iter().map(|(name, _)| name).collect());
    Ok(Spikes { lists_neurons: false, ..Spikes::listed(Recording::new(neurons, clock, trains)) })
}

/// The columns that name the neuron, and that of the time.
fn columns(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<(Vec<usize>, usize)> {
    let (mut neuron_columns, mut time) = (neuron_column::find(sheet, request, log)?, columns::time(sheet, request)?);
    neuron_column::guess(sheet, &mut neuron_columns, &mut time, log)?;
    let time = time.ok_or_else(|| sheet.missing_column("times", "time_column"))?;
    if neuron_columns.is_empty() && sheet.width() > 1 {
        return Err(sheet.missing_column("neurons", "neuron_column"));
    }
    Ok((neuron_columns, time))
}

/// Decides from the `unused` columns whether a row is a spike or a frame. `long` has the neuron and the time of each
/// row, and is given only for a table in long form.
fn meaning(
    sheet: &Sheet,
    unused: &[usize],
    long: Option<(&Texts, &[f64])>,
    request: &Request,
    log: &dyn Log,
) -> Result<Rows> {
    let named = |role: Role| role.find(sheet.names()).filter(|column| unused.contains(column));
    let all = |column: usize, fits: fn(f64) -> bool| {
        sheet.numbers(column).is_ok_and(|values| values.into_iter().all(|value| value.is_nan() || fits(value)))
    };
    let are_counts =
        |column: usize| all(column, |value| is_whole(value) && (0.0..=MAX_SPIKES_PER_FRAME).contains(&value));
    let zeros =
        |column: usize| sheet.numbers(column).map_or(0, |values| values.iter().filter(|&&value| value == 0.0).count());
    let (spikes, is_said_to_be_raster) = (Rows::Spikes(named(Role::Amplitude)), request.layout == Some(Layout::Raster));
    let candidates = match long {
        _ if let Some(label) = request.value_column() => {
            let column = sheet.column_by_label("value_column", label)?;
            return Ok(if are_counts(column) { Rows::Counts(column) } else { Rows::Sizes(column) });
        }
        Some((neurons, times)) => long::value_columns(sheet, unused, neurons, times, request, log)?,
        None => Vec::new(),
    };
    let is_flag = |&column: &usize| zeros(column) > 1 && all(column, |value| value == 0.0 || value == 1.0);
    let is_sparse = |&&column: &&usize| 5 * zeros(column) >= sheet.rows() && all(column, |value| value >= 0.0);
    let counted =
        named(Role::SpikeCount).filter(|column| is_flag(column) || (candidates.contains(column) && zeros(*column) > 0));
    let column = match (counted, &candidates.iter().filter(is_sparse).collect::<Vec<_>>()[..], &candidates[..]) {
        (Some(column), ..) | (_, &[&column], _) => column,
        (_, _, &[column]) if is_said_to_be_raster || is_flag(&column) => column,
        (_, [], []) => return Ok(spikes),
        // Neurons with a common input can fire at the same times, so a list of spikes with amplitudes may look like a
        // long table.
        _ if request.layout.is_some()
            || candidates.iter().all(|&column| sheet.name(column).to_lowercase().starts_with("amp")) =>
        {
            return Ok(spikes);
        }
        (_, [], _) => bail!(
            "the neurons have a row in every frame, and {} does not count spikes; for traces, use `read-traces`, \
             and if each row is a spike, set `layout = \"events\"`",
            sheet.title(candidates[0])
        ),
        _ => {
            return Err(MissingKey::error(
                "value_column",
                "the neurons have a row in every frame; set `value_column` to the column of spikes",
            ));
        }
    };
    log.note(format!("a row in which {} is 0 is no spike", sheet.title(column)));
    Ok(if are_counts(column) { Rows::Counts(column) } else { Rows::Sizes(column) })
}

/// Whether a sheet with no header is two or three columns, of which one holds names.
pub fn has_named_rows(sheet: &Sheet) -> bool {
    let repeats = || sheet.texts(0).labels.len() < sheet.rows();
    (2..=3).contains(&sheet.width())
        && (sheet.is_mostly_words(1) || (sheet.is_mostly_words(0) && (sheet.width() == 2 || repeats())))
}

/// The number of events in a group that has a vector of times and one of neurons.
pub fn group_len(group: &Node) -> Option<usize> {
    variable::paired_len(group, Role::Time, Role::Neuron).filter(|&length| length != 1)
}

pub fn from_group(group: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let times = match request.time_column() {
        Some(label) => group.at(&label.to_string()).context("`time_column`")?,
        None => {
            let mut vectors = group.children();
            vectors.retain(|child| child.node.vector_len() == group_len(&group.node));
            let place = Role::Time.find(vectors.iter().map(Variable::name)).context("it has no vector of times")?;
            vectors.swap_remove(place)
        }
    };
    let mut spikes = from_times(&times, request, log)?;
    positions::find_beside(&times, &mut spikes.recording.neurons, log);
    Ok(spikes)
}

/// Reads a vector of times, whose neurons are in a vector beside it.
pub fn from_times(times: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let Some(rows) = times.node.vector_len() else {
        bail!("the times must be a vector, and are {}", times.node.describe())
    };
    let request = Request { time_column: Some(Label::Name(times.name().to_owned())), ..request.clone() };
    let mut spikes = read(&tables::of_group(&times.parent, rows, log)?, times.time_unit(), &request, log)?;
    let fired: HashSet<&String> = spikes.recording.neurons.names.iter().collect();
    let covers = |names: &[String]| {
        names.len() != rows && names.iter().filter(|name| fired.contains(name)).count() == fired.len()
    };
    if let Some(names) = times.names_beside(covers, log) {
        spikes.set_neuron_list(Neurons::named(names));
    }
    Ok(spikes)
}
