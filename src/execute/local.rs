//! The local executor: jobs on plain threads. Only the numerical kernels inside them use rayon.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::anyhow;

use super::budget::Budget;
use super::gpus::Gpus;
use super::runner::{JobObserver, Runner};
use super::{Execution, JobStates, Observer, State};
use crate::digest::Digest;
use crate::id::JobId;
use crate::plan::Job;
use crate::text;

const STACK_BYTES: usize = 16 << 20;

struct Queue<'l, 'a> {
    states: &'l mut JobStates<'a>,
    /// The key of each running job, with the other jobs that have the same key and wait for its result.
    running: HashMap<Digest, Vec<JobId>>,
    /// The machine's GPUs, if any job asks for some.
    gpus: Option<Gpus>,
    /// The jobs that wait for a GPU. They hold no thread meanwhile.
    awaiting_gpu: Vec<JobId>,
}

struct Pool<'e, 'l, 'a> {
    execution: &'e Execution<'a>,
    runner: Runner<'e>,
    cores: Budget,
    queue: Mutex<Queue<'l, 'a>>,
    changed: Condvar,
}

pub(super) fn run<'a>(execution: &Execution<'a>, states: &mut JobStates<'a>, threads: usize) {
    let pending = || states.all.keys().filter(|&job| states.is_pending(job));
    let most_gpus = pending().map(|job| gpus_asked(execution, job)).max().filter(|&most| most > 0);
    let gpus = most_gpus.map(|most| {
        Gpus::find().unwrap_or_else(|| {
            let assumed = format!("this machine is taken to have {}", text::count(most, "GPU"));
            execution
                .observer
                .announce(None, &format!("neither CUDA_VISIBLE_DEVICES nor `nvidia-smi` lists any, so {assumed}"));
            Gpus::numbered(most)
        })
    });
    let pending = pending().count();
    let pool = Pool {
        execution,
        runner: Runner::new(execution.cache, execution.plan.experiment.registry),
        cores: Budget::new(threads as f64),
        queue: Mutex::new(Queue { states, running: HashMap::new(), gpus, awaiting_gpu: Vec::new() }),
        changed: Condvar::new(),
    };
    thread::scope(|scope| {
        let start = |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || pool.work()).ok();
        if (0..threads.min(pending)).map_while(start).count() == 0 {
            pool.work();
        }
    });
}

fn gpus_asked(execution: &Execution, job: JobId) -> usize {
    execution.options.resources.gpus.or_else(|| execution.plan.variant(job).resources.gpus).unwrap_or(0) as usize
}

impl<'l, 'a> Pool<'_, 'l, 'a> {
    fn work(&self) {
        let Execution { observer, .. } = *self.execution;
        while let Some((id, job, is_forced)) = self.next() {
            let resources = self.execution.resources(id);
            let mut cores = self.cores.claim();
            cores.grow(f64::from(resources.cpus.unwrap_or(1)));
            let state = self.runner.get_or_run(&job, is_forced, resources.memory_mb, &ObservedJob { observer, id });
            self.finish(id, &job, self.execution.report(id, state));
        }
    }

    /// Waits for the next job to run, and says whether it is forced. It gives `None` when no more will come.
    fn next(&self) -> Option<(JobId, Job, bool)> {
        let mut queue = self.queue();
        while self.execution.options.keep_going || !queue.states.has_failed() {
            let Some(id) = queue.states.take_ready() else {
                if queue.running.is_empty() {
                    break;
                }
                queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            let Some(mut job) = queue.states.resolve(id) else { continue };
            if let Some(followers) = queue.running.get_mut(&job.key) {
                followers.push(id);
                continue;
            }
            let is_forced = self.execution.is_forced(id, &job.key, Some(queue.states));
            let asked = job.spec.setup.gpus.unwrap_or(0) as usize;
            // A job that turns out to be cached needs no GPU.
            let will_run = || is_forced || self.execution.cache.lookup(&job.key).is_none();
            match queue.gpus.as_mut().filter(|_| asked > 0 && will_run()).map(|gpus| gpus.take(asked)) {
                None => {}
                Some(Ok(Some(devices))) => job.spec.setup.devices = devices,
                Some(Ok(None)) => {
                    queue.awaiting_gpu.push(id);
                    continue;
                }
                Some(Err(shortage)) => {
                    let state = self.execution.report(id, State::Failed(Arc::new(anyhow!(shortage).into())));
                    queue.states.finish(id, state);
                    continue;
                }
            }
            queue.running.insert(job.key, Vec::new());
            if queue.states.has_ready() {
                self.changed.notify_one();
            }
            return Some((id, job, is_forced));
        }
        self.changed.notify_all();
        None
    }

    fn finish(&self, id: JobId, job: &Job, state: State) {
        let mut queue = self.queue();
        queue.states.finish(id, state);
        queue.states.remove_spent();
        let mut waiting = queue.running.remove(&job.key).unwrap_or_default();
        if let Some(gpus) = queue.gpus.as_mut().filter(|_| !job.spec.setup.devices.is_empty()) {
            gpus.give_back(&job.spec.setup.devices);
            waiting.append(&mut queue.awaiting_gpu);
        }
        waiting.into_iter().for_each(|job| queue.states.offer(job));
    }

    fn queue(&self) -> MutexGuard<'_, Queue<'l, 'a>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct ObservedJob<'a> {
    observer: &'a dyn Observer,
    id: JobId,
}

impl JobObserver for ObservedJob<'_> {
    fn started(&self) {
        self.observer.started(self.id);
    }

    fn progress(&self, fraction: f64) {
        self.observer.progress(self.id, fraction);
    }

    fn announce(&self, text: &str) {
        self.observer.announce(Some(self.id), text);
    }
}
