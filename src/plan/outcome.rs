//! What has become of each job, as far as the cache can tell, when some jobs have failed.
//!
//! A failure is never a result, and every run tries the job again. It is noted in the cache only so that `show` can
//! tell a job that failed from one that has not run, and can find the jobs that went on without it.

use std::sync::Arc;

use anyhow::Result;

use super::{CacheStatus, Plan, look_up_all};
use crate::cache::{Cache, Record};
use crate::digest::Digest;
use crate::id::{ById, JobId};
use crate::kind::Message;

#[derive(Clone)]
pub enum JobOutcome {
    Done(Arc<Record>),
    /// The job failed with this message.
    Failed(String),
    /// The job has nothing to read, since the jobs that feed it failed and `may_fail` allowed that.
    LeftOut,
    /// An upstream job failed, and `may_fail` did not allow that.
    Blocked,
    NotRun,
}

impl JobOutcome {
    pub fn record(&self) -> Option<&Record> {
        if let Self::Done(record) = self { Some(record) } else { None }
    }

    /// Whether the job has no result because of a failure, its own or another's.
    pub fn is_missing(&self) -> bool {
        matches!(self, Self::Failed(_) | Self::LeftOut | Self::Blocked)
    }
}

fn failure_identity(key: &Digest) -> (&'static str, &Digest) {
    ("failure", key)
}

pub fn note_failure(cache: &Cache, key: &Digest, message: &str) -> Result<()> {
    let key_text = serde_json::to_string(&failure_identity(key))?;
    let messages = vec![Message { is_warning: true, text: message.to_owned() }];
    cache.commit(&Record { messages, ..Record::new(Digest::of(&key_text), Vec::new()) }, &key_text)
}

/// The message with which the job with this key last failed, if that was noted.
pub fn noted_failure(cache: &Cache, key: &Digest) -> Option<String> {
    Some(cache.lookup(&Digest::of_json(&failure_identity(key)))?.messages.last()?.text.clone())
}

/// The outcome of every job of the experiment as it now stands.
pub fn look_up(plan: &Plan, cache: &Cache) -> ById<JobId, JobOutcome> {
    look_up_with_keys(plan, cache).0
}

/// The key of each job whose inputs are known.
pub fn known_keys(plan: &Plan, cache: &Cache) -> ById<JobId, Option<Digest>> {
    look_up_with_keys(plan, cache).1
}

fn look_up_with_keys(plan: &Plan, cache: &Cache) -> (ById<JobId, JobOutcome>, ById<JobId, Option<Digest>>) {
    let mut outcomes: ById<JobId, JobOutcome> = ById::with_capacity(plan.job_count());
    let mut keys = ById::with_capacity(plan.job_count());
    for (job, mut status) in look_up_all(plan, cache, |_, _| false).into_iter_enumerated() {
        let is_left_out = |source: JobId| match &outcomes[source] {
            JobOutcome::Failed(_) => plan.step(source).may_fail,
            other => matches!(other, JobOutcome::LeftOut),
        };
        if matches!(status, CacheStatus::Unknown)
            && plan.upstream(job).all(|source| outcomes[source].record().is_some() || is_left_out(source))
            && plan.is_fed_without(job, is_left_out)
            && let Some(resolved) = plan.spec_without(job, is_left_out).resolve(|source| outcomes[source].record())
        {
            status = CacheStatus::of(job, resolved.key, plan, cache);
        }
        keys.push(status.key());
        let outcome = match status {
            CacheStatus::Cached(record) | CacheStatus::Dropped(record) => JobOutcome::Done(record),
            CacheStatus::Missing(key) => noted_failure(cache, &key).map_or(JobOutcome::NotRun, JobOutcome::Failed),
            _ if plan.upstream(job).any(|source| matches!(outcomes[source], JobOutcome::NotRun)) => JobOutcome::NotRun,
            _ if plan.upstream(job).any(|source| outcomes[source].is_missing() && !is_left_out(source)) => {
                JobOutcome::Blocked
            }
            _ if !plan.is_fed_without(job, is_left_out) => JobOutcome::LeftOut,
            CacheStatus::Unknown => JobOutcome::NotRun,
        };
        outcomes.push(outcome);
    }
    (outcomes, keys)
}
