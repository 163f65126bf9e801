//! The differences between two published runs: what went into them, and what came out.

mod causes;
mod published;
mod tables;
mod wording;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;
use serde::Serialize;

use crate::digest::Digest;
use crate::text::portable;
use causes::{JobsChange, ParameterChange};
use published::PublishedRun;
use tables::TableChange;

/// How the second run differs from the first.
#[derive(Serialize)]
pub struct Differences {
    /// Whether the two runs were made by different builds of spikerun.
    program_differs: bool,
    /// Whether the text of the experiment file differs.
    experiment_differs: bool,
    parameters: Vec<ParameterChange>,
    jobs: Vec<JobsChange>,
    inputs: Vec<FileChange>,
    /// The table with the largest change is first.
    tables: Vec<TableChange>,
    files: Vec<FileChange>,
    /// The outputs that differ and that neither run published, as `step.output`.
    unpublished: Vec<String>,
    checks: Vec<CheckChange>,
    pub results_differ: bool,
}

/// Whether an item is only in the second run, only in the first, or in both with different content.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
enum Change {
    Added,
    Removed,
    Changed,
}

#[derive(Serialize)]
struct FileChange {
    name: String,
    change: Change,
}

#[derive(Serialize)]
struct CheckChange {
    name: String,
    /// Whether it passes in the second run. In the first it did the opposite.
    passed: bool,
}

/// Compares the reports in two folders. Each table lists at most `max_cells` of its changed cells.
pub fn compare(first: &Path, second: &Path, max_cells: usize) -> Result<Differences> {
    let (old, new) = (PublishedRun::read(first)?, PublishedRun::read(second)?);
    let (old_tables, new_tables) = (old.digests_in("tables")?, new.digests_in("tables")?);
    let (old_files, new_files) = (old.digests_in("files")?, new.digests_in("files")?);
    let mut files = changed_files(&old_files, &new_files);
    let mut tables = Vec::new();
    for file in changed_files(&old_tables, &new_tables) {
        match published::table_name(&file.name).filter(|_| file.change == Change::Changed) {
            Some(name) => {
                let (old_table, new_table) = (old.table(&file.name)?, new.table(&file.name)?);
                tables.extend(tables::compare(name, &old_table, &new_table, &new.axes(name), max_cells));
            }
            None => files.push(file),
        }
    }
    tables.sort_by(|first, second| second.size.total_cmp(&first.size));

    let program_differs = old.record.fingerprint != new.record.fingerprint;
    let is_published = |output: &String| {
        new_tables.keys().chain(new_files.keys()).filter_map(|path| path.split('/').nth(1)).any(|name| {
            let (step, rest) = portable::split_unmarked(name);
            output.split_once('.') == rest.split('.').next().map(|own| (step, own))
        })
    };
    // Another build may store equal results as other bytes.
    let mut unpublished = if program_differs { BTreeSet::new() } else { causes::changed_outputs(&old, &new) };
    unpublished.retain(|output| !is_published(output));
    Ok(Differences {
        program_differs,
        experiment_differs: old.record.experiment_sha256 != new.record.experiment_sha256,
        parameters: causes::parameters(&old, &new),
        jobs: causes::unmatched_jobs(&old, &new),
        inputs: changed_files(&old.inputs(), &new.inputs()),
        results_differ: !(tables.is_empty() && files.is_empty() && unpublished.is_empty()),
        tables,
        files,
        unpublished: unpublished.into_iter().collect(),
        checks: changed_checks(&old, &new),
    })
}

fn changed_files(old: &BTreeMap<String, Digest>, new: &BTreeMap<String, Digest>) -> Vec<FileChange> {
    let names: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    let change = |name: &String| match (old.get(name), new.get(name)) {
        (None, _) => Some(Change::Added),
        (_, None) => Some(Change::Removed),
        (old, new) => (old != new).then_some(Change::Changed),
    };
    names.into_iter().filter_map(|name| Some(FileChange { change: change(name)?, name: name.clone() })).collect()
}

fn changed_checks(old: &PublishedRun, new: &PublishedRun) -> Vec<CheckChange> {
    // Several checks may have one name.
    let passes = |run: &PublishedRun| {
        let mut passes = BTreeMap::new();
        run.record.checks.iter().for_each(|check| *passes.entry(check.name.clone()).or_insert(true) &= check.passed);
        passes
    };
    let before = passes(old);
    let turned = passes(new).into_iter().filter(|(name, passed)| before.get(name) == Some(&!passed));
    turned.map(|(name, passed)| CheckChange { name, passed }).collect()
}
