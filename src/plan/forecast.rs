//! Which jobs a run would do, and why.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::history::History;
use super::{CacheStatus, Plan, look_up_all, outcome, revive};
use crate::cache::Cache;
use crate::id::{ById, JobId, StepId};

/// What a run would do with the jobs of one step.
#[derive(Default, Serialize)]
pub struct Forecast {
    pub jobs: usize,
    pub will_run: usize,
    pub may_run: usize,
    pub cached: usize,
    pub reasons: Vec<Reason>,
}

/// Why some jobs of a step would run.
#[derive(Serialize)]
pub struct Reason {
    pub reason: String,
    /// Whether these jobs run for sure.
    pub certain: bool,
    pub jobs: usize,
    /// The title of the first of these jobs.
    pub example: String,
}

/// The forecast for each step that `wanted` selects, under its name.
pub fn forecast<'a>(
    plan: &Plan<'a>,
    cache: &Cache,
    wanted: &ById<StepId, bool>,
    forced: &ById<StepId, bool>,
) -> Vec<(&'a str, Forecast)> {
    let mut statuses = look_up_all(plan, cache, |job, _| forced[plan.step_id(job)]);
    let revived = revive(plan, &mut statuses, wanted);
    let history = History::load(plan, cache);
    let mut keys = HashSet::new();
    let mut forecasts = Vec::new();
    for (index, step) in plan.experiment.written_steps().filter(|(index, _)| wanted[*index]) {
        let explain = history.explainer(plan, index, cache);
        let mut forecast = Forecast { jobs: plan.jobs(index).len(), ..Forecast::default() };
        let mut reasons: IndexMap<String, Reason> = IndexMap::new();
        for id in plan.jobs(index) {
            let (certain, reason) = match &statuses[id] {
                CacheStatus::Cached(_) | CacheStatus::Dropped(_) => {
                    forecast.cached += 1;
                    continue;
                }
                CacheStatus::Unknown if plan.spec(id).setup.lacks_software => {
                    (false, "its environment has not been made yet".to_owned())
                }
                CacheStatus::Unknown => (false, awaited(plan, &statuses, id)),
                CacheStatus::Missing(key) if !keys.insert(*key) => {
                    (false, "it is the same work as another job".to_owned())
                }
                CacheStatus::Missing(_) if forced[index] => (true, "it is forced".to_owned()),
                CacheStatus::Missing(_) if revived.contains_key(&id) => {
                    (true, "a later job needs its temporary outputs again".to_owned())
                }
                CacheStatus::Missing(key) if cache.is_withdrawn(key) => {
                    (true, "it was forced in a run that did not get to it".to_owned())
                }
                CacheStatus::Missing(key) if outcome::noted_failure(cache, key).is_some() => {
                    (true, "it failed in an earlier run".to_owned())
                }
                CacheStatus::Missing(_) => {
                    let job = plan.spec(id).resolve(|source| statuses[source].record().map(Arc::as_ref));
                    (true, job.map(|job| explain(id, &job)).unwrap_or_default())
                }
            };
            *(if certain { &mut forecast.will_run } else { &mut forecast.may_run }) += 1;
            let first = |reason: &String| Reason { reason: reason.clone(), certain, jobs: 0, example: plan.title(id) };
            reasons.entry(reason).or_insert_with_key(first).jobs += 1;
        }
        forecast.reasons = reasons.into_values().collect();
        forecasts.push((step.name.as_str(), forecast));
    }
    forecasts
}

/// The reason for a job whose key is unknown: the first upstream step that has no result yet.
fn awaited(plan: &Plan, statuses: &ById<JobId, CacheStatus>, job: JobId) -> String {
    let source = plan.upstream(job).filter(|&source| statuses[source].record().is_none()).min();
    format!("it depends on what `{}` gives", plan.step(source.unwrap_or(job)).name)
}
