//! Finds where the neurons are: in a file of their own, or beside the recording.

use std::collections::HashSet;

use anyhow::{Result, bail};

use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::tables;
use crate::formats::arrays::variable::{self, Variable};
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::{Axis, Request};
use crate::formats::text::sheet::Sheet;
use crate::neuro::recording::Neurons;
use crate::neuro::statistics::mean;

pub type Position = Option<[f64; 2]>;

/// Positions as a file gives them.
pub enum Positions {
    ByName(Neurons),
    InOrder(Vec<Position>),
}

/// The positions in a file of arrays, for a recording that has `count` neurons.
pub fn from_tree(root: &Node, request: &Request, count: usize, log: &dyn Log) -> Result<Positions> {
    let is_named = |variable: &Variable| {
        has_x_and_y(&variable.node) || (Role::Positions.fits(variable.name()) && is_narrow(&variable.node))
    };
    let is_matrix = |variable: &Variable| is_narrow(&variable.node);
    let is_table = |variable: &Variable| tables::is_table(&variable.node);
    let found = variable::requested(root, request)?.find_only("positions", &[&is_named, &is_matrix, &is_table], log)?;
    if tables::is_table(&found.node) {
        return found.name_in_error(from_sheet(&tables::of_table(&found.node, log)?, count, log));
    }
    found.name_in_error(from_node(&found.node, count, log)).map(Positions::InOrder)
}

/// Gives the neurons the positions that lie in the same group as their recording, if any do.
pub fn find_beside(recording: &Variable, neurons: &mut Neurons, log: &dyn Log) {
    let count = neurons.names.len();
    if neurons.positions.iter().any(Option::is_some) {
        return;
    }
    let named =
        recording.parent.members().iter().filter(|(name, _)| name != recording.name() && Role::Positions.fits(name));
    let candidates = named
        .map(|(name, node)| (format!("`{name}`"), node))
        .chain([("the x and y beside them".to_owned(), &recording.parent)]);
    for (place, node) in candidates.filter(|(_, node)| has_x_and_y(node) || is_narrow(node)) {
        if let Some(found) = from_node(node, count, log).ok().filter(|found| found.len() == count) {
            log.note(format!("the neurons' positions came from {place}"));
            neurons.positions = found;
            return;
        }
    }
}

pub fn from_sheet(sheet: &Sheet, count: usize, log: &dyn Log) -> Result<Positions> {
    let names = |column: usize| -> Result<Vec<String>> {
        Ok(sheet.labels(column)?.iter().flatten().map(str::to_owned).collect())
    };
    let (positions, names) = match (sheet.find(Role::X, "positions", None)?, sheet.find(Role::Y, "positions", None)?) {
        (Some(x), Some(y)) => {
            let named = Role::Neuron.find(sheet.names()).or(sheet.is_mostly_words(0).then_some(0));
            (pairs(&sheet.numbers(x)?, &sheet.numbers(y)?), named.map(names).transpose()?)
        }
        _ => {
            sheet.check_whole_lines()?;
            let matrix = Matrix::of_sheet(sheet, log)?;
            if matrix.labelled_axis.is_some() && sheet.header.is_some() {
                bail!("a table of positions needs the columns `x` and `y`, or no header");
            }
            (from_matrix(&matrix, count, log)?, sheet.is_mostly_words(0).then(|| names(0)).transpose()?)
        }
    };
    match names.filter(|names| names.len() == positions.len()) {
        Some(names) => check_distinct(&names).map(|()| Positions::ByName(Neurons { names, positions })),
        None => Ok(Positions::InOrder(positions)),
    }
}

