//! Following the tasks that Slurm has: reading their journals, asking `squeue`, and dealing with those that were cut
//! short.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::{fs, thread};

use anyhow::Result;

use super::client::{self, Cancellation};
use super::submission::{Entry, Submission};
use super::submitted::{Fault, SubmittedTask};
use super::submitter::Submitter;
use crate::digest::Digest;
use crate::execute::{Failure, State};
use crate::id::JobId;
use crate::{interrupt, text};

impl Submitter<'_, '_> {
    /// Takes over the tasks that an earlier run submitted and that are still working on this run's jobs.
    pub fn adopt(&mut self) -> Result<()> {
        let found = Submission::find_all(self.execution.cache);
        let arrays: Vec<_> = found.iter().map(|submission| &submission.array).collect();
        self.known_arrays.extend(arrays.iter().map(|array| array.number));
        let statuses = loop {
            match client::statuses(&arrays) {
                Ok(statuses) => break statuses,
                Err(error) if self.throttle.is_out_of_patience() => return Err(error),
                Err(error) => {
                    self.announce(&format!("still looking for the tasks of an earlier run, though {error:#}"))
                }
            }
            thread::sleep(self.throttle.pause());
            interrupt::halt_if_interrupted();
        };
        let pending = self.taken.keys().filter(|&job| self.states.is_pending(job));
        let mut wanted: HashMap<Digest, JobId> = pending.map(|job| (self.lineages[job], job)).collect();
        for submission in found {
            let mut tasks = Vec::new();
            for (index, lineages) in submission.manifest.tasks.iter().enumerate() {
                if statuses.get(&(submission.array.number, index)).is_some_and(|status| !status.is_final()) {
                    let jobs: Vec<Option<JobId>> = lineages.iter().map(|lineage| wanted.remove(lineage)).collect();
                    jobs.iter().flatten().for_each(|&job| self.taken[job] = true);
                    let resources = jobs.iter().flatten().next().map(|&job| self.execution.resources(job));
                    tasks.extend(resources.map(|resources| (index, jobs, resources)));
                }
            }
            if !tasks.is_empty() {
                let (count, number) = (text::count(tasks.len(), "task"), submission.array.number);
                self.announce(&format!("picking up {count} of Slurm job {number}, from an earlier run"));
                let submission = Arc::new(submission.cancelled_on_interrupt());
                let adopted = |(index, jobs, resources)| SubmittedTask::new(&submission, index, jobs, &resources);
                self.tasks.extend(tasks.into_iter().map(adopted));
            }
        }
        Ok(())
    }

    /// Asks `squeue` about every task, and says whether it answered.
    pub fn poll(&mut self) -> bool {
        let mut arrays: Vec<_> = self.tasks.iter().map(|task| &task.submission.array).collect();
        arrays.dedup();
        let mut statuses = match client::statuses(&arrays) {
            Ok(statuses) => statuses,
            Err(error) => {
                self.announce(&format!("still waiting, though {error:#}"));
                return false;
            }
        };
        let mut news = Vec::new();
        for task in &mut self.tasks {
            let number = task.submission.array.number;
            let status = statuses.remove(&(number, task.index));
            if let Some(held) = status.as_ref().filter(|status| status.is_held_up()) {
                news.push(format!("Slurm job {number} is waiting, for the reason {}", held.reason));
            }
            task.observe(status);
        }
        news.into_iter().for_each(|line| self.announce_once(line));
        true
    }

    /// Cancels the tasks that have not started.
    pub fn withdraw_waiting(&mut self) {
        let waiting: Vec<_> = self.tasks.extract_if(.., |task| task.is_waiting()).collect();
        self.cancel(&waiting);
        waiting.into_iter().for_each(|task| self.release(task));
    }

    /// Reads every journal, and releases the tasks that have ended. Returns whether anything happened.
    pub fn follow(&mut self) -> bool {
        let (mut has_news, mut cut_short) = (false, Vec::new());
        for mut task in std::mem::take(&mut self.tasks) {
            let before = (task.lines_read, task.was_interrupted);
            let has_ended = self.read_journal(&mut task);
            has_news |= has_ended || (task.lines_read, task.was_interrupted) != before;
            match task.fault() {
                _ if has_ended => self.release(task),
                Some(fault) if self.charge(&task, &fault) => cut_short.push(task),
                _ => self.tasks.push(task),
            }
        }
        // Temporary outputs are removed only after all journals are read, since a result in another task may share a
        // file with them.
        self.states.remove_spent();
        has_news |= !cut_short.is_empty();
        self.cancel(&cut_short);
        cut_short.into_iter().for_each(|task| self.release(task));
        has_news
    }

