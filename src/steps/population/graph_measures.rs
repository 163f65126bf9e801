//! The `graph-measures` step.

use anyhow::{Context as _, Result, bail};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Output, Outputs, StepKind};
use crate::neuro::connectivity::scores::Network;
use crate::neuro::graph::{Graph, Measures, betweenness};
use crate::neuro::recording::ordered_pairs;
use crate::neuro::statistics::mean;
use crate::steps::shared::edges::Edges;
use crate::steps::shared::seed::Seed;
use crate::steps::shared::{network, neurons};
use crate::table::{Column, Table};
use crate::text;

/// Measures a network: its hubs, clustering, path lengths and modules, beside those of rewired networks.
///
/// Every neuron is a node, and every linked pair a link. Weights count only toward `strength`. Clustering, path length,
/// efficiency and modularity depend mostly on the number of links, so each comes with its mean over random networks in
/// which every neuron has the same degrees.
#[derive(Deserialize, JsonSchema)]
pub struct GraphMeasures {
    /// Whether links have a direction. By default they have, unless all of them are mutual. With false, a pair is linked
    /// if either neuron links to the other.
    directed: Option<bool>,
    /// The number of rewired networks.
    #[schemars(range(min = 0, max = 10_000), extend("default" = 20))]
    shuffles: usize,
    /// Seeds the rewiring and the search for modules.
    seed: Seed,
}

type Measure = fn(&Measures) -> f64;

const MEASURES: [(&str, Measure); 4] = [
    ("clustering", |measures| measures.clustering),
    ("path_length", |measures| measures.path_length),
    ("efficiency", |measures| measures.efficiency),
    ("modularity", |measures| measures.modularity),
];

impl StepKind for GraphMeasures {
    const KIND: &'static str = "graph-measures";
    const INPUTS: &'static [Input] = &[network::input("network", "The network to measure.")];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "summary",
            "One row: `neurons`, `links` (an undirected link counts once), `density`, `clustering`, `path_length` (over the \
             pairs that have a path), `efficiency`, `modularity`, `small_world`; `clustering_shuffled`, \
             `path_length_shuffled`, `efficiency_shuffled` and `modularity_shuffled`; `directed`.",
        ),
        Output::new(
            "nodes",
            "One row per neuron: `neuron`, `in_degree`, `out_degree`, `strength` (the summed weight of its links), \
             `clustering`, `betweenness`, `module` (from 1, the largest first), `degree` (the number of its links).",
        ),
        Output::new(
            "pairs",
            "The rows of `edges`, with the `distance` between the two neurons where both have a position.",
        )
        .with_input_columns(&[""]),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"

        [[report]]
        table = "nodes"
        figure = "scatter"
        x = "degree"
        y = "betweenness"
    "#;

    fn run(&self, context: &Context) -> Result<Outputs> {
        let [part] = &context.supplied("network")?.parts[..] else {
            bail!("it measures one network at a time; remove its `gather`, and gather its results in a later step");
        };
        let edges = Edges::read(context, part).context("the input `network`")?;
        let size = edges.neurons.names.len();
        // Memory is needed for the network's matrices, and on each thread for a rewired graph as bits and as lists.
        let per_thread = 0.5 * (size as f64).powi(2) + 64.0 * edges.table.rows() as f64;
        context.reserve(
            "network",
            13.0 * (size as f64).powi(2) + rayon::current_num_threads().min(self.shuffles + 1) as f64 * per_thread,
        )?;
        let network = edges.network(&edges.neurons).context("the input `network`")?;
        let graph = self.graph(context, &network);

        let stream = self.seed.stream();
        let shuffled = |shuffle: usize| {
            let stream = stream.child(shuffle as u64 + 1);
            graph.rewired(stream.child(0)).measure(stream.child(1)).0
        };
        let ((measures, clustering, modules), shuffled): (_, Vec<Measures>) = rayon::join(
            || graph.measure(stream.child(0)),
            || (0..self.shuffles).into_par_iter().map(shuffled).collect(),
        );
        let nodes = Table::new()
            .with("neuron", Column::texts(&edges.neurons.names))
            .with("in_degree", Column::counts((0..size).map(|node| graph.in_degree(node))))
            .with("out_degree", Column::counts((0..size).map(|node| graph.out_degree(node))))
            .with("strength", Column::floats(strengths(&graph, &network)))
            .with("clustering", Column::floats(clustering))
            .with("betweenness", Column::floats(betweenness(&graph)))
            .with("module", Column::counts(modules.of_nodes.iter().map(|module| module + 1)))
            .with("degree", Column::counts((0..size).map(|node| graph.degree(node))));
        Ok(vec![
            ("summary", summary(&graph, &measures, &shuffled)),
            ("nodes", nodes),
            ("pairs", with_distances(edges)?),
        ])
    }
}

