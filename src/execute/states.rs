//! The state of every job in a run, and which are ready.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::temporary::TemporaryOutputs;
use crate::cache::{Cache, Damaged, Record};
use crate::digest::Digest;
use crate::id::{ById, JobId, StepId};
use crate::kind::TextMistake;
use crate::plan::outcome::JobOutcome;
use crate::plan::{self, CacheStatus, Job, JobSpec, Plan};

#[derive(Clone)]
pub enum State {
    /// The job has no result yet. At the end of a run, that means that it was skipped.
    Pending,
    Cached(Arc<Record>),
    Ran(Arc<Record>),
    Failed(Arc<Failure>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub message: String,
    /// Whether the cause is a damaged input, which can be computed again.
    pub is_damage: bool,
    /// The position in the step's text that caused the failure, if there is one.
    pub mistake: Option<TextMistake>,
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self { message: format!("{error:#}"), is_damage: error.is::<Damaged>(), mistake: error.downcast_ref().cloned() }
    }
}

impl State {
    pub fn record(&self) -> Option<&Arc<Record>> {
        match self {
            Self::Cached(record) | Self::Ran(record) => Some(record),
            Self::Pending | Self::Failed(_) => None,
        }
    }
}

pub struct JobStates<'a> {
    plan: &'a Plan<'a>,
    wanted: &'a ById<StepId, bool>,
    pub all: ById<JobId, State>,
    /// For each job, the number of upstream results that it still waits for.
    waiting: ById<JobId, u32>,
    /// The jobs that failed and were allowed to, and those that therefore have nothing to read.
    left_out: HashSet<JobId>,
    /// The jobs that read temporary outputs come first, so that those do not pile up. The rest are in sweep order.
    ready: BinaryHeap<(bool, Reverse<JobId>)>,
    /// The temporary jobs that count as cached although their outputs are gone. No job that reads them can start.
    dropped: HashSet<JobId>,
    temporary: TemporaryOutputs<'a>,
    /// Whether any temporary outputs were missing when this pass began.
    had_dropped: bool,
    /// Whether any job has finished in this pass.
    has_finished_any: bool,
    keys_run: HashSet<Digest>,
    has_failed: bool,
}

impl<'a> JobStates<'a> {
    pub(super) fn new(
        plan: &'a Plan,
        cache: &'a Cache,
        mut statuses: ById<JobId, CacheStatus>,
        wanted: &'a ById<StepId, bool>,
        earlier: Option<Self>,
    ) -> Self {
        let revived = plan::revive(plan, &mut statuses, wanted);
        let dropped: HashSet<JobId> =
            statuses.keys().filter(|&job| matches!(statuses[job], CacheStatus::Dropped(_))).collect();
        let had_dropped = !dropped.is_empty() || !revived.is_empty();
        let before = |job: JobId| earlier.as_ref().map(|earlier| &earlier.all[job]);
        let state = |(job, status)| match (status, before(job)) {
            (CacheStatus::Cached(record) | CacheStatus::Dropped(record), Some(State::Ran(_))) => State::Ran(record),
            (CacheStatus::Cached(record) | CacheStatus::Dropped(record), _) => State::Cached(record),
            (_, Some(State::Failed(failure))) if !failure.is_damage => State::Failed(failure.clone()),
            _ => State::Pending,
        };
        let states: ById<JobId, State> = statuses.into_iter_enumerated().map(state).collect();
        let is_lacking = |source: &JobId| states[*source].record().is_none() || dropped.contains(source);
        let unknown = |job| plan.upstream(job).filter(is_lacking).count() as u32;
        let waiting = plan.all_jobs().map(unknown).collect();
        let (keys_run, mut temporary) = earlier.map_or_else(
            || (HashSet::new(), TemporaryOutputs::new(plan, cache)),
            |earlier| (earlier.keys_run, earlier.temporary),
        );
        temporary.begin(revived);
        let mut states = Self {
            plan,
            wanted,
            all: states,
            waiting,
            left_out: HashSet::new(),
            ready: BinaryHeap::new(),
            dropped,
            temporary,
            had_dropped,
            has_finished_any: false,
            keys_run,
            has_failed: false,
        };
        plan.all_jobs().for_each(|job| states.offer(job));
        let allowed: Vec<JobId> =
            states.failures().map(|(job, _)| job).filter(|&job| plan.step(job).may_fail).collect();
        for job in allowed {
            states.left_out.insert(job);
            states.release_downstream(job);
        }
        states
    }

    pub fn is_wanted(&self, job: JobId) -> bool {
        self.wanted[self.plan.step_id(job)]
    }

