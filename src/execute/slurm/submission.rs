//! The folder in the cache through which a submitter and the workers of one job array talk.
//!
//! | file | written by | holds |
//! |---|---|---|
//! | `manifest.json` | the submitter | who submitted, and the lineage of every task's jobs |
//! | `receipt` | `sbatch` | the array's id |
//! | `N.json` | the submitter | the [`Task`] with index N |
//! | `N.journal` | the worker | a line for each job that it has started or finished |
//! | `N.log` | Slurm | what the worker printed |

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::client::{self, ArrayName, ArrayRequest, Cancellation, Refused};
use super::status::{ArrayId, Refusal};
use crate::cache::{Cache, Record};
use crate::digest::Digest;
use crate::execute::Failure;
use crate::experiment::Resources;
use crate::id::JobId;
use crate::plan::JobSpec;
use crate::{FINGERPRINT, interrupt, platform};

/// Paths reach the worker as arguments, so that no shell reads them.
const SCRIPT: &str = "#!/bin/sh\nexec \"$@\" \"$SLURM_ARRAY_TASK_ID\"\n";
const RECEIPT: &str = "receipt";

/// The program's path is asked for once: after a rebuild replaces the file, the system would name the deleted one.
static PROGRAM: LazyLock<Option<PathBuf>> = LazyLock::new(|| std::env::current_exe().ok());

/// Tells a later run which jobs an array is doing.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    /// The fingerprint of the submitting program.
    pub build: String,
    /// The name by which the cache knows the submitting process.
    pub submitter: String,
    /// The lineage of each job of each task.
    pub tasks: Vec<Vec<Digest>>,
}

/// The jobs of one worker, with all that it needs to run them.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub keep_going: bool,
    /// After this many seconds, the worker starts no further job and hands the rest back.
    pub hand_back_after_s: f64,
    pub cpus: usize,
    /// The results from outside the task that its jobs take.
    pub known: HashMap<JobId, Arc<Record>>,
    /// Each job comes after the jobs that feed it.
    pub jobs: Vec<TaskJob>,
}

#[derive(Serialize, Deserialize)]
pub struct TaskJob {
    pub id: JobId,
    pub title: String,
    pub is_forced: bool,
    pub may_fail: bool,
    pub spec: JobSpec,
}

/// A line of a journal. Jobs are named by their position in the task.
#[derive(Serialize, Deserialize)]
pub enum Entry {
    Started(usize),
    Ran(usize),
    Cached(usize),
    Failed(usize, Failure),
    /// A signal ended the worker, so no line follows.
    Interrupted,
    /// The worker ended of its own accord.
    End,
}

/// An array that Slurm has accepted.
pub struct Submission {
    pub folder: PathBuf,
    pub array: ArrayId,
    pub manifest: Manifest,
    /// Whether the array belongs to another run that is still going. Only that run may cancel or remove it.
    pub is_borrowed: bool,
    _on_interrupt: Option<interrupt::Cleanup>,
}

/// An array whose folder is written, and that Slurm is not known to have accepted.
pub struct Unconfirmed {
    folder: PathBuf,
    name: ArrayName,
    manifest: Manifest,
    _on_interrupt: Option<interrupt::Cleanup>,
}

pub fn task_file(folder: &Path, index: usize, extension: &str) -> PathBuf {
    folder.join(format!("{index}.{extension}"))
}

pub fn read_manifest(folder: &Path) -> Result<Manifest> {
    Ok(serde_json::from_slice(&fs::read(folder.join("manifest.json"))?)?)
}

fn read_receipt(folder: &Path) -> Option<ArrayId> {
    ArrayId::parse(&fs::read_to_string(folder.join(RECEIPT)).ok()?)
}

/// Makes Ctrl-C or SIGTERM cancel the tasks. A hang-up is only a lost connection, so it leaves them to the next run.
fn cancel_on_interrupt(cancellation: Cancellation) -> interrupt::Cleanup {
    interrupt::Cleanup::new(move || {
        let message = match (&cancellation, interrupt::is_hang_up()) {
            (Cancellation::Array(array), true) => {
                format!("Slurm job {} goes on, and the next run picks it up", array.number)
            }
            (_, true) => return,
            (_, false) => match client::cancel(&cancellation) {
                Ok(()) => return,
                Err(error) => format!("warning: {error:#}"),
            },
        };
        let _ = writeln!(std::io::stderr(), "{message}");
    })
}

