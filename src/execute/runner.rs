//! Getting one job's result: from the cache, or by running it and storing what it gives.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};

use super::budget::Budget;
use super::{State, built_in, chosen, command};
use crate::cache::{Cache, Record};
use crate::interrupt;
use crate::kind::{Action, Registry};
use crate::panics::guarded;
use crate::plan::{InputFile, Job};

/// Receives the start, the progress and the announcements of one running job.
pub trait JobObserver: Sync {
    fn started(&self);
    fn progress(&self, fraction: f64);
    fn announce(&self, text: &str);
}

pub struct Runner<'a> {
    cache: &'a Cache,
    registry: &'a Registry,
    memory: Budget,
}

impl<'a> Runner<'a> {
    pub fn new(cache: &'a Cache, registry: &'a Registry) -> Self {
        Self { cache, registry, memory: Budget::of_memory() }
    }

    pub fn get_or_run(&self, job: &Job, is_forced: bool, memory_mb: Option<u64>, observer: &dyn JobObserver) -> State {
        if !is_forced && let Some(record) = self.cache.find(&job.key) {
            return State::Cached(record);
        }
        let outcome = guarded(|| self.run(job, is_forced, memory_mb, observer));
        interrupt::halt_if_interrupted();
        outcome.unwrap_or_else(|error| State::Failed(Arc::new(error.into())))
    }

    fn run(&self, job: &Job, is_forced: bool, memory_mb: Option<u64>, observer: &dyn JobObserver) -> Result<State> {
        self.cache.require_writable()?;
        let action = self.registry.action(&job.spec.kind).context("unknown kind of step")?;
        let commit = |record: Record| {
            self.cache.commit(&record, &serde_json::to_string(&job.cache_key)?).map(|()| Arc::new(record))
        };
        let filled = chosen::fill(job, action, self.cache)?;
        let reusable = filled.as_ref().filter(|_| !is_forced && !self.cache.is_withdrawn(&job.key));
        if let Some(record) = reusable.and_then(|filled| filled.reuse(self.cache)) {
            return commit(record).map(State::Cached);
        }
        let job = filled.as_ref().map_or(job, |filled| &filled.job);
        let mut claim = self.memory.claim();
        // Inputs are held once as tables and once more in the form that the step works on.
        claim.grow((memory_mb.unwrap_or(0) as f64 * 1e6).max(job.input_bytes as f64 * 2.0));
        claim.limit = memory_mb.map_or(claim.limit, |megabytes| claim.limit.min(megabytes as f64 * 1e6));
        interrupt::halt_if_interrupted();
        observer.started();
        let start = Instant::now();

        let mut record = match action {
            Action::Command => command::run(job, is_forced, self.cache, observer)?,
            Action::BuiltIn(kind) => built_in::run(kind, job, self.cache, claim, observer)?,
        };
        if let Some(filled) = &filled {
            record.messages.push(filled.note.clone());
            filled.remember(self.cache)?;
        }
        record.seconds = (start.elapsed().as_secs_f64() * 1e6).round() / 1e6;
        commit(record).map(State::Ran)
    }
}

/// Does work that reads `files` where they lie, and refuses its outcome if any of them changed meanwhile.
pub(super) fn while_unchanged<T>(files: &[&InputFile], cache: &Cache, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let before: Vec<_> = files.iter().map(|file| file.stamps()).collect::<Result<_>>()?;
    let outcome = work();
    for (file, before) in files.iter().zip(before) {
        if !file.is_unchanged(&before, cache) {
            return Err(file.changed_in_use().into());
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use serde_json::value::to_raw_value;

    use super::*;
    use crate::execute::Failure;
    use crate::kind::Kind;
    use crate::plan::JobSpec;

    struct Unobserved;

    impl JobObserver for Unobserved {
        fn started(&self) {}
        fn progress(&self, _: f64) {}
        fn announce(&self, _: &str) {}
    }

    #[test]
    fn a_step_that_panics_fails_its_job_and_gives_back_its_memory() {
        let faulty = Kind {
            run: |_, context| {
                context.reserve("size", 10.0)?;
                rayon::join(|| (), || panic!("out of bounds"));
                Ok(Vec::new())
            },
            ..*(crate::steps::REGISTRY.kinds)()[0]
        };
        let folder = tempfile::tempdir().unwrap();
        let (cache, memory) = (Cache::for_writing(folder.path()).unwrap(), Budget::new(10.0));
        let (kind, parameters) = (faulty.name.to_owned(), to_raw_value(&()).unwrap().into());
        let spec = JobSpec {
            kind,
            parameters,
            files: vec![],
            version: None,
            inputs: vec![],
            timeout_s: None,
            retries: 0,
            setup: Default::default(),
        };
        let job = spec.resolve(|_| None).unwrap();
        // The second attempt would wait for ever if the first had kept its claim.
        for _ in 0..2 {
            let error = guarded(|| built_in::run(&faulty, &job, &cache, memory.claim(), &Unobserved)).unwrap_err();
            assert_eq!(Failure::from(error).message, "a fault in spikerun itself: out of bounds");
        }
        assert!(cache.lookup(&job.key).is_none());
    }
}