    pub fn is_pending(&self, job: JobId) -> bool {
        matches!(self.all[job], State::Pending) && self.is_wanted(job) && !self.left_out.contains(&job)
    }

    pub fn failures(&self) -> impl Iterator<Item = (JobId, &Failure)> {
        let states = self.all.iter_enumerated();
        states
            .filter_map(|(job, state)| if let State::Failed(failure) = state { Some((job, &**failure)) } else { None })
    }

    /// The failures that `may_fail` does not allow.
    pub fn fatal_failures(&self) -> impl Iterator<Item = (JobId, &Failure)> {
        self.failures().filter(|(job, _)| !self.left_out.contains(job))
    }

    /// What became of a wanted job in a run that did all that it could.
    pub fn outcome(&self, job: JobId) -> JobOutcome {
        match &self.all[job] {
            State::Cached(record) | State::Ran(record) => JobOutcome::Done(record.clone()),
            State::Failed(failure) => JobOutcome::Failed(failure.message.clone()),
            State::Pending if self.left_out.contains(&job) => JobOutcome::LeftOut,
            State::Pending => JobOutcome::Blocked,
        }
    }

    /// Whether a job has failed that was not allowed to.
    pub(super) fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Whether a job has a result whose outputs can be read.
    pub(super) fn is_readable(&self, job: JobId) -> bool {
        self.all[job].record().is_some() && !self.dropped.contains(&job)
    }

    /// Whether the cache must be consulted again before it is known that nothing is left to do.
    pub(super) fn needs_another_pass(&self) -> bool {
        self.had_dropped && self.has_finished_any
    }

    /// Removes the large temporary outputs whose last readers have finished.
    pub(super) fn remove_spent(&mut self) {
        self.temporary.remove_spent();
    }

    /// Removes the temporary outputs that no job needs any more. No job may be running.
    pub(super) fn drop_temporary(&mut self) {
        self.temporary.finish(&self.all, |job| self.wanted[self.plan.step_id(job)]);
    }

    pub(super) fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub(super) fn has_run(&self, key: &Digest) -> bool {
        self.keys_run.contains(key)
    }

    /// Queues a job, if it is still to do and has all its inputs.
    pub(super) fn offer(&mut self, job: JobId) {
        if self.waiting[job] == 0 && self.is_pending(job) {
            let steps = &self.plan.experiment.steps;
            let reads_temporary = self.plan.step(job).links.iter().any(|link| steps[link.step].is_temporary);
            self.ready.push((reads_temporary, Reverse(job)));
        }
    }

    /// The ready job that is first in line.
    pub(super) fn take_ready(&mut self) -> Option<JobId> {
        std::iter::from_fn(|| self.ready.pop())
            .map(|(_, Reverse(job))| job)
            .find(|&job| matches!(self.all[job], State::Pending))
    }

    /// The job's description, without the gathered jobs that have been left out so far.
    pub(super) fn spec(&self, job: JobId) -> JobSpec {
        if self.left_out.is_empty() || !self.plan.is_fed_without(job, |source| self.left_out.contains(&source)) {
            return self.plan.spec(job);
        }
        self.plan.spec_without(job, |source| self.left_out.contains(&source))
    }

    /// The job with its inputs and key, or `None` while one of its inputs has no result.
    pub fn resolve(&self, job: JobId) -> Option<Job> {
        self.spec(job).resolve(|source| self.all[source].record().map(Arc::as_ref))
    }

    pub(super) fn finish(&mut self, job: JobId, state: State) {
        match &state {
            State::Ran(record) => self.keys_run.extend([record.key]),
            State::Failed(failure) if self.plan.step(job).may_fail && !failure.is_damage => self.left_out.extend([job]),
            State::Failed(_) => self.has_failed = true,
            State::Cached(_) | State::Pending => {}
        }
        let is_settled = state.record().is_some() || self.left_out.contains(&job);
        self.all[job] = state;
        self.has_finished_any = true;
        self.temporary.after(job, &self.all);
        if is_settled {
            self.release_downstream(job);
        }
    }

    /// Tells the dependents of a job that it has finished or is left out. A dependent that then has nothing to read is
    /// left out too.
    fn release_downstream(&mut self, job: JobId) {
        let (plan, mut settled) = (self.plan, vec![job]);
        while let Some(job) = settled.pop() {
            for next in plan.downstream(job) {
                self.waiting[next] -= 1;
                let is_fed =
                    || self.left_out.is_empty() || plan.is_fed_without(next, |source| self.left_out.contains(&source));
                if self.waiting[next] == 0 && !is_fed() {
                    self.left_out.insert(next);
                    settled.push(next);
                }
                self.offer(next);
            }
        }
    }
}
