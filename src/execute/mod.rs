//! Running the jobs that the cache lacks, on this machine or on a Slurm cluster.

mod budget;
mod built_in;
mod command;
mod ledger;
mod local;
mod runner;
pub mod slurm;
mod staging;

use anyhow::Result;

pub use ledger::{Failure, Ledger, State};
pub use runner::guarded;

use crate::cache::Cache;
use crate::digest::Digest;
use crate::experiment::Resources;
use crate::plan::{self, JobId, Plan};

/// How often a run starts over because cached files turned out to be damaged.
pub const MOST_REPAIRS: usize = 5;

pub struct Options {
    pub executor: Executor,
    pub keep_going: bool,
    /// For each step, whether its jobs are to be done.
    pub wanted: Vec<bool>,
    /// For each step, whether its jobs run even if they are cached.
    pub forced: Vec<bool>,
    /// From the command line. They go before those of the experiment.
    pub resources: Resources,
}

#[derive(Clone, Copy)]
pub enum Executor {
    Local { threads: usize },
    Slurm { most_tasks: usize },
}

/// Whoever shows a run to the user.
pub trait Observer: Sync {
    /// The cache has been consulted, and the jobs that are still pending are about to be done.
    fn begin(&self, ledger: &Ledger);
    fn started(&self, job: JobId);
    fn progress(&self, job: JobId, fraction: f64);
    fn settled(&self, job: JobId, state: &State);
    fn announce(&self, job: Option<JobId>, text: &str);
}

/// One run of an experiment.
pub struct Execution<'a> {
    pub plan: &'a Plan<'a>,
    pub cache: &'a Cache,
    pub options: &'a Options,
    pub observer: &'a dyn Observer,
}

impl<'a> Execution<'a> {
    /// Does every wanted job that it can. `earlier` is the ledger of a pass whose results proved to be damaged.
    pub fn complete(&self, mut earlier: Option<Ledger<'a>>) -> Result<Ledger<'a>> {
        for repairs in 0.. {
            let standings = plan::survey(self.plan, self.cache, |job, key| self.is_forced(job, key, earlier.as_ref()));
            let mut ledger = Ledger::new(self.plan, standings, &self.options.wanted, earlier.take());
            self.observer.begin(&ledger);
            match self.options.executor {
                _ if !ledger.has_ready() => {}
                Executor::Local { threads } => local::run(self, &mut ledger, threads),
                Executor::Slurm { most_tasks } => slurm::run(self, &mut ledger, most_tasks)?,
            }
            let is_repairable = ledger.failures().any(|(_, failure)| failure.is_damage)
                && (self.options.keep_going || ledger.failures().all(|(_, failure)| failure.is_damage));
            earlier = Some(ledger);
            if !is_repairable || repairs == MOST_REPAIRS {
                break;
            }
            self.cache.distrust();
            self.observer.announce(None, "a cached file is damaged or missing, and is computed again");
        }
        Ok(earlier.expect("there is at least one pass"))
    }

    /// A forced job runs once, however many jobs share its key.
    fn is_forced(&self, job: JobId, key: &Digest, ledger: Option<&Ledger>) -> bool {
        self.options.forced[self.plan.step_index(job)] && !ledger.is_some_and(|ledger| ledger.has_run(key))
    }

    fn resources(&self, job: JobId) -> Resources {
        self.options.resources.over(&self.plan.variant(job).resources)
    }
}