impl Unconfirmed {
    /// Writes the submission's folder. `lineages` has the lineage of each job of each task.
    pub fn write(
        cache: &Cache,
        tasks: impl Iterator<Item = Task>,
        lineages: Vec<Vec<Digest>>,
        resources: &Resources,
    ) -> Result<Self> {
        let submitter = cache.process_name().context("the cache is open for reading only")?.to_owned();
        let serial = cache.scratch()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let own_name = format!("{submitter}-{serial}");
        let folder = cache.submissions().join(&own_name);
        let manifest = Manifest { build: FINGERPRINT.to_owned(), submitter, tasks: lineages };
        let write = || -> Result<()> {
            fs::create_dir_all(&folder)?;
            for (index, task) in tasks.enumerate() {
                fs::write(task_file(&folder, index, "json"), serde_json::to_vec(&task)?)?;
            }
            fs::write(folder.join("manifest.json"), serde_json::to_vec(&manifest)?)?;
            Ok(fs::write(folder.join("task.sh"), SCRIPT)?)
        };
        write().with_context(|| format!("cannot write to {}", folder.display()))?;
        let name = ArrayName::new(resources, &format!("{:.10}", Digest::of(own_name)));
        Ok(Self { folder, name, manifest, _on_interrupt: None })
    }

    /// Calls `sbatch`, and gives the array's id.
    pub fn submit(&mut self, cache: &Cache, resources: &Resources) -> Result<Result<ArrayId, Refused>> {
        let program = PROGRAM.as_ref().context("cannot tell where this program is")?;
        let (folder, script) = (&self.folder, self.folder.join("task.sh"));
        let script = [script.as_ref(), program.as_ref(), "worker".as_ref(), cache.folder().as_ref(), folder.as_ref()];
        let request =
            ArrayRequest { name: &self.name, folder, script: &script, tasks: self.manifest.tasks.len(), resources };
        let receipt =
            File::create(folder.join(RECEIPT)).with_context(|| format!("cannot write to {}", folder.display()))?;
        Ok(interrupt::shielded(|| {
            let outcome = client::submit(&request, receipt).and_then(|()| {
                let lines = format!(" `sbatch` printed no job id; see {}", folder.display());
                read_receipt(folder).ok_or(Refused { refusal: Refusal::NoId, lines })
            });
            let by_name = || Cancellation::Named(self.name.clone());
            self._on_interrupt = Some(cancel_on_interrupt(
                outcome.as_ref().map_or_else(|_| by_name(), |array| Cancellation::Array(array.clone())),
            ));
            outcome
        }))
    }

    /// Asks Slurm whether it took the array although `sbatch` gave no id. `others` are the numbers of other arrays.
    pub fn find(&self, others: &HashSet<u64>) -> Result<Option<ArrayId>> {
        let has_begun = (0..self.manifest.tasks.len()).any(|index| task_file(&self.folder, index, "journal").exists());
        let mut tasks = client::find(&self.name)?.into_iter().rev();
        let found = tasks.find(|(array, status)| !others.contains(&array.number) && (has_begun || !status.is_final()));
        // The receipt is only for a later run, which without it submits the jobs again.
        Ok(found.map(|(array, _)| array).inspect(|array| drop(fs::write(self.folder.join(RECEIPT), array.to_string()))))
    }

    pub fn confirm(self, array: ArrayId) -> Submission {
        Submission { folder: self.folder, array, manifest: self.manifest, is_borrowed: false, _on_interrupt: None }
            .cancelled_on_interrupt()
    }

    /// Removes the folder. Should Slurm start the array after all, its workers find nothing to do.
    pub fn discard(self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}

impl Submission {
    /// The submissions that earlier or other runs of this build have left in the cache.
    pub fn find_all(cache: &Cache) -> Vec<Self> {
        let read = |folder: PathBuf| {
            let manifest = read_manifest(&folder).ok().filter(|manifest| manifest.build == FINGERPRINT)?;
            let is_borrowed = cache.is_running(&manifest.submitter);
            Some(Self { array: read_receipt(&folder)?, folder, manifest, is_borrowed, _on_interrupt: None })
        };
        platform::children(&cache.submissions()).filter_map(read).collect()
    }

    /// Makes an interrupt cancel the array, unless it is borrowed.
    pub fn cancelled_on_interrupt(self) -> Self {
        let _on_interrupt = (!self.is_borrowed).then(|| cancel_on_interrupt(Cancellation::Array(self.array.clone())));
        Self { _on_interrupt, ..self }
    }

    /// Reads a task's journal. A line that is cut short is still being written, and is left out.
    pub fn journal(&self, index: usize) -> Vec<Entry> {
        let text = fs::read_to_string(task_file(&self.folder, index, "journal")).unwrap_or_default();
        text.lines().map_while(|line| serde_json::from_str(line).ok()).collect()
    }
}
