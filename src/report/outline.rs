//! What a report says of an experiment, apart from its results.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use super::block::{Block, FigureStyle};
use crate::check::Verdict;
use crate::kind::Message;

/// Everything that a report depends on, apart from the results. Its JSON is part of the report's cache key.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Outline {
    /// The name of the experiment's file, without `.toml`.
    pub name: String,
    pub title: Option<String>,
    /// The text under the title, in Markdown.
    pub description: Option<String>,
    /// The arguments of `--set`.
    pub settings: Vec<String>,
    /// Markdown on the jobs that failed, were not run or are excluded.
    pub notices: String,
    pub figures: FigureStyle,
    /// The blocks, with every reference written in full as `step.output`.
    pub blocks: Vec<Block>,
    /// Whether the experiment has no `[[report]]`, so that `blocks` are the default views of its steps. These get their
    /// step's name as a heading, and one that cannot be drawn gives a remark and no error.
    pub default_views: bool,
    pub verdicts: Vec<Verdict>,
    pub axes: Vec<AxisOutline>,
    /// The steps that have run, each after the steps that it takes its inputs from.
    pub steps: Vec<StepOutline>,
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct AxisOutline {
    pub name: String,
    pub labels: Vec<Value>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct StepOutline {
    pub name: String,
    pub kind: String,
    pub jobs: usize,
    /// The names of the steps that it takes its inputs from.
    pub upstream: Vec<String>,
    /// The step's parameters as the user wrote them, placeholders included, with the defaults filled in.
    pub parameters: Map<String, Value>,
    /// For each published table, by its name as `step.output`, the stem of its file `tables/STEM.parquet`.
    pub file_stems: BTreeMap<String, String>,
    /// The notes and warnings of its jobs, in sweep order.
    pub messages: Vec<JobMessage>,
}

/// A note or warning from one job.
#[derive(Clone, Debug, Serialize)]
pub struct JobMessage {
    /// The job's label on each axis of its step. A warning about the step as a whole has no labels.
    pub labels: Vec<(String, Value)>,
    pub message: Message,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct InputFile {
    /// The path as the experiment gives it, or the URL.
    pub name: String,
    pub sha256: String,
}
