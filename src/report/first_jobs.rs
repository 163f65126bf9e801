//! Limits a default figure to the first three jobs of its step, so that the tables of later jobs are never loaded.

use std::sync::Arc;

use anyhow::Result;

use super::rows::step_of;
use crate::table::selection::Selection;
use crate::table::{Excerpt, Picture, Results, Table};

const MAX_JOBS: usize = 3;

/// A view of a run's results in which the step that is drawn has only its first few jobs.
pub struct FirstJobs<'a> {
    all: &'a dyn Results,
    /// The output that is drawn, as `step.output`. `table` has its rows from the chosen `jobs`.
    reference: &'a str,
    table: Arc<Table>,
    jobs: Vec<usize>,
    total: usize,
}

impl<'a> FirstJobs<'a> {
    /// Chooses the jobs to draw. If the step has too many, those that failed or have no rows in `reference` are
    /// skipped.
    pub fn new(all: &'a dyn Results, reference: &'a str) -> Result<Self> {
        let (total, mut jobs) = (all.jobs(reference, &[])?.rows().max(1), Vec::new());
        for job in 0..total {
            if jobs.len() < MAX_JOBS && (total <= MAX_JOBS || all.table_of_jobs(reference, &[job], &[])?.rows() > 0) {
                jobs.push(job);
            }
        }
        Ok(Self { all, reference, table: Arc::new(all.table_of_jobs(reference, &jobs, &[])?), jobs, total })
    }

    /// A sentence for the caption, if any job is left out.
    pub fn note(&self) -> Option<String> {
        let (shown, total) = (self.jobs.len(), self.total);
        (0 < shown && shown < total)
            .then(|| format!("This shows {shown} of {total} jobs; a report block with `where` chooses others."))
    }
}

impl Results for FirstJobs<'_> {
    fn table(&self, reference: &str) -> Result<Arc<Table>> {
        self.table_with(reference, &[])
    }

    fn table_with(&self, reference: &str, names: &[&str]) -> Result<Arc<Table>> {
        if step_of(reference) != step_of(self.reference) {
            self.all.table_with(reference, names)
        } else if reference == self.reference && names.iter().all(|name| self.table.get(name).is_some()) {
            Ok(self.table.clone())
        } else {
            self.all.table_of_jobs(reference, &self.jobs, names).map(Arc::new)
        }
    }

    fn jobs(&self, reference: &str, names: &[&str]) -> Result<Table> {
        self.all.jobs(reference, names)
    }

    fn table_of_jobs(&self, reference: &str, jobs: &[usize], names: &[&str]) -> Result<Table> {
        self.all.table_of_jobs(reference, jobs, names)
    }

    /// Gives `None`, since `table` holds only the start of a large array already.
    fn excerpt(&self, _: &str, _: &[&str], _: usize, _: &Selection) -> Result<Option<Excerpt>> {
        Ok(None)
    }

    fn axes(&self, reference: &str) -> &[String] {
        self.all.axes(reference)
    }

    fn pictures(&self, reference: &str) -> Result<Option<Vec<Picture>>> {
        self.all.pictures(reference)
    }
}
