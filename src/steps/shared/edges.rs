//! Reading a network's tables, from a built-in step or from a user's command that gives only some of them.

use std::borrow::Cow;

use anyhow::{Context as _, Result, bail};

use crate::kind::{Context, Part};
use crate::neuro::connectivity::scores::Network;
use crate::neuro::connectivity::square::Square;
use crate::neuro::recording::Neurons;
use crate::steps::shared::neurons;
use crate::table::Table;

/// One job's `edges` table, with the neurons of its network.
pub struct Edges {
    pub table: Table,
    pub neurons: Neurons,
    /// Whether the neurons come from a `neurons` table. If not, only those that `edges` mentions are known.
    pub is_complete: bool,
}

impl Edges {
    pub fn read(context: &Context, part: &Part) -> Result<Self> {
        let table = context.part_table(part, "edges")?.context("it has no table `edges`")?;
        let listed = context.part_table(part, "neurons")?;
        let (sources, targets) = (table.texts("source")?, table.texts("target")?);
        let neurons = match &listed {
            Some(listed) => neurons::read(listed)?.0,
            None => neurons::mentioned(&[&sources, &targets]),
        };
        Ok(Self { neurons, is_complete: listed.is_some(), table })
    }

    /// The network among `all` neurons. Without `linked`, a weight other than 0 is a link; without `weight`, a link
    /// weighs 1; without both, every row is a link.
    pub fn network(&self, all: &Neurons) -> Result<Network> {
        let sources = neurons::indices(all, &*self.table.texts("source")?, "`edges`, `source`")?;
        let targets = neurons::indices(all, &*self.table.texts("target")?, "`edges`, `target`")?;
        let (weights, linked, loops) = (self.numbers("weight")?, self.numbers("linked")?, self.numbers("loop")?);
        let is_set = |value: f64| value != 0.0 && !value.is_nan();
        let has_link = linked.as_ref().is_some_and(|linked| linked.iter().copied().any(is_set));
        let weights = weights.filter(|weights| !has_link || weights.iter().any(|weight| !weight.is_nan()));
        let signs = ["sign", "sign_z"].into_iter().find_map(|name| self.table.numbers(name).ok());

        let size = all.names.len();
        let mut network = Network {
            weights: Square::filled(size, f64::NAN),
            linked: Square::filled(size, false),
            unknown: Square::filled(size, false),
            inhibitory: Square::filled(size, false),
            loops: loops.is_some().then(|| Square::filled(size, false)),
        };
        let mut seen = Square::filled(size, false);
        for (row, (&source, &target)) in sources.iter().zip(&targets).enumerate() {
            let pair = (source as usize, target as usize);
            if source == target {
                continue;
            }
            let weight = weights.as_ref().or(linked.as_ref()).map_or(1.0, |values| values[row]);
            let is_linked = is_set(linked.as_ref().map_or(weight, |linked| linked[row]));
            let is_repeated = std::mem::replace(&mut seen[pair], true);
            if is_repeated && (network.weights[pair].total_cmp(&weight).is_ne() || network.linked[pair] != is_linked) {
                let (source, target) = (&all.names[pair.0], &all.names[pair.1]);
                bail!("`edges`, row {}: `{source}` to `{target}` is listed twice, with different values", row + 1);
            }
            network.weights[pair] = weight;
            network.linked[pair] = is_linked;
            network.unknown[pair] = linked.as_ref().is_some_and(|linked| linked[row].is_nan());
            network.inhibitory[pair] = signs.as_ref().is_some_and(|signs| signs[row] < 0.0);
            if let (Some(flags), Some(loops)) = (&mut network.loops, &loops)
                && is_set(loops[row])
            {
                flags[pair] = true;
                flags[(pair.1, pair.0)] = true;
            }
        }
        Ok(network)
    }

    fn numbers(&self, name: &str) -> Result<Option<Cow<'_, [f64]>>> {
        self.table.get(name).map(|_| self.table.numbers(name)).transpose()
    }
}
