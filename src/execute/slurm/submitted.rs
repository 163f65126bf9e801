//! One task that has been submitted to Slurm, and when to stop waiting for it.

use std::fs;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::status::Status;
use super::submission::{Submission, task_file};
use crate::experiment::Resources;
use crate::id::JobId;
use crate::text;

/// By default, an NFS client remembers for up to a minute that a file is absent.
const DEFAULT_LAG_S: u64 = 90;
/// After a task is cut short, its journal is given at least this long to appear on the shared file system.
const SHORTEST_LAG: Duration = Duration::from_secs(2);
/// Slurm revises its first reason for holding a task, so a reason counts as lasting only after this long.
const REASON_DELAY: Duration = Duration::from_secs(10);
/// How often a job is submitted again after preemption or a node's failure, before that counts against its `retries`.
const MAX_EVICTIONS: u32 = 5;

/// A task that Slurm has been given.
pub struct SubmittedTask {
    pub submission: Arc<Submission>,
    pub index: usize,
    /// The job at each position. A task from an earlier run may have jobs that this run does not want.
    pub jobs: Vec<Option<JobId>>,
    /// How many lines of the task's journal have been handled.
    pub lines_read: usize,
    /// The position of the job that the worker has started and not finished.
    pub running: Option<usize>,
    /// Whether the journal says that a signal ended the worker.
    pub was_interrupted: bool,
    /// How long the shared file system may take to show what the worker wrote.
    lag: Duration,
    entry: QueueEntry,
    /// The first and the latest time that `squeue` gave this answer.
    listed: (Instant, Instant),
    /// Since when the journal has listed a result that is not yet visible in the cache.
    awaits_result_since: Option<Instant>,
}

/// What `squeue` last said of a task.
#[derive(PartialEq)]
enum QueueEntry {
    NotAsked,
    Listed(Status),
    Absent,
}

/// Why a task will do no more, when its worker did not end of its own accord.
pub struct Fault {
    /// The end of a sentence that starts with the task, such as "ended as TIMEOUT".
    pub description: String,
    pub blame: Blame,
    /// Whether the journal has had time to show all that the worker finished.
    pub is_settled: bool,
}

/// What a fault is put down to, which decides whether it uses up the jobs' `retries`.
#[derive(Clone, Copy, PartialEq)]
pub enum Blame {
    /// The task's unfinished jobs each use up one of their `retries`.
    Jobs,
    /// The task was preempted, or its node failed.
    Cluster,
    /// The task reached its time limit after its first job. The limit need only be enough for one job.
    Nobody,
}

/// How often a job's task was cut short.
#[derive(Clone, Copy, Default)]
pub struct Losses {
    evictions: u32,
    /// The losses that count against the job's `retries`.
    pub counted: u32,
}

impl Losses {
    pub fn after(self, blame: Blame) -> Self {
        match blame {
            Blame::Nobody => self,
            Blame::Cluster if self.evictions < MAX_EVICTIONS => Self { evictions: self.evictions + 1, ..self },
            Blame::Cluster | Blame::Jobs => Self { counted: self.counted + 1, ..self },
        }
    }
}

impl SubmittedTask {
    pub fn new(submission: &Arc<Submission>, index: usize, jobs: Vec<Option<JobId>>, resources: &Resources) -> Self {
        Self {
            submission: submission.clone(),
            index,
            jobs,
            lines_read: 0,
            running: None,
            was_interrupted: false,
            lag: Duration::from_secs(resources.lag_s.unwrap_or(DEFAULT_LAG_S)),
            entry: QueueEntry::NotAsked,
            listed: (Instant::now(), Instant::now()),
            awaits_result_since: None,
        }
    }

    /// Why the task will do no more work, once that is clear.
    pub fn fault(&self) -> Option<Fault> {
        let (since, latest) = self.listed;
        let settled = |description: String| Some(Fault { description, blame: Blame::Jobs, is_settled: true });
        match &self.entry {
            _ if self.awaits_result_since.is_some_and(|since| since.elapsed() < self.lag) => None,
            QueueEntry::Absent if latest - since > self.lag || self.was_interrupted => {
                settled("is lost: Slurm no longer lists it, and it did not finish".to_owned())
            }
            QueueEntry::Listed(status) if status.can_never_start() && latest - since > REASON_DELAY => {
                settled(format!("can never start: Slurm gives the reason {}; check its resources", status.reason))
            }
            QueueEntry::Listed(status) if status.is_final() => {
                let is_settled = self.was_interrupted || since.elapsed() > self.lag;
                let is_due = is_settled || (status.state != "COMPLETED" && since.elapsed() > SHORTEST_LAG);
                let reason = if status.reason == "None" { String::new() } else { format!(" ({})", status.reason) };
                let blame = match status.state.as_str() {
                    _ if status.is_evicted() => Blame::Cluster,
                    "TIMEOUT" if self.lines_read > 0 && self.running != Some(0) => Blame::Nobody,
                    _ => Blame::Jobs,
                };
                is_due.then(|| Fault { description: format!("ended as {}{reason}", status.state), blame, is_settled })
            }
            _ => None,
        }
    }

    /// Records the status that `squeue` gives now. Slurm soon forgets a task that has ended, so a final status is kept
    /// even when the task is no longer listed.
    pub fn observe(&mut self, status: Option<Status>) {
        let (entry, now) = (status.map_or(QueueEntry::Absent, QueueEntry::Listed), Instant::now());
        if entry != self.entry && !(self.has_ended() && entry == QueueEntry::Absent) {
            (self.entry, self.listed.0) = (entry, now);
        }
        self.listed.1 = now;
    }

    fn has_ended(&self) -> bool {
        matches!(&self.entry, QueueEntry::Listed(status) if status.is_final())
    }

    /// Whether Slurm said that the task had not started, and its journal agrees.
    pub fn is_waiting(&self) -> bool {
        self.lines_read == 0 && matches!(&self.entry, QueueEntry::Listed(status) if status.is_pending())
    }

    /// Whether `scancel` has anything to do. A task that belongs to another run is left to that run.
    pub fn needs_cancelling(&self) -> bool {
        !self.has_ended() && !self.submission.is_borrowed
    }

    /// Notes that the cache lacks a result which the journal names, and says whether it may yet appear.
    pub fn awaits_result(&mut self) -> bool {
        self.awaits_result_since.get_or_insert_with(Instant::now).elapsed() < self.lag
    }

    /// Notes that a result has appeared in the cache. The wait of `lag` starts anew for the next result and for the
    /// rest of the journal.
    pub fn note_result(&mut self) {
        if self.awaits_result_since.take().is_some() {
            self.listed = (Instant::now(), Instant::now());
        }
    }

    pub fn lag_s(&self) -> u64 {
        self.lag.as_secs()
    }

    /// Slurm's id for the task, such as `12_3`.
    pub fn id(&self) -> String {
        format!("{}_{}", self.submission.array.number, self.index)
    }

    /// Puts a fault in words, with the end of the task's log.
    pub fn describe(&self, fault: &Fault) -> String {
        let log = task_file(&self.submission.folder, self.index, "log");
        let end = fs::read(&log).map(|text| format!("\n  the log is {}:{}", log.display(), text::last_lines(&text)));
        format!("its Slurm task {} {}{}", self.id(), fault.description, end.unwrap_or_default())
    }
}
