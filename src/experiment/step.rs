//! A checked step: where it stands in the graph, and its parameters at each point of the sweep.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::grid::{Combinations, Point};
use super::{Axes, Environment, KeyPath, Resources, grid};
use crate::id::{AxisId, FileId, StepId};
use crate::kind::{Action, OutputType};

pub struct Step {
    pub name: String,
    pub action: Action,
    /// The axes that the step's own placeholders name, in sweep order.
    pub own_axes: Vec<AxisId>,
    /// The axes along which the step's jobs differ: its own, and those that it inherits and does not gather.
    pub axes: Vec<AxisId>,
    /// The combinations of `axes` for which the step has a job.
    pub(super) jobs: Combinations,
    pub links: Vec<Link>,
    pub outputs: Vec<Port>,
    pub publish: Option<bool>,
    /// For each output that `publish_as` names, the path of each job's file.
    pub published_paths: BTreeMap<String, Vec<String>>,
    pub may_fail: bool,
    pub is_temporary: bool,
    /// Whether this is the implicit step `sweep`. It has no jobs, and its outputs are the tables of the axes.
    pub holds_sweep_tables: bool,
    /// One for each combination of `own_axes` that a job has.
    pub variants: Vec<Variant>,
    pub(super) variant_combinations: Combinations,
    /// The keys as written, with the defaults filled in.
    pub written: Map<String, Value>,
}

impl Step {
    /// A step that is not yet joined to others, and has no jobs.
    pub(super) fn new(name: &str, action: Action, outputs: Vec<Port>) -> Self {
        Self {
            name: name.to_owned(),
            action,
            own_axes: Vec::new(),
            axes: Vec::new(),
            jobs: Combinations::default(),
            links: Vec::new(),
            outputs,
            publish: None,
            published_paths: BTreeMap::new(),
            may_fail: false,
            is_temporary: false,
            holds_sweep_tables: false,
            variants: Vec::new(),
            variant_combinations: Combinations::default(),
            written: Map::new(),
        }
    }

    pub fn job_count(&self) -> usize {
        self.jobs.0.len()
    }

    /// The number of each job's combination of the step's axes.
    pub fn combinations(&self) -> &[usize] {
        &self.jobs.0
    }

    /// The point of the sweep for a job, given by its position in the step.
    pub fn point(&self, axes: &Axes, job: usize) -> Point {
        let mut point = grid::origin(axes);
        grid::locate(axes, &self.axes, self.jobs.0[job], &mut point);
        point
    }

    /// The settings of the job at a point of the sweep.
    pub fn variant(&self, axes: &Axes, point: &Point) -> &Variant {
        let position = self.variant_combinations.position(grid::number(axes, &self.own_axes, point));
        &self.variants[position.expect("every job has a variant")]
    }

    pub fn kind_name(&self) -> &'static str {
        self.action.name()
    }

    pub fn place(&self) -> KeyPath {
        KeyPath::top("steps").join(&self.name)
    }

    pub fn output(&self, name: &str) -> Option<&Port> {
        self.outputs.iter().find(|output| output.name == name)
    }

    /// The steps that feed this one, each listed once.
    pub fn upstream(&self) -> Vec<StepId> {
        let mut steps: Vec<StepId> = self.links.iter().map(|link| link.step).collect();
        steps.sort_unstable();
        steps.dedup();
        steps
    }
}

/// An output of a step.
#[derive(Clone)]
pub struct Port {
    pub name: String,
    pub output_type: OutputType,
    /// Whether the output is too large to publish unless the step says `publish = true`.
    pub bulky: bool,
}

/// The key through which a step takes another step's output. Cache keys and stored files hold its text form.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", from = "String")]
pub enum InputKey {
    /// An input that the kind declares, a name in `inputs`, or a parameter that is taken from a result.
    Named(String),
    /// A file key that is written `{ from = "step.output" }`. Its text form is `files.KEY`.
    File(String),
}

impl InputKey {
    pub fn is_named(&self, name: &str) -> bool {
        matches!(self, Self::Named(own) if own == name)
    }
}

impl fmt::Display for InputKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Named(name) => formatter.write_str(name),
            Self::File(key) => write!(formatter, "files.{key}"),
        }
    }
}

impl From<InputKey> for String {
    fn from(key: InputKey) -> Self {
        key.to_string()
    }
}

impl From<String> for InputKey {
    fn from(text: String) -> Self {
        match text.strip_prefix("files.") {
            Some(key) => Self::File(key.to_owned()),
            None => Self::Named(text),
        }
    }
}

/// An input of a step.
pub struct Link {
    pub key: InputKey,
    pub step: StepId,
    /// Each output that the input takes: the name by which the input knows it, and its name in the source step.
    pub outputs: Vec<(String, String)>,
    pub output_type: OutputType,
    /// The axes of the source step along which its jobs' results are stacked.
    pub gathered: Vec<AxisId>,
    /// The axes on which a job has the same labels as the jobs that feed it.
    pub(super) matched: Vec<AxisId>,
    /// For an input that gathers: the positions of the source step's jobs, for each combination of `matched`.
    pub(super) stacks: HashMap<usize, Vec<usize>>,
    /// Whether fields of the sweep that the step names as columns are added to this input's table, even if the input
    /// gathers nothing.
    pub takes_fields: bool,
}

impl Link {
    /// The positions in the step `source` of the jobs that feed the job at `point`, in sweep order.
    pub fn parts(&self, source: &Step, axes: &Axes, point: &Point) -> impl Iterator<Item = usize> + use<'_> {
        let (one, several) = match self.gathered.is_empty() {
            true => (source.jobs.position(grid::number(axes, &source.axes, point)), None),
            false => (None, self.stacks.get(&grid::number(axes, &self.matched, point))),
        };
        one.into_iter().chain(several.into_iter().flatten().copied())
    }
}

/// A step's settings at one combination of the axes that it names.
pub struct Variant {
    /// The parameters as canonical JSON, as the cache key and `run.json` hold them. Files and inputs are left out,
    /// since they enter the key by their content.
    pub parameters: Arc<RawValue>,
    /// Each file, under the key that names it.
    pub files: Vec<(String, FileId)>,
    pub resources: Arc<Resources>,
    pub environment: Option<Arc<Environment>>,
    pub version: Option<Arc<VersionCommand>>,
    pub timeout_s: Option<f64>,
    pub retries: u32,
    /// A warning to give if these parameters are applied to several different inputs.
    pub warning_if_shared: Option<&'static str>,
    /// The `method`, if the kind has one and it is known before the job runs.
    pub(super) method: Option<String>,
    /// The names of the columns that the parameters mention.
    pub named_columns: Vec<String>,
}

/// A command's `version`, with its placeholders filled.
#[derive(PartialEq, Eq, Hash)]
pub struct VersionCommand {
    pub arguments: Vec<String>,
    pub env: Vec<(String, String)>,
    pub environment: Option<Arc<Environment>>,
}
