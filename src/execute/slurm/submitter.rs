//! Keeping Slurm supplied with tasks, also when it is busy or limits how many may be queued.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};

use super::client::{self, Refused};
use super::packing::{self, Batch, Queue};
use super::status::{ArrayId, Refusal};
use super::submission::{Task, TaskJob, Unconfirmed};
use super::submitted::{Losses, SubmittedTask};
use super::throttle::Throttle;
use crate::digest::Digest;
use crate::execute::{Execution, JobStates, State};
use crate::experiment::Resources;
use crate::id::{ById, JobId};
use crate::{interrupt, text};

/// The pause between readings of the journals. It grows from the shortest to the longest while nothing happens.
const SHORTEST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// The pause between calls of `squeue` grows likewise. It is longer, since each call loads the cluster's controller.
const SHORTEST_POLL: Duration = Duration::from_secs(2);
const LONGEST_POLL: Duration = Duration::from_secs(60);
/// A worker starts no job after this many seconds, so that slow jobs are spread out again.
const HAND_BACK_AFTER_S: f64 = 300.0;

pub struct Submitter<'e, 'a> {
    pub execution: &'e Execution<'a>,
    pub states: &'e mut JobStates<'a>,
    /// The [lineage](crate::plan::JobSpec::lineage) of each job.
    pub lineages: ById<JobId, Digest>,
    pub tasks: Vec<SubmittedTask>,
    /// For each job, whether it has been put in a task.
    pub taken: ById<JobId, bool>,
    pub losses: HashMap<JobId, Losses>,
    pub throttle: Throttle,
    /// The number of every array that this run has submitted or come across.
    pub known_arrays: HashSet<u64>,
    /// The folders whose logs a message has named. They are kept for the user to read.
    pub cited_folders: HashSet<PathBuf>,
    /// An array for which `sbatch` got no answer. Nothing more is submitted until `squeue` tells whether Slurm has it.
    in_doubt: Option<(Unconfirmed, Batch)>,
    /// The first error that kept jobs from being submitted. The run ends with it once the other tasks are done.
    error: Option<anyhow::Error>,
    announced: HashSet<String>,
}

pub fn run<'a>(execution: &Execution<'a>, states: &mut JobStates<'a>, max_tasks: usize) -> Result<()> {
    let plan = execution.plan;
    let mut lineages: ById<JobId, Digest> = ById::with_capacity(plan.job_count());
    plan.all_jobs().for_each(|job| lineages.push(plan.spec(job).lineage(|source| lineages[source])));
    let mut submitter = Submitter {
        execution,
        states,
        lineages,
        tasks: Vec::new(),
        taken: vec![false; plan.job_count()].into(),
        losses: HashMap::new(),
        throttle: Throttle::new(max_tasks),
        known_arrays: HashSet::new(),
        cited_folders: HashSet::new(),
        in_doubt: None,
        error: None,
        announced: HashSet::new(),
    };
    submitter.adopt()?;
    submitter.drive();
    interrupt::halt_if_interrupted();
    submitter.error.map_or(Ok(()), Err)
}

impl Submitter<'_, '_> {
    fn drive(&mut self) {
        let largest_array = client::largest_array();
        let (mut ready, mut pause, mut poll, mut polled) = (Vec::new(), SHORTEST_PAUSE, SHORTEST_POLL, Instant::now());
        loop {
            self.resolve_doubt();
            self.collect_ready(&mut ready);
            let has_failed = self.states.has_failed() && !self.execution.options.keep_going;
            let is_stopping = has_failed || (self.error.is_some() && !self.execution.options.keep_going);
            if is_stopping {
                ready.clear();
                self.tasks.retain(|task| !task.submission.is_borrowed);
            }
            if ready.is_empty() && self.tasks.is_empty() && self.in_doubt.is_none() {
                return;
            }
            if self.is_time_to_submit(ready.len(), pause) {
                let queue = Queue { room: self.throttle.limit() - self.tasks.len(), tasks: self.tasks.len() };
                let batches = packing::pack(self.execution, self.states, &mut ready, &mut self.taken, queue);
                self.submit_all(batches, largest_array);
                (pause, poll) = (SHORTEST_PAUSE, SHORTEST_POLL);
            }
            thread::sleep(pause);
            interrupt::halt_if_interrupted();
            // Slurm alone knows why a worker was interrupted, and which tasks have yet to start after a failure.
            let is_urgent = self.tasks.iter().any(|task| task.was_interrupted || (has_failed && task.is_waiting()));
            if polled.elapsed() >= if is_urgent { SHORTEST_POLL } else { poll } {
                if self.poll() && has_failed {
                    self.withdraw_waiting();
                }
                (poll, polled) = (poll.mul_f64(1.25).min(LONGEST_POLL), Instant::now());
            }
            pause = if self.follow() { SHORTEST_PAUSE } else { pause.mul_f64(1.2).min(LONGEST_PAUSE) };
        }
    }