    /// Deals with the new lines of a task's journal, and says whether its worker ended of its own accord.
    fn read_journal(&mut self, task: &mut SubmittedTask) -> bool {
        for entry in task.submission.journal(task.index).into_iter().skip(task.lines_read) {
            let own =
                |position: usize| task.jobs.get(position).copied().flatten().filter(|&job| self.states.is_pending(job));
            match &entry {
                Entry::End => return true,
                Entry::Interrupted => {
                    task.was_interrupted = true;
                    return false;
                }
                Entry::Started(_) => {}
                Entry::Failed(position, failure) => {
                    own(*position)
                        .into_iter()
                        .for_each(|job| self.finish(job, State::Failed(Arc::new(failure.clone()))));
                }
                Entry::Ran(position) | Entry::Cached(position) => {
                    if let Some((id, job)) = own(*position).and_then(|id| Some((id, self.states.resolve(id)?))) {
                        let record = self.execution.cache.lookup(&job.key).inspect(|_| task.note_result());
                        let state = match record {
                            Some(record) if matches!(entry, Entry::Ran(_)) => State::Ran(record),
                            Some(record) => State::Cached(record),
                            // Another temporary job had identical outputs, which have been removed. So this job is
                            // submitted again.
                            None if self.execution.plan.step(id).is_temporary
                                && self.execution.cache.key_text(&job.key).is_some() =>
                            {
                                task.lines_read += 1;
                                continue;
                            }
                            None if task.awaits_result() => return false,
                            None => failed(format!(
                                "its worker stored a result, which is not in the cache here after {} s; if the shared \
                                 file system is slower than that, raise `lag_s`",
                                task.lag_s()
                            )),
                        };
                        self.finish(id, state);
                    }
                }
            }
            task.running = if let Entry::Started(position) = entry { Some(position) } else { None };
            task.lines_read += 1;
        }
        false
    }

    /// Counts a fault against the unfinished jobs of a task, and fails those that have no retries left.
    ///
    /// A job may only seem unfinished because the file system is slow to show its result. Submitting it again does no
    /// harm, but failing it would. So if a job would fail and the fault is not settled yet, this does nothing and
    /// returns false.
    fn charge(&mut self, task: &SubmittedTask, fault: &Fault) -> bool {
        let is_unfinished = |&job: &JobId| self.states.is_pending(job) && self.states.resolve(job).is_some();
        let judge = |job: JobId| {
            let losses = self.losses.get(&job).copied().unwrap_or_default().after(fault.blame);
            let retries = self.execution.resources(job).retries.unwrap_or(0);
            (job, losses, losses.counted > retries.max(self.execution.plan.variant(job).retries))
        };
        let unfinished: Vec<_> = task.jobs.iter().copied().flatten().filter(is_unfinished).map(judge).collect();
        let retried = unfinished.iter().filter(|&&(_, _, fails)| !fails).count();
        if retried < unfinished.len() && !fault.is_settled {
            let (number, lag_s) = (task.submission.array.number, task.lag_s());
            let waiting = format!("waiting up to {lag_s} s for the shared file system to show what it finished");
            self.announce_once(format!("a task of Slurm job {number} {}; {waiting}", fault.description));
            return false;
        }
        let message = task.describe(fault);
        self.cited_folders.insert(task.submission.folder.clone());
        for (job, losses, fails) in unfinished {
            self.losses.insert(job, losses);
            if fails {
                self.finish(job, failed(message.clone()));
            }
        }
        if retried > 0 {
            self.announce(&format!("{} will be retried: {message}", text::count(retried, "job")));
        }
        true
    }

    /// Cancels those of the tasks that may still be in the queue, with one call for each array.
    fn cancel(&self, tasks: &[SubmittedTask]) {
        let mut arrays = BTreeMap::new();
        for SubmittedTask { submission, index, .. } in tasks.iter().filter(|task| task.needs_cancelling()) {
            arrays.entry(&submission.folder).or_insert((&submission.array, Vec::new())).1.push(*index);
        }
        for (array, indices) in arrays.into_values() {
            if let Err(error) = client::cancel(&Cancellation::Tasks(array.clone(), indices)) {
                self.announce(&format!("warning: {error:#}"));
            }
        }
    }

    /// Makes the unfinished jobs of a task ready again. After the last task of an array, the array's folder is removed.
    fn release(&mut self, task: SubmittedTask) {
        self.give_back(task.jobs.iter().copied().flatten());
        self.throttle.note_progress();
        if let Some(last) = Arc::into_inner(task.submission)
            && last.manifest.submitter == self.execution.cache.process_name().unwrap_or_default()
            && !self.cited_folders.contains(&last.folder)
        {
            let _ = fs::remove_dir_all(&last.folder);
        }
    }
}

fn failed(message: String) -> State {
    State::Failed(Arc::new(Failure::from(anyhow::Error::msg(message))))
}
