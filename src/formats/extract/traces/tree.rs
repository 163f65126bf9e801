//! Traces among the arrays of a file.

use anyhow::{Context as _, Result};

use super::recording::Traces;
use super::table;
use crate::formats::arrays::matrix::guess_neuron_axis;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::values::Values;
use crate::formats::arrays::variable::Variable;
use crate::formats::arrays::{pandas, tables};
use crate::formats::audit::leftovers;
use crate::formats::extract::positions;
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::{Axis, Label, Request};
use crate::neuro::recording::Neurons;

/// The variable that holds the traces: `start` if it has a fitting shape, or else the only candidate below it.
pub fn find(start: Variable, log: &dyn Log) -> Result<Variable> {
    let is_matrix = |variable: &Variable| {
        let node = &variable.node;
        (node.sides().is_some_and(|sides| sides.len() == 2) || are_traces(variable) || pandas::is_table(node))
            && !variable.is_positions_or_network()
    };
    let is_table = |variable: &Variable| tables::is_table(&variable.node) && !variable.is_positions_or_network();
    let is_timed_table = |variable: &Variable| {
        is_table(variable) && variable.node.members().iter().any(|(name, _)| Role::Time.fits(name))
    };
    let is_trace = |variable: &Variable| {
        variable.is_vector()
            && !tables::is_table(&variable.parent)
            && !variable.is_positions_or_network()
            && !Role::Time.fits(variable.name())
            && !Role::Neuron.fits(variable.name())
    };
    if start.node.sides().is_some() || are_traces(&start) || tables::is_table(&start.node) {
        return Ok(start);
    }
    start.find_only("traces", &[&is_matrix, &is_timed_table, &is_trace, &is_table], log)
}

/// Whether a variable is a cell array, or a numbered group, of vectors of one length.
fn are_traces(variable: &Variable) -> bool {
    let lengths: Vec<Option<usize>> = match &variable.node {
        Node::List(items) => items.iter().map(Node::vector_len).collect(),
        group if group.is_numbered_vectors() => group.members().iter().map(|(_, member)| member.vector_len()).collect(),
        _ => return false,
    };
    lengths.first().is_some_and(|first| *first > Some(1) && lengths.iter().all(|length| length == first))
}

pub fn from_variable(variable: &Variable, request: &Request, log: &dyn Log) -> Result<Traces> {
    if tables::is_table(&variable.node) {
        return table::from_sheet(&tables::of_table(&variable.node, log)?, request, log);
    }
    variable.refuse_grid()?;
    let children = if are_traces(variable) { variable.children_in_order() } else { Vec::new() };
    let shape = match children.first() {
        Some(first) => [children.len(), first.node.size() as usize],
        None => variable.node.matrix_shape()?,
    };
    let times = times_beside(variable, shape, request)?;
    let (neurons, values) = if children.is_empty() {
        // The neurons are on the side whose length differs from the number of times.
        let misfits = [(Axis::Rows, shape[0]), (Axis::Columns, shape[1])]
            .map(|(axis, side)| times.as_ref().filter(|times| times.node.size() != side as f64).map(|_| axis));
        let axis = request
            .neurons_in()
            .copied()
            .or(misfits[0].xor(misfits[1]))
            .unwrap_or_else(|| guess_neuron_axis(shape, log));
        let values = Values::of_node(&variable.node, axis, log)?;
        (Neurons::numbered(values.count()), values)
    } else {
        let traces =
            children.iter().map(|child| Values::of_node(&child.node, vector_axis(&child.node), log)?.load(log));
        let traces = traces.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        (Neurons::named(children.iter().map(|child| child.name().to_owned()).collect()), Values::Loaded(traces))
    };
    let mut traces = match times {
        None => Traces::untimed(neurons, values, request, log)?,
        Some(times) => {
            log.note(format!("the times came from `{}`", times.name()));
            Traces::at_times(
                neurons,
                values,
                (times.name_in_error(times.node.values(log))?, times.time_unit()),
                request,
                log,
            )?
        }
    };
    let count = traces.values.count();
    if let Some(names) = variable.names_beside(|names| names.len() == count, log) {
        traces.neurons.names = names;
    }
    positions::find_beside(variable, &mut traces.neurons, log);
    leftovers::check_rejection_flags(variable, count, log);
    Ok(traces)
}

/// Whether a vector is stored as one row or as one column.
fn vector_axis(vector: &Node) -> Axis {
    if vector.matrix_shape().is_ok_and(|[rows, _]| rows == 1) { Axis::Rows } else { Axis::Columns }
}

/// The vector that `time_column` names, or one that is named as times are and has an entry for each frame.
fn times_beside(variable: &Variable, shape: [usize; 2], request: &Request) -> Result<Option<Variable>> {
    let group = Variable::root(&variable.parent);
    match request.time_column() {
        Some(Label::Name(path)) => group.at(path).context("`time_column`").map(Some),
        Some(Label::Number(_)) => Ok(None),
        None => {
            let mut vectors = group.children();
            let fits = |length: usize| length > 1 && shape.contains(&length);
            vectors.retain(|other| other.name() != variable.name() && other.node.vector_len().is_some_and(fits));
            let found = Role::Time.find(vectors.iter().map(Variable::name)).map(|place| vectors.swap_remove(place));
            Ok(found.filter(|times| request.rate_hz.is_none() || request.time_unit.or(times.time_unit()).is_some()))
        }
    }
}
