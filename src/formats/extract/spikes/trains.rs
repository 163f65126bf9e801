//! Spikes as a list of times for each neuron.

use std::collections::HashMap;

use anyhow::{Result, bail};

use super::recording::Spikes;
use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::variable::Variable;
use crate::formats::audit::{leftovers, plausibility};
use crate::formats::extract::timing::Scale;
use crate::formats::log::Log;
use crate::formats::request::{Axis, Request, TimeUnit};
use crate::formats::text::number::is_whole;
use crate::neuro::recording::{Clock, Neurons, Recording, Train};
use crate::text;

/// A recording from times in the `stated` unit. NaN is padding.
pub fn of_trains(
    neurons: Neurons,
    trains: Vec<Vec<f64>>,
    stated: Option<TimeUnit>,
    request: &Request,
    log: &dyn Log,
) -> Result<Spikes> {
    let scale = Scale::of(trains.iter().flatten().copied(), stated, request, log)?;
    let train = |times: Vec<f64>| {
        Train::new(times.into_iter().filter(|time| !time.is_nan()).map(|time| scale.seconds(time)).collect(), None)
    };
    let clock = Clock { frame_s: scale.frame_s, ..Clock::default() };
    Ok(Spikes::listed(Recording::new(neurons, clock, trains.into_iter().map(train).collect())))
}

/// Splits concatenated trains at their `ends`. `index` names the variable that gave the ends, for the error.
pub fn split(values: &[f64], ends: &[f64], index: &str) -> Result<Vec<Vec<f64>>> {
    let starts = || [0.0].into_iter().chain(ends.iter().copied());
    if !starts().is_sorted() || !starts().all(is_whole) || starts().last() != Some(values.len() as f64) {
        bail!("`{index}` does not fit the {} that it divides: the file is damaged", text::count(values.len(), "value"));
    }
    Ok(starts().zip(ends).map(|(start, &end)| values[start as usize..end as usize].to_vec()).collect())
}

/// Whether a node is a cell array of vectors.
pub fn is_list(node: &Node) -> bool {
    matches!(node, Node::List(items) if !items.is_empty() && items.iter().all(|item| item.vector_len().is_some()))
}

/// Whether a node is a group of nothing but vectors.
pub fn is_group(node: &Node) -> bool {
    !node.members().is_empty() && node.members().iter().all(|(_, member)| member.vector_len().is_some())
}

/// Reads a list or a group of vectors.
pub fn from_children(variable: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    variable.refuse_grid()?;
    let children = variable.children_in_order();
    let names = match variable.node {
        Node::List(_) => variable.names_beside(|names| names.len() == children.len(), log),
        _ => Some(children.iter().map(|child| child.name().to_owned()).collect()),
    };
    let neurons = names.map_or_else(|| Neurons::numbered(children.len()), Neurons::named);
    let trains: Vec<_> =
        children.iter().map(|child| child.name_in_error(child.node.values(log))).collect::<Result<_>>()?;
    plausibility::order_of_trains(&trains, log);
    leftovers::check_train_names(&neurons.names, log);
    let stated = variable.time_unit().or_else(|| children.first()?.time_unit());
    of_trains(neurons, trains, stated, request, log)
}

/// Reads a row or a column of times for each neuron, padded with NaN, empty cells or zeros.
pub fn from_matrix(matrix: &Matrix, stated: Option<TimeUnit>, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let is_vector = matrix.count(matrix.shorter_axis()) <= 1;
    let shown = sorted_axis(matrix).filter(|&axis| !is_vector && !is_sorted(matrix, axis.other()));
    let axis = (request.neurons_in().copied().or(matrix.labelled_axis).or(shown))
        .unwrap_or_else(|| matrix.neuron_axis(request, log));
    let mut lines = matrix.lines(axis, log)?;
    let mut padding = 0;
    for line in lines.iter_mut().filter(|line| line.len() > 1) {
        while line.pop_if(|time| *time == 0.0).is_some() {
            padding += 1;
        }
    }
    if padding > 0 {
        log.note(format!("{} at the ends of trains are taken for padding", text::count(padding, "zero")));
    }
    if lines.is_empty() {
        return of_trains(Neurons::numbered(1), vec![Vec::new()], stated, request, log);
    }
    of_trains(matrix.neurons(axis, log)?, lines, stated, request, log)
}

/// Whether every row or every column ascends, as spike trains do. If both do, the labelled or shorter side wins.
pub fn sorted_axis(matrix: &Matrix) -> Option<Axis> {
    let shorter = matrix.labelled_axis.unwrap_or(matrix.shorter_axis());
    [shorter, shorter.other()]
        .into_iter()
        .find(|&axis| (axis == shorter || matrix.count(axis.other()) > 1) && is_sorted(matrix, axis))
}

/// Whether each row or column, as `axis` says, ascends from its start up to its padding.
fn is_sorted(matrix: &Matrix, axis: Axis) -> bool {
    let mut last = HashMap::new();
    let mut is_sorted = true;
    matrix.for_each_nonzero(axis, |line, place, value| {
        if is_sorted && !value.is_nan() {
            // Zeros are not visited, and only the first time of a train may be 0.
            let before = last.insert(line, (place, value));
            is_sorted = before.map_or(place <= 1, |(earlier, time)| earlier + 1 == place && time < value);
        }
    });
    is_sorted
}
