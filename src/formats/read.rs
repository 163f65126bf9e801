//! Hands an open file to the module that knows its format, and checks what comes back.

use anyhow::{Result, bail, ensure};

use super::arrays::node::Node;
use super::arrays::raw;
use super::arrays::values::Values;
use super::arrays::variable::{self, Variable};
use super::audit::plausibility;
use super::binary::{Sorting, UNSORTED, isxd, nex, plx};
use super::extract::network::{self, Network};
use super::extract::positions::{self, Positions};
use super::extract::spikes::{self, Spikes};
use super::extract::traces::{self, Traces};
use super::extract::{curation, tables};
use super::log::Log;
use super::request::{Format, Request, TimeUnit};
use super::source::{Content, Source};
use super::tools::{
    axion, caiman, fmci, imagej, inscopix, klusters, mcs, mea, nest, nwb, open_ephys, phy, spikeglx, suite2p,
};
use crate::neuro::recording::Neurons;
use crate::table::Table;

pub fn spikes(source: &Source, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let spikes = match (&source.content, source.format) {
        (Content::Text(text), _) => Spikes::listed(fmci::read(text, request, log)?),
        (Content::Path(folder), Format::Phy) => phy::read(folder, request, log)?,
        (Content::Path(path), Format::Klusters) => {
            of_sorting(klusters::read(path, request, log)?, &Request { rate_hz: None, ..request.clone() }, log)?
        }
        (Content::Bytes(bytes), Format::Nex) => of_sorting(nex::read(bytes, log)?, request, log)?,
        (Content::Bytes(bytes), Format::Plx) => of_sorting(plx::read(bytes, log)?, request, log)?,
        (Content::Tree(root), Format::Mea) => mea::read(root, request, log)?,
        (Content::Tree(_), format @ (Format::Suite2p | Format::Caiman)) if request.variable.is_none() => {
            return holds_traces(format);
        }
        (Content::Tree(root), format) => {
            let found = find_spikes(root, format, request, log)?;
            found.name_in_error(match format {
                Format::Mcs if mcs::is_spikes(&found) => mcs::spikes(root, &found, request, log),
                _ if spikes::is_units(&found) => nwb::units(root, &found, request, log),
                _ => spikes::from_variable(&found, request, log),
            })?
        }
        (Content::Sheet(sheet), Format::Axion) => {
            let spikes = spikes::from_sheet(sheet, request, log)?;
            spikes.recording.last_spike_s().into_iter().for_each(|last_s| axion::check_span(sheet, last_s, log));
            Spikes { omits_silent: true, wells: axion::wells(sheet), ..spikes }
        }
        (Content::Sheet(sheet), Format::Nest) => {
            if let (Some(name), None) = (nest::recorded(sheet), request.layout) {
                bail!("NEST has recorded `{name}` here, and not spikes: read it with `read-traces`");
            }
            nest::read(sheet, request, log, spikes::from_sheet)?
        }
        (Content::Sheet(sheet), format) if format != Format::Imagej => spikes::from_sheet(sheet, request, log)?,
        (_, format) => return holds_traces(format),
    };
    positions::check_distinct(&spikes.recording.neurons.names)?;
    let mut times_s = spikes.recording.trains.iter().flat_map(|train| &train.times_s);
    ensure!(times_s.all(|time_s| time_s.is_finite()), "the time of a spike is infinite");
    plausibility::spikes(&spikes.recording, log);
    Ok(spikes)
}

fn holds_traces(format: Format) -> Result<Spikes> {
    bail!(
        "the format \"{}\" holds traces: read it with `read-traces`, and find spikes with `preprocess`",
        format.name()
    )
}

/// The variable from which spikes are read.
pub fn find_spikes(root: &Node, format: Format, request: &Request, log: &dyn Log) -> Result<Variable> {
    let start = variable::requested(root, request)?;
    match format {
        Format::Nwb if request.variable.is_none() => start.find_only("spikes", &[&spikes::is_units], log),
        Format::Mcs if start.node.sides().is_none() => {
            start.find_only("spikes", &[&mcs::is_time_stamps, &mcs::is_spikes], log)
        }
        _ => spikes::find(start, request, log),
    }
}

/// The units of a sorter as a recording. By default noise is left out, and so are unsorted spikes unless no unit is
/// sorted.
fn of_sorting(Sorting { units, span_s }: Sorting, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let labels: Vec<&str> = units.iter().map(|unit| unit.label).collect();
    let unwanted = [curation::NOISE, UNSORTED];
    let unwanted = if labels.iter().all(|label| unwanted.contains(label)) { &unwanted[..1] } else { &unwanted[..] };
    let kept = curation::by_label(&labels, unwanted, "unit", request, log)?;
    let (names, trains) = units.into_iter().map(|unit| (unit.name, unit.times_s)).unzip();
    // The times are in seconds by now, whatever `time_unit` says.
    let timed = Request { rate_hz: request.rate_hz, ..Request::default() };
    let mut spikes = spikes::of_trains(Neurons::named(names), trains, Some(TimeUnit::S), &timed, log)?;
    spikes.keep(&kept);
    span_s.into_iter().for_each(|[start_s, stop_s]| spikes.set_stated_span(start_s, stop_s));
    Ok(spikes)
}