    /// Adds the jobs that have become ready, except those that turn out to be cached now that their inputs are known.
    fn collect_ready(&mut self, ready: &mut Vec<JobId>) {
        while let Some(id) = self.states.take_ready() {
            let Some(job) = self.states.resolve(id).filter(|_| !self.taken[id]) else { continue };
            let is_forced = self.execution.is_forced(id, &job.key, Some(self.states));
            match (!is_forced).then(|| self.execution.cache.find(&job.key)).flatten() {
                Some(record) => self.finish(id, State::Cached(record)),
                None => ready.push(id),
            }
        }
        ready.sort_unstable();
        ready.dedup();
    }

    /// Whether to submit now. To keep arrays few and large, this waits until enough jobs are ready and the queue has
    /// enough room, or until nothing has happened for a while.
    fn is_time_to_submit(&mut self, ready: usize, pause: Duration) -> bool {
        let limit = self.throttle.limit();
        let room = limit.saturating_sub(self.tasks.len());
        let is_worth_it = ready >= self.tasks.len().min(room) && room > limit / 10;
        ready > 0 && room > 0 && !self.is_held_back() && (is_worth_it || pause >= LONGEST_PAUSE / 4)
    }

    fn is_held_back(&self) -> bool {
        self.throttle.is_paused() || self.in_doubt.is_some()
    }

    fn submit_all(&mut self, batches: Vec<Batch>, largest_array: usize) {
        for Batch { resources, tasks } in batches {
            for tasks in tasks.chunks(largest_array) {
                let batch = Batch { resources: resources.clone(), tasks: tasks.to_vec() };
                if self.is_held_back() || self.tasks.len() + tasks.len() > self.throttle.limit() {
                    self.give_back(batch.tasks.into_iter().flatten());
                } else if let Err(error) = self.submit(batch) {
                    self.note_error(error);
                }
            }
        }
    }

    /// Submits one array. After an error its jobs stay taken, so that they are not tried again.
    fn submit(&mut self, batch: Batch) -> Result<()> {
        let lineages = batch.tasks.iter().map(|jobs| jobs.iter().map(|&job| self.lineages[job]).collect()).collect();
        let tasks = batch.tasks.iter().map(|jobs| self.task(jobs, &batch.resources));
        let mut array = Unconfirmed::write(self.execution.cache, tasks, lineages, &batch.resources)?;
        let Refused { refusal, lines } = match array.submit(self.execution.cache, &batch.resources)? {
            Ok(id) => {
                self.accept(array, id, batch);
                return Ok(());
            }
            Err(refused) => refused,
        };
        let (queued, refused) = (self.tasks.len(), batch.tasks.len());
        let is_hopeless = queued == 0 && self.throttle.is_out_of_patience();
        match refusal {
            Refusal::NoId => match array.find(&self.known_arrays)? {
                Some(id) => self.accept(array, id, batch),
                None => bail!(lines.trim_start().to_owned()),
            },
            Refusal::NoAnswer if !is_hopeless => {
                let seconds = self.throttle.pause().as_secs();
                self.announce(&format!("Slurm did not answer; trying again in {seconds} s:{lines}"));
                self.in_doubt = Some((array, batch));
            }
            Refusal::SubmitLimit | Refusal::UnnamedLimit
                if !is_hopeless && (refusal == Refusal::SubmitLimit || queued + refused > 1) =>
            {
                array.discard();
                self.throttle.lower_limit(queued, refused);
                if refused == 1 {
                    self.throttle.pause();
                }
                let advice = "so fewer are sent as room comes free; --max-tasks sets how many";
                self.announce_once(format!("Slurm limits how many tasks you may queue, {advice}:{lines}"));
                self.give_back(batch.tasks.into_iter().flatten());
            }
            _ => {
                array.discard();
                bail!("Slurm refused the submission:{lines}");
            }
        }
        Ok(())
    }

