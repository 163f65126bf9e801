//! The report of an experiment, as Markdown with SVG figures and as one HTML file.
//!
//! Drawing is a pure function of the [`Outline`] and the [`Results`], so its bytes are the same on every run.

mod block;
pub mod escape;
mod outline;
pub mod selection;

use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;

pub use block::Block;
pub use outline::{AxisOutline, InputFile, JobMessage, Outline, StepOutline};

use crate::table::Table;

/// The outputs of an experiment's steps, each named as `step.output`.
pub trait Results: Sync {
    /// The tables of all the step's jobs, stacked, with the axes as the first columns.
    fn table(&self, reference: &str) -> Result<Arc<Table>>;
    /// The axes along which the step's jobs differ.
    fn axes(&self, reference: &str) -> &[String];
    /// One picture for each job, in sweep order, or `None` if the output is a table.
    fn pictures(&self, reference: &str) -> Result<Option<Vec<Picture>>>;
}

/// A file that a command wrote.
#[derive(Clone, Debug)]
pub struct Picture {
    /// The job's label on each of [`Results::axes`].
    pub labels: Vec<Value>,
    /// Without the dot.
    pub extension: String,
    pub bytes: Vec<u8>,
}

/// Why a block cannot be shown.
#[derive(Clone, Debug)]
pub struct BlockError {
    /// An index into [`Outline::blocks`].
    pub block: usize,
    pub key: &'static str,
    pub message: String,
}

/// The report's files, by their paths relative to its folder, or every fault in its blocks.
pub fn render(outline: &Outline, _results: &dyn Results) -> Result<Vec<(String, Vec<u8>)>, Vec<BlockError>> {
    let title = outline.title.as_ref().unwrap_or(&outline.name);
    Ok(vec![("report.md".to_owned(), format!("# {title}\n").into_bytes())])
}
