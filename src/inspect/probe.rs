//! Tries a reading step on a file, to find the keys that it needs.

use anyhow::Result;

use super::Remarks;
use crate::formats::arrays::node::Node;
use crate::formats::arrays::variable::Variable;
use crate::formats::audit::plausibility;
use crate::formats::extract::{network, tables};
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::read;
use crate::formats::request::{Format, Label, MissingKey, Repeated, Request, TimeUnit};
use crate::formats::source::{Content, Source};
use crate::neuro::recording::Neurons;
use crate::text::{self, placeholder};

/// The most variables that are tried in turn.
const MAX_TRIED: usize = 8;

/// A variable whose name gives no hint is chosen if it is this many times as large as any other candidate.
const DOMINANCE: f64 = 4.0;

/// What a reading step reads. Each has a step `read-NAME`.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Spikes,
    Traces,
    Network,
    Table,
}

/// A reading step that was tried on the file and succeeded.
pub struct Probe {
    pub subject: Subject,
    pub variable: Option<String>,
    /// Whether a name in the file confirms that it holds the subject.
    pub has_fitting_name: bool,
    /// A summary of what the step read, followed by its notes and warnings.
    pub lines: Vec<String>,
    /// The keys that the file does not state, and that were given dummy values for the attempt.
    unstated: Vec<&'static str>,
}

impl Probe {
    /// Tries to read the file. If several variables could be meant, it tries those that stand out by name or by size.
    pub fn of(subject: Subject, source: &Source, request: Request) -> Result<Self> {
        let telling = subject.variables_by_name(source);
        // The layout of a known program leaves no doubt what its variables are.
        let is_known = !matches!(source.content, Content::Tree(_))
            || matches!(source.format, Format::Nwb | Format::Mcs | Format::Caiman | Format::Suite2p | Format::Mea);
        let error = match Self::with_dummy_values(subject, source, request.clone()) {
            Ok(probe) if is_known || !telling.is_empty() || subject.is_main_content(source, &request) => {
                return Ok(Self { has_fitting_name: is_known || !telling.is_empty(), ..probe });
            }
            Ok(_) => {
                return Err(MissingKey::error(
                    "variable",
                    "the only variable that could be meant is a small part of the file, or holds ROIs",
                ));
            }
            Err(error) => error,
        };
        let Some(several) = error.downcast_ref::<MissingKey>().filter(|missing| missing.key == "variable") else {
            return Err(error);
        };
        let with = |choice: &String| {
            let probe =
                Self::with_dummy_values(subject, source, Request { variable: Some(choice.clone()), ..request.clone() });
            Some(Self { has_fitting_name: is_known || telling.contains(choice), ..probe.ok()? })
        };
        let others =
            if is_known { several.choices.clone() } else { largest(source, &several.choices).into_iter().collect() };
        let Some(mut probe) = telling.iter().chain(&others).take(MAX_TRIED).find_map(with) else {
            return Err(error);
        };
        probe.lines.push(format!("Note: {}", several.message));
        Ok(probe)
    }

    /// Reads the file, and tries again with a dummy value for each key that turns out to be needed, such as `rate_hz`.
    fn with_dummy_values(subject: Subject, source: &Source, mut request: Request) -> Result<Self> {
        let mut unstated = Vec::new();
        loop {
            let remarks = Remarks::default();
            let error = match subject.read(source, &request, unstated.is_empty(), &remarks) {
                Ok(summary) => {
                    let lines = [summary].into_iter().chain(remarks.0.take()).collect();
                    return Ok(Self { subject, variable: request.variable, has_fitting_name: false, lines, unstated });
                }
                Err(error) => error,
            };
            let key =
                error.downcast_ref::<MissingKey>().map(|missing| missing.key).filter(|key| !unstated.contains(key));
            match key {
                Some("rate_hz") => request.rate_hz = Some(1.0),
                Some("time_unit") => request.time_unit = Some(TimeUnit::S),
                Some("channels") => request.channels = Some(1),
                Some("repeated") => request.repeated = Some(Repeated::Sum),
                Some("value_column")
                    if let Some(MissingKey { choices, .. }) = error.downcast_ref()
                        && let Some(first) = choices.first() =>
                {
                    request.value_column = Some(Label::Name(first.clone()));
                }
                _ => return Err(error),
            }
            unstated.extend(key);
        }
    }

    /// The step in TOML. A key that the file does not state is left to the user, in a comment.
    pub fn step(&self, path: &str) -> String {
        let quoted = |text: &str| toml::Value::from(placeholder::escape(text)).to_string();
        let name = self.subject.name();
        let mut lines =
            vec![format!("[steps.{name}]"), format!("kind = \"read-{name}\""), format!("path = {}", quoted(path))];
        lines.extend(self.variable.as_deref().map(|variable| format!("variable = {}", quoted(variable))));
        lines.extend(self.unstated.iter().map(|&key| {
            let meaning = match key {
                "rate_hz" => "the frames or samples per second",
                "time_unit" => "\"s\", \"ms\" or \"us\", or \"samples\" with rate_hz",
                "repeated" => "\"sum\" or \"strongest\" for pairs that are listed twice, unless `where` keeps one kind",
                "value_column" => "the column to read",
                _ => "how many are interleaved",
            };
            format!("# {key} = ?  # The file does not say, so set it: {meaning}.")
        }));
        lines.join("\n") + "\n"
    }
}

