//! What SpikeGLX and Open Ephys have in common: a folder holds several streams, and a stream has auxiliary channels
//! beside its electrodes.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail};

use crate::formats::extract::traces::Traces;
use crate::formats::log::Log;
use crate::formats::request::{MissingKey, Request};
use crate::text;

/// The files whose names fit, at most `depth` folders down, as paths below `folder` in natural order.
pub fn find(folder: &Path, depth: usize, fits: &dyn Fn(&str) -> bool) -> Vec<String> {
    let names =
        fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let mut found = Vec::new();
    for name in names.filter(|name| !name.starts_with('.')) {
        if fits(&name) {
            found.push(name);
        } else if depth > 0 {
            found.extend(find(&folder.join(&name), depth - 1, fits).into_iter().map(|inner| format!("{name}/{inner}")));
        }
    }
    found.sort_by(|a, b| text::natural_order(a, b));
    found
}

/// Chooses among streams, each given with its name and a description: the only one whose name contains `variable`, or
/// else the only one in the spike (AP) band.
pub fn choose<T>(
    mut streams: Vec<(String, String, T)>,
    plural: &str,
    has_spikes: impl Fn(&str) -> bool,
    request: &Request,
    log: &dyn Log,
) -> Result<T> {
    let names = text::quoted_list(streams.iter().map(|(name, ..)| name), 12);
    if let Some(wanted) = request.variable() {
        let is_exact = streams.iter().any(|(name, ..)| name == wanted);
        streams.retain(|(name, ..)| if is_exact { name == wanted } else { name.contains(wanted.as_str()) });
        if streams.is_empty() {
            bail!("`variable`: there is no `{wanted}`; the {plural} are {names}");
        }
    }
    let preferred: Vec<usize> = (0..streams.len()).filter(|&place| has_spikes(&streams[place].0)).collect();
    let place = match (streams.len(), &preferred[..]) {
        (0, _) => bail!("there are no {plural} of voltage"),
        (1, _) => 0,
        (_, &[place]) => {
            log.note(format!("the traces came from `{}`; `variable` chooses among {names}", streams[place].0));
            place
        }
        _ => {
            return Err(MissingKey::several(
                "variable",
                plural,
                streams.into_iter().map(|(name, about, _)| (name, about)).collect(),
            ));
        }
    };
    Ok(streams.swap_remove(place).2)
}

/// Leaves out the channels that are no electrodes, unless the stream has no others or `keep_rejected` is set.
pub fn keep_electrodes(traces: &mut Traces, is_electrode: impl Fn(usize) -> bool, request: &Request, log: &dyn Log) {
    log.note("the values are in volts".to_owned());
    let (kept, others): (Vec<usize>, Vec<usize>) = (0..traces.values.count()).partition(|&place| is_electrode(place));
    if request.keep_rejected().is_none() && !kept.is_empty() && !others.is_empty() {
        let names = text::quoted_list(others.iter().map(|&place| &traces.neurons.names[place]), 8);
        log.note(format!(
            "left out the channels that are not electrodes: {names}; `keep_rejected = true` reads them all"
        ));
        traces.keep(&kept);
    }
}
