//! The `read-network` step.

use std::collections::{HashMap, HashSet};

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use super::common::{self, NeuronOptions};
use crate::formats::extract::curation;
use crate::formats::extract::network::{Edge, Network};
use crate::formats::extract::positions::Positions;
use crate::formats::read;
use crate::formats::request::{Axis, Format, Label, Repeated, Request, TextOptions};
use crate::kind::{Context, File, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::recording::{Clock, Neurons, ordered_pairs};
use crate::steps::shared::{self, neurons};
use crate::table::selection::Selection;
use crate::table::{Cell, Column, Table};
use crate::text;

/// Reads a network from a list of edges or a square matrix of weights.
///
/// It reads CSV, Parquet, Excel, MATLAB, HDF5 and NumPy files. A pair is linked if its weight is not 0, unless a
/// `linked` column says otherwise. A weight that is NaN or empty leaves the pair unknown: `linked` is null, and
/// `compare` does not score it. A link from a neuron to itself is left out.
#[derive(Deserialize, JsonSchema)]
pub struct ReadNetwork {
    /// The file.
    path: File,
    /// The format. By default it is recognised from the content.
    format: Option<Format>,
    /// The array, group or sheet to read, such as `"data/weights"`. It is needed only if the file has several that
    /// could be meant.
    variable: Option<String>,
    /// Whether the sources are the rows or the columns of a matrix. By default they are the rows: the entry in row i
    /// and column j is the link from i to j.
    sources_in: Option<Axis>,
    /// The column that holds the sources: its name, or its number from 1. By default it is recognised by its name, or
    /// is the first of unnamed columns.
    source_column: Option<Label>,
    /// The column that holds the targets. By default it is recognised by its name, or is the second of unnamed columns.
    target_column: Option<Label>,
    /// The column that holds the weights. By default it is recognised by its name, or is the third of unnamed columns.
    /// Without one, every weight is 1.
    weight_column: Option<Label>,
    /// The rows of a list to keep, such as `{ type = "chemical" }`. By default, all.
    r#where: Option<Selection>,
    /// How to combine the rows of a list that name the same pair. By default such rows are an error.
    repeated: Option<Repeated>,
    /// How to treat a pair that a list of edges does not mention.
    #[schemars(extend("default" = "unlinked"))]
    unlisted: Unlisted,
    #[serde(flatten)]
    neurons: NeuronOptions,
    #[serde(flatten)]
    text: TextOptions,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Unlisted {
    /// The pair is not linked.
    Unlinked,
    /// It is unknown whether the pair is linked, as when only some pairs were tested. It gets a row in which `linked`
    /// is null.
    Unknown,
}

impl StepKind for ReadNetwork {
    const KIND: &'static str = "read-network";
    const INPUTS: &'static [Input] = &[Input {
        key: "recording",
        about: "The recording whose neurons the network joins. It adds those with no link, and names the rows of \
            a bare matrix in order.",
        tables: &["neurons"],
        required: false,
    }];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "edges",
            "One row per pair that the file lists, or that is not 0 in its matrix: `source`, `target`, `weight`, \
             `linked`, and the file's other columns.",
        )
        .with_any_columns(),
        neurons::OUTPUT,
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "edges"
        figure = "network"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let conditions = self.r#where.iter().flat_map(Selection::mistakes).collect();
        common::text_mistakes(&self.text).into_iter().chain(Mistake::each("where", conditions)).collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let request = Request {
            format: self.format,
            variable: self.variable.clone(),
            text: self.text.clone(),
            sources_in: self.sources_in,
            source_column: self.source_column.clone(),
            target_column: self.target_column.clone(),
            weight_column: self.weight_column.clone(),
            r#where: self.r#where.clone(),
            repeated: self.repeated,
            ..Request::default()
        };
        let recorded =
            context.has("recording").then(|| neurons::read(&context.table("recording", "neurons")?)).transpose()?;
        let network = common::read(&self.path, &request, context, |source| read::network(source, &request, context))?;
        self.outputs(network, recorded, context).with_context(|| self.path.name.clone())
    }
}

