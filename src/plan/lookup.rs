//! Finding out what the cache already holds, without running anything.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::{JobId, Plan};
use crate::cache::{Cache, Record, Retention};
use crate::digest::Digest;
use crate::id::{ById, StepId};

#[derive(Clone)]
pub enum CacheStatus {
    Cached(Arc<Record>),
    /// The job is temporary and has run, and its outputs have been removed.
    Dropped(Arc<Record>),
    /// The job's key is known, and the job has to run.
    Missing(Digest),
    /// The job's key depends on a job that has yet to run.
    Unknown,
}

impl CacheStatus {
    pub fn record(&self) -> Option<&Arc<Record>> {
        if let Self::Cached(record) | Self::Dropped(record) = self { Some(record) } else { None }
    }

    pub fn key(&self) -> Option<Digest> {
        if let Self::Missing(key) = self { Some(*key) } else { self.record().map(|record| record.key) }
    }

    /// The status of a job whose key is known.
    pub fn of(job: JobId, key: Digest, plan: &Plan, cache: &Cache) -> Self {
        let dropped = || plan.step(job).is_temporary.then(|| cache.lookup_dropped(&key)).flatten().map(Self::Dropped);
        let imported = || match cache.import(&key)? {
            record if record.retention == Retention::Kept => Some(Self::Cached(record)),
            record => plan.step(job).is_temporary.then_some(Self::Dropped(record)),
        };
        cache.lookup(&key).map(Self::Cached).or_else(dropped).or_else(imported).unwrap_or(Self::Missing(key))
    }
}

/// The status of every job. A job for which `is_forced` is true counts as missing, whatever the cache holds.
pub fn look_up_all(
    plan: &Plan,
    cache: &Cache,
    is_forced: impl Fn(JobId, &Digest) -> bool + Sync,
) -> ById<JobId, CacheStatus> {
    let mut statuses: ById<JobId, CacheStatus> = ById::with_capacity(plan.job_count());
    for step in plan.experiment.steps.keys() {
        let result = |job: JobId| statuses[job].record().map(Arc::as_ref);
        let look_up = |job: JobId| {
            let is_ready = plan.upstream(job).all(|source| result(source).is_some());
            let Some(key) = is_ready.then(|| plan.spec(job).resolve(result)).flatten().map(|job| job.key) else {
                return CacheStatus::Unknown;
            };
            if is_forced(job, &key) { CacheStatus::Missing(key) } else { CacheStatus::of(job, key, plan, cache) }
        };
        let jobs: Vec<JobId> = plan.jobs(step).collect();
        let found: Vec<CacheStatus> = jobs.into_par_iter().with_min_len(32).map(look_up).collect();
        statuses.extend(found);
    }
    statuses
}

/// Marks a temporary job as missing if its outputs were removed and a wanted job that has to run needs them. Returns
/// the old records of the jobs that it marked.
pub fn revive(
    plan: &Plan,
    statuses: &mut ById<JobId, CacheStatus>,
    wanted: &ById<StepId, bool>,
) -> HashMap<JobId, Arc<Record>> {
    let mut revived = HashMap::new();
    for job in statuses.keys().rev().filter(|&job| wanted[plan.step_id(job)]) {
        if !matches!(statuses[job], CacheStatus::Missing(_)) {
            continue;
        }
        for source in plan.upstream(job) {
            if let CacheStatus::Dropped(record) = statuses[source].clone() {
                statuses[source] = CacheStatus::Missing(record.key);
                revived.insert(source, record);
            }
        }
    }
    revived
}
