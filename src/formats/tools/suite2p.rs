//! What suite2p writes for each imaging plane: a folder of arrays, or the same arrays in one `Fall.mat`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};

use crate::formats::arrays::node::Node;
use crate::formats::arrays::npy;
use crate::formats::arrays::values::Values;
use crate::formats::extract::positions::{self, Position};
use crate::formats::extract::traces::Traces;
use crate::formats::extract::{curation, timing};
use crate::formats::log::Log;
use crate::formats::request::{Axis, MissingKey, Request};
use crate::text;

/// The arrays that have a trace for each ROI. The first is read by default.
pub const SIGNALS: [&str; 5] = ["F", "Fneu", "spks", "F_chan2", "Fneu_chan2"];

/// The share of the neuropil that suite2p itself subtracts by default.
const USUAL_NEUROPIL: f64 = 0.7;

/// The arrays of one plane.
enum Plane<'a> {
    Folder(PathBuf),
    Tree(&'a Node),
}

impl Plane<'_> {
    /// An array, if the plane has it.
    fn get(&self, name: &str, log: &dyn Log) -> Result<Option<Node>> {
        match self {
            Self::Tree(root) => Ok(root.get(name).cloned()),
            Self::Folder(folder) => {
                let file = format!("{name}.npy");
                folder.join(&file).is_file().then(|| npy::read_member(folder, &file, log)).transpose()
            }
        }
    }

    fn traces(&self, name: &str, log: &dyn Log) -> Result<Option<Values>> {
        self.get(name, log)?
            .map(|array| Values::of_node(&array, Axis::Rows, log).with_context(|| self.title(name)))
            .transpose()
    }

    /// What an array is called in messages.
    fn title(&self, name: &str) -> String {
        if matches!(self, Self::Folder(_)) { format!("`{name}.npy`") } else { format!("`{name}`") }
    }
}

pub fn is_suite2p(folder: &Path) -> bool {
    !planes(folder).is_empty()
}

/// Whether a file holds the arrays of a plane.
pub fn is_plane(root: &Node) -> bool {
    let has = |name| root.get(name).is_some();
    has("F") && has("iscell") && (has("Fneu") || has("ops") || has("stat"))
}

/// The file that marks the cells, if `file` is an array of traces in a folder that has one.
pub fn companion(file: &Path) -> Option<&'static str> {
    let is_signal = SIGNALS.contains(&file.file_name()?.to_str()?.strip_suffix(".npy")?);
    Some("iscell.npy").filter(|name| is_signal && file.with_file_name(name).is_file())
}

pub fn read_folder(folder: &Path, request: &Request, log: &dyn Log) -> Result<Traces> {
    let (plane, signal) = choose(folder, request.variable().map_or("", String::as_str))?;
    read(&Plane::Folder(plane), &signal, request, log)
}

pub fn read_tree(root: &Node, signal: &str, request: &Request, log: &dyn Log) -> Result<Traces> {
    read(&Plane::Tree(root), signal, request, log)
}

fn read(plane: &Plane, signal: &str, request: &Request, log: &dyn Log) -> Result<Traces> {
    let mut values = plane.traces(signal, log)?.with_context(|| format!("there is no {}", plane.title(signal)))?;
    let settings: Vec<(String, Node)> =
        ["ops", "settings"].iter().filter_map(|name| Some((plane.title(name), plane.get(name, log).ok()??))).collect();
    let ends = match (plane.traces("F", log)?, plane.traces("Fneu", log)?) {
        (Some(own), Some(around)) => recorded_frames(&own, &around)?,
        _ => None,
    };
    // The second channel's files are `F_chan2` and `Fneu_chan2`.
    if let Some(channel @ ("" | "_chan2")) = signal.strip_prefix('F') {
        values =
            subtract_neuropil(values, plane, &format!("Fneu{channel}"), neuropil_share(&settings, request, log), log)?;
    }
    let count = values.count();
    let neurons = positions::numbered_rois(count, centres(plane, log));
    let mut traces = unpad(Traces::at_rate(neurons, values, 0.0, rate_hz(&settings, request, log)?)?, ends, log)?;
    match plane.get("iscell", log)? {
        Some(flags) => {
            let are_cells = curation::flags(&flags, count, log).with_context(|| plane.title("iscell"))?;
            traces.keep(&curation::accepted(&are_cells, &plane.title("iscell"), request, log)?);
        }
        None if request.keep_rejected().is_some() => {}
        None => log.warn(format!("there is no {}, so every ROI is taken for a cell", plane.title("iscell"))),
    }
    Ok(traces)
}

