//! Neurodata Without Borders 2: tables of units, and series of fluorescence or voltage.

mod geometry;
mod series;

use anyhow::{Result, bail};

pub use series::{find_series, is_series};

use crate::formats::arrays::node::Node;
use crate::formats::arrays::variable::Variable;
use crate::formats::audit::leftovers;
use crate::formats::binary::UNSORTED;
use crate::formats::extract::curation;
use crate::formats::extract::spikes::{self, Spikes};
use crate::formats::extract::traces::Traces;
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::{Request, TimeUnit};
use crate::neuro::recording::Neurons;
use crate::text;

pub fn is_nwb(root: &Node) -> bool {
    root.attribute("neurodata_type") == Some("NWBFile")
}

pub fn units(root: &Node, found: &Variable, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let table = &found.node;
    let ends = table.values_at("spike_times_index", log)?;
    let trains = spikes::split(&table.values_at("spike_times", log)?, &ends, "spike_times_index")?;
    let (mut neurons, count) = (Neurons::named(table.required("id")?.names(log)?), trains.len());
    if neurons.names.len() != count {
        bail!("`id` has {} entries, and `spike_times_index` has {count}", neurons.names.len());
    }
    if let Some(positions) = geometry::of_units(root, table, log).filter(|positions| positions.len() == count) {
        neurons.positions = positions;
    }
    let mut spikes = spikes::of_trains(neurons, trains, Some(TimeUnit::S), request, log)?;
    match labels(table, count) {
        Some(labels) => {
            let labels: Vec<&str> = labels
                .iter()
                .map(|label| Some(label.trim()).filter(|label| !label.is_empty()).unwrap_or(UNSORTED))
                .collect();
            spikes.keep(&curation::by_label(&labels, &[curation::NOISE], "unit", request, log)?);
        }
        None => leftovers::check_rejection_flags(&found.at("id")?, count, log),
    }
    if let Ok(edges) = table.values_at("obs_intervals", log) {
        let extreme = |pick: fn(f64, f64) -> f64| edges.iter().copied().fold(f64::NAN, pick);
        let (start_s, stop_s) = (extreme(f64::min), extreme(f64::max));
        spikes.set_stated_span(start_s, stop_s);
        if edges.iter().any(|&edge| edge != start_s && edge != stop_s) {
            log.warn(
                "`obs_intervals` shows that some units were not observed throughout; the gaps count as silence"
                    .to_owned(),
            );
        }
    }
    warn_of_invalid_times(root, log);
    Ok(spikes)
}

pub fn series(root: &Node, found: &Variable, request: &Request, log: &dyn Log) -> Result<Traces> {
    let traces = series::read(root, found, request, log)?;
    warn_of_invalid_times(root, log);
    Ok(traces)
}

/// The quality label of each unit: the curator's, or else the sorter's.
fn labels(units: &Node, count: usize) -> Option<Vec<String>> {
    let is_verdict = |label: &String| ["good", "mua", curation::NOISE].contains(&label.trim().to_lowercase().as_str());
    let columns = units.members().iter().filter_map(|(name, column)| {
        let labels = column.texts().filter(|labels| labels.len() == count)?;
        // Phy calls the curator's column `group`, which is also a name for a shank.
        let rank = Role::Quality.rank(name).or_else(|| labels.iter().any(is_verdict).then_some(0))?;
        Some((rank, labels))
    });
    columns.min_by_key(|&(rank, _)| rank).map(|(_, labels)| labels)
}

fn warn_of_invalid_times(root: &Node, log: &dyn Log) {
    let column = |name: &str| root.values_at(&format!("intervals/invalid_times/{name}"), log).unwrap_or_default();
    let span = |(start_s, stop_s): (f64, f64)| format!("{} to {} s", text::number(start_s), text::number(stop_s));
    let spans: Vec<String> = column("start_time").into_iter().zip(column("stop_time")).map(span).collect();
    if !spans.is_empty() {
        log.warn(format!(
            "`intervals/invalid_times` marks times to leave out of analysis, and they are read: {}. For spikes, \
             read that table with `read-table`, and give it to `restrict` with `outside = true`",
            text::list(spans, 8)
        ));
    }
}
