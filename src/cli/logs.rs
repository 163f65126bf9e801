//! `spikerun logs`, and the logs that `show` prints.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};

use super::console;
use crate::cache::{Cache, LOG_NAMES};
use crate::digest::Digest;
use crate::experiment::{Experiment, UsageError};
use crate::id::{JobId, StepId};
use crate::plan::logs::{JobLogs, Phase};
use crate::plan::{Plan, Scope, outcome};

const PAUSE: Duration = Duration::from_millis(200);
const CHUNK_BYTES: u64 = 1 << 20;

/// Prints both logs of each job of a step. With `follows`, it goes on while a run in progress may add to them.
pub fn logs(experiment: &Experiment, step: &str, follows: bool, cache: &Path) -> Result<()> {
    let cache = &Cache::for_reading(cache)?;
    let id = experiment.step_index().step(step).map_err(UsageError::new)?;
    if !experiment.steps[id].action.is_command() {
        bail!(UsageError::new(format!("`{step}` is a built-in step, and only commands have logs")));
    }
    let plan = Plan::with_scope(experiment, &Scope { steps: &[id], ..Scope::default() }, cache)?;
    let mut printer = Printer::new(&plan, id, &[0, 1], cache);
    printer.has_headings = true;
    loop {
        // This is asked first, so that the last round sees all that the run left.
        let is_busy = follows && cache.has_run_in_progress();
        let has_more = printer.print_news()?;
        if !is_busy || !has_more {
            break;
        }
        thread::sleep(PAUSE);
    }
    printer.require_any()
}

/// Prints one log of each job of a step. `name` is `stdout` or `stderr`.
pub fn show(plan: &Plan, step: StepId, name: &str, cache: &Cache) -> Result<()> {
    let log = LOG_NAMES.iter().position(|own| *own == name).unwrap_or_default();
    let logs = [log];
    let mut printer = Printer::new(plan, step, &logs, cache);
    printer.print_news()?;
    printer.require_any()
}

struct Printer<'a> {
    plan: &'a Plan<'a>,
    step: StepId,
    /// The positions in [`LOG_NAMES`] of the logs to print.
    logs: &'a [usize],
    cache: &'a Cache,
    jobs: Vec<Followed>,
    /// Whether headings name the job's state and the log. Otherwise they only tell several jobs apart.
    has_headings: bool,
    /// The job and the log that the last text came from.
    last: Option<(JobId, usize)>,
    /// Whether the last text printed did not end in a newline.
    is_mid_line: bool,
}

struct Followed {
    job: JobId,
    /// The job's cache key, which is unknown until the upstream jobs have results.
    key: Option<Digest>,
    /// How many bytes of each log have been printed.
    printed: [u64; 2],
    phase: Phase,
    has_ended: bool,
}

impl<'a> Printer<'a> {
    fn new(plan: &'a Plan, step: StepId, logs: &'a [usize], cache: &'a Cache) -> Self {
        let phase = Phase::NotStarted;
        let jobs =
            plan.jobs(step).map(|job| Followed { job, key: None, printed: [0; 2], phase, has_ended: false }).collect();
        Self { plan, step, logs, cache, jobs, has_headings: false, last: None, is_mid_line: false }
    }

    /// Prints what has not been printed yet, and says whether any job has yet to end.
    fn print_news(&mut self) -> Result<bool> {
        if self.jobs.iter().any(|followed| followed.key.is_none()) {
            let keys = outcome::known_keys(self.plan, self.cache);
            self.jobs.iter_mut().for_each(|followed| followed.key = keys[followed.job]);
        }
        let (in_slots, is_busy) = (self.cache.attempts_in_slots(), self.cache.has_run_in_progress());
        for index in 0..self.jobs.len() {
            let Followed { key: Some(key), has_ended: false, phase: before, .. } = self.jobs[index] else { continue };
            let found = JobLogs::find(&key, &in_slots, self.cache);
            let (followed, phase) = (&mut self.jobs[index], found.phase());
            followed.phase = phase;
            if before != Phase::RUNNING && phase != before {
                // These are the logs of another attempt.
                followed.printed = [0; 2];
            }
            followed.has_ended = match phase {
                Phase::Done => true,
                Phase::NotStarted | Phase::RUNNING => false,
                // An attempt that failed before the run in progress began may be followed by another.
                Phase::Unfinished(_) => before == Phase::RUNNING || !is_busy,
            };
            let mut has_printed = false;
            for &log in self.logs {
                has_printed |= self.print_log(index, log, &found)?;
            }
            if self.has_headings && phase != before && (!has_printed || before == Phase::RUNNING) {
                self.heading(&format!("{}: {phase}", self.plan.title(self.jobs[index].job)))?;
                self.last = None;
            }
        }
        Ok(self.jobs.iter().any(|followed| !followed.has_ended))
    }

    /// Prints the rest of one log, and says whether there was any.
    fn print_log(&mut self, index: usize, log: usize, found: &JobLogs) -> Result<bool> {
        let (job, start) = (self.jobs[index].job, self.jobs[index].printed[log]);
        let Some(mut file) = found.path(log).and_then(|path| File::open(path).ok()) else { return Ok(false) };
        file.seek(SeekFrom::Start(start))?;
        loop {
            let mut chunk = Vec::new();
            (&mut file).take(CHUNK_BYTES).read_to_end(&mut chunk)?;
            // The next job uses the same files, so what was read counts only if this one is still at work.
            let is_stale = matches!(found, JobLogs::Unfinished(attempt) if found.phase() == Phase::RUNNING && !attempt.holds_slot());
            if chunk.is_empty() || is_stale {
                return Ok(self.jobs[index].printed[log] > start);
            }
            if self.last.replace((job, log)) != Some((job, log)) {
                if self.has_headings {
                    self.heading(&format!("{}: {}, {}", self.plan.title(job), found.phase(), LOG_NAMES[log]))?;
                } else if self.jobs.len() > 1 {
                    self.heading(&self.plan.title(job))?;
                }
            }
            console::write(|out| Ok(out.write_all(&chunk)?))?;
            self.jobs[index].printed[log] += chunk.len() as u64;
            self.is_mid_line = !chunk.ends_with(b"\n");
        }
    }

    fn heading(&mut self, text: &str) -> Result<()> {
        let start = if std::mem::take(&mut self.is_mid_line) { "\n" } else { "" };
        console::print(format!("{start}==> {text} <=="))
    }

    fn require_any(&self) -> Result<()> {
        if self.jobs.iter().all(|followed| followed.phase == Phase::NotStarted) {
            let (step, file) =
                (&self.plan.experiment.steps[self.step].name, self.plan.experiment.source.path.display());
            bail!(
                "no job of `{step}` has started for the experiment as it now stands; run `spikerun run {file}` first"
            );
        }
        Ok(())
    }
}