/// The number of real frames of each ROI, or `None` if no ROI is padded. suite2p pads a plane that is shorter than the
/// others with frames in which both the trace and its neuropil are 0.
pub fn recorded_frames(own: &Values, neuropil: &Values) -> Result<Option<Vec<usize>>> {
    /// Only this many last frames are examined. Planes differ by one frame per file, so padding fills less than half of
    /// them.
    const TAIL_FRAMES: usize = 256;
    let frames = own.frames();
    if [own.count(), frames] != [neuropil.count(), neuropil.frames()] {
        return Ok(None);
    }
    let tail = frames.saturating_sub(TAIL_FRAMES)..frames;
    let end = |(own, around): (Vec<f64>, Vec<f64>)| {
        let are_zero: Vec<bool> = own.iter().zip(&around).map(|pair| pair == (&0.0, &0.0)).collect();
        let padding = are_zero.iter().rev().take_while(|&&is_zero| is_zero).count();
        // An ROI in a dark corner is 0 in other frames too.
        let is_padding = 2 * padding <= are_zero.len() && !are_zero[..are_zero.len() - padding].contains(&true);
        if is_padding { frames - padding } else { frames }
    };
    let ends: Vec<usize> = own.read(tail.clone())?.into_iter().zip(neuropil.read(tail.clone())?).map(end).collect();
    Ok(ends.iter().any(|&end| end != frames).then_some(ends))
}

/// Replaces the padding of each trace with NaN. `ends` comes from [`recorded_frames`].
pub fn unpad(traces: Traces, ends: Option<Vec<usize>>, log: &dyn Log) -> Result<Traces> {
    let frames = traces.values.frames();
    let Some(ends) = ends.filter(|ends| ends.len() == traces.values.count()) else { return Ok(traces) };
    let padded = text::count(ends.iter().filter(|&&end| end < frames).count(), "ROI");
    log.note(format!(
        "suite2p filled the last frames of {padded} with zeros, as it does in a short plane; they are read as missing"
    ));
    let mut lines = traces.values.load(log)?;
    lines.iter_mut().zip(ends).for_each(|(line, end)| line[end.min(frames)..].fill(f64::NAN));
    Ok(Traces { values: Values::Loaded(lines), is_padded: true, ..traces })
}

/// The value of one setting, under any of its `names`, in each group of settings that has it, with that group's title.
fn stated<'a>(settings: &'a [(String, Node)], names: &[&str]) -> Vec<(&'a String, f64)> {
    settings
        .iter()
        .filter_map(|(title, node)| Some((title, names.iter().find_map(|name| node.get(name)?.scalar())?)))
        .collect()
}

fn rate_hz(settings: &[(String, Node)], request: &Request, log: &dyn Log) -> Result<f64> {
    let rates = stated(settings, &["fs"]);
    let rate_hz = timing::rate_hz(rates.first().map(|&(_, rate_hz)| rate_hz), request, log)?;
    match rates[..] {
        _ if request.rate_hz.is_some() => {}
        [(first, _), (second, other_hz)] if other_hz != rate_hz => {
            log.warn(format!(
                "{first} gives a rate of {rate_hz} Hz, which is used, and {second} gives {other_hz} Hz; set `rate_hz`"
            ));
        }
        _ => log.note(format!("the rate is the {rate_hz} Hz that suite2p was given as `fs`; `rate_hz` overrides this")),
    }
    Ok(rate_hz)
}

