//! Finds a network in a file: a list of edges, or a square matrix of weights.

use std::collections::HashMap;

use anyhow::{Context as _, Result, bail};

use super::{positions, tables};
use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::variable::{self, Variable};
use crate::formats::arrays::{self, columns};
use crate::formats::audit::leftovers;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Axis, Label, MissingKey, Repeated, Request};
use crate::formats::text::number::is_whole;
use crate::formats::text::sheet::Sheet;
use crate::neuro::recording::Neurons;
use crate::table::{Cell, Column, Table, Texts};
use crate::text;

pub struct Network {
    pub neurons: Neurons,
    /// Whether the file gives a value for every pair, as a matrix does.
    pub is_complete: bool,
    /// Whether the neurons are only row numbers of a matrix, with no names of their own.
    pub has_no_names: bool,
    pub edges: Vec<Edge>,
    /// The file's other columns, with a row for each edge.
    pub extra: Table,
}

pub struct Edge {
    pub source: usize,
    pub target: usize,
    /// NaN if the file gives none.
    pub weight: f64,
    /// `None` if it is unknown whether the pair is linked.
    pub linked: Option<bool>,
}

impl Edge {
    fn weighted(source: usize, target: usize, weight: f64) -> Self {
        Self { source, target, weight, linked: (!weight.is_nan()).then_some(weight != 0.0) }
    }
}

