//! The content-addressed store.
//!
//! Every file in it appears by rename and is named by a digest, and a job's record appears after its results. So a
//! kill leaves nothing to repair, and any number of processes share a cache without locks.

mod attempts;
mod in_place;
mod index;
mod job_arrays;
mod listing;
mod objects;
mod read_cache;
mod record;
mod stack;
mod stamp;
mod store;
pub mod upkeep;
mod workspace;

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, anyhow, bail};

pub use attempts::{Attempt, AttemptState, LOG_NAMES, LogSlot};
pub use in_place::OpenedFiles;
pub use job_arrays::JobArrays;
pub use listing::{InnerPath, Listing, Member, Tree, error_at_path};
pub use objects::{Damaged, Intake};
pub use read_cache::ReadCache;
pub use record::{Artifact, Record, Retention};
pub use stack::Stack;
pub use stamp::Stamp;
pub use store::Section;
use store::Store;
use workspace::Workspace;

use crate::digest::Digest;

/// The folder inside the cache that holds this layout. Another layout would get another folder.
const LAYOUT: &str = "v1";

pub struct Cache {
    store: Store,
    mode: Mode,
    /// Whether a damaged object has been found. From then on, objects are hashed, and not trusted by their size and
    /// time.
    has_found_damage: AtomicBool,
    index: index::Index,
    seen: in_place::HashedFiles,
    read_cache: Option<ReadCache>,
}

enum Mode {
    Reading,
    Writing(Workspace),
    /// The process may not write to the cache, for the reason in `cause`. It can run no job, but it can publish cached
    /// results: what it makes for that goes to `spare`, which lies in a workspace in the system's temporary folder.
    Denied {
        workspace: Workspace,
        spare: Store,
        cause: io::Error,
    },
}

impl Cache {
    /// Opens a cache that this process will not write to. It need not exist.
    pub fn for_reading(folder: &Path) -> Result<Self> {
        let root = std::path::absolute(folder).context("the cache folder has no usable name")?.join(LAYOUT);
        let (has_found_damage, index, seen) = Default::default();
        Ok(Self {
            store: Store { root, access: None },
            mode: Mode::Reading,
            has_found_damage,
            index,
            seen,
            read_cache: None,
        })
    }

    pub fn for_writing(folder: &Path) -> Result<Self> {
        let mut cache = Self::for_reading(folder)?;
        let is_denied =
            |error: &io::Error| matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem);
        let mode = match Workspace::create(&mut cache.store) {
            Err(cause) if is_denied(&cause) && cache.store.root.is_dir() => {
                Workspace::create_elsewhere().map(|(workspace, spare)| Mode::Denied { workspace, spare, cause })
            }
            created => created.map(Mode::Writing),
        };
        cache.mode = mode.with_context(|| format!("cannot write to the cache {}", folder.display()))?;
        Ok(cache)
    }

    /// Adds a second cache, from which [`Self::find`] takes what this one lacks.
    pub fn with_read_cache(self, read_cache: Option<ReadCache>) -> Self {
        Self { read_cache, ..self }
    }

    /// Fails if a job's result could not be kept.
    pub fn require_writable(&self) -> Result<()> {
        match &self.mode {
            Mode::Denied { cause, .. } => bail!("{}: {cause}", self.unwritable()),
            _ => self.workspace().map(drop),
        }
    }

    /// Whether a folder is a cache.
    pub fn is_at(folder: &Path) -> bool {
        workspace::is_tagged(&folder.join(LAYOUT))
    }

    /// The folder as the user names it, made absolute.
    pub fn folder(&self) -> &Path {
        self.store.root.parent().expect("the layout is a folder in the cache")
    }

    /// The folder that holds a folder of tasks and logs for each Slurm submission.
    pub fn submissions(&self) -> PathBuf {
        self.store.root.join("submissions")
    }

    /// Where `--keep-failed` keeps the folders of jobs.
    fn failed_folders(&self) -> PathBuf {
        self.store.root.join("failed")
    }

    /// Where an entry is read from.
    pub fn path(&self, section: Section, name: &Digest) -> PathBuf {
        if let Mode::Denied { spare, .. } = &self.mode
            && spare.path(section, name).exists()
        {
            return spare.path(section, name);
        }
        self.store.path(section, name)
    }

    /// A new path on the cache's file system, which is removed when the process ends if not before.
    pub fn scratch(&self) -> Result<PathBuf> {
        Ok(self.workspace()?.fresh_path())
    }

    /// Creates a folder in the cache, and any that are missing above it, with the access of the cache's own folder.
    pub fn create_folder(&self, path: &Path) -> io::Result<()> {
        self.destination().create_folder(path)
    }

    /// The name under which other processes can ask [`Self::is_running`] about this one.
    pub fn process_name(&self) -> Option<&str> {
        self.workspace().ok().map(Workspace::name)
    }

    pub fn is_running(&self, process_name: &str) -> bool {
        workspace::is_running(&self.store.root, process_name)
    }

    /// Whether any process is writing to the cache.
    pub fn has_run_in_progress(&self) -> bool {
        workspace::list(&self.store.root).iter().any(|process| process.is_running)
    }

    /// Replaces a small file atomically.
    pub fn write(&self, section: Section, name: &Digest, content: &[u8]) -> Result<()> {
        let scratch = self.scratch()?;
        (self.destination().create(&scratch).and_then(|mut file| file.write_all(content)))
            .and_then(|()| self.move_into_place(&scratch, section, name))
            .with_context(|| self.unwritable())
    }

    /// Makes every later lookup hash the objects that it returns.
    pub fn distrust(&self) {
        self.has_found_damage.store(true, Ordering::Relaxed);
    }

    fn workspace(&self) -> Result<&Workspace> {
        match &self.mode {
            Mode::Reading => Err(anyhow!("the cache is open for reading only")),
            Mode::Writing(workspace) | Mode::Denied { workspace, .. } => Ok(workspace),
        }
    }

    /// Where this process's writes go.
    fn destination(&self) -> &Store {
        if let Mode::Denied { spare, .. } = &self.mode { spare } else { &self.store }
    }

    fn move_into_place(&self, scratch: &Path, section: Section, name: &Digest) -> io::Result<()> {
        self.destination().move_in(scratch, &self.destination().path(section, name))
    }

    fn unwritable(&self) -> String {
        format!("cannot write to the cache {}", self.folder().display())
    }
}