    /// Looks for the array that is in doubt. If Slurm does not have it, its jobs become ready again.
    fn resolve_doubt(&mut self) {
        let Some((array, batch)) = self.in_doubt.take_if(|_| !self.throttle.is_paused()) else { return };
        match array.find(&self.known_arrays) {
            Ok(Some(id)) => self.accept(array, id, batch),
            Ok(None) => {
                array.discard();
                self.give_back(batch.tasks.into_iter().flatten());
            }
            Err(error) if self.tasks.is_empty() && self.throttle.is_out_of_patience() => {
                self.note_error(anyhow!("Slurm has not answered for an hour: {error:#}"));
            }
            Err(error) => {
                let seconds = self.throttle.pause().as_secs();
                self.announce(&format!("trying again in {seconds} s, since {error:#}"));
                self.in_doubt = Some((array, batch));
            }
        }
    }

    fn accept(&mut self, array: Unconfirmed, id: ArrayId, batch: Batch) {
        let jobs = text::count(batch.tasks.iter().map(Vec::len).sum(), "job");
        self.announce(&format!(
            "submitted {jobs} in {} as Slurm job {}",
            text::count(batch.tasks.len(), "task"),
            id.number
        ));
        self.known_arrays.insert(id.number);
        self.throttle.note_progress();
        let submission = Arc::new(array.confirm(id));
        for (index, jobs) in batch.tasks.into_iter().enumerate() {
            self.tasks.push(SubmittedTask::new(
                &submission,
                index,
                jobs.into_iter().map(Some).collect(),
                &batch.resources,
            ));
        }
    }

    fn task(&self, jobs: &[JobId], resources: &Resources) -> Task {
        let Execution { plan, options, .. } = self.execution;
        let sources = jobs.iter().flat_map(|&job| plan.upstream(job));
        let describe = |&id: &JobId| TaskJob {
            id,
            title: plan.title(id),
            is_forced: options.forced[plan.step_id(id)],
            may_fail: plan.step(id).may_fail,
            spec: self.states.spec(id),
        };
        Task {
            keep_going: options.keep_going,
            hand_back_after_s: resources
                .time_s
                .map_or(HAND_BACK_AFTER_S, |limit| HAND_BACK_AFTER_S.min(limit as f64 / 3.0)),
            cpus: resources.cpus.unwrap_or(1) as usize,
            known: sources.filter_map(|source| Some((source, self.states.all[source].record()?.clone()))).collect(),
            jobs: jobs.iter().map(describe).collect(),
        }
    }

    /// Marks jobs as being in no task, so that the unfinished ones can be packed again.
    pub fn give_back(&mut self, jobs: impl Iterator<Item = JobId>) {
        for job in jobs {
            self.taken[job] = false;
            self.states.offer(job);
        }
    }

    fn note_error(&mut self, error: anyhow::Error) {
        if self.error.is_some() || !self.tasks.is_empty() {
            self.announce_once(format!("the tasks that Slurm has go on, though {error:#}"));
        }
        self.error.get_or_insert(error);
    }

    pub fn finish(&mut self, job: JobId, state: State) {
        self.states.finish(job, self.execution.report(job, state));
    }

    pub fn announce(&self, text: &str) {
        self.execution.observer.announce(None, text);
    }

    pub fn announce_once(&mut self, text: String) {
        if !self.announced.contains(&text) {
            self.announce(&text);
            self.announced.insert(text);
        }
    }
}
