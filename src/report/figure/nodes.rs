//! The nodes of a network: their names and positions, and the sizes and colours that show its hubs.

use std::collections::HashSet;

use super::colouring::Colouring;
use super::data::{Data, column, numbers};
use super::facet::Facet;
use super::levels::Levels;
use super::network::Network;
use crate::kind::Mistake;
use crate::report::drawing::axis::Extent;
use crate::report::drawing::canvas::Point;
use crate::report::drawing::colour::{ABSENT, Colour};
use crate::report::drawing::legend::{Legend, Style, Swatch};
use crate::table::{Cell, Column, Table};
use crate::text::{self, rounded};

/// The measures of a node that the figure can compute from the links, if no table has them.
const COMPUTED_MEASURES: [&str; 4] = ["degree", "in_degree", "out_degree", "strength"];
const SMALLEST_RADIUS: f64 = 2.0;
const MAX_MODULES: f64 = 6.0;
const OTHER_MODULES: &str = "other";

/// The neurons of one network.
pub struct Nodes {
    pub names: Levels,
    /// A position for each neuron, unless some neuron lacks one.
    pub positions: Option<Vec<Point>>,
}

/// A radius and a colour for each node, where the block asks for them.
#[derive(Default)]
pub struct NodeStyles {
    pub radii: Option<Vec<f64>>,
    pub colours: Option<Vec<Colour>>,
}

impl Nodes {
    /// The neurons of the step's `neurons` table. If that lacks some that the edges name, the edges' neurons are used
    /// instead, without positions.
    pub fn of(data: &Data, facet: &Facet) -> Result<Self, Mistake> {
        let ends = [column(&facet.table, "table", "source")?, column(&facet.table, "table", "target")?];
        if let Some(listed) = data.neurons_of(facet) {
            let own = column(&listed, "table", "neuron")?;
            let names = Levels::of(own, &[]);
            if ends.iter().all(|end| !names.places(end).contains(&None)) {
                return Ok(Self { positions: positions(&listed, &names.places(own), names.len()), names });
            }
        }
        let named = ends.map(|end| Levels::of(end, &[]).values);
        Ok(Self { names: Levels::of(&joined(&named), &[]).in_natural_order(), positions: None })
    }
}

fn positions(listed: &Table, places: &[Option<u32>], count: usize) -> Option<Vec<Point>> {
    let (xs, ys) = (listed.numbers("x").ok()?, listed.numbers("y").ok()?);
    let mut positions = vec![[f64::NAN; 2]; count];
    for (row, place) in places.iter().enumerate() {
        positions[(*place)? as usize] = [xs[row], ys[row]];
    }
    let are_spread = positions.iter().any(|position| *position != positions[0]);
    (are_spread && positions.as_flattened().iter().all(|value| value.is_finite())).then_some(positions)
}

/// The sizes and colours of each network's nodes. All networks share the same scales, which are added to the legend.
pub fn node_styles(
    data: &Data,
    networks: &[Network],
    is_directed: bool,
    legend: &mut Legend,
) -> Result<Vec<NodeStyles>, Mistake> {
    let mut node_styles: Vec<NodeStyles> = networks.iter().map(|_| NodeStyles::default()).collect();
    if let Some(name) = &data.block.node_color {
        let mut values = values(data, "node_color", name, networks, is_directed)?;
        for column in values.iter_mut().filter(|column| name == "module" && column.is_numeric()) {
            *column = module_names(column);
        }
        let mut colouring = Colouring::by_levels(data, name, Levels::of(&joined(&values), &[]).in_natural_order());
        if let Some(other) = colouring.labels.iter().position(|label| name == "module" && label == OTHER_MODULES) {
            colouring.styles[other].colour = ABSENT;
        }
        for (own, values) in node_styles.iter_mut().zip(values) {
            own.colours = Some(colouring.colours(&Table::new().with(name, values))?);
        }
        let own = colouring.legend(data, |style| Swatch::Symbol(Style { symbol: 0, ..style }));
        let of_links = std::mem::replace(legend, own);
        legend.lines.extend(of_links.keys);
        legend.bar = legend.bar.take().or(of_links.bar);
    }
    if let Some(name) = &data.block.node_size {
        let sizes = |values: Column| Ok(numbers(&Table::new().with(name, values), "node_size", name)?.into_owned());
        let sizes: Vec<Vec<f64>> = values(data, "node_size", name, networks, is_directed)?
            .into_iter()
            .map(sizes)
            .collect::<Result<_, Mistake>>()?;
        let greatest = Extent::of(sizes.iter().flatten().map(|size| size.abs())).with([0.0]).high;
        let most_nodes = sizes.iter().map(Vec::len).max().unwrap_or(1) as f64;
        let largest = (90.0 / most_nodes.sqrt()).clamp(5.0, 8.5);
        let radius =
            |size: f64| if size.is_finite() && greatest > 0.0 { largest * (size.abs() / greatest).sqrt() } else { 0.0 };
        for (own, sizes) in node_styles.iter_mut().zip(sizes) {
            own.radii = Some(sizes.into_iter().map(|size| radius(size).max(SMALLEST_RADIUS)).collect());
        }
        legend.lines.push((Swatch::Ring(largest), format!("{} = {}", data.column_title(name), rounded(greatest, 3))));
        data.note(format!("The area of a node shows its `{name}`."));
    }
    Ok(node_styles)
}

