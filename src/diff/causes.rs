//! Comparing two runs job by job. Two jobs match if they have the same step and the same labels.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Change;
use super::published::{JobEntry, PublishedRun};
use crate::table::Cell;

/// A key that went from one value to another in some jobs of a step. Null stands for a key that is not set.
#[derive(Serialize)]
pub struct ParameterChange {
    pub step: String,
    pub key: String,
    pub old: Value,
    pub new: Value,
    pub jobs: usize,
}

/// The jobs of one step that only one of the runs has.
#[derive(Serialize)]
pub struct JobsChange {
    pub step: String,
    pub change: Change,
    pub sweeps: Vec<Map<String, Value>>,
}

pub fn parameters(old: &PublishedRun, new: &PublishedRun) -> Vec<ParameterChange> {
    let mut counts: IndexMap<(&str, String, Value, Value), usize> = IndexMap::new();
    for (job, before) in with_partners(new, old) {
        let Some(before) = before else { continue };
        let mut note = |key: &str, old: &Value, new: &Value| {
            *counts.entry((&job.step, key.to_owned(), old.clone(), new.clone())).or_default() += 1;
        };
        if before.kind != job.kind {
            note("kind", &before.kind.as_str().into(), &job.kind.as_str().into());
            continue;
        }
        changed_keys("", &before.parameters, &job.parameters, &mut note);
        let files = |job: &JobEntry| Value::from_iter(job.files.clone());
        changed_keys(if job.kind == "command" { "files" } else { "" }, &files(before), &files(job), &mut note);
    }
    let change = |((step, key, old, new), jobs): ((&str, _, _, _), _)| ParameterChange {
        step: step.to_owned(),
        key,
        old,
        new,
        jobs,
    };
    counts.into_iter().map(change).collect()
}

/// Reports each innermost value that differs, under its key as `--set` spells it.
fn changed_keys(key: &str, old: &Value, new: &Value, report: &mut impl FnMut(&str, &Value, &Value)) {
    let inner = |part: &str| if key.is_empty() { part.to_owned() } else { format!("{key}.{part}") };
    match (old, new) {
        _ if old == new => {}
        (Value::Object(before), Value::Object(after)) => {
            for name in before.keys().chain(after.keys().filter(|name| !before.contains_key(*name))) {
                changed_keys(&inner(name), &old[name], &new[name], report);
            }
        }
        (Value::Array(before), Value::Array(after)) if before.len() == after.len() => {
            for (index, (old, new)) in before.iter().zip(after).enumerate() {
                changed_keys(&inner(&index.to_string()), old, new, report);
            }
        }
        _ => report(key, old, new),
    }
}

pub fn unmatched_jobs(old: &PublishedRun, new: &PublishedRun) -> Vec<JobsChange> {
    let mut groups: IndexMap<(&str, Change), Vec<_>> = IndexMap::new();
    for (own, other, change) in [(old, new, Change::Removed), (new, old, Change::Added)] {
        for (job, _) in with_partners(own, other).filter(|(_, partner)| partner.is_none()) {
            groups.entry((&job.step, change)).or_default().push(job.sweep.clone());
        }
    }
    groups.into_iter().map(|((step, change), sweeps)| JobsChange { step: step.to_owned(), change, sweeps }).collect()
}

/// The outputs, as `step.output`, whose content differs between two matching jobs.
pub fn changed_outputs(old: &PublishedRun, new: &PublishedRun) -> BTreeSet<String> {
    let mut changed = BTreeSet::new();
    for (job, before) in with_partners(new, old) {
        let earlier = |name: &String| before?.outputs.get(name);
        let differing =
            job.outputs.iter().filter(|(name, digest)| earlier(name).is_some_and(|earlier| earlier != *digest));
        // An output may be stored as several objects, called `output.part`. They all count as that output.
        changed.extend(differing.map(|(name, _)| format!("{}.{}", job.step, name.split('.').next().unwrap_or(name))));
    }
    changed
}

/// Each job of `own`, with the job of `other` that matches it.
fn with_partners<'a>(
    own: &'a PublishedRun,
    other: &'a PublishedRun,
) -> impl Iterator<Item = (&'a JobEntry, Option<&'a JobEntry>)> {
    fn identity(job: &JobEntry) -> (&str, BTreeMap<&str, String>) {
        (&job.step, job.sweep.iter().map(|(axis, label)| (axis.as_str(), Cell::of_value(label).to_string())).collect())
    }
    let others: HashMap<_, _> = other.record.jobs.iter().map(|job| (identity(job), job)).collect();
    own.record.jobs.iter().map(move |job| (job, others.get(&identity(job)).copied()))
}
