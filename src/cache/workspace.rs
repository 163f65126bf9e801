//! The folder in the cache where one process keeps unfinished files. While it is there, `gc` spares the process's work.
//!
//! Its name is `STARTED-PID-HOST`, with the start in nanoseconds since 1970.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{io, process, thread};

use super::{Store, attempts};
use crate::interrupt;
use crate::platform::{self, Access};

const FOLDER: &str = "work";
/// How often a process shows those on other machines that it is alive.
const HEARTBEAT: Duration = Duration::from_secs(60);
const MISSED_HEARTBEATS: u32 = 10;
const TAG_FILE: &str = "CACHEDIR.TAG";
const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n# A spikerun cache, which backups may skip.\n";

pub struct Workspace {
    name: String,
    path: PathBuf,
    /// The access that everything in the cache is given.
    pub access: Access,
    paths_given: AtomicU64,
    /// The slots for logs that no job is using.
    free_slots: Mutex<Vec<PathBuf>>,
    _on_interrupt: interrupt::Cleanup,
}

impl Workspace {
    /// Creates this process's workspace, and the cache if need be. It also tells the store what access to give to new
    /// files.
    pub fn create(store: &mut Store) -> io::Result<Self> {
        let (name, parent) = (fresh_name(), store.root.join(FOLDER));
        let path = parent.join(&name);
        let cache_folder = store.root.parent().expect("the layout is a folder in the cache");
        let access =
            fs::metadata(cache_folder).map(|found| Access::of(&found)).or_else(|_| create_cache(cache_folder))?;
        store.access = Some(access);
        if !store.root.join(TAG_FILE).exists() {
            store.create_folder(&store.root)?;
            store.create(&store.root.join(TAG_FILE))?.write_all(TAG.as_bytes())?;
        }
        fs::create_dir(&path).or_else(|_| store.create_folder(&parent).and_then(|()| fs::create_dir(&path)))?;
        let created = fs::metadata(&path)?;
        access.give(&path, &created);
        store.access = store.access.filter(|_| Access::of(&created) != access);
        Self::start(name, path, access, store)
    }

    /// A workspace in the system's temporary folder, and a store inside it.
    pub fn create_elsewhere() -> io::Result<(Self, Store)> {
        let path = tempfile::Builder::new().prefix("spikerun-").tempdir()?.keep();
        let metadata = fs::metadata(&path)?;
        let access = Access::private(&metadata);
        access.give(&path, &metadata);
        let store = Store { root: path.clone(), access: None };
        Ok((Self::start(fresh_name(), path, access, &store)?, store))
    }

    fn start(name: String, path: PathBuf, access: Access, store: &Store) -> io::Result<Self> {
        let (beating, doomed, store) = (path.clone(), path.clone(), store.clone());
        thread::Builder::new().spawn(move || {
            thread::sleep(HEARTBEAT);
            // A file that comes and goes changes the folder's time on every system.
            let beat = beating.join("heartbeat");
            while fs::write(&beat, "").and_then(|()| fs::remove_file(&beat)).is_ok() || beating.exists() {
                thread::sleep(HEARTBEAT);
            }
        })?;
        let _on_interrupt = interrupt::Cleanup::last(move || {
            attempts::keep_interrupted(&store, &doomed);
            let _ = platform::remove_tree(&doomed);
        });
        Ok(Self { name, path, access, paths_given: AtomicU64::new(0), free_slots: Mutex::default(), _on_interrupt })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn fresh_path(&self) -> PathBuf {
        self.path.join(self.paths_given.fetch_add(1, Ordering::Relaxed).to_string())
    }

    pub fn take_slot(&self) -> PathBuf {
        self.free_slots.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_else(|| self.fresh_path())
    }

    pub fn give_back_slot(&self, slot: PathBuf) {
        self.free_slots.lock().unwrap_or_else(PoisonError::into_inner).push(slot);
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        let _ = platform::remove_tree(&self.path);
    }
}

/// Makes the cache's own folder, and returns the access that it has.
fn create_cache(folder: &Path) -> io::Result<Access> {
    fs::create_dir_all(folder)?;
    let created = fs::metadata(folder)?;
    let access = Access::of_new_folder(&created, &fs::metadata(folder.join(".."))?);
    access.give(folder, &created);
    Ok(access)
}

/// The workspace of a process that is running, or that was killed.
pub struct ProcessFolder {
    pub path: PathBuf,
    pub started: SystemTime,
    pub is_running: bool,
}

pub fn list(root: &Path) -> Vec<ProcessFolder> {
    let found = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        Some(ProcessFolder { path: entry.path(), started: parse(&name)?.0, is_running: is_running(root, &name) })
    };
    fs::read_dir(root.join(FOLDER)).into_iter().flatten().flatten().filter_map(found).collect()
}

/// Whether `root` is the root of a cache's layout.
pub fn is_tagged(root: &Path) -> bool {
    root.join(TAG_FILE).is_file() && root.join(FOLDER).is_dir()
}

pub fn is_running(root: &Path, name: &str) -> bool {
    let beat = fs::metadata(root.join(FOLDER).join(name)).and_then(|metadata| metadata.modified());
    let (Ok(beat), Some((_, id, its_host))) = (beat, parse(name)) else { return false };
    if its_host == host() {
        platform::has_process(id)
    } else {
        !beat.elapsed().is_ok_and(|silence| silence > HEARTBEAT * MISSED_HEARTBEATS)
    }
}

/// When the process started, its id and its host.
pub fn parse(name: &str) -> Option<(SystemTime, i32, &str)> {
    let (started, rest) = name.split_once('-')?;
    let (id, host) = rest.split_once('-')?;
    let started = started.parse().ok().filter(|_| started.len() >= 19)?;
    Some((UNIX_EPOCH + Duration::from_nanos(started), id.parse().ok().filter(|&id| id > 0)?, host))
}

fn fresh_name() -> String {
    let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
    format!("{started}-{}-{}", process::id(), host())
}

fn host() -> String {
    platform::host_name()
        .iter()
        .map(|&byte| if byte.is_ascii_alphanumeric() { char::from(byte) } else { '_' })
        .collect()
}
