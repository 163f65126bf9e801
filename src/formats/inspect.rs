//! Says what a file holds, and which step reads it.
//!
//! The text is an experiment file: the description is in comments, and each step has been tried on the file.

use std::cell::RefCell;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Context as _, Result, bail};

use super::names::Role;
use super::node::Node;
use super::request::{Log, Request, TimeUnit, Unstated};
use super::source::{self, Content, Format, Source};
use super::variable::Variable;
use super::{network, spikes, suite2p, tables, traces};
use crate::kind::MOST_BYTES;
use crate::neuro::recording::Neurons;
use crate::text;

/// The most variables that are listed, and the most that are tried in turn.
const MOST_LISTED: usize = 40;
const MOST_TRIED: usize = 8;

/// Collects what readers say.
#[derive(Default)]
pub struct Remarks(RefCell<Vec<String>>);

impl Log for Remarks {
    fn note(&self, text: String) {
        self.0.borrow_mut().push(format!("Note: {text}"));
    }

    fn warn(&self, text: String) {
        self.0.borrow_mut().push(format!("Warning: {text}"));
    }

    fn reserve(&self, numbers: f64) -> Result<()> {
        if 8.0 * numbers > MOST_BYTES {
            bail!("it would take about {} of memory", text::size(8.0 * numbers));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Spikes,
    Traces,
    Network,
    Table,
}

/// A step that has read the file.
struct Trial {
    subject: Subject,
    variable: Option<String>,
    /// The keys that were given stand-in values, since the file does not state them.
    unstated: Vec<&'static str>,
    lines: Vec<String>,
}

/// The whole text that `spikerun inspect` prints.
pub fn describe(path: &Path) -> Result<String> {
    let name = path.to_string_lossy();
    describe_as(path, &name).with_context(|| name.to_string())
}

fn describe_as(path: &Path, name: &str) -> Result<String> {
    let (mut request, remarks) =
        (Request { neuropil: suite2p::USUAL_NEUROPIL, ..Request::default() }, Remarks::default());
    let mut lines = Vec::new();
    let mut opened = source::open(path, name, &request, &remarks);
    // A workbook is opened one sheet at a time.
    if let Some(Unstated { choices, message, .. }) = opened.as_ref().err().and_then(anyhow::Error::downcast_ref) {
        lines.push(format!("Note: {message}"));
        request.variable = choices.first().cloned();
        opened = source::open(path, name, &request, &remarks);
    }
    let source = opened?;
    lines.insert(0, format!("{name} is in the format \"{}\".", source.format.name()));
    lines.extend(contents(&source).into_iter().chain(remarks.0.take()));

    let (mut trials, mut failures) = (Vec::new(), Vec::new());
    for subject in subjects(&source) {
        let is_settled =
            !trials.is_empty() && (subject == Subject::Table || !matches!(source.content, Content::Tree(_)));
        match (!is_settled).then(|| try_step(subject, &source, request.clone())) {
            Some(Ok(trial)) if !trials.iter().any(|other| trial.repeats(other)) => trials.push(trial),
            Some(Err(error)) => failures.push(format!("As {}: {error:#}", subject.name())),
            _ => {}
        }
    }
    match &trials[..] {
        [] => {
            bail!("no step reads it.\n{}", lines[1..].iter().chain(&failures).cloned().collect::<Vec<_>>().join("\n"))
        }
        [only] if only.subject == Subject::Table => lines.extend(failures),
        _ => {}
    }
    let mut out = comments(&lines);
    for trial in trials {
        write!(out, "\n{}", trial.step(name))?;
    }
    Ok(out)
}

fn contents(source: &Source) -> Vec<String> {
    match &source.content {
        Content::Sheet(sheet) => {
            let size = format!("{} and {}", text::count(sheet.rows(), "row"), text::count(sheet.width(), "column"));
            let header = if sheet.header.is_some() {
                format!(": {}", text::list(sheet.names().map(|name| format!("`{name}`")), 12))
            } else {
                ", with no header".to_owned()
            };
            vec![format!("It has {size}{header}.")]
        }
        Content::Tree(root) => {
            let is_leaf = |variable: &Variable| match &variable.node {
                Node::Group(_) => false,
                Node::List(items) => items.len() > 3 || items.iter().all(|item| item.members().is_empty()),
                _ => true,
            };
            let mut leaves = Variable::root(root).search(&is_leaf);
            // Most of an NWB file is single lines about the session.
            leaves.retain(|leaf| {
                source.format != Format::Nwb || leaf.node.sides().is_some_and(|sides| !sides.is_empty())
            });
            let mut lines: Vec<String> = leaves.iter().take(MOST_LISTED).map(entry).collect();
            lines.extend((leaves.len() > MOST_LISTED).then(|| format!("  and {} more", leaves.len() - MOST_LISTED)));
            lines
        }
        _ => Vec::new(),
    }
}

fn entry(variable: &Variable) -> String {
    let about = match (&variable.node, variable.node.scalar()) {
        (_, Some(value)) => text::number(value),
        (Node::Texts(texts), _) if texts.len() == 1 => format!("\"{}\"", super::sheet::excerpt(&texts[0])),
        (Node::List(items), _) if let Some(first @ Node::Group(_)) = items.first() => {
            format!(
                "{} with {}",
                variable.node.describe(),
                text::list(first.members().iter().map(|(name, _)| name), 12)
            )
        }
        (node, _) => node.describe(),
    };
    if variable.path.is_empty() { format!("  {about}") } else { format!("  {}: {about}", variable.path) }
}

/// What to try, the likeliest first.
fn subjects(source: &Source) -> Vec<Subject> {
    match (&source.content, source.format) {
        (_, Format::Fmci | Format::Phy | Format::Mea | Format::Axion | Format::Nest) => vec![Subject::Spikes],
        (_, Format::Suite2p | Format::Imagej | Format::Inscopix | Format::Raw) => vec![Subject::Traces],
        (_, Format::Nwb) => vec![Subject::Spikes, Subject::Traces],
        (Content::Sheet(sheet), _) => {
            let has = |role: Role| role.find(sheet.names()).is_some();
            match () {
                () if has(Role::Source) && has(Role::Target) => vec![Subject::Network, Subject::Table],
                () if (sheet.rows()..=sheet.rows() + 1).contains(&sheet.width()) && sheet.rows() > 3 => {
                    vec![Subject::Network, Subject::Table]
                }
                () if has(Role::Time) || sheet.rows().max(sheet.width()) >= 50 || sheet.header.is_none() => {
                    vec![Subject::Spikes, Subject::Traces, Subject::Table]
                }
                () => vec![Subject::Table],
            }
        }
        (Content::Tree(root), _) if matches!(root.sides().as_deref(), Some([rows, columns]) if rows == columns) => {
            vec![Subject::Network, Subject::Table]
        }
        _ => vec![Subject::Spikes, Subject::Traces, Subject::Network, Subject::Table],
    }
}

/// Reads the file, with a stand-in for each key that it leaves open, and each likely variable in turn.
fn try_step(subject: Subject, source: &Source, mut request: Request) -> Result<Trial> {
    let mut unstated = Vec::new();
    loop {
        let remarks = Remarks::default();
        let error = match subject.read(source, &request, unstated.is_empty(), &remarks) {
            Ok(summary) => {
                let mut lines = vec![summary];
                lines.extend(remarks.0.take());
                return Ok(Trial { subject, variable: request.variable, unstated, lines });
            }
            Err(error) => error,
        };
        let Some(open) = error.downcast_ref::<Unstated>().filter(|open| !unstated.contains(&open.key)) else {
            return Err(error);
        };
        match open.key {
            "rate_hz" => request.rate_hz = Some(1.0),
            "time_unit" => request.time_unit = Some(TimeUnit::S),
            "channels" => request.channels = Some(1),
            "variable" if !open.choices.iter().any(|choice| Some(choice) == request.variable.as_ref()) => {
                let with = |choice: &String| Request { variable: Some(choice.clone()), ..request.clone() };
                let mut choices: Vec<&String> = open.choices.iter().collect();
                choices.sort_by_key(|choice| !subject.hints().iter().any(|hint| choice.to_lowercase().contains(hint)));
                let found = choices
                    .into_iter()
                    .take(MOST_TRIED)
                    .find_map(|choice| try_step(subject, source, with(choice)).ok());
                let Some(mut trial) = found else { return Err(error) };
                trial.lines.push(format!("Note: {}", open.message));
                return Ok(trial);
            }
            _ => return Err(error),
        }
        unstated.push(open.key);
    }
}

impl Subject {
    fn name(self) -> &'static str {
        match self {
            Self::Spikes => "spikes",
            Self::Traces => "traces",
            Self::Network => "network",
            Self::Table => "table",
        }
    }

    /// Parts of the names that such variables tend to have.
    fn hints(self) -> &'static [&'static str] {
        match self {
            Self::Spikes => &["spike", "spk", "raster", "event"],
            Self::Traces => &["dff", "dfover", "fluo_mean", "trace", "roiresponse", "activity"],
            Self::Network | Self::Table => &[],
        }
    }