fn from_node(node: &Node, count: usize, log: &dyn Log) -> Result<Vec<Position>> {
    let Some([x, y]) = x_and_y(node) else { return from_matrix(&Matrix::of_node(node, log)?, count, log) };
    // A cell array holds the pixels of each neuron's outline or mask.
    let points = |axis: &Node| match axis {
        Node::List(items) => items.iter().map(|item| item.values(log)).collect::<Result<Vec<_>>>(),
        _ => Ok(axis.values(log)?.into_iter().map(|value| vec![value]).collect()),
    };
    let (x, y) = (points(x)?, points(y)?);
    if x.len() != y.len() {
        bail!("there are {} values of x and {} of y", x.len(), y.len());
    }
    Ok(centres(&x, &y))
}

/// The positions in a matrix whose columns or rows are x, y and perhaps z.
fn from_matrix(matrix: &Matrix, count: usize, log: &dyn Log) -> Result<Vec<Position>> {
    let holds_coordinates = |axis: Axis| (2..=3).contains(&matrix.count(axis));
    let mut axes = [Axis::Columns, Axis::Rows].into_iter().filter(|&axis| holds_coordinates(axis));
    let Some(axis) = axes.clone().find(|axis| matrix.count(axis.other()) == count).or(axes.next()) else {
        bail!("positions are two or three numbers for each neuron, and this is {} x {}", matrix.rows, matrix.columns);
    };
    let lines = matrix.lines(axis, log)?;
    let numbers_neurons = lines.len() == 3
        && lines[0].len() > 2
        && lines[0][0] <= 1.0
        && lines[0].windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    if numbers_neurons {
        log.note(
            "the first of the three coordinates counts the neurons, so the other two are taken for x and y".to_owned(),
        );
    }
    let first = usize::from(numbers_neurons);
    Ok(pairs(&lines[first], &lines[first + 1]))
}

/// Whether a node is a matrix with at most three rows or three columns.
fn is_narrow(node: &Node) -> bool {
    node.sides().is_some_and(|sides| sides.len() == 2 && sides.iter().any(|&side| side <= 3))
}

fn has_x_and_y(node: &Node) -> bool {
    x_and_y(node).is_some()
}

fn x_and_y(group: &Node) -> Option<[&Node; 2]> {
    let member = |role: Role| {
        role.find(group.members().iter().map(|(name, _)| name.as_str())).map(|place| &group.members()[place].1)
    };
    Some([member(Role::X)?, member(Role::Y)?])
}

pub fn pair(x: f64, y: f64) -> Position {
    (x.is_finite() && y.is_finite()).then_some([x, y])
}

pub fn pairs(x: &[f64], y: &[f64]) -> Vec<Position> {
    x.iter().zip(y).map(|(&x, &y)| pair(x, y)).collect()
}

/// The mean of each neuron's points.
pub fn centres(x: &[Vec<f64>], y: &[Vec<f64>]) -> Vec<Position> {
    x.iter().zip(y).map(|(x, y)| pair(mean(x), mean(y))).collect()
}

/// The weighted centre of some pixels, each with its x, its y and its weight.
pub fn weighted_centre(pixels: impl Iterator<Item = [f64; 3]>) -> Position {
    let lit = pixels.filter(|&[_, _, weight]| weight > 0.0);
    let [x, y, total] =
        lit.fold([0.0; 3], |sums, [x, y, weight]| [sums[0] + weight * x, sums[1] + weight * y, sums[2] + weight]);
    pair(x / total, y / total)
}

/// `count` ROIs numbered from 0, as Python pipelines number them, at their `centres` if there is one for each.
pub fn numbered_rois(count: usize, centres: Option<Vec<Position>>) -> Neurons {
    let positions = centres.filter(|centres| centres.len() == count).unwrap_or_else(|| vec![None; count]);
    Neurons { names: (0..count).map(|roi| roi.to_string()).collect(), positions }
}

/// Fails if two neurons share a name.
pub fn check_distinct(names: &[String]) -> Result<()> {
    let mut seen = HashSet::new();
    match names.iter().find(|name| !seen.insert(*name)) {
        Some(name) => bail!("two neurons are called `{name}`"),
        None => Ok(()),
    }
}
