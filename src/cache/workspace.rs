//! The folder in the cache where one process keeps unfinished files. While it is there, `gc` spares the process's work.
//!
//! Its name is `STARTED-PID-HOST`, with the start in nanoseconds since 1970.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{io, process, thread};

use crate::interrupt;

const FOLDER: &str = "work";
/// How often a process shows those on other machines that it is alive.
const HEARTBEAT: Duration = Duration::from_secs(60);
const MISSED_HEARTBEATS: u32 = 10;
const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n# A spikerun cache, which backups may skip.\n";

pub struct Workspace {
    name: String,
    path: PathBuf,
    paths_given: AtomicU64,
    _on_interrupt: interrupt::Cleanup,
}

impl Workspace {
    pub fn create(root: &Path) -> io::Result<Self> {
        let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
        let name = format!("{started}-{}-{}", process::id(), host());
        let path = root.join(FOLDER).join(&name);
        if fs::create_dir(&path).is_err() {
            fs::create_dir_all(&path)?;
            fs::write(root.join("CACHEDIR.TAG"), TAG)?;
        }
        let (beating, doomed) = (path.clone(), path.clone());
        thread::Builder::new().spawn(move || {
            thread::sleep(HEARTBEAT);
            while File::open(&beating).and_then(|folder| folder.set_modified(SystemTime::now())).is_ok() {
                thread::sleep(HEARTBEAT);
            }
        })?;
        let _on_interrupt = interrupt::Cleanup::new(move || drop(fs::remove_dir_all(&doomed)));
        Ok(Self { name, path, paths_given: AtomicU64::new(0), _on_interrupt })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn fresh_path(&self) -> PathBuf {
        self.path.join(self.paths_given.fetch_add(1, Ordering::Relaxed).to_string())
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// The workspace of a process that is running, or that was killed.
pub struct Found {
    pub path: PathBuf,
    pub started: SystemTime,
    pub is_running: bool,
}

pub fn list(root: &Path) -> Vec<Found> {
    let found = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        Some(Found { path: entry.path(), started: parse(&name)?.0, is_running: is_running(root, &name) })
    };
    fs::read_dir(root.join(FOLDER)).into_iter().flatten().flatten().filter_map(found).collect()
}

pub fn is_running(root: &Path, name: &str) -> bool {
    let beat = fs::metadata(root.join(FOLDER).join(name)).and_then(|metadata| metadata.modified());
    let (Ok(beat), Some((_, id, its_host))) = (beat, parse(name)) else { return false };
    if its_host == host() {
        // SAFETY: signal 0 is never delivered; it only asks whether the process exists.
        unsafe { libc::kill(id, 0) == 0 || io::Error::last_os_error().raw_os_error() == Some(libc::EPERM) }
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

fn host() -> String {
    let mut name = [0u8; 256];
    // SAFETY: the buffer is as long as stated.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len()) };
    let characters = name.iter().take_while(|&&byte| byte != 0);
    characters.map(|&byte| if byte.is_ascii_alphanumeric() { char::from(byte) } else { '_' }).collect()
}
