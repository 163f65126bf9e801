//! Evaluates the experiment's checks on a run. A check fails if rows that it would have tested are absent because a job
//! failed.

use std::collections::HashSet;

use anyhow::Result;

use super::RunResults;
use crate::cache::Cache;
use crate::check::{self, Check, Verdict};
use crate::digest::Digest;
use crate::id::{JobId, StepId};
use crate::table::{Results, Table};
use crate::{FINGERPRINT, text};

/// A verdict for each check, except those on steps that have not run. `digest` is that of all the results, for the
/// cache key.
pub(super) fn of_checks(outputs: &RunResults, digest: Digest, cache: &Cache) -> Result<Vec<Verdict>> {
    let experiment = outputs.plan.experiment;
    let known = experiment.step_index();
    let with_step = |check: &Check| {
        let (step, _) = known.output(&check.table, None).ok()?;
        (outputs.has(&check.table) || !outputs.missing(step).is_empty()).then(|| (check.clone(), step))
    };
    let (checks, steps): (Vec<Check>, Vec<StepId>) = experiment.checks.iter().filter_map(with_step).unzip();
    if checks.is_empty() {
        return Ok(Vec::new());
    }
    let made = cache.derive(&("verdicts", FINGERPRINT, digest, Digest::of_json(&checks)), || {
        let verdicts = check::evaluate(&checks, outputs);
        outputs.require_sound()?;
        Ok(vec![cache.store_bytes("verdicts", &serde_json::to_vec(&verdicts)?)?])
    })?;
    let mut verdicts: Vec<Verdict> = serde_json::from_slice(&cache.load_bytes(&made[0].sha256)?)?;
    for ((verdict, check), step) in verdicts.iter_mut().zip(&checks).zip(steps) {
        if !outputs.has(&check.table) {
            verdict.detail = format!("{}: there is no result, since jobs failed", check.table);
        } else if verdict.was_tested()
            && let absent @ [_, ..] = &jobs_behind_absent_rows(outputs, check, step)?[..]
        {
            let jobs = text::list(absent.iter().map(|&job| outputs.plan.title(job)), 5);
            let others = if verdict.passed { String::new() } else { format!("\n{}", verdict.detail) };
            (verdict.passed, verdict.detail) =
                (false, format!("{}: rows are absent, since there is no result from {jobs}{others}", check.table));
        }
    }
    Ok(verdicts)
}

/// The failed or skipped jobs whose rows the check would have selected. They may belong to an earlier step: such a job
/// counts if no row of the table has its values of the axes and fields.
fn jobs_behind_absent_rows(outputs: &RunResults, check: &Check, step: StepId) -> Result<Vec<JobId>> {
    let selection = check.selection.clone().unwrap_or_default();
    for (source, _) in outputs.plan.needed_steps(&[step]).into_iter_enumerated().filter(|(_, is_needed)| *is_needed) {
        let missing = outputs.missing(source);
        if missing.is_empty() {
            continue;
        }
        let table = outputs.table(&check.table)?;
        let names: Vec<&str> = table.names().chain(selection.names()).collect();
        let jobs = outputs.job_table(source, &missing, &names).or_else(|_| outputs.job_table(source, &missing, &[]))?;
        let shared: Vec<&str> = jobs.names().filter(|name| table.get(name).is_some()).collect();
        let key = |table: &Table, row: usize| -> Vec<String> {
            shared.iter().filter_map(|name| Some(table.get(name)?.cell(row).to_string())).collect()
        };
        let present: HashSet<Vec<String>> = (0..table.rows()).map(|row| key(&table, row)).collect();
        let is_selected = |row: usize| jobs.columns().all(|(name, column)| selection.admits(name, column.cell(row)));
        let absent = (0..missing.len()).filter(|&row| is_selected(row) && !present.contains(&key(&jobs, row)));
        let absent: Vec<JobId> = absent.map(|row| missing[row]).collect();
        if !absent.is_empty() {
            return Ok(absent);
        }
    }
    Ok(Vec::new())
}
