//! Running the jobs that the cache lacks, on this machine or on a Slurm cluster.

mod budget;
mod built_in;
mod chosen;
mod command;
mod gpus;
mod local;
mod outputs;
mod runner;
pub mod slurm;
mod staging;
mod states;
mod temporary;

use std::sync::Arc;

use anyhow::Result;

pub use states::{Failure, JobStates, State};

use crate::cache::{Cache, Retention};
use crate::digest::Digest;
use crate::experiment::Resources;
use crate::id::{ById, JobId, StepId};
use crate::plan::history::History;
use crate::plan::{self, Plan};

pub struct Options {
    pub executor: Executor,
    pub keep_going: bool,
    /// For each step, whether its jobs are to be done.
    pub wanted: ById<StepId, bool>,
    /// For each step, whether its jobs run even if they are cached.
    pub forced: ById<StepId, bool>,
    /// The resources given on the command line. They override those in the experiment.
    pub resources: Resources,
}

#[derive(Clone, Copy)]
pub enum Executor {
    Local { threads: usize },
    Slurm { max_tasks: usize },
}

/// Receives the events of a run, to show them to the user.
pub trait Observer: Sync {
    /// The cache has been consulted, and the jobs that are still pending are about to be done.
    fn begin(&self, states: &JobStates);
    fn started(&self, job: JobId);
    fn progress(&self, job: JobId, fraction: f64);
    fn finished(&self, job: JobId, state: &State);
    fn announce(&self, job: Option<JobId>, text: &str);
    /// No more jobs will be done, unless a new pass begins.
    fn end(&self);
}

/// One run of an experiment.
pub struct Execution<'a> {
    pub plan: &'a Plan<'a>,
    pub cache: &'a Cache,
    pub options: &'a Options,
    pub observer: &'a dyn Observer,
}

impl<'a> Execution<'a> {
    /// Runs every wanted job that can run. When the run starts over because of damage, `earlier` has the states so far.
    pub fn run_jobs(&self, earlier: Option<JobStates<'a>>) -> Result<JobStates<'a>> {
        if earlier.is_none() && self.options.forced.contains(&true) {
            self.withdraw_forced()?;
        }
        let mut states = self.pass(earlier)?;
        // A job may turn out to need temporary outputs that are gone, and those may come out otherwise when they are
        // made again. Each further pass settles at least one more step.
        for _ in 0..2 * self.plan.experiment.steps.len() {
            if !states.needs_another_pass() || (states.has_failed() && !self.options.keep_going) {
                break;
            }
            states = self.pass(Some(states))?;
        }
        states.drop_temporary();
        Ok(states)
    }

    /// Marks the cached results of the forced jobs as withdrawn, so that they still run if this run is interrupted.
    fn withdraw_forced(&self) -> Result<()> {
        let Self { plan, cache, options, .. } = *self;
        let (statuses, history) = (plan::look_up_all(plan, cache, |_, _| false), History::load(plan, cache));
        for step in plan.experiment.steps.keys().filter(|&step| options.forced[step] && options.wanted[step]) {
            // If a job's key is not known yet, it may well turn out to be the same as in the last run.
            let last_key = history.last_keys(plan, step);
            let mut keys = plan.jobs(step).filter_map(|job| statuses[job].key().or_else(|| last_key(job)));
            keys.try_for_each(|key| cache.set_retention(&key, Retention::Withdrawn))?;
        }
        Ok(())
    }

    /// Looks every job up in the cache, and runs those that are missing.
    fn pass(&self, earlier: Option<JobStates<'a>>) -> Result<JobStates<'a>> {
        let statuses = plan::look_up_all(self.plan, self.cache, |job, key| self.is_forced(job, key, earlier.as_ref()));
        let mut states = JobStates::new(self.plan, self.cache, statuses, &self.options.wanted, earlier);
        self.observer.begin(&states);
        if states.has_ready() {
            self.plan.store_sweep_tables(self.cache)?;
        }
        match self.options.executor {
            _ if !states.has_ready() => {}
            Executor::Local { threads } => local::run(self, &mut states, threads),
            Executor::Slurm { max_tasks } => slurm::run(self, &mut states, max_tasks)?,
        }
        self.observer.end();
        Ok(states)
    }

    /// Tells the observer how a job ended. A failure at a spot in the step's text gains the lines that show it.
    fn report(&self, job: JobId, mut state: State) -> State {
        if let State::Failed(failure) = &mut state
            && let Some(mistake) = &failure.mistake
        {
            let excerpt = self.plan.experiment.excerpt(self.plan.step(job), mistake);
            Arc::make_mut(failure).message += &format!("\n{}", excerpt.trim_end());
        }
        self.observer.finished(job, &state);
        state
    }

    /// Whether a job must run even if it is cached. Of several forced jobs with the same key, only the first does.
    fn is_forced(&self, job: JobId, key: &Digest, states: Option<&JobStates>) -> bool {
        self.options.forced[self.plan.step_id(job)] && !states.is_some_and(|states| states.has_run(key))
    }

    fn resources(&self, job: JobId) -> Resources {
        self.options.resources.over(&self.plan.variant(job).resources)
    }
}