impl Subject {
    pub fn name(self) -> &'static str {
        match self {
            Self::Spikes => "spikes",
            Self::Traces => "traces",
            Self::Network => "network",
            Self::Table => "table",
        }
    }

    /// The variables whose names suggest the subject.
    fn variables_by_name(self, source: &Source) -> Vec<String> {
        let hints: &[&str] = match self {
            Self::Spikes => &["spike", "spk", "raster", "event", "train"],
            Self::Traces => &["dff", "dfover", "fluo", "trace", "roiresponse", "activity", "voltage"],
            Self::Network => &["edge", "adjacency", "connect", "weight", "syn"],
            Self::Table => &[],
        };
        let Content::Tree(root) = &source.content else { return Vec::new() };
        let has_fitting_name = |variable: &Variable| {
            let name = variable.name().to_lowercase();
            let is_clock = self == Self::Traces && name.contains("time");
            // CaImAn and Minian call their traces C, and suite2p calls them F.
            (hints.iter().any(|hint| name.contains(hint))
                || (self == Self::Traces && ["C", "F"].contains(&variable.name()))
                || (self == Self::Spikes && Role::Time.fits(&name) && !variable.node.items().is_empty()))
                && !is_clock
                && !variable.is_setting()
                && !names::is_background(&variable.path)
                && !matches!(variable.node, Node::Texts(_) | Node::Unreadable(_))
                && variable.node.vector_len().is_none_or(|length| length > 1)
        };
        let mut found = Variable::root(root).search(&has_fitting_name);
        // A far smaller variable with such a name is a summary or a setting.
        let most = found.iter().map(|variable| variable.node.size()).fold(0.0, f64::max);
        found.sort_by_key(|variable| variable.node.size() * DOMINANCE * DOMINANCE < most);
        found.into_iter().map(|variable| variable.path).collect()
    }

    /// Whether the variable that would be read makes up at least a quarter of the file's vectors and matrices, and is
    /// not the outlines of cells.
    fn is_main_content(self, source: &Source, request: &Request) -> bool {
        let (Content::Tree(root), log) = (&source.content, &Remarks::default()) else { return true };
        let found = match self {
            Self::Spikes => read::find_spikes(root, source.format, request, log),
            Self::Traces => read::find_traces(root, source.format, request, log),
            Self::Network => network::find(root, request, log),
            Self::Table => tables::find(root, request, log),
        };
        let is_flat =
            |variable: &Variable| variable.node.sides().is_some_and(|sides| sides.len() <= 2) && !variable.is_setting();
        let total: f64 = Variable::root(root).search(&is_flat).iter().map(|variable| variable.node.size()).sum();
        let is_shapes = |found: &Variable| {
            names::is_outline(&found.path)
                && !found.node.matrix_shape().is_ok_and(|[rows, columns]| rows.min(columns) > 3)
        };
        found.is_ok_and(|found| found.node.size() * DOMINANCE >= total && (self == Self::Table || !is_shapes(&found)))
    }

    /// Reads the file and sums up the result, with its times only if they are `in_seconds`.
    fn read(self, source: &Source, request: &Request, in_seconds: bool, log: &dyn Log) -> Result<String> {
        let span = |first: Option<f64>, last: Option<f64>| match (first, last) {
            (Some(first), Some(last)) if in_seconds => {
                let [first, last] = [first, last].map(|time_s| text::number((time_s * 1e6).round() / 1e6));
                format!(", from {first} to {last} s")
            }
            _ => String::new(),
        };
        Ok(match self {
            Self::Spikes => {
                let recording = read::spikes(source, request, log)?.recording;
                let count = text::count(recording.spike_count(), "spike");
                format!(
                    "{count} of {}{}",
                    neurons(&recording.neurons),
                    span(recording.first_spike_s(), recording.last_spike_s())
                )
            }
            Self::Traces if source.format == Format::Raw => {
                read::traces(source, request, &Remarks::default())?;
                "Bare samples, taken to be int16 unless `dtype` says otherwise".to_owned()
            }
            Self::Traces => {
                let found = read::traces(source, request, log)?;
                plausibility::traces(&found.neurons.names, &found.values, log)?;
                let frames = found.values.frames();
                let span = span(Some(found.times.time_s(0)), Some(found.times.time_s(frames - 1)));
                format!("{} of {}{span}", text::count(frames, "frame"), neurons(&found.neurons))
            }
            Self::Network => {
                let network = read::network(source, request, log)?;
                let links = network.edges.iter().filter(|edge| edge.linked == Some(true) && edge.source != edge.target);
                format!("{} among {}", text::count(links.count(), "link"), neurons(&network.neurons))
            }
            Self::Table => format!("A table of {}", text::count(read::table(source, request, log)?.rows(), "row")),
        })
    }
}

/// The path of the variable that is far larger than all the others, if there is one.
fn largest(source: &Source, paths: &[String]) -> Option<String> {
    let Content::Tree(root) = &source.content else { return None };
    let mut sizes: Vec<(f64, &String)> =
        paths.iter().filter_map(|path| Some((Variable::root(root).at(path).ok()?.node.size(), path))).collect();
    sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [(first, path), (second, _), ..] = sizes[..] else { return None };
    (first >= DOMINANCE * second).then(|| path.clone())
}

fn neurons(neurons: &Neurons) -> String {
    let placed = if neurons.positions.iter().any(Option::is_some) { " with positions" } else { "" };
    format!("{} ({}){placed}", text::count(neurons.names.len(), "neuron"), text::list(&neurons.names, 3))
}