fn neuropil_share(settings: &[(String, Node)], request: &Request, log: &dyn Log) -> f64 {
    if let Some(&share) = request.neuropil() {
        return share;
    }
    let shares = stated(settings, &["neucoeff", "extraction/neuropil_coefficient"]);
    if let Some((title, share)) = shares.into_iter().find(|(_, share)| (share - USUAL_NEUROPIL).abs() > 1e-6) {
        log.warn(format!(
            "{title} shows that suite2p subtracted {share} times the neuropil, and {USUAL_NEUROPIL} \
            is used; set `neuropil`"
        ));
    }
    USUAL_NEUROPIL
}

fn subtract_neuropil(values: Values, plane: &Plane, array: &str, share: f64, log: &dyn Log) -> Result<Values> {
    if share == 0.0 {
        return Ok(values);
    }
    let Some(neuropil) = plane.traces(array, log)? else {
        log.warn(format!("there is no {}, so no neuropil is subtracted", plane.title(array)));
        return Ok(values);
    };
    log.note(format!("{share} times the neuropil is subtracted from each trace"));
    values.subtract(neuropil, share, log).with_context(|| plane.title(array))
}

/// The middle of each ROI, which `stat` gives as y, x.
fn centres(plane: &Plane, log: &dyn Log) -> Option<Vec<Position>> {
    let centre = |roi: &Node| match roi.values_at("med", log).ok()?[..] {
        [y, x] => positions::pair(x, y),
        _ => None,
    };
    match plane.get("stat", log).transpose()? {
        Ok(Node::List(rois)) => Some(rois.iter().map(centre).collect()),
        // MATLAB stores an array of one struct as a plain struct.
        Ok(only @ Node::Group(_)) => Some(vec![centre(&only)]),
        _ => {
            log.warn(format!("{} cannot be read, so the cells have no positions", plane.title("stat")));
            None
        }
    }
}

/// The folders that hold traces, relative to `folder`: itself, or its `plane0`, `plane1` and `combined`.
fn planes(folder: &Path) -> Vec<String> {
    if folder.join("F.npy").is_file() {
        return vec![String::new()];
    }
    let inside = |parent: &'static str| {
        let entries = fs::read_dir(folder.join(parent)).into_iter().flatten().flatten();
        entries.filter_map(move |entry| Some(format!("{parent}{}", entry.file_name().to_str()?)))
    };
    let mut planes: Vec<String> = inside("")
        .chain(inside("suite2p/"))
        .filter(|name| !name.starts_with('.') && folder.join(name).join("F.npy").is_file())
        .collect();
    planes.sort_by(|a, b| text::natural_order(a, b));
    planes
}

/// The plane's folder and the array that a `variable` such as `plane1`, `spks` or `plane1/spks` names.
fn choose(folder: &Path, wanted: &str) -> Result<(PathBuf, String)> {
    let (wanted, planes) = (wanted.trim_end_matches(".npy").trim_matches('/'), planes(folder));
    let (plane, signal) = match wanted.rsplit_once('/').unwrap_or(("", wanted)) {
        (plane, signal) if SIGNALS.contains(&signal) => (plane, signal),
        _ => (wanted, SIGNALS[0]),
    };
    let plane = match &planes[..] {
        [only] if plane.is_empty() => only,
        _ if planes.iter().any(|own| own == plane) => plane,
        [_, _, ..] if plane.is_empty() => {
            return Err(MissingKey::several(
                "variable",
                "planes",
                planes.iter().map(|name| (name.clone(), "a folder".to_owned())).collect(),
            ));
        }
        _ => {
            let choices = planes.iter().map(String::as_str).filter(|name| !name.is_empty()).chain(SIGNALS);
            bail!("`variable`: there is no `{plane}`; {}", text::suggest(plane, choices))
        }
    };
    Ok((folder.join(plane), signal.to_owned()))
}
