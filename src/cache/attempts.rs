//! The logs of commands that have no result: those that are running, and the last attempt of those that failed or were
//! interrupted. The logs of a command that succeeded are in its record.
//!
//! A running command writes to a slot in its process's workspace: `N.stdout`, `N.stderr`, and `N.job` with its key.
//! Most logs stay empty, and creating files is slow compared with a trivial job, so the next job reuses the slot.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::workspace::{self, Workspace};
use super::{Cache, Section, Store};
use crate::digest::Digest;
use crate::platform;

pub const LOG_NAMES: [&str; 2] = ["stdout", "stderr"];
/// An empty file of this name marks an attempt that ended without failing.
const INTERRUPTED: &str = "interrupted";

/// The log files of one running command, until it is dropped.
pub struct LogSlot<'a> {
    store: &'a Store,
    workspace: &'a Workspace,
    base: PathBuf,
    key: Digest,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AttemptState {
    Running,
    Failed,
    Interrupted,
}

pub struct Attempt {
    pub state: AttemptState,
    /// The paths are in the order of [`LOG_NAMES`]. A log that stayed empty may not exist.
    pub logs: [PathBuf; 2],
    key: Digest,
    time: SystemTime,
}

impl Attempt {
    /// Whether a running attempt still has its slot. If not, what was just read from the logs may be another job's.
    pub fn holds_slot(&self) -> bool {
        key_in(&self.logs[0]) == Some(self.key)
    }
}

impl LogSlot<'_> {
    pub fn logs(&self) -> [PathBuf; 2] {
        LOG_NAMES.map(|name| self.base.with_extension(name))
    }

    /// Keeps the logs as those of the job's last attempt, and returns their new paths.
    pub fn keep_as_failed(&self) -> io::Result<[PathBuf; 2]> {
        keep(self.store, &self.base, &self.key, AttemptState::Failed)
    }

    /// Writes the job's key, or blanks, to the slot's `.job` file. The text is padded and overwrites the last, since
    /// truncating a file is slow.
    fn label(&self, text: &str) -> io::Result<()> {
        let mut file =
            File::options().write(true).create(true).truncate(false).open(self.base.with_extension("job"))?;
        file.write_all(format!("{text:64}").as_bytes())
    }
}

impl Drop for LogSlot<'_> {
    fn drop(&mut self) {
        if self.label("").is_ok() {
            self.workspace.give_back_slot(std::mem::take(&mut self.base));
        }
    }
}

impl Cache {
    /// The slot for the job with this key, and its two logs, opened for writing.
    pub fn log_slot(&self, key: &Digest) -> Result<(LogSlot<'_>, [File; 2])> {
        let workspace = self.workspace()?;
        let slot = LogSlot { store: &self.store, workspace, base: workspace.take_slot(), key: *key };
        let open = || -> io::Result<_> {
            let [stdout, stderr] = slot.logs().map(|path| self.store.create(&path));
            let logs = [stdout?, stderr?];
            slot.label(&key.to_string())?;
            Ok(logs)
        };
        let logs = open().with_context(|| self.unwritable())?;
        Ok((slot, logs))
    }

    /// The attempts in all processes' slots: those that are running, and those whose process was killed.
    pub fn attempts_in_slots(&self) -> Vec<Attempt> {
        let mut attempts = Vec::new();
        for process in workspace::list(&self.store.root) {
            let state = if process.is_running { AttemptState::Running } else { AttemptState::Interrupted };
            attempts.extend(busy_slots(&process.path).map(|(base, key)| Attempt {
                state,
                logs: LOG_NAMES.map(|name| base.with_extension(name)),
                key,
                time: modified(&base.with_extension("job")).unwrap_or(process.started),
            }));
        }
        attempts
    }

    /// A job's running attempt, or else its last one that gave no result. `in_slots` is from
    /// [`Self::attempts_in_slots`].
    pub fn last_attempt(&self, key: &Digest, in_slots: &[Attempt]) -> Option<Attempt> {
        let folder = self.path(Section::Attempts, key);
        let kept = modified(&folder).map(|time| Attempt {
            state: if folder.join(INTERRUPTED).exists() { AttemptState::Interrupted } else { AttemptState::Failed },
            logs: LOG_NAMES.map(|name| folder.join(name)),
            key: *key,
            time,
        });
        let own = in_slots.iter().filter(|attempt| attempt.key == *key);
        let own = own.map(|attempt| Attempt { logs: attempt.logs.clone(), ..*attempt });
        own.chain(kept).max_by_key(|attempt| (attempt.state == AttemptState::Running, attempt.time))
    }

    /// Moves a failed job's folder out of the workspace, to where it stays until `gc`.
    pub fn keep_failed_folder(&self, folder: &Path) -> Result<PathBuf> {
        let name = format!("{}-{}", self.workspace()?.name(), folder.file_name().unwrap_or_default().display());
        let kept = self.failed_folders().join(name);
        self.store.move_in(folder, &kept)?;
        Ok(kept)
    }
}

/// Keeps the logs of every command that is running in a workspace, as the process ends on a signal.
pub(super) fn keep_interrupted(store: &Store, workspace: &Path) {
    for (base, key) in busy_slots(workspace) {
        let _ = keep(store, &base, &key, AttemptState::Interrupted);
    }
}

fn keep(store: &Store, base: &Path, key: &Digest, state: AttemptState) -> io::Result<[PathBuf; 2]> {
    let (gathered, kept) = (base.with_extension("attempt"), store.path(Section::Attempts, key));
    store.create_folder(&gathered)?;
    for name in LOG_NAMES {
        let _ = fs::rename(base.with_extension(name), gathered.join(name));
    }
    if state == AttemptState::Interrupted {
        store.create(&gathered.join(INTERRUPTED))?;
    }
    let _ = platform::remove_tree(&kept);
    store.move_in(&gathered, &kept)?;
    Ok(LOG_NAMES.map(|name| kept.join(name)))
}

/// The slots of a workspace that a job is using, each as its path without an extension, with the job's key.
fn busy_slots(workspace: &Path) -> impl Iterator<Item = (PathBuf, Digest)> + use<> {
    let labels =
        platform::children(workspace).filter(|path| path.extension().is_some_and(|extension| extension == "job"));
    labels.filter_map(|path| Some((path.with_extension(""), key_in(&path)?)))
}

fn key_in(slot: &Path) -> Option<Digest> {
    Digest::parse(&fs::read_to_string(slot.with_extension("job")).ok()?)
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}
