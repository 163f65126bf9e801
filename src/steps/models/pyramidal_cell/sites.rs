//! The places on a cell at which synapses act and probes record.

use anyhow::{Result, anyhow};
use schemars::JsonSchema;
use serde::Deserialize;

use super::PyramidalCell;
use crate::kind::Mistake;
use crate::neuro::cell::morphology::Part;
use crate::neuro::cell::{Cell, Synapse};

/// A named place on the cell. Where several branches reach the distance, it is on the thickest.
#[derive(Deserialize, JsonSchema)]
pub struct Site {
    /// The name of the place in tables and drawings.
    #[schemars(length(min = 1))]
    name: String,
    /// The part of the cell.
    part: SitePart,
    /// The distance from the soma along the neurite, in µm.
    #[schemars(range(min = 0), extend("default" = 0))]
    distance_um: f64,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum SitePart {
    /// The cell body.
    Soma,
    /// The axon.
    Axon,
    /// A basal dendrite.
    Basal,
    /// The apical dendrite or one of its branches.
    Apical,
}

/// An excitatory synapse from another neuron. Its conductance rises in 0.5 ms, decays in 5 ms and reverses at 0 mV.
#[derive(Deserialize, JsonSchema)]
pub struct SynapseSite {
    #[serde(flatten)]
    site: Site,
    /// When the other neuron fires, in milliseconds.
    #[schemars(inner(range(min = 0)))]
    spikes_ms: Vec<f64>,
    /// The peak of the conductance after one spike, in nS.
    #[schemars(range(min = 0, max = 1e4))]
    conductance_ns: f64,
}

impl Site {
    /// The column of `voltage` that a probe at this site fills.
    pub fn column(&self) -> String {
        format!("{}_mv", self.name)
    }

    fn compartment(&self, cell: &Cell, max_length_um: f64) -> Result<usize> {
        let part = match self.part {
            SitePart::Soma => return Ok(0),
            SitePart::Axon => Part::Axon,
            SitePart::Basal => Part::Basal,
            SitePart::Apical => Part::Apical,
        };
        cell.cable.compartment_at(part, self.distance_um, max_length_um / 2.0).ok_or_else(|| {
            let reach =
                cell.cable.nodes.iter().filter(|node| node.part == part).map(|node| node.distance).reduce(f64::max);
            let cause = reach.map_or("the cell has no such part".to_owned(), |reach| {
                format!("that part ends at about {reach:.0} µm")
            });
            anyhow!("`{}` cannot be placed {} µm along the {} part: {cause}", self.name, self.distance_um, part.name())
        })
    }
}

impl PyramidalCell {
    /// Puts the synapses and the probes on the cell, and returns the name and the position of each.
    pub(super) fn attach_sites(&self, cell: &mut Cell) -> Result<Vec<(&str, [f64; 3])>> {
        let mut marks = Vec::new();
        for SynapseSite { site, spikes_ms, conductance_ns } in self.synapses.iter().flatten() {
            let node = site.compartment(cell, self.max_length_um)?;
            cell.synapses.push(Synapse {
                node,
                peak_conductance: conductance_ns / 1000.0,
                spikes_ms: spikes_ms.clone(),
            });
            marks.push((site.name.as_str(), cell.cable.nodes[node].position));
        }
        for site in self.probes.iter().flatten() {
            let node = site.compartment(cell, self.max_length_um)?;
            cell.probes.push(node);
            marks.push((site.name.as_str(), cell.cable.nodes[node].position));
        }
        Ok(marks)
    }

    pub(super) fn probe_mistakes(&self) -> Vec<Mistake> {
        let mut taken = vec!["soma_mv".to_owned(), "dendrites_mv".to_owned()];
        let mut mistakes = Vec::new();
        for column in self.probes.iter().flatten().map(Site::column) {
            if taken.contains(&column) {
                mistakes.push(Mistake::new(
                    "probes",
                    format!("`voltage` already has a column `{column}`; rename the probe"),
                ));
            }
            taken.push(column);
        }
        mistakes
    }
}