impl GraphMeasures {
    fn graph(&self, context: &Context, network: &Network) -> Graph {
        let (linked, weights) = (&network.linked, &network.weights);
        let links: Vec<(usize, usize)> = ordered_pairs(linked.size()).filter(|&pair| linked[pair]).collect();
        let one_way = links.iter().filter(|&&(source, target)| !linked[(target, source)]).count();
        let is_directed = self.directed.unwrap_or(one_way > 0);
        if self.directed.is_none() && one_way > 0 && 20 * one_way < links.len() {
            context.warn(format!(
                "the network counts as directed, though all but {one_way} of its {} are mutual; set `directed = false` \
                 if its weights have no direction",
                text::count(links.len(), "link")
            ));
        }
        let is_symmetric = links.iter().all(|&(source, target)| weights[(source, target)] == weights[(target, source)]);
        if is_symmetric && links.iter().any(|&pair| weights[pair].fract() != 0.0) {
            context.warn(
                "the weights are symmetric, as correlations are. A network of correlations is clustered by construction \
                 (Zalesky et al. 2012), so exceeding `clustering_shuffled` is no evidence of special wiring",
            );
        }
        let is_listed =
            |&(source, target): &(usize, usize)| is_directed || source < target || !linked[(target, source)];
        let links = links.into_iter().filter(is_listed).map(|(source, target)| (source as u32, target as u32));
        Graph::new(linked.size(), links.collect(), is_directed)
    }
}

/// The summed weight of each neuron's links. A mutual pair of an undirected graph weighs the mean of its two weights.
fn strengths(graph: &Graph, network: &Network) -> Vec<f64> {
    let mut strengths = vec![0.0; graph.size()];
    for (source, target) in graph.links.iter().map(|&(source, target)| (source as usize, target as usize)) {
        let (own, reverse) = (network.weights[(source, target)], network.weights[(target, source)]);
        let weight = if !graph.is_directed && network.linked[(target, source)] { own.midpoint(reverse) } else { own };
        strengths[source] += weight;
        strengths[target] += weight;
    }
    strengths
}

fn summary(graph: &Graph, measures: &Measures, shuffled: &[Measures]) -> Table {
    let by_chance = |measure: Measure| mean(&shuffled.iter().map(measure).collect::<Vec<_>>());
    let [clustering, path_length, ..] = MEASURES.map(|(_, measure)| measure(measures) / by_chance(measure));
    let own = MEASURES.map(|(name, measure)| (name.to_owned(), measure(measures)));
    let small_world = ("small_world".to_owned(), clustering / path_length);
    let rewired = MEASURES.map(|(name, measure)| (format!("{name}_shuffled"), by_chance(measure)));
    let table = Table::new()
        .with("neurons", Column::counts([graph.size()]))
        .with("links", Column::counts([graph.links.len()]))
        .with("density", Column::floats([graph.density()]));
    own.into_iter()
        .chain([small_world])
        .chain(rewired)
        .fold(table, |table, (name, value)| table.with(name, Column::floats([value.is_finite().then_some(value)])))
        .with("directed", Column::bools([graph.is_directed]))
}

/// Adds to `edges` the distance between each pair's neurons, unless it has a column `distance` already.
fn with_distances(Edges { table, neurons: listed, .. }: Edges) -> Result<Table> {
    if table.get("distance").is_some() {
        return Ok(table);
    }
    let ends = |name: &str| neurons::indices(&listed, &*table.texts(name)?, "`edges`");
    let distance = |(source, target): (u32, u32)| {
        let ([x, y], [other_x, other_y]) = listed.positions[source as usize].zip(listed.positions[target as usize])?;
        Some(((x - other_x).powi(2) + (y - other_y).powi(2)).sqrt())
    };
    let distances = Column::floats(ends("source")?.into_iter().zip(ends("target")?).map(distance));
    Ok(table.with("distance", distances))
}