/// For each network, the value of `name` at each node. It comes from the first table of nodes that has that column, or
/// else is computed from the links.
fn values(
    data: &Data,
    key: &'static str,
    name: &str,
    networks: &[Network],
    is_directed: bool,
) -> Result<Vec<Column>, Mistake> {
    let tables = node_tables(data)?;
    let Some(table) = tables.iter().find(|table| table.get(name).is_some()) else {
        if COMPUTED_MEASURES.contains(&name) {
            return Ok(networks.iter().map(|network| computed_measure(network, name, is_directed)).collect());
        }
        let hint = text::suggest(name, tables.iter().flat_map(Table::names).chain(COMPUTED_MEASURES));
        return Err(Mistake::new(key, format!("the network's nodes have no `{name}`; {hint}")));
    };
    let of = |network: &Network| {
        let own = network.facet.rows_of(table);
        let (names, values) = (column(&own, "nodes", "neuron")?, column(&own, key, name)?);
        let mut cells = vec![Cell::Null; network.nodes.names.len()];
        for (row, place) in network.nodes.names.places(names).into_iter().enumerate() {
            if let Some(place) = place {
                cells[place as usize] = values.cell(row);
            }
        }
        Ok(Column::of_cells(&cells))
    };
    networks.iter().map(of).collect()
}

/// The tables that may hold values of the nodes. That is the block's `nodes` if it has one. Otherwise they are the
/// `nodes` outputs of the drawn step and of the steps that use it, and then its `neurons`.
fn node_tables(data: &Data) -> Result<Vec<Table>, Mistake> {
    if let Some(reference) = &data.block.nodes {
        return Ok(vec![data.related("nodes", reference)?]);
    }
    let takers = data.outline.steps.iter().filter(|step| step.upstream.iter().any(|name| name == data.step()));
    let steps = [data.step()].into_iter().chain(takers.map(|step| step.name.as_str()));
    let found = steps.filter_map(|step| data.related("nodes", &format!("{step}.nodes")).ok());
    Ok(found.chain(data.neurons.clone()).collect())
}

/// The degree or the strength of each node. In an undirected network, a link counts once for each of its ends.
fn computed_measure(network: &Network, name: &str, is_directed: bool) -> Column {
    let (mut sums, mut seen) = (vec![0.0; network.nodes.names.len()], HashSet::new());
    for link in &network.links {
        let [source, target] = link.ends;
        if !is_directed && !seen.insert([source.min(target), source.max(target)]) {
            continue;
        }
        let ends = match name {
            "in_degree" if is_directed => &link.ends[1..],
            "out_degree" if is_directed => &link.ends[..1],
            _ => &link.ends,
        };
        ends.iter().for_each(|&end| sums[end] += if name == "strength" { link.weight.abs() } else { 1.0 });
    }
    Column::floats(sums)
}

/// Turns the numbers of modules into categories. Modules are numbered from the largest, and all after the first few, or
/// with a single neuron, become "other".
fn module_names(numbers: &Column) -> Column {
    let is_shared = |cell: Cell| numbers.cells().filter(|&other| other == cell).nth(1).is_some();
    let name = |cell: Cell| match cell.number() {
        Some(number) if number <= MAX_MODULES && is_shared(cell) => cell.to_string(),
        _ => OTHER_MODULES.to_owned(),
    };
    Column::texts(numbers.cells().map(name))
}

fn joined(columns: &[Column]) -> Column {
    Column::of_cells(&columns.iter().flat_map(Column::cells).collect::<Vec<_>>())
}