pub fn from_sheet(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Network> {
    let names_ends = [Role::Source, Role::Target].iter().all(|role| role.find(sheet.names()).is_some());
    let could_be_square = (sheet.rows()..=sheet.rows() + 1).contains(&sheet.width())
        && !(1..sheet.width()).any(|column| sheet.is_mostly_words(column));
    if names_ends
        || request.source_column.is_some()
        || request.target_column.is_some()
        || !(could_be_square || request.sources_in.is_some())
    {
        return from_edges(sheet, request, log);
    }
    sheet.check_whole_lines()?;
    let matrix = Matrix::of_sheet(sheet, log)?;
    if is_adjacency(&matrix, request) { from_matrix(&matrix, request, log) } else { from_edges(sheet, request, log) }
}

/// Whether a matrix is an adjacency matrix and not a list of edges. A 2 x 2 or 3 x 3 matrix could be either. It is a
/// list if its diagonal is not all 0 and each row starts with two different neuron numbers.
fn is_adjacency(matrix: &Matrix, request: &Request) -> bool {
    if request.sources_in.is_some() || matrix.rows != matrix.columns || matrix.rows > 3 || matrix.column_names.is_some()
    {
        return request.sources_in.is_some() || matrix.rows == matrix.columns;
    }
    let (mut ends, mut diagonal) = ([[0.0; 2]; 3], false);
    matrix.for_each_nonzero(Axis::Rows, |row, column, value| {
        diagonal |= row == column && !value.is_nan();
        ends[row].get_mut(column).into_iter().for_each(|end| *end = value);
    });
    let is_edge = |&[source, target]: &[f64; 2]| {
        source != target && [source, target].iter().all(|&end| end >= 0.0 && is_whole(end))
    };
    !diagonal || !ends[..matrix.rows].iter().all(is_edge)
}

fn is_square_or_narrow(sides: &[usize]) -> bool {
    matches!(*sides, [rows, columns] if rows == columns || rows.min(columns) <= 3)
}

fn edge_count(node: &Node) -> Option<usize> {
    variable::paired_len(node, Role::Source, Role::Target)
}

/// The variable that holds the network.
pub fn find(root: &Node, request: &Request, log: &dyn Log) -> Result<Variable> {
    let start = variable::requested(root, request)?;
    let has_shape = |variable: &Variable| {
        arrays::tables::is_table(&variable.node)
            || variable.node.sides().is_some_and(|sides| is_square_or_narrow(&sides))
    };
    let is_named = |variable: &Variable| {
        edge_count(&variable.node).is_some() || (Role::Network.fits(variable.name()) && has_shape(variable))
    };
    let is_unnamed = |variable: &Variable| has_shape(variable) && !Role::Positions.fits(variable.name());
    let is_matrix = |variable: &Variable| is_unnamed(variable) && variable.node.sides().is_some();
    if start.node.sides().is_some() || arrays::tables::is_table(&start.node) {
        return Ok(start);
    }
    start.find_only("the network", &[&is_named, &is_matrix, &is_unnamed], log)
}

pub fn from_variable(found: &Variable, request: &Request, log: &dyn Log) -> Result<Network> {
    let node = &found.node;
    let mut network = match edge_count(node) {
        _ if arrays::tables::is_table(node) => from_sheet(&arrays::tables::of_table(node, log)?, request, log)?,
        Some(rows) => from_edges(&arrays::tables::of_group(node, rows, log)?, request, log)?,
        None => match Matrix::of_node(node, log)? {
            matrix if is_adjacency(&matrix, request) => from_matrix(&matrix, request, log)?,
            matrix => from_edges(&columns::of_matrix(node, matrix.field_axis(), log)?, request, log)?,
        },
    };
    if network.has_no_names
        && let Some(names) = found.names_beside(|names| names.len() == network.neurons.names.len(), log)
    {
        (network.neurons.names, network.has_no_names) = (names, false);
    }
    Ok(network)
}

fn from_matrix(matrix: &Matrix, request: &Request, log: &dyn Log) -> Result<Network> {
    if matrix.rows != matrix.columns {
        bail!("a matrix of weights is square, and this is {} x {}", matrix.rows, matrix.columns);
    }
    let axis = request.sources_in().copied().unwrap_or_else(|| {
        log.note(
            "each row of the matrix is read as a source; `sources_in = \"columns\"` reads it the other way".to_owned(),
        );
        Axis::Rows
    });
    let named = [Axis::Rows, Axis::Columns].into_iter().find(|&axis| matrix.names(axis).is_some());
    let neurons = matrix.neurons(named.unwrap_or(axis), log)?;
    // The columns need not be in the order of the rows.
    let places: HashMap<&String, usize> = neurons.names.iter().zip(0..).collect();
    let order = |axis: Axis| match matrix.names(axis) {
        Some(own) if own.iter().all(|name| places.contains_key(name)) => {
            positions::check_distinct(own).map(|()| own.iter().map(|name| places[name]).collect())
        }
        Some(own) if !own.iter().all(|name| names::is_column_number(name)) => {
            let quoted = |name: &String| format!("`{}`", name.escape_debug());
            let only_here = text::list(own.iter().filter(|name| !places.contains_key(name)).map(quoted), 5);
            let only_there = text::list(neurons.names.iter().filter(|name| !own.contains(name)).map(quoted), 5);
            bail!(
                "the rows and the columns of the matrix name different neurons: only the rows have {only_there}, \
                 and only the columns have {only_here}"
            )
        }
        _ => Ok((0..matrix.rows).collect::<Vec<usize>>()),
    };
    let (sources, targets) = (order(axis)?, order(axis.other())?);
    let mut edges = Vec::new();
    matrix.for_each_nonzero(axis, |source, target, weight| {
        edges.push(Edge::weighted(sources[source], targets[target], weight))
    });
    edges.sort_by_key(|edge| (edge.source, edge.target));
    Ok(Network { neurons, is_complete: true, has_no_names: named.is_none(), edges, extra: Table::new() })
}

fn from_edges(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Network> {
    let is_unnamed = sheet.names().all(names::is_column_number);
    if is_unnamed && sheet.width() > 4 && request.source_column.is_none() {
        bail!(
            "{} x {} values are neither a square matrix nor a list of source, target and weight",
            sheet.rows(),
            sheet.width()
        );
    }
    let find = |role, key, given, place: usize| -> Result<Option<usize>> {
        Ok(sheet.find(role, key, given)?.or(Some(place).filter(|&place| is_unnamed && place < sheet.width())))
    };
    let source = find(Role::Source, "source_column", request.source_column(), 0)?
        .ok_or_else(|| sheet.missing_column("sources", "source_column"))?;
    let target = find(Role::Target, "target_column", request.target_column(), 1)?
        .ok_or_else(|| sheet.missing_column("targets", "target_column"))?;
    let weight = find(Role::Weight, "weight_column", request.weight_column(), 2)?
        .filter(|column| ![source, target].contains(column));
    let linked = Role::Linked.find(sheet.names());
    if is_unnamed && request.source_column.is_none() {
        if let Some(column) = [source, target]
            .into_iter()
            .find(|&column| sheet.numbers(column).is_ok_and(|ends| !ends.into_iter().all(is_whole)))
        {
            bail!(
                "{} does not number neurons, so this is neither a square matrix nor a list of edges",
                sheet.title(column)
            );
        }
        log.note("the columns have no names, and are read as source, target and weight".to_owned());
    }

    let (neurons, [sources, targets]) = ends([sheet.labels(source)?, sheet.labels(target)?]);
    let weights = weight.map_or_else(|| Ok(vec![1.0; sheet.rows()]), |column| sheet.numbers(column))?;
    let flags = linked.map(|column| sheet.numbers(column)).transpose()?;
    let others =
        (0..sheet.width()).filter(|&column| ![Some(source), Some(target), weight, linked].contains(&Some(column)));
    if weight.is_none() && linked.is_none() {
        leftovers::check_unweighted_edges(sheet, others.clone(), log);
    }
    // `places` has the index in `edges` of each pair, and `rows` has the rows of the sheet that each edge comes from.
    let (mut places, mut edges, mut rows) = (HashMap::new(), Vec::<Edge>::new(), Vec::<Vec<usize>>::new());
    let repeated = request.repeated();
    for row in chosen_rows(sheet, request, log)? {
        let mut edge = Edge::weighted(sources[row], targets[row], weights[row]);
        if let Some(flags) = &flags {
            edge.linked = (!flags[row].is_nan()).then_some(flags[row] != 0.0);
            edge.weight = if weight.is_some() { edge.weight } else { flags[row] };
        }
        let place = *places.entry((edge.source, edge.target)).or_insert(edges.len());
        match (edges.get_mut(place), repeated) {
            (None, _) => {
                edges.push(edge);
                rows.push(vec![row]);
            }
            (Some(first), Some(Repeated::Sum)) => {
                (first.weight, first.linked) = (first.weight + edge.weight, first.linked.max(edge.linked));
                rows[place].push(row);
            }
            (Some(first), Some(Repeated::Strongest)) => {
                if first.weight.is_nan() || edge.weight.abs() > first.weight.abs() {
                    (*first, rows[place]) = (edge, vec![row]);
                }
            }
            (Some(_), None) => {
                let [from, to] = [edge.source, edge.target].map(|end| &neurons.names[end]);
                let message = format!(
                    "{}: the edge from `{from}` to `{to}` is already in {}; `repeated = \"sum\"` adds such rows \
                     up, and `where` keeps the rows of one kind",
                    sheet.place(row),
                    sheet.place(rows[place][0])
                );
                return Err(MissingKey::error("repeated", message));
            }
        }
    }
    let extra = tables::from_columns(sheet, others, log).context("the other columns")?;
    Ok(Network { neurons, is_complete: false, has_no_names: false, edges, extra: shared_cells(&extra, &rows) })
}

/// The rows that the key `where` keeps.
fn chosen_rows(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Vec<usize>> {
    let Some(selection) = request.r#where() else { return Ok((0..sheet.rows()).collect()) };
    let mut table = Table::new();
    for name in selection.names() {
        let column = sheet.column_by_label("where", &Label::Name(name.to_owned()))?;
        let (_, cells) = tables::from_columns(sheet, [column].into_iter(), log)?.into_columns().remove(0);
        table = table.with(name, cells);
        selection.require_values(&table, name).context("`where`")?;
    }
    if table.rows() == 0 { Ok((0..sheet.rows()).collect()) } else { selection.rows(&table) }
}

/// A table with a row for each group of rows. A cell is null where the rows of its group differ.
fn shared_cells(table: &Table, groups: &[Vec<usize>]) -> Table {
    if groups.iter().all(|rows| rows.len() == 1) {
        return table.take(&groups.concat());
    }
    table.columns().fold(Table::new(), |merged, (name, column)| {
        let shared = |rows: &Vec<usize>| match column.cell(rows[0]) {
            first if rows.iter().all(|&row| column.cell(row) == first) => first,
            _ => Cell::Null,
        };
        merged.with(name, Column::of_cells(&groups.iter().map(shared).collect::<Vec<_>>()))
    })
}

/// The neurons that the source and target columns name, in natural order, and both columns as indices into them.
fn ends(columns: [Texts; 2]) -> (Neurons, [Vec<usize>; 2]) {
    let mut names: Vec<String> = columns.iter().flat_map(|column| column.labels.iter().cloned()).collect();
    names.sort_by(|a, b| text::natural_order(a, b));
    names.dedup();
    let places = columns.map(|column| {
        let by_code: Vec<usize> = column
            .labels
            .iter()
            .map(|label| names.partition_point(|name| text::natural_order(name, label).is_lt()))
            .collect();
        column.codes.iter().map(|&code| by_code[code as usize]).collect()
    });
    (Neurons::named(names), places)
}