/// The traces in a file. The caller checks them with [`plausibility::traces`], once it has chosen among them.
pub fn traces(source: &Source, request: &Request, log: &dyn Log) -> Result<Traces> {
    let of_raw = |values: Values| Traces::untimed(Neurons::numbered(values.count()), values, request, log);
    let traces = match (&source.content, source.format) {
        (Content::Sheet(sheet), Format::Nest) if nest::recorded(sheet).is_some() => {
            nest::read(sheet, request, log, traces::from_sheet)?
        }
        (Content::Path(folder), Format::Suite2p) => suite2p::read_folder(folder, request, log)?,
        (Content::Path(path), Format::Spikeglx) => spikeglx::read(path, request, log)?,
        (Content::Path(path), Format::Openephys) => open_ephys::read(path, request, log)?,
        (Content::Path(file), Format::Raw) => of_raw(raw::Layout::of(request, log)?.in_file(file)?)?,
        (Content::Bytes(bytes), Format::Raw) => of_raw(raw::Layout::of(request, log)?.in_memory(bytes, log)?)?,
        (Content::Bytes(bytes), Format::Isxd) => inscopix::cell_set(isxd::read(bytes, log)?, request, log)?,
        (Content::Sheet(sheet), Format::Imagej) => imagej::read(sheet, request, log)?,
        (Content::Sheet(sheet), format) if !matches!(format, Format::Axion | Format::Nest) => {
            traces::from_sheet(sheet, request, log)?
        }
        (Content::Tree(root), format) if format != Format::Mea => {
            let found = find_traces(root, format, request, log)?;
            found.name_in_error(match format {
                Format::Nwb if nwb::is_series(&found) => nwb::series(root, &found, request, log),
                Format::Mcs if mcs::is_analog(&found) => mcs::voltage(&found.node, request, log),
                Format::Caiman if caiman::is_signal(&found) => caiman::read(root, &found, request, log),
                Format::Suite2p if suite2p::SIGNALS.contains(&found.path.as_str()) => {
                    suite2p::read_tree(root, &found.path, request, log)
                }
                _ => traces::from_variable(&found, request, log),
            })?
        }
        (_, format) => bail!("the format \"{}\" holds spikes: read it with `read-spikes`", format.name()),
    };
    positions::check_distinct(&traces.neurons.names)?;
    if let Values::Loaded(lines) = &traces.values {
        for (name, trace) in traces.neurons.names.iter().zip(lines) {
            if let Some(frame) = trace.iter().position(|value| value.is_infinite()) {
                return Err(infinite(name, frame));
            }
        }
    }
    Ok(traces)
}

/// The error of a trace that is infinite in a frame, which counts from 0.
pub fn infinite(neuron: &str, frame: usize) -> anyhow::Error {
    anyhow::anyhow!(
        "the trace of `{neuron}` is infinite in frame {}; a missing value is NaN or an empty cell",
        frame + 1
    )
}

/// The variable from which traces are read.
pub fn find_traces(root: &Node, format: Format, request: &Request, log: &dyn Log) -> Result<Variable> {
    let start = variable::requested(root, request)?;
    match format {
        Format::Nwb => nwb::find_series(root, start, log),
        Format::Mcs if start.node.sides().is_none() => {
            start.find_only("voltage", &[&mcs::is_electrodes, &mcs::is_analog], log)
        }
        Format::Caiman if ["", "estimates"].contains(&start.path.as_str()) => Variable::root(root).at(caiman::DENOISED),
        Format::Suite2p if start.path.is_empty() => start.at(suite2p::SIGNALS[0]),
        _ => traces::find(start, log),
    }
}

pub fn network(source: &Source, request: &Request, log: &dyn Log) -> Result<Network> {
    let network = match &source.content {
        Content::Sheet(sheet) => network::from_sheet(sheet, request, log)?,
        Content::Tree(root) => {
            let found = network::find(root, request, log)?;
            found.name_in_error(network::from_variable(&found, request, log))?
        }
        _ => bail!("the format \"{}\" holds no network", source.format.name()),
    };
    positions::check_distinct(&network.neurons.names)?;
    ensure!(!network.edges.iter().any(|edge| edge.weight.is_infinite()), "the weight of an edge is infinite");
    plausibility::names(&network.neurons.names, log);
    Ok(network)
}

pub fn table(source: &Source, request: &Request, log: &dyn Log) -> Result<Table> {
    match &source.content {
        Content::Sheet(sheet) => tables::from_sheet(sheet, log),
        Content::Tree(root) => {
            let found = tables::find(root, request, log)?;
            found.name_in_error(tables::from_variable(&found, log))
        }
        _ => bail!("the format \"{}\" is not a table", source.format.name()),
    }
}

/// Reads a file of positions for a recording that has `count` neurons.
pub fn positions(source: &Source, request: &Request, count: usize, log: &dyn Log) -> Result<Positions> {
    match &source.content {
        Content::Sheet(sheet) => positions::from_sheet(sheet, count, log),
        Content::Text(text) => Ok(Positions::ByName(fmci::read(text, request, log)?.neurons)),
        Content::Tree(root) => positions::from_tree(root, request, count, log),
        Content::Bytes(_) | Content::Path(_) => {
            bail!("positions are not read from the format \"{}\"", source.format.name())
        }
    }
}
