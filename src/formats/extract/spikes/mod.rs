//! Finds a recording of spikes in a table or among arrays.

mod events;
mod layout;
mod raster;
mod recording;
mod trains;

use anyhow::Result;

pub use recording::Spikes;
pub use trains::{of_trains, split};

use super::{columns, frames, positions};
use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::variable::Variable;
use crate::formats::arrays::{self, pandas, tables};
use crate::formats::audit::leftovers;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Layout, Request};
use crate::formats::text::sheet::Sheet;
use crate::formats::text::times;
use layout::ValueSummary;

pub fn from_sheet(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let (time, given) = (columns::time(sheet, request)?, request.layout().copied());
    let names_neuron = request.neuron_column.is_some() || sheet.names().any(|name| Role::Neuron.fits(name));
    // Rows that start with a neuron, under a header of frames, are a raster and not events.
    let is_wide = sheet.width() > 3 && sheet.names().skip(1).all(names::is_column_number);
    let is_events = match time {
        Some(_) => names_neuron || sheet.header.is_none() || sheet.width() == 1,
        None if sheet.header.is_some() => names_neuron && !is_wide,
        None => names_neuron || events::has_named_rows(sheet),
    };
    // A raster in long form is read row by row, as events are.
    let is_long_raster = given == Some(Layout::Raster) && time.is_some() && names_neuron && !is_wide;
    if is_long_raster || given.map_or(is_events, |layout| layout == Layout::Events) {
        return events::read(sheet, None, request, log);
    }
    let is_mostly_words = |column: usize| sheet.is_mostly_words(column) && !times::has_written_times(sheet, column);
    if time.is_some() && given.is_none() && (0..sheet.width()).any(is_mostly_words) {
        return Err(sheet.missing_column("neurons", "neuron_column"));
    }
    let matrix = columns::recording(sheet, time, log)?;
    let layout = match (given, time) {
        (Some(layout), _) => layout,
        (None, Some(_)) if sheet.width() <= 3 && !ValueSummary::of(&matrix).is_raster(&matrix) => {
            return Err(sheet.missing_column("neurons", "neuron_column"));
        }
        (None, Some(_)) => Layout::Raster,
        (None, None) => layout::of(&matrix, log)?,
    };
    match layout {
        Layout::Events => events::read(sheet, None, request, log),
        Layout::Trains => trains::from_matrix(&matrix, None, request, log),
        Layout::Raster => {
            sheet.check_whole_lines()?;
            let times = time.map(|time| frames::time_column(sheet, time, log)).transpose()?;
            raster::read(&matrix, times, request, log)
        }
    }
}

/// The variable that holds the spikes: `start` if it is a table or the user has chosen it, or else the only candidate
/// below it.
pub fn find(start: Variable, request: &Request, log: &dyn Log) -> Result<Variable> {
    let (node, is_named) = (&start.node, request.variable.is_some());
    let is_chosen = (request.time_column.is_some() && request.neuron_column.is_some() && !node.members().is_empty())
        || tables::is_table(node)
        || (is_named && (node.sides().is_some() || trains::is_list(node)))
        || ((is_named || request.layout == Some(Layout::Trains)) && trains::is_group(node));
    let is_train = |variable: &Variable| variable.is_vector() && !tables::is_table(&variable.parent);
    let is_table = |variable: &Variable| tables::is_table(&variable.node) && !variable.is_positions_or_network();
    if is_chosen { Ok(start) } else { start.find_only("spikes", &[&could_be_spikes, &is_train, &is_table], log) }
}

/// Whether a group holds concatenated trains and an index of their ends, as NWB's table of units does.
pub fn is_units(variable: &Variable) -> bool {
    variable.node.get("spike_times").is_some() && variable.node.get("spike_times_index").is_some()
}

fn could_be_spikes(variable: &Variable) -> bool {
    let node = &variable.node;
    let is_matrix = node.sides().is_some_and(|sides| sides.len() == 2);
    is_units(variable)
        || events::group_len(node).is_some()
        || node.is_numbered_vectors()
        || ((is_matrix || trains::is_list(node) || pandas::is_table(node)) && !variable.is_positions_or_network())
}

pub fn from_variable(variable: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let mut spikes = without_positions(variable, request, log)?;
    positions::find_beside(variable, &mut spikes.recording.neurons, log);
    leftovers::check_rejection_flags(variable, spikes.recording.trains.len(), log);
    Ok(spikes)
}

fn without_positions(variable: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let (node, given) = (&variable.node, request.layout().copied());
    let has_named_columns = request.time_column.is_some() && request.neuron_column.is_some();
    match node {
        _ if tables::is_table(node) => return from_sheet(&tables::of_table(node, log)?, request, log),
        Node::Group(_) if has_named_columns || (given != Some(Layout::Trains) && events::group_len(node).is_some()) => {
            return events::from_group(variable, request, log);
        }
        Node::Group(_) | Node::List(_) => return trains::from_children(variable, request, log),
        _ => {}
    }
    // A vector of times with the neuron of each beside it.
    let names_neurons = |(name, other): &(String, Node)| {
        name != variable.name() && Role::Neuron.fits(name) && other.column_len() == node.vector_len()
    };
    if given.is_none_or(|layout| layout == Layout::Events)
        && node.vector_len().is_some()
        && (request.neuron_column.is_some() || variable.parent.members().iter().any(names_neurons))
    {
        return events::from_times(variable, request, log);
    }
    let matrix = Matrix::of_node(node, log)?;
    let mut spikes = match given.map_or_else(|| layout::of(&matrix, log), Ok)? {
        Layout::Raster => raster::read(&matrix, None, request, log)?,
        Layout::Trains => trains::from_matrix(&matrix, variable.time_unit(), request, log)?,
        Layout::Events => {
            let sheet = arrays::columns::of_matrix(node, matrix.field_axis(), log)?;
            return events::read(&sheet, variable.time_unit(), request, log);
        }
    };
    let neurons = &mut spikes.recording.neurons;
    if let Some(names) = variable.names_beside(|names| names.len() == neurons.names.len(), log) {
        neurons.names = names;
    }
    Ok(spikes)
}
