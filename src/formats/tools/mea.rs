//! The HDF5 layout for multi-electrode arrays of Eglen and colleagues: `spikes` holds all trains end to end, in
//! seconds, and `sCount` their lengths.

use anyhow::{Result, bail};

use crate::formats::arrays::node::Node;
use crate::formats::extract::positions;
use crate::formats::extract::spikes::{self, Spikes};
use crate::formats::log::Log;
use crate::formats::request::{Request, TimeUnit};
use crate::neuro::recording::Neurons;

pub fn is_mea(root: &Node) -> bool {
    root.get("spikes").is_some() && root.get("sCount").is_some()
}

pub fn read(root: &Node, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let ends: Vec<f64> = (root.values_at("sCount", log)?.into_iter())
        .scan(0.0, |end, count| {
            *end += count;
            Some(*end)
        })
        .collect();
    let trains = spikes::split(&root.values_at("spikes", log)?, &ends, "sCount")?;
    let mut neurons = match root.get("names").or(root.get("channels")) {
        Some(names) => Neurons::named(names.names(log)?),
        None => Neurons::numbered(trains.len()),
    };
    if neurons.names.len() != trains.len() {
        bail!("`names` has {} entries, and `sCount` has {}", neurons.names.len(), trains.len());
    }
    // `epos` has every x and then every y. Its shape alone would be ambiguous for two electrodes.
    match root.get("epos").map(|electrodes| electrodes.values(log)).transpose()? {
        Some(both) if both.len() == 2 * trains.len() => {
            let (x, y) = both.split_at(trains.len());
            neurons.positions = positions::pairs(x, y);
        }
        Some(_) => log.warn("`epos` does not have an x and a y for each train, and is not used".to_owned()),
        None => {}
    }
    let mut spikes = spikes::of_trains(neurons, trains, Some(TimeUnit::S), request, log)?;
    spikes.omits_silent = spikes.recording.trains.iter().all(|train| !train.times_s.is_empty());
    spikes.wells = root.get("well").and_then(|wells| wells.names(log).ok()).unwrap_or_default();
    if root.get("recordingtime").is_some()
        && let [start_s, stop_s] = root.values_at("recordingtime", log)?[..]
    {
        spikes.set_stated_span(start_s, stop_s);
    }
    Ok(spikes)
}