    /// Reads the file and sums up the result, with its times only if they are `in_seconds`.
    fn read(self, source: &Source, request: &Request, in_seconds: bool, log: &dyn Log) -> Result<String> {
        let span = |first: Option<f64>, last: Option<f64>| match (first, last) {
            (Some(first), Some(last)) if in_seconds => {
                format!(", from {} to {} s", text::number(first), text::number(last))
            }
            _ => String::new(),
        };
        Ok(match self {
            Self::Spikes => {
                let recording = spikes::read(source, request, log)?.recording;
                let first = recording.trains.iter().filter_map(|train| train.times_s.first().copied()).reduce(f64::min);
                let count = text::count(recording.spike_count(), "spike");
                format!("{count} of {}{}", neurons(&recording.neurons), span(first, recording.last_spike_s()))
            }
            Self::Traces if source.format == Format::Raw => {
                traces::read(source, request, &Remarks::default())?;
                "Bare samples, taken to be int16 unless `dtype` says otherwise".to_owned()
            }
            Self::Traces => {
                let imaging = traces::read(source, request, log)?;
                let span = span(imaging.times_s.first().copied(), imaging.times_s.last().copied());
                format!("{} of {}{span}", text::count(imaging.times_s.len(), "frame"), neurons(&imaging.neurons))
            }
            Self::Network => {
                let network = network::read(source, request, log)?;
                let links = network.edges.iter().filter(|edge| edge.linked == Some(true) && edge.source != edge.target);
                format!("{} among {}", text::count(links.count(), "link"), neurons(&network.neurons))
            }
            Self::Table => format!("A table of {}", text::count(tables::read(source, request, log)?.rows(), "row")),
        })
    }
}

