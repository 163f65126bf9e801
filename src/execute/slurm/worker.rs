//! What runs inside a Slurm task: it does the jobs that it is given, in order, and keeps a journal.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail};

use super::submission::{self, Entry, Task};
use crate::cache::Cache;
use crate::execute::State;
use crate::execute::runner::{JobObserver, Runner};
use crate::kind::Registry;
use crate::{FINGERPRINT, interrupt};

pub fn work(cache: &Path, folder: &Path, index: usize, registry: &Registry) -> Result<()> {
    interrupt::heed_sigcont()?;
    let unreadable = || format!("cannot read the task in {}; do the nodes share this file system?", folder.display());
    let build = submission::read_manifest(folder).with_context(unreadable)?.build;
    if build != FINGERPRINT {
        bail!(
            "this worker is a different build of spikerun ({FINGERPRINT:.12}) from the one that submitted it ({build:.12})"
        );
    }
    let written = fs::read(submission::task_file(folder, index, "json")).with_context(unreadable)?;
    let Task { keep_going, hand_back_after_s, cpus, mut known, jobs } = serde_json::from_slice(&written)?;
    rayon::ThreadPoolBuilder::new().num_threads(cpus).build_global()?;
    let cache = Cache::for_writing(cache)?;
    let runner = Runner::new(&cache, registry);
    let journal = Arc::new(File::create(submission::task_file(folder, index, "journal"))?);
    let note = |entry: Entry| append(&journal, &entry);
    // This last line tells the submitter that it need not wait for more lines from a slow file system.
    let closing = journal.clone();
    let _on_interrupt = interrupt::Cleanup::new(move || drop(append(&closing, &Entry::Interrupted)));

    let start = Instant::now();
    let mut keys_run = std::collections::HashSet::new();
    for (position, assigned) in jobs.into_iter().enumerate() {
        if position > 0 && start.elapsed().as_secs_f64() > hand_back_after_s {
            break;
        }
        // A job lacks an input if a job before it failed.
        let Some(job) = assigned.spec.resolve(|source| known.get(&source).map(Arc::as_ref)) else { continue };
        note(Entry::Started(position))?;
        let is_forced = assigned.is_forced && keys_run.insert(job.key);
        let state = runner.get_or_run(&job, is_forced, None, &Log(&assigned.title));
        known.extend(state.record().map(|record| (assigned.id, record.clone())));
        match state {
            State::Ran(_) => note(Entry::Ran(position))?,
            State::Cached(_) | State::Pending => note(Entry::Cached(position))?,
            State::Failed(failure) => {
                Log(&assigned.title).announce(&failure.message);
                note(Entry::Failed(position, (*failure).clone()))?;
                if !keep_going && !assigned.may_fail {
                    break;
                }
            }
        }
    }
    note(Entry::End)
}

fn append(mut journal: &File, entry: &Entry) -> Result<()> {
    Ok(journal.write_all((serde_json::to_string(entry)? + "\n").as_bytes())?)
}

/// Writes to the task's log, under a job's title.
struct Log<'a>(&'a str);

impl JobObserver for Log<'_> {
    fn started(&self) {
        self.announce("started");
    }

    fn progress(&self, _: f64) {}

    fn announce(&self, text: &str) {
        let _ = writeln!(std::io::stderr(), "{}: {text}", self.0);
    }
}
