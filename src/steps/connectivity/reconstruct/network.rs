//! What every method of `reconstruct` ends with: the choice of links, and their tables.

use crate::kind::{Context, Outputs};
use crate::neuro::connectivity::selection::strongest;
use crate::neuro::connectivity::square::{Square, pair_count};
use crate::neuro::recording::{Clock, Neurons, ordered_pairs};
use crate::neuro::statistics::q_values;
use crate::steps::shared::{network, neurons};
use crate::table::{Column, Table};

/// An inferred network, from which the output tables are made.
pub struct Network<'a> {
    pub neurons: &'a Neurons,
    pub clock: Clock,
    pub weights: Square<f64>,
    pub linked: Square<bool>,
    /// Whether `edges` has a row for the links only, and not for every pair.
    pub lists_only_links: bool,
}

/// The p-value of each pair, and its q-value among all pairs (Benjamini and Hochberg).
pub struct Significance {
    p_values: Square<f64>,
    q_values: Square<f64>,
}

impl Network<'_> {
    /// The pairs that get a row in `edges`.
    pub fn listed(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        ordered_pairs(self.linked.size()).filter(|&pair| !self.lists_only_links || self.linked[pair])
    }

    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        ordered_pairs(self.linked.size()).filter(|&pair| self.linked[pair])
    }

    /// A column of `edges`.
    pub fn column(&self, values: &Square<f64>) -> Column {
        Column::floats(self.listed().map(|pair| values[pair]))
    }

    /// The columns of `edges` that every method has.
    pub fn edges(&self) -> Table {
        network::pair_columns(&self.neurons.names, self.listed())
            .with("weight", self.column(&self.weights))
            .with("linked", Column::bools(self.listed().map(|pair| self.linked[pair])))
    }

    /// The columns of `summary` that every method has.
    pub fn summary(&self) -> Table {
        let links = self.linked.off_diagonal().filter(|&is_linked| is_linked).count();
        Table::new()
            .with("links", Column::counts([links]))
            .with("density", Column::floats([links as f64 / pair_count(self.linked.size()) as f64]))
    }

    pub fn outputs(&self, edges: Table, summary: Table) -> Outputs {
        vec![("edges", edges), ("neurons", neurons::table(self.neurons, &self.clock)), ("summary", summary)]
    }
}

impl Significance {
    /// Computes the q-values. `p_values` has NaN for an untested pair and on its diagonal.
    pub fn new(p_values: Square<f64>) -> Self {
        let mut adjusted = p_values.clone();
        adjusted.values_mut().copy_from_slice(&q_values(p_values.values()));
        Self { p_values, q_values: adjusted }
    }

    /// Links the pairs that are significant at the false discovery `rate`. With a `density`, a link must also be among
    /// that share of the strongest pairs.
    pub fn links(&self, rate: f64, weights: &Square<f64>, density: Option<f64>) -> Square<bool> {
        let passes = |&pair: &(usize, usize)| self.q_values[pair] <= rate;
        match density {
            Some(density) => flags(weights.size(), strongest(weights, quota(weights, density)).filter(passes)),
            None => flags(weights.size(), ordered_pairs(weights.size()).filter(passes)),
        }
    }

    pub fn add_to(&self, network: &Network, edges: Table) -> Table {
        edges.with("p_value", network.column(&self.p_values)).with("q_value", network.column(&self.q_values))
    }
}

/// Links the strongest pairs, up to the share `density` of all.
pub fn strongest_share(context: &Context, weights: &Square<f64>, density: f64) -> Square<bool> {
    let (count, mut empty) = (quota(weights, density), 0);
    if weights.off_diagonal().all(|weight| weight == 0.0) {
        // Nothing sets one pair above another, as in a silent recording.
        return Square::filled(weights.size(), false);
    }
    let linked =
        flags(weights.size(), strongest(weights, count).inspect(|&pair| empty += usize::from(weights[pair] == 0.0)));
    if empty > 0 {
        context.warn(format!("{empty} of the {count} links have weight 0 and only fill the quota; lower `density`"));
    }
    linked
}

/// The number of links that gives this `density`.
fn quota(weights: &Square<f64>, density: f64) -> usize {
    (density * pair_count(weights.size()) as f64).round() as usize
}

pub fn flags(size: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Square<bool> {
    let mut linked = Square::filled(size, false);
    pairs.for_each(|pair| linked[pair] = true);
    linked
}
