//! The `simulate-network` step.

use std::collections::HashSet;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Mistake, Output, Outputs, StepKind};
use crate::neuro::simulation::{Model, Network, Synapse, Wiring};
use crate::steps::shared::seed::Seed;
use crate::steps::shared::{network, neurons, recording};
use crate::table::Column;
use crate::text;

/// Simulates spiking neurons with known synapses, to test methods on.
///
/// The neurons follow the spike response model in steps of 1 ms, and are called 1, 2, 3 and so on. Other steps can take
/// this one as a recording, and `compare` can take it as its `reference`, the true network.
#[derive(Deserialize, JsonSchema)]
pub struct SimulateNetwork {
    /// The number of neurons. By default, the highest that `edges` names, or 20 in a random network.
    #[schemars(range(min = 1, max = 100_000))]
    neurons: Option<usize>,
    /// The length of the recording, in seconds.
    #[schemars(range(min = 0.001), extend("default" = 20))]
    duration_s: f64,
    /// Fixes the random network and the noise.
    seed: Seed,
    /// The synapses, as `{ source = 1, target = 2, weight = 0.35 }`. Without this key they are drawn at random; an
    /// empty list leaves the neurons unconnected.
    edges: Option<Vec<Edge>>,
    #[serde(flatten)]
    wiring: Wiring,
    #[serde(flatten)]
    model: Model,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Edge {
    /// The neuron that fires, counted from 1.
    #[schemars(range(min = 1, max = 100_000))]
    source: usize,
    /// The neuron that it acts on.
    #[schemars(range(min = 1, max = 100_000))]
    target: usize,
    /// Above 0 excites, and below 0 inhibits.
    #[schemars(range(min = -1e6, max = 1e6))]
    weight: f64,
    /// This synapse's own delay, in whole milliseconds.
    #[schemars(range(min = 1, max = 10000))]
    delay_ms: Option<u32>,
}

impl StepKind for SimulateNetwork {
    const KIND: &'static str = "simulate-network";
    const OUTPUTS: &'static [Output] = &[
        recording::SPIKES,
        neurons::OUTPUT,
        Output::new("edges", "One row per synapse: `source`, `target`, the signed `weight`, `linked`, `delay_ms`."),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "spikes"
        figure = "raster"

        [[report]]
        table = "edges"
        figure = "network"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes: Vec<Mistake> = self.edge_mistakes().map(|message| Mistake::new("edges", message)).collect();
        if self.model.synaptic_tau_ms >= self.model.membrane_tau_ms {
            let message = "`synaptic_tau_ms` must be below `membrane_tau_ms`, or synapses lose or reverse their effect";
            mistakes.push(Mistake::new("synaptic_tau_ms", message));
        }
        mistakes.extend(self.memory().into_iter().find_map(|(key, bytes)| Mistake::if_too_large(key, bytes)));
        mistakes
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        for (key, bytes) in self.memory() {
            context.reserve(key, bytes)?;
        }
        let network = self.network();
        let recording =
            self.model.simulate(&network, self.duration_s, self.seed.stream(), |done| context.progress(done))?;
        let synapses = network.synapses.iter();
        let pairs = synapses.clone().map(|synapse| (synapse.source, synapse.target));
        let edges = network::pair_columns(&recording.neurons.names, pairs)
            .with("weight", Column::floats(synapses.clone().map(|synapse| synapse.weight)))
            .with("linked", Column::bools(synapses.clone().map(|synapse| synapse.weight != 0.0)))
            .with("delay_ms", Column::floats(synapses.map(|synapse| f64::from(synapse.delay_ms))));
        let mut outputs = recording::outputs(&recording);
        outputs.push(("edges", edges));
        Ok(outputs)
    }
}

impl SimulateNetwork {
    fn neurons(&self) -> usize {
        let highest = self.edges.iter().flatten().map(|edge| edge.source.max(edge.target)).max();
        self.neurons.or(highest).unwrap_or(20)
    }

    fn network(&self) -> Network {
        let (neurons, seed) = (self.neurons(), self.seed.stream());
        let Some(edges) = &self.edges else { return self.wiring.random_network(neurons, seed) };
        let synapse = |edge: &Edge| {
            let drawn = self.wiring.synapse(edge.source - 1, edge.target - 1, edge.weight, seed);
            Synapse { delay_ms: edge.delay_ms.unwrap_or(drawn.delay_ms), ..drawn }
        };
        let mut synapses: Vec<Synapse> = edges.iter().map(synapse).collect();
        synapses.sort_by_key(|synapse| (synapse.source, synapse.target));
        Network { neurons, synapses }
    }

    fn edge_mistakes(&self) -> impl Iterator<Item = String> {
        let (neurons, mut seen) = (self.neurons(), HashSet::new());
        self.edges.iter().flatten().filter_map(move |&Edge { source, target, .. }| {
            let fault = if source.max(target) > neurons {
                format!("is outside the network, which has {}", text::count(neurons, "neuron"))
            } else if source == target {
                "joins a neuron to itself".to_owned()
            } else if !seen.insert((source, target)) {
                "is listed twice".to_owned()
            } else {
                return None;
            };
            Some(format!("the edge from {source} to {target} {fault}"))
        })
    }

    /// The bytes that the synapses and the spikes take, each with the key that decides them.
    fn memory(&self) -> [(&'static str, f64); 2] {
        const TYPICAL_RATE_HZ: f64 = 25.0;
        let neurons = self.neurons() as f64;
        let synapses = match &self.edges {
            Some(edges) => edges.len() as f64,
            None => neurons * neurons * self.wiring.connection_ratio,
        };
        let own_delays = self.edges.iter().flatten().filter_map(|edge| edge.delay_ms);
        let longest_ms = own_delays.fold(self.wiring.delay_ms + self.wiring.delay_spread_ms, u32::max);
        [
            ("neurons", 100.0 * synapses + 8.0 * neurons * f64::from(longest_ms)),
            ("duration_s", 32.0 * neurons * self.duration_s * TYPICAL_RATE_HZ),
        ]
    }
}