impl ReadNetwork {
    fn outputs(&self, network: Network, recorded: Option<(Neurons, Clock)>, context: &Context) -> Result<Outputs> {
        let clock = recorded.as_ref().map_or(Clock::default(), |(_, clock)| *clock);
        let (neurons, places) = self.neurons(&network, recorded.map(|(neurons, _)| neurons), context)?;
        let (mut rows, mut edges, mut loops) = (Vec::new(), Vec::new(), 0);
        for (row, edge) in network.edges.iter().enumerate() {
            match (places[edge.source], places[edge.target]) {
                (Some(source), Some(target)) if source != target => {
                    rows.push(row);
                    edges.push(Edge { source, target, ..*edge });
                }
                (Some(_), Some(_)) => loops += usize::from(edge.linked == Some(true)),
                _ => {}
            }
        }
        if loops > 0 {
            context.note(format!("left out {} from a neuron to itself", text::count(loops, "link")));
        }
        if self.unlisted == Unlisted::Unknown && !network.is_complete {
            let count = neurons.names.len();
            context.reserve("unlisted", 100.0 * count as f64 * count as f64)?;
            let listed: HashSet<(usize, usize)> = edges.iter().map(|edge| (edge.source, edge.target)).collect();
            let unlisted = ordered_pairs(count).filter(|pair| !listed.contains(pair));
            edges.extend(unlisted.map(|(source, target)| Edge { source, target, weight: f64::NAN, linked: None }));
        }
        if let unknown @ 1.. = edges.iter().filter(|edge| edge.linked.is_none()).count() {
            context.note(format!("it is unknown for {} whether there is a link", text::count(unknown, "pair")));
        }
        let table = edge_table(&neurons, &edges, network.extra.take(&rows));
        Ok(vec![("edges", table), ("neurons", neurons::table(&neurons, &clock))])
    }

    /// The neurons of the result and, for each neuron of the file, its index among them if it is kept.
    fn neurons(
        &self,
        network: &Network,
        recorded: Option<Neurons>,
        context: &Context,
    ) -> Result<(Neurons, Vec<Option<usize>>)> {
        let mut own = network.neurons.names.clone();
        let has_recording = recorded.is_some();
        let mut neurons = recorded.unwrap_or_else(|| network.neurons.clone());
        if network.has_no_names && own.len() == neurons.names.len() {
            own.clone_from(&neurons.names);
        }
        if let Some(positions) = self.neurons.positions(&self.path, &self.text, neurons.names.len(), context)? {
            // A list of edges omits the neurons that have no edge, so a table of positions may add them.
            if let (Positions::ByName(listed), false) = (&positions, has_recording || network.is_complete) {
                common::check_overlap(&neurons, listed)?;
                let names: HashSet<&String> = listed.names.iter().collect();
                neurons = Neurons::named(
                    listed.names.iter().chain(own.iter().filter(|name| !names.contains(name))).cloned().collect(),
                );
            }
            common::assign_positions(&mut neurons, positions, context)?;
        }
        let kept = self.neurons.selected(&neurons, context)?;
        curation::keep_neurons(&mut neurons, &kept);
        let by_name: HashMap<&String, usize> = neurons.names.iter().zip(0..).collect();
        let places: Vec<Option<usize>> = own.iter().map(|name| by_name.get(name).copied()).collect();
        let unrecorded: Vec<&String> = own
            .iter()
            .zip(&places)
            .filter(|(name, place)| place.is_none() && self.neurons.selects(name))
            .map(|(name, _)| name)
            .collect();
        if network.has_no_names && (!unrecorded.is_empty() || places.iter().flatten().count() < neurons.names.len()) {
            bail!("the matrix has {} neurons, and the recording has {}", own.len(), neurons.names.len());
        }
        if !unrecorded.is_empty() {
            bail!(
                "the network names {}, which the recording lacks: its neurons are {}. To read a part of the \
                 network, set `select`",
                text::quoted_list(unrecorded.iter(), 5),
                text::list(&neurons.names, 5)
            );
        }
        Ok((neurons, places))
    }
}

/// The table `edges`. `extra` has the file's other columns, and no rows for the unlisted pairs that end `edges`.
fn edge_table(neurons: &Neurons, edges: &[Edge], extra: Table) -> Table {
    let mut table = shared::network::pair_columns(&neurons.names, edges.iter().map(|edge| (edge.source, edge.target)))
        .with("weight", Column::floats(edges.iter().map(|edge| edge.weight)))
        .with("linked", Column::bools(edges.iter().map(|edge| edge.linked)));
    for (mut name, mut column) in extra.into_columns() {
        if column.len() < edges.len() {
            column = Column::of_cells(
                &column.cells().chain(std::iter::repeat(Cell::Null)).take(edges.len()).collect::<Vec<_>>(),
            );
        }
        while table.get(&name).is_some() {
            name += "_file";
        }
        table = table.with(name, column);
    }
    table
}