fn neurons(neurons: &Neurons) -> String {
    let placed = if neurons.positions.iter().any(Option::is_some) { " with positions" } else { "" };
    format!("{} ({}){placed}", text::count(neurons.names.len(), "neuron"), text::list(&neurons.names, 3))
}

impl Trial {
    /// Whether this only reads in another way what an earlier step has read.
    fn repeats(&self, earlier: &Self) -> bool {
        let origin = |trial: &Self| {
            let chosen = trial
                .lines
                .iter()
                .find_map(|line| Some(line.split_once(" came from `")?.1.split('`').next()?.to_owned()));
            trial.variable.clone().or(chosen)
        };
        origin(self) == origin(earlier)
    }

    fn step(&self, path: &str) -> String {
        let (name, quoted) = (self.subject.name(), |text: &str| {
            toml::Value::from(text.replace('{', "{{").replace('}', "}}")).to_string()
        });
        let mut lines =
            vec![format!("[steps.{name}]"), format!("kind = \"read-{name}\""), format!("path = {}", quoted(path))];
        lines.extend(self.variable.as_deref().map(|variable| format!("variable = {}", quoted(variable))));
        lines.extend(self.unstated.iter().map(|&key| {
            let meaning = match key {
                "rate_hz" => "the frames or samples per second",
                "time_unit" => "\"s\", \"ms\" or \"us\", or \"samples\" with rate_hz",
                _ => "how many are interleaved",
            };
            format!("# {key} = ?  # The file does not say, so set it: {meaning}.")
        }));
        comments(&self.lines) + &lines.join("\n") + "\n"
    }
}

/// Lines as TOML comments, whatever the file has put in them.
fn comments(lines: &[String]) -> String {
    lines.iter().map(|line| format!("# {}\n", line.replace(char::is_control, " "))).collect()
}
