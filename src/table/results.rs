//! The finished outputs of a run, as checks and reports see them.

use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;

use super::Table;
use super::selection::Selection;

/// The outputs of an experiment's steps, each named as `step.output`.
pub trait Results: Sync {
    /// The tables of all the step's jobs, stacked, with the axes as the first columns.
    fn table(&self, reference: &str) -> Result<Arc<Table>>;
    /// The same table, with a last column for each of `names` that it lacks and that is a field of the sweep.
    fn table_with(&self, reference: &str, names: &[&str]) -> Result<Arc<Table>>;
    /// A row for each job that should have a result, failed ones included: its axes, and the fields among `names`.
    /// For a step without axes the table has no columns, and stands for the only job.
    fn jobs(&self, reference: &str, names: &[&str]) -> Result<Table>;
    /// As [`Self::table_with`], but only for the jobs in the given rows of [`Self::jobs`], and with only the start of a
    /// large array.
    fn table_of_jobs(&self, reference: &str, jobs: &[usize], names: &[&str]) -> Result<Table>;
    /// As [`Self::table_with`], but of arrays it reads only the channels among `names` and the `first` channels, and
    /// only the jobs and times that `selection` may select. It gives `None` unless the output has a large array.
    fn excerpt(&self, reference: &str, names: &[&str], first: usize, selection: &Selection) -> Result<Option<Excerpt>>;
    /// The axes along which the step's jobs differ.
    fn axes(&self, reference: &str) -> &[String];
    /// One picture for each job, in sweep order, or `None` if the output is a table.
    fn pictures(&self, reference: &str) -> Result<Option<Vec<Picture>>>;
}

/// The part of some large arrays that a figure needs.
pub struct Excerpt {
    pub table: Table,
    /// The columns of `table` that are fields of the sweep.
    pub fields: Vec<String>,
    /// The most channels that any of the whole arrays has.
    pub channels: usize,
}

/// A file that a command wrote.
#[derive(Clone, Debug)]
pub struct Picture {
    /// The job's label on each of [`Results::axes`].
    pub labels: Vec<Value>,
    /// The file's extension, without the dot.
    pub extension: String,
    pub bytes: Vec<u8>,
}
